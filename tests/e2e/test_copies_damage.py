"""With copies, a node whose directory is damaged sets it aside and rebuilds, with no operator."""

import os
import shutil
import time
from pathlib import Path

import pytest

from copies import SHORT_TIMEOUT, assert_holds, fill, leave_only
from harness import wait_until
from helpers import troth
from test_damage import VALUES, replace, store_file

REBUILT = "rebuilt after damage"
FILLER = bytes(128 << 10)
ALL_VALUES = VALUES | {b"filler": FILLER}


def checkpoint(cluster, node):
    client, enough = cluster.connect(), node.number("checkpoints") + 2
    wait_until(lambda: client.call("SET", "filler", FILLER)
               and node.number("checkpoints") >= enough, "checkpoints")


@pytest.fixture
def make(make_cluster):
    """A cluster whose n2 has ALL_VALUES in its checkpoint, and is the primary of VALUES."""
    def make(copies=3, filler_on="n2", **settings):
        cluster = make_cluster(copies=copies, start=False, settings={
            "checkpoint-every": "128KiB", "scrub-every": "never"} | settings)
        cluster.configure("keyspace pinned", {"prefix": "key:", "node": "n2"})
        cluster.configure("keyspace filler", {"prefix": "filler", "node": filler_on})
        cluster.start()
        fill(cluster, VALUES)
        checkpoint(cluster, cluster["n2"])
        return cluster

    return make


def newest_segment(node):
    return max(node.data.glob("log/*.log"))


def overwrite(path, offset, contents):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(contents)


def flip_a_value(node):
    replace(store_file(node), b"value:0123", b"value:0124")


def wait_rebuilt(node, times=1):
    wait_until(lambda: not node.alive or node.log().count(REBUILT) == times, "the rebuild")
    assert node.alive


def assert_rebuilds(cluster, cause):
    node = cluster["n2"]
    wait_rebuilt(node)
    aside = node.data / "damaged"
    assert cause in node.process.output() and cause in (aside / "cause").read_text()
    assert str(aside) in node.process.output()
    assert "--accept-data-loss" not in node.process.output()
    assert node.number("pid") == node.process.pid
    assert troth("verify", aside).returncode == 1
    assert_holds(leave_only(cluster, "n2"), ALL_VALUES)


@pytest.mark.parametrize("damage, cause", [
    (lambda node: overwrite(newest_segment(node), 20, b"garbage"), "the header is damaged"),
    (lambda node: shutil.rmtree(node.data / "log"), "has lost its log"),
    (lambda node: (node.data / "identity").write_bytes(bytes(40)), "identity is damaged"),
    (lambda node: os.truncate(store_file(node), 8192), "data.mdb is truncated"),
], ids=["log", "missing", "identity", "store"])
def test_damage_that_a_start_finds(make, damage, cause):
    cluster = make()
    cluster["n2"].kill()
    damage(cluster["n2"])

    cluster["n2"].launch()

    assert_rebuilds(cluster, cause)


def test_a_log_that_has_lost_its_end(make):
    cluster = make()
    node = cluster["n2"]
    node.terminate()
    segment = newest_segment(node)
    overwrite(segment, 56, bytes(segment.stat().st_size - 56))

    node.launch()

    assert_rebuilds(cluster, str(segment))


@pytest.mark.parametrize("damage", [flip_a_value, lambda node: os.truncate(store_file(node), 8192)],
                         ids=["checksum", "unreadable"])
def test_a_read_that_meets_damage_gets_its_answer_from_another_copy(make, damage):
    cluster = make()
    client = cluster.connect("n1")
    damage(cluster["n2"])

    assert client.call("GET", "key:0123") == VALUES[b"key:0123"]

    assert_rebuilds(cluster, "data.mdb is damaged")


def test_damage_that_a_checkpoint_finds_at_the_coordinators_node(make):
    cluster = make(filler_on="n1")  # so that n2 stores it, and never reads it
    node = cluster["n2"]
    for other in ["n1", "n3"]:
        cluster[other].terminate()
    cluster.start()
    cluster.wait_in_sync()
    coordinator = node.number("coordinator_pid")
    assert coordinator
    client = cluster.connect("n1")
    node.pause()
    replace(store_file(node), b"filler", b"fillet")
    node.resume()

    wait_until(lambda: client.call("SET", "filler", FILLER) and "damaged" in node.log(),
               "a checkpoint")

    assert_rebuilds(cluster, "data.mdb is damaged")
    assert not Path(f"/proc/{coordinator}").exists()


def test_a_disk_that_goes_on_damaging_stops_the_node(make):
    cluster = make(**{"scrub-every": "100ms"})
    node = cluster["n2"]

    def damage_after_a_checkpoint():
        cluster.wait_in_sync()
        checkpoint(cluster, node)
        flip_a_value(node)

    flip_a_value(node)
    wait_rebuilt(node)
    damage_after_a_checkpoint()
    assert node.process.wait() == 1
    assert f"To rebuild once more, remove {node.data}/damaged" in node.process.output()

    long_ago = time.time() - 8 * 24 * 3600
    os.utime(node.data / "damaged/rebuilt", (long_ago, long_ago))
    node.launch()
    wait_rebuilt(node, times=2)
    assert [path.name for path in node.data.glob("damaged*")] == ["damaged"]
    assert_holds(leave_only(cluster, "n2"), ALL_VALUES)


def test_the_last_in_sync_copy_halts_and_names_the_files(make):
    cluster = make()
    node, aside = leave_only(cluster, "n2"), cluster["n2"].data / "damaged"
    fill(cluster, {b"key:last": b"only on n2"})
    node.terminate()
    identity = (node.data / "identity").read_bytes()
    (node.data / "identity").unlink()

    for _ in range(2):
        assert node.launch().wait() == 1
        files, reason = node.process.output().splitlines()[-2:]
        assert str(aside) in files
        assert "last in-sync copy" in reason and "--accept-data-loss" in reason

    for part in ["log", "base"]:
        shutil.rmtree(node.data / part)
        (aside / part).rename(node.data / part)
    (node.data / "identity").write_bytes(identity)
    cluster.start()
    assert_holds(leave_only(cluster, "n1"), ALL_VALUES | {b"key:last": b"only on n2"})


def test_a_confirmed_loss_does_not_carry_over_to_later_damage(make):
    cluster = make()
    node = cluster["n2"]
    node.kill()
    node.launch("--accept-data-loss")
    leave_only(cluster, "n2")
    checkpoint(cluster, node)
    flip_a_value(node)

    cluster.connect().send("GET", "key:0123")

    assert node.process.wait() == 1
    assert "last in-sync copy" in node.process.output()


def test_nodes_that_are_all_damaged_do_not_found_a_new_cluster(make):
    cluster = make(arbiter="peers", **SHORT_TIMEOUT)
    cluster.kill()
    for node in cluster:
        (node.data / "identity").unlink()
        node.launch()
    for node in cluster:
        node.wait_listening()
    wait_until(lambda: all(node.info()["reachable"] == "n1,n2,n3" for node in cluster), "links")

    assert cluster.connect().attempt("GET", "key:0123").word == "NODEDOWN"


def test_what_is_not_damage_is_left_alone(make):
    cluster = make()
    node = cluster["n2"]
    node.terminate()
    identity, segment = node.data / "identity", newest_segment(node)
    for path, change, refusal in [
        (identity, lambda good: good.replace(b"node: n2", b"node: n3"), "belongs to node n3"),
        (identity, lambda good: good.replace(b"format ", b"format 9"), "format version 9"),
        (segment, lambda good: good[:8] + b"\x63" + good[9:], "format version 99"),
    ]:
        good = path.read_bytes()
        path.write_bytes(change(good))
        assert node.launch().wait() == 1 and refusal in node.process.output()
        path.write_bytes(good)

    node.wrapper = ["prlimit", "--fsize=16384"]  # a write then fails, as on a full disk
    assert node.launch().wait() == 1 and "File too large" in node.process.output()
    assert not list(node.data.glob("damaged*"))


def test_a_cluster_that_was_made_with_one_copy_sets_nothing_aside(make):
    cluster = make(copies=1)
    node = cluster["n2"]
    cluster.configure("cluster", {"copies": "3"})
    node.kill()
    cluster.start()
    node.kill()
    os.truncate(store_file(node), 8192)

    assert node.launch().wait() == 1
    assert "is truncated" in node.process.output() and not list(node.data.glob("damaged*"))
