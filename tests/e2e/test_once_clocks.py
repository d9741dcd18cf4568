"""No skew and no step of a clock ends a ONCE token early, and yet a token does end."""

import shutil
import struct
import time

import pytest

from harness import wait_until
from helpers import troth
from test_released import ARCHIVES, configure

HOURS_25 = 25 * 3600


def pay(cluster):
    """Returns how often the payment has run."""
    return cluster.connect().multi(["ONCE", "payment"], ["INCR", "paid"])[1]


def take_checkpoints(node):
    """The first stores what has committed, and the second looks at it for expired tokens."""
    enough = node.number("checkpoints") + 3
    client = node.connect()
    wait_until(lambda: client.call("SET", "filler", "x" * 8192)
               and node.number("checkpoints") >= enough, "checkpoints")


def test_a_node_whose_clock_is_a_day_off_keeps_to_every_token(make_cluster):
    cluster = make_cluster(start=False, faults=True)
    cluster["n1"].faults.step_wall_clock(-HOURS_25)
    cluster["n3"].faults.step_wall_clock(HOURS_25)
    cluster.start()
    names = [node.name for node in cluster]

    for home in names:
        key = cluster.key_on(home)
        for first in names:
            once = ["ONCE", f"{{{key}}}:{first}"]
            reply = cluster.connect(first).multi(once, ["INCR", cluster.key_on(first)])
            for again in names:
                client = cluster.connect(again)
                assert client.multi(once, ["INCR", cluster.key_on(again)]) == reply
                client.call("BEGIN")
                assert client.attempt(*once).word == "DUPLICATE"


@pytest.mark.parametrize("step", ["step_wall_clock", "step_all_clocks"])
def test_a_token_outlasts_steps_checkpoints_and_restarts(make_cluster, step):
    cluster = make_cluster(1, faults=True, settings={"checkpoint-every": "8KiB"})
    node = cluster["n1"]
    assert pay(cluster) == 1

    getattr(node.faults, step)(HOURS_25)
    assert pay(cluster) == 1
    for _ in ("from the log", "from a checkpoint"):
        cluster.kill()
        getattr(node.faults, step)(HOURS_25)
        cluster.start()
        assert pay(cluster) == 1
        take_checkpoints(node)
        assert pay(cluster) == 1
    node.faults.step_wall_clock(-4 * HOURS_25)
    assert pay(cluster) == 1


def test_a_backup_carries_a_token_between_clocks_that_disagree(make_cluster, tmp_path):
    source = make_cluster(1, faults=True)
    assert source.connect().multi(["ONCE", "token"], ["INCR", "a"]) == ["OK", 1]
    source["n1"].faults.step_wall_clock(HOURS_25)
    assert troth("backup", tmp_path / "copy", "--port", source["n1"].port).returncode == 0

    target = make_cluster(1, faults=True)
    target["n1"].faults.step_wall_clock(3 * HOURS_25)
    assert troth("restore", tmp_path / "copy", "--port", target["n1"].port).returncode == 0

    assert target.connect().multi(["ONCE", "token"], ["INCR", "a"]) == ["OK", 1]


@pytest.mark.parametrize("restored", [False, True], ids=["directories", "backup"])
def test_a_token_of_the_first_release_is_spent_whatever_the_date(make_cluster, receiver, tmp_path,
                                                                 restored):
    shutil.unpack_archive(ARCHIVES / "0.1.0.tar.xz", tmp_path)
    cluster = make_cluster(start=False, faults=True, directory=None if restored else tmp_path)
    configure(cluster, receiver)
    for node in cluster:
        node.faults.step_wall_clock(400 * HOURS_25)
    cluster.start()
    if restored:
        assert troth("restore", tmp_path / "copy.bak", "--port", cluster["n1"].port).returncode == 0

    client = cluster.connect()
    assert client.multi(["ONCE", "token"], ["SET", "again", 1])[:3] == ["OK"] * 3
    assert client.call("GET", "again") is None


def restore_token(cluster, name, seconds):
    """Restores a backup that holds only a token with this life, which was spent on `INCR`."""
    def item(*fields):
        unit = b"\xdd" + struct.pack(">I", len(fields)) + b"".join(fields)
        return struct.pack("<I", len(unit)) + unit

    def binary(data):
        return b"\xc4" + bytes([len(data)]) + data

    value = struct.pack("<Q", 1 << 62 | int(seconds * 1e6)) + b"\x01*2\r\n+OK\r\n:0\r\n"
    client = cluster.connect()
    client.call("IMPORT", "BEGIN", 1)
    client.call("IMPORT", "ADD", item(b"\x00", b"\x00", b"\x01", b"\x00")
                + item(b"\x02", binary(name), binary(value)) + item(b"\x06"))
    client.call("IMPORT", "END")


def test_a_token_ends_after_its_own_life_on_a_node_that_keeps_restarting(make_cluster):
    life = 1.0
    cluster = make_cluster(1, faults=True)
    began = time.monotonic()
    restore_token(cluster, b"token", life)

    def runs_again_after_a_restart():
        time.sleep(life / 4)
        cluster.kill()
        cluster["n1"].faults.step_wall_clock(-HOURS_25)
        cluster.start()
        return cluster.connect().multi(["ONCE", "token"], ["INCR", "a"]) == ["OK", 1]

    wait_until(runs_again_after_a_restart, "the token to end")
    assert time.monotonic() - began >= life
