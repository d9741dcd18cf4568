"""What each release stored opens whole: its nodes' directories, its arbiter's views, its backup.

Run as a program, this adds the present version's archive to released/. An archive never changes.
"""

import shutil
import tarfile
from pathlib import Path

import pytest

from harness import Cluster, wait_until
from receiver import Receiver
from helpers import troth

ARCHIVES = Path(__file__).with_name("released")
STORED = ["n1", "n2", "n3", "arbiter", "copy.bak"]

# The first reach the base, and the second stay in the log.
EARLY = {f"early:{i}": b"%d" % i for i in range(20)} | {
    "long:" + "k" * 4000: b"a key of several chunks", "": b"", "large": bytes(range(256)) * 64,
    "stamped:a": b"1", "versioned:a": b"1"}
LATE = {f"late:{i}": b"%d" % i for i in range(20)} | {"early:0": b"changed"}
STAMPED = {"stamped:b": b"2", "versioned:a": b"2"}
DELETED = "early:1"
IN_DOUBT = [f"doubt:{i}" for i in range(20)]


def configure(cluster, receiver):
    cluster.configure("keyspace stamped", {"prefix": "stamped:", "scheduler": "timestamp"})
    cluster.configure("keyspace versioned", {"prefix": "versioned:", "node": "n2",
                                             "scheduler": "multiversion"})
    cluster.configure("sink mail", {"stream": "outbox", "url": receiver.url})


def assert_whole(cluster, receiver):
    client = cluster.connect()
    expected = EARLY | LATE | STAMPED | dict.fromkeys([DELETED, *IN_DOUBT])
    assert {key: client.call("GET", key) for key in expected} == expected
    assert client.call("DBSIZE") == sum(value is not None for value in expected.values()) + 1
    assert client.call("XRANGE", "outbox", "-", "+") == [[b"%d-0" % n, [b"n", b"%d" % n]]
                                                         for n in (1, 2, 3)]
    assert [request.fields for request in receiver.wait_accepted(2)] == [[b"n", b"2"], [b"n", b"3"]]


@pytest.fixture(params=sorted(ARCHIVES.glob("*[0-9].tar.xz")), ids=lambda path: path.name)
def release(request, tmp_path):
    shutil.unpack_archive(request.param, tmp_path)
    return tmp_path


def test_this_version_has_an_archive():
    assert archive_of_this_version().exists()


def test_its_nodes_start(release, make_cluster, receiver):
    cluster = make_cluster(start=False, directory=release)
    configure(cluster, receiver)
    assert all(troth("verify", node.data).returncode == 0 for node in cluster)

    cluster.start()

    assert all("from a checkpoint and" in node.log() and "in doubt" in node.log()
               for node in cluster)
    assert_whole(cluster, receiver)
    cluster.kill()
    for node in cluster:
        verified = troth("verify", node.data)
        assert verified.returncode == 0 and "no checksums" not in verified.stdout


def test_its_backup_restores(release, make_cluster, receiver):
    cluster = make_cluster(2, start=False)
    configure(cluster, receiver)
    cluster.start()

    assert troth("restore", release / "copy.bak", "--port", cluster["n1"].port).returncode == 0

    assert_whole(cluster, receiver)


def archive_of_this_version():
    return ARCHIVES / f"{troth('--version').stdout.split()[1]}.tar.xz"


def store_early(cluster, receiver):
    cluster.configure("cluster", {"checkpoint-every": "8KiB"})
    cluster.start()
    client = cluster.connect()
    for key, value in EARLY.items():
        assert client.call("SET", key, value) == "OK"
    client.call("XADD", "outbox", 1, "n", 1)
    home = cluster[client.call("LOCATE", "outbox").decode()]
    wait_until(lambda: home.number("sink_mail_delivered") == 1, "a post")
    receiver.status = 503
    client.call("XADD", "outbox", 2, "n", 2)
    for node in cluster:
        filler, enough = cluster.key_on(node.name), node.number("checkpoints") + 2
        wait_until(lambda: client.call("SET", filler, bytes(8192))
                   and node.number("checkpoints") >= enough, "checkpoints")
        client.call("DEL", filler)
    for node in cluster:
        node.terminate()


def store_late(cluster):
    cluster.configure("cluster", {"checkpoint-every": None})
    cluster.start()
    client = cluster.connect()
    client.multi(["ONCE", "token"], *(["SET", *pair] for pair in LATE.items()), ["DEL", DELETED])
    for pair in STAMPED.items():
        assert client.call("SET", *pair) == "OK"
    client.call("XADD", "outbox", 3, "n", 3)
    port = cluster["n1"].port
    assert troth("backup", cluster.directory / "copy.bak", "--port", port).returncode == 0

    cluster.coordinator_process().pause()
    client.send("MSET", *(word for key in IN_DOUBT for word in (key, "never")))
    wait_until(lambda: cluster["n1"].number("ok_set") == 1, "its parts to be logged")
    cluster.kill()


def anonymous(member):
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member


def add_archive():
    receiver = Receiver()
    with Cluster(settings={"failure-timeout": "20s"}) as cluster:
        configure(cluster, receiver)
        store_early(cluster, receiver)
        store_late(cluster)
        with tarfile.open(archive_of_this_version(), "x:xz") as archive:
            for name in STORED:
                archive.add(cluster.directory / name, name, filter=anonymous)
    receiver.close()


if __name__ == "__main__":
    add_archive()
