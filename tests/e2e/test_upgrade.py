"""Nodes of two releases in one cluster.

The later release is tests/newer/: this code, except that all it sends and stores has more fields,
at every level, and that it offers one more link version.
"""

import socket
from pathlib import Path

import pytest

from harness import DEADLINE, Transfers, program, wait_until
from helpers import read_to_end, troth

MARK = b"from a newer troth"


def start_newer(cluster, name, unknown_type="", with_feature=False):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NEWER_TYPE", unknown_type)
        patch.setenv("NEWER_FEATURE", str(int(with_feature)))
        patch.setenv("TROTH_BUILD", str(Path(program("tests/newer/troth-node")).parent))
        cluster.start(name)


def has_newer_fields(folder):
    return any(MARK in file.read_bytes() for file in folder.iterdir())


def assert_all_was_understood(cluster):
    for node in cluster:
        assert "malformed" not in node.log() and "link version" not in node.log()


def test_a_node_accepts_a_peer_whose_messages_have_extra_fields(make_cluster):
    cluster = make_cluster(2, start=False)
    cluster["n1"].launch()
    start_newer(cluster, "n2")
    start = {"n1": cluster.start, "n2": lambda name: start_newer(cluster, name)}

    with Transfers(cluster) as load:
        load.wait_for_commits(100)
        first = cluster.coordinator()
        first.terminate()
        cluster.wait_up()
        start[first.name](first.name)
        assert cluster.coordinator() is not first
        load.wait_for_commits(100)

    load.audit()
    assert_all_was_understood(cluster)
    assert [has_newer_fields(node.data / "log") for node in cluster] == [False, True]


@pytest.mark.parametrize("arbiter", ["file", "peers"])
def test_a_cluster_goes_to_a_newer_release_and_back_one_node_at_a_time(make_cluster, arbiter):
    cluster = make_cluster(settings={"arbiter": arbiter, "checkpoint-every": "64KiB"})

    with Transfers(cluster) as load:
        for start in (lambda name: start_newer(cluster, name)), cluster.start:
            for node in cluster:
                assert node.terminate() == 0
                cluster.wait_up()
                load.wait_for_commits(20)
                start(node.name)
                load.wait_for_commits(50)

    load.audit()
    assert_all_was_understood(cluster)


@pytest.mark.parametrize("arbiter", ["file", "peers"])
def test_a_feature_turns_on_once_every_node_has_it_and_then_keeps_older_nodes_out(
        make_cluster, arbiter):
    cluster = make_cluster(settings={"arbiter": arbiter})

    def stop(name):
        assert cluster[name].terminate() == 0
        cluster.wait_up()

    def upgrade(name):
        stop(name)
        start_newer(cluster, name, with_feature=True)

    # While n3 is down, every member has the feature. It stays off, so n3 can come back as it was.
    upgrade("n1")
    upgrade("n2")
    stop("n3")
    cluster.start("n3")
    cluster.connect().call("MSET", "alice", 70, "bob", 20, "carol", 10)

    upgrade("n3")
    stop("n3")
    assert cluster["n3"].launch().wait() == 1
    assert "the cluster uses feature 40, which this release of troth lacks. Upgrade this" \
        in cluster["n3"].process.output()

    start_newer(cluster, "n3", with_feature=True)
    assert cluster.connect().call("MGET", "alice", "bob", "carol") == [b"70", b"20", b"10"]


def test_a_new_node_that_lacks_a_feature_in_use_is_refused_by_name(make_cluster):
    cluster = make_cluster(2, start=False, settings={"failure-timeout": "2s"})
    start_newer(cluster, "n1", with_feature=True)

    assert cluster["n2"].launch().wait() == 1

    assert "the cluster uses feature 40" in cluster["n2"].process.output()
    cluster.wait_up()
    start_newer(cluster, "n2", with_feature=True)


def test_this_release_reads_the_log_and_backup_of_a_newer_one(make_cluster, tmp_path):
    newer, this = make_cluster(1, start=False), make_cluster(1)
    start_newer(newer, "n1")
    newer.connect().call("SET", "greeting", "hello")
    backup = tmp_path / "copy.bak"
    assert troth("backup", backup, "--port", newer["n1"].port).returncode == 0
    assert MARK in backup.read_bytes() and has_newer_fields(newer["n1"].data / "log")

    printed = troth("log", newer["n1"].data)
    assert printed.returncode == 0 and "greeting" in printed.stdout
    assert troth("restore", backup, "--port", this["n1"].port).returncode == 0
    assert this.connect().call("GET", "greeting") == b"hello"


def test_a_message_of_an_unknown_type_breaks_its_link_and_loses_nothing(make_cluster):
    cluster = make_cluster(2, start=False)
    cluster["n1"].launch()
    start_newer(cluster, "n2")
    load = Transfers(cluster)
    cluster["n2"].terminate()
    start_newer(cluster, "n2", unknown_type="message")

    with load:
        wait_until(lambda: "of an unknown type" in cluster["n1"].log(), "the complaint")
        load.wait_for_commits(50)

    load.audit()


def test_a_record_of_an_unknown_type_is_named_and_keeps_the_node_from_starting(make_cluster):
    cluster = make_cluster(1, start=False)
    node = cluster["n1"]
    start_newer(cluster, "n1", unknown_type="record")
    node.terminate()
    complaint = "a record has type 200, which only a newer troth knows"

    assert node.launch().wait() == 1

    assert complaint in node.process.output()
    printed = troth("log", node.data)
    assert printed.returncode == 1 and complaint in printed.stderr


@pytest.mark.parametrize("versions, complaint", [
    (b"\0\0\0\1", "it has link version 1; this troth speaks version 2. To upgrade from"),
    (b"\0\0\0\x63\0\0\0\x62", "it has link versions 98 to 99; this troth speaks version 2"),
])
def test_a_peer_with_no_version_in_common_is_named_in_the_log(make_cluster, versions, complaint):
    node = make_cluster(1)["n1"]

    with socket.create_connection((node.host, node.port + 100), DEADLINE) as peer:
        peer.sendall(b"troth link\r\n" + versions + bytes(range(32)))
        assert read_to_end(peer).startswith(b"troth link\r\n\0\0\0\2\0\0\0\2")

    wait_until(lambda: complaint in node.log(), "the complaint")
