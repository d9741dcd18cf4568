"""Outages and bad disks: what was acknowledged stays, and damage is named rather than skipped."""

import errno
import os
import re
from pathlib import Path

import pytest

import namespaces
from harness import ReplyError, Transfers, wait_until
from helpers import troth

BULK = 64 * 1024


def segments(node):
    return sorted((node.data / "log").glob("*.log"))


def find_in_log(node, text):
    """The segment and offset where a value was logged."""
    (place,) = [(segment, offset) for segment in segments(node)
                if (offset := segment.read_bytes().find(text)) >= 0]
    return place


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


@pytest.mark.parametrize("rule", ["pipelined", "paper"])
def test_killing_every_process_amid_checkpoints_loses_nothing(make_cluster, rule):
    cluster = make_cluster(settings={"ok-rule": rule, "checkpoint-every": "8KiB"})

    with Transfers(cluster, clients=16) as load:
        for _ in range(4):
            load.wait_for_commits(50)
            wait_until(lambda: all(node.number("checkpoints") >= 2 for node in cluster),
                       "checkpoints on every node")
            cluster.kill()
            cluster.start()
    load.audit()


def test_data_outlives_the_log_segments_that_held_it(make_cluster):
    cluster = make_cluster(settings={"checkpoint-every": "256KiB"})
    node, client = cluster["n2"], cluster.connect()
    kept, deleted, filler = cluster.keys_on(node.name, 3)
    with Transfers(cluster) as load:
        load.wait_for_commits(50)
    client.call("MSET", kept, "kept", deleted, "deleted")

    def fill_until_the_log_is_new():
        newest = segments(node)[-1]
        wait_until(lambda: client.call("SET", filler, bytes(4 * BULK)) and not newest.exists(),
                   f"{newest} to go")

    fill_until_the_log_is_new()
    client.call("DEL", deleted)
    fill_until_the_log_is_new()
    cluster.kill()
    cluster.start()

    load.audit()
    assert cluster.connect().call("MGET", kept, deleted) == [b"kept", None]


def test_a_torn_tail_is_cut_off(make_cluster):
    """The record was flushed after all, and n2 has told its peers so. They log that with their next
    heartbeat or when they lose n2, and must not get to either."""
    cluster = make_cluster(settings={"failure-timeout": "60s"})
    node, client = cluster["n2"], cluster.connect("n1")
    near, far = cluster.key_on("n1"), cluster.key_on("n2")
    with Transfers(cluster) as load:
        load.wait_for_commits(50)
    cluster.coordinator_process().pause()  # so that nothing depends on the last record
    end_before_the_flush = (node.data / "log/end").read_bytes()
    client.send("MSET", near, "whole", far, "torn here, and the rest never reached the disk")
    wait_until(lambda: cluster["n1"].number("ok_set") == 1, "the record to be written")
    for each in cluster:
        each.pause()
    cluster.kill()

    segment, offset = find_in_log(node, b"and the rest")
    overwrite(segment, offset, bytes(segment.stat().st_size - offset))
    (node.data / "log/end").write_bytes(end_before_the_flush)
    cluster.start()

    assert "cut a torn tail" in node.process.output()
    assert cluster.connect().call("MGET", near, far) == [None, None]
    with load:
        load.wait_for_commits(50)
    cluster.kill()
    cluster.start()
    load.audit()


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_a_log_that_has_lost_its_acknowledged_end_is_refused(make_cluster, stop):
    cluster = make_cluster(1)
    node, client = cluster["n1"], cluster.connect()
    for i in range(100):
        client.call("SET", f"key:{i}", "value")
    getattr(node, stop)()
    segment = segments(node)[-1]
    overwrite(segment, len(segment.read_bytes().rstrip(b"\0")) - 4096, bytes(4096))

    refused = node.launch()

    assert refused.wait() == 1
    loss = rf"{segment}, offset \d+: the log has lost its end"
    assert re.search(loss, refused.output())
    printed = troth("log", node.data)
    assert printed.returncode == 1 and re.search(loss, printed.stderr)

    node.launch("--accept-data-loss", "--force-takeover")
    cluster.wait_up()
    assert "gave up the last" in node.process.output()
    assert 0 < cluster.connect().call("DBSIZE") < 100


def test_a_flipped_byte_stops_the_node_with_its_place_and_changes_nothing(cluster):
    node, key = cluster["n2"], cluster.key_on("n2")
    cluster.connect().call("SET", key, "an early value")
    with Transfers(cluster) as load:
        load.wait_for_commits(50)
    node.kill()
    segment, offset = find_in_log(node, b"an early value")
    overwrite(segment, offset, b"A")
    damaged = segment.read_bytes()

    refused = node.launch()

    assert refused.wait() == 1
    (named,) = re.findall(rf"{segment.name}, offset (\d+)", refused.output())
    assert offset - 1024 < int(named) <= offset
    assert segment.read_bytes() == damaged

    overwrite(segment, offset, b"a")
    cluster.start()
    load.audit()
    assert cluster.connect().call("GET", key) == b"an early value"


@pytest.fixture
def small_disk(tmp_path, request):
    """Gives a node a private disk of 256 MiB, and returns the way to it from outside."""
    def mount(node):
        node.data.mkdir()
        command = ["mount", "-t", "tmpfs", "-o", "size=256m", "tmpfs", str(node.data)]
        namespaces.skip_unless_possible("--mount", *command)
        holder = namespaces.hold([*namespaces.AS_ROOT, "--mount"], tmp_path / "holder.log")
        request.addfinalizer(holder.close)
        node.wrapper = ["nsenter", "--target", str(holder.pid), "--user", "--mount",
                        "--preserve-credentials"]
        namespaces.run(*node.wrapper, *command)
        return Path(f"/proc/{holder.pid}/root{node.data}")

    return mount


def test_a_full_disk_stops_its_node_and_loses_nothing(make_cluster, small_disk):
    cluster = make_cluster(settings={"checkpoint-every": "1MiB"}, start=False)
    node = cluster["n2"]
    disk = small_disk(node)
    cluster.start()
    client = cluster.connect("n1")
    near, far = cluster.key_on("n1"), cluster.key_on("n2")

    with Transfers(cluster) as load:
        load.wait_for_commits(20)
        with (disk / "ballast").open("wb") as ballast:
            free = os.statvfs(disk)
            os.posix_fallocate(ballast.fileno(), 0, free.f_bavail * free.f_frsize - 8 * BULK)

        written = 0
        while not isinstance(reply := client.multi(["SET", f"{{{far}}}{written}", bytes(BULK)],
                                                   ["INCR", near]), ReplyError):
            written += 1
        assert reply.word == "NODEDOWN"
        assert node.process.wait() == 1
        assert os.strerror(errno.ENOSPC) in node.process.output()
        load.wait_for_commits(10)

        (disk / "ballast").unlink()
        cluster.start()
    load.audit()
    assert client.call("GET", near) == b"%d" % written
    values = client.call("MGET", *(f"{{{far}}}{i}" for i in range(written + 1)))
    assert values == [bytes(BULK)] * written + [None]
