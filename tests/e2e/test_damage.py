"""Damage in data.mdb is never served or backed up, and the scrub and `troth verify` find it."""

import os
import random
import shutil

import pytest

from harness import wait_until
from harness.web import metrics
from helpers import troth

VALUES = {b"key:%04d" % i: b"value:%04d" % i * 5 for i in range(400)}


def store_file(node):
    return node.data / "base/data.mdb"


def replace(path, old, new):
    """Changes the file in place, as a bad disk would."""
    contents = path.read_bytes()
    assert old in contents
    with path.open("r+b") as file:
        file.write(contents.replace(old, new))


@pytest.fixture
def filled(make_cluster):
    """One stopped node, with VALUES and one more key in its checkpoint."""
    cluster = make_cluster(1, settings={"checkpoint-every": "4KiB"})
    node, client = cluster["n1"], cluster.connect()
    client.call("MSET", *(word for pair in VALUES.items() for word in pair))
    enough = node.number("checkpoints") + 3
    wait_until(lambda: client.call("SET", "filler", bytes(4096))
               and node.number("checkpoints") >= enough, "checkpoints")
    node.terminate()
    return cluster


@pytest.fixture
def cluster(filled):
    """The same without a scrub, which might meet the damage before the test does."""
    filled.configure("cluster", {"scrub-every": "never"})
    return filled


def assert_stopped_by_damage(node):
    assert node.process.wait() == 1
    assert f"{store_file(node)} is damaged" in node.process.output()
    assert "--accept-data-loss" in node.process.output()


@pytest.mark.parametrize("old, new", [(b"value:0123", b"value:0124"), (b"key:0123", b"key:9123")],
                         ids=["value", "key"])
def test_with_the_default_settings_a_changed_byte_is_never_served(filled, old, new):
    node = filled["n1"]
    replace(store_file(node), old, new)

    with pytest.raises((RuntimeError, ConnectionError)):  # the scrub or the read may come first
        filled.start()
        filled.connect().call("GET", "key:0123")

    assert_stopped_by_damage(node)


@pytest.mark.parametrize("old, new, command", [
    (b"value:0123", b"value:0124", ["GET", "key:0123"]),
    (b"key:0123", b"key:9123", ["GET", "key:0123"]),
    (b"key:0123", b"key:9123", ["SETNX", "key:0123", "other"]),
    (b"key:0123", b"key:0023", ["KEYS", "key:*"]),
], ids=["value", "key", "write", "scan"])
def test_a_read_that_meets_damage_stops_the_node(cluster, old, new, command):
    node = cluster["n1"]
    replace(store_file(node), old, new)
    cluster.start()

    with pytest.raises(ConnectionError):
        cluster.connect().call(*command)

    assert_stopped_by_damage(node)


def test_damage_is_not_backed_up(cluster, tmp_path):
    node = cluster["n1"]
    replace(store_file(node), b"value:0123", b"value:0124")
    cluster.start()

    assert troth("backup", tmp_path / "copy.bak", "--port", node.port).returncode == 1

    assert not (tmp_path / "copy.bak").exists()
    assert_stopped_by_damage(node)


def test_a_file_that_is_cut_under_a_running_node_is_named(cluster):
    node = cluster["n1"]
    cluster.start()
    client = cluster.connect()
    os.truncate(store_file(node), 8192)

    with pytest.raises(ConnectionError):
        client.call("GET", "key:0123")

    assert_stopped_by_damage(node)


def test_the_scrub_shows_its_progress_and_finds_a_lost_key_that_nobody_reads(cluster):
    node = cluster["n1"]
    cluster.configure("cluster", {"scrub-every": "100ms", "scrub-rate": "32KiB"})
    cluster.start()

    wait_until(lambda: 0 < node.number("scrub_checked_entries") < len(VALUES), "half a pass")
    wait_until(lambda: node.number("scrub_passes"), "a pass")
    seen = metrics(node)
    assert seen["troth_scrub_passes_total"] > 0 and seen["troth_scrub_end_time_seconds"] > 0
    assert seen["troth_scrub_entries"] == len(VALUES) + 1

    replace(store_file(node), b"key:0123", b"key:0122")
    assert_stopped_by_damage(node)
    assert "the scrub found" in node.process.output()


def test_after_any_flipped_byte_a_node_serves_the_right_data_or_names_the_file(cluster, tmp_path):
    node, draw = cluster["n1"], random.Random(1)
    parts = [node.data, cluster.directory / "arbiter"]
    for part in parts:
        shutil.copytree(part, tmp_path / "good" / part.name)
    for _ in range(30):
        for part in parts:
            shutil.rmtree(part)
            shutil.copytree(tmp_path / "good" / part.name, part)
        contents = bytearray(store_file(node).read_bytes())
        page = draw.randrange(len(contents) // 4096)
        contents[page * 4096 + draw.randrange(draw.choice([64, 4096]))] ^= draw.randrange(1, 256)
        store_file(node).write_bytes(contents)

        verdict = troth("verify", node.data)
        assert verdict.returncode == 0 or str(store_file(node)) in verdict.stdout
        node.launch()
        try:
            node.wait_listening()
            assert cluster.connect().call("MGET", *VALUES) == list(VALUES.values())
            node.kill()
        except (RuntimeError, ConnectionError):
            assert verdict.returncode == 1
            assert node.process.wait() == 1 and str(store_file(node)) in node.process.output()


def verdicts(result):
    return [line.split()[1] for line in result.stdout.splitlines()[:-1]]


def test_verify_judges_each_part_and_changes_nothing(cluster):
    node = cluster["n1"]

    def files():
        return {path: path.read_bytes() for path in node.data.rglob("*") if path.is_file()}

    before = files()
    whole = troth("verify", node.data)
    assert (whole.returncode, verdicts(whole)) == (0, ["ok", "ok", "ok"])
    assert f"{len(VALUES) + 1} entries" in whole.stdout and "node n1" in whole.stdout
    assert files() == before

    segment = max(node.data.glob("log/*.log"))
    for path, change, expected in [
        (node.data / "identity", lambda good: good[:40], ["FAILED", "ok", "ok"]),
        (store_file(node), lambda good: good.replace(b":0123", b":0124"), ["ok", "FAILED", "ok"]),
        (store_file(node), lambda good: good[:10000], ["ok", "FAILED", "ok"]),
        (store_file(node), lambda good: bytes(len(good)), ["ok", "FAILED", "ok"]),
        (segment, lambda good: good[:60].ljust(len(good), b"\0"), ["ok", "ok", "FAILED"]),
    ]:
        path.write_bytes(change(before[path]))
        result = troth("verify", node.data)
        assert (result.returncode, verdicts(result)) == (1, expected)
        assert str(path) in result.stdout
        path.unlink()
        assert verdicts(troth("verify", node.data)) == expected
        path.write_bytes(before[path])

    wrong = troth("verify", cluster.directory)
    assert wrong.returncode == 2 and f"such as {node.data}" in wrong.stderr
    cluster.start()
    running = troth("verify", node.data)
    assert running.returncode == 2 and "is in use" in running.stderr
