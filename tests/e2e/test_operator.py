"""Operators' mistakes and disasters get a clear error, and never a silent fresh start."""

import errno
import os
import re
import shutil
import socket

import pytest

from harness import Process, Transfers, program, wait_until


def loaded(cluster):
    """Commits some transfers, and returns their ledger."""
    with Transfers(cluster) as load:
        load.wait_for_commits(30)
    return load


def refusal(node, status=1):
    """Starts a node that must not run, and returns what it said."""
    process = node.launch()
    assert process.wait() == status
    return process.output()


def wait_for_notice(node, text):
    wait_until(lambda: text in node.process.output(), f"{node.name} to say {text!r}")


def move_to_own_host(node, directory):
    """Gives the node copies of the configuration and key, and the same data and arbiter."""
    for name in ("troth.conf", "cluster.key"):
        shutil.copy(node.config.with_name(name), directory)
    for name in (node.name, "arbiter"):
        node.config.with_name(name).mkdir(exist_ok=True)
        (directory / name).symlink_to(node.config.with_name(name))
    node.config = directory / "troth.conf"


def leave(cluster, name):
    assert cluster[name].terminate() == 0
    cluster.wait_up()
    return cluster[name]


def test_a_node_with_the_wrong_key_is_kept_out(cluster, tmp_path):
    load = loaded(cluster)
    node = leave(cluster, "n3")
    move_to_own_host(node, tmp_path)
    (tmp_path / "cluster.key").write_text("0123456789abcdef" * 4 + "\n")

    node.launch()

    wait_for_notice(node, "wrong cluster key: its cluster.key is not ours")
    assert node.wait_listening()["state"] != "up"
    cluster.wait_up("n1", "n2")

    node.kill()
    node.config = cluster.config
    cluster.start()
    load.audit()


@pytest.mark.parametrize("offset", [0, 100, 200], ids=["client", "peer", "http"])
def test_a_busy_port_is_named(cluster, offset):
    load = loaded(cluster)
    node = leave(cluster, "n2")

    with socket.create_server((node.host, node.port + offset)):
        said = refusal(node)

    assert f"{node.host}:{node.port + offset}" in said
    assert os.strerror(errno.EADDRINUSE).lower() in said.lower()
    cluster.start()
    load.audit()


def test_a_changed_node_list_is_refused(cluster):
    load = loaded(cluster)
    cluster.kill()
    original = cluster.config.read_text()
    cluster.configure("node n4", {key: f"127.0.0.1:{cluster.ports.spare()}"
                                  for key in ("client", "peer")})

    for node in cluster:
        said = refusal(node)
        assert "3 nodes" in said and "4 nodes" in said

    cluster.config.write_text(original)
    cluster.start()
    load.audit()


def test_a_second_process_on_one_data_directory_is_refused(cluster, tmp_path):
    node = cluster["n2"]
    command = [program("troth-node"), "--config", str(cluster.config), "--name", node.name]

    with Transfers(cluster) as load, Process(command, tmp_path / "second.log") as second:
        assert second.wait() == 1
        assert f"in use: process {node.process.pid}" in second.output()
        load.wait_for_commits(30)
    load.audit()


@pytest.mark.parametrize("arbiter", ["file", "peers"])
def test_a_node_that_lost_its_data_joins_only_when_that_is_accepted(make_cluster, arbiter):
    cluster = make_cluster(settings={"arbiter": arbiter})
    keys = [cluster.key_on(node.name) for node in cluster]
    client = cluster.connect("n1")
    client.multi(*(["INCR", key] for key in keys))
    node = leave(cluster, "n3")
    shutil.rmtree(node.data)

    for _ in range(2):  # the first try must not make the loss look accepted
        assert "--accept-data-loss" in refusal(node)
    cluster.wait_up()

    node.launch("--accept-data-loss")
    cluster.wait_up()
    assert cluster.connect("n3").multi(*(["INCR", key] for key in keys)) == [2, 2, 1]

    leave(cluster, "n3")
    cluster.start()
    assert client.call("MGET", *keys) == [b"2", b"2", b"1"]


def test_a_lost_arbiter_needs_a_forced_takeover(make_cluster):
    cluster = make_cluster(settings={"failure-timeout": "1s"})
    load = loaded(cluster)
    cluster.kill()
    shutil.rmtree(cluster.directory / "arbiter")

    for node in cluster:
        assert "--force-takeover" in refusal(node)

    cluster["n1"].launch("--force-takeover")
    cluster.wait_up()
    cluster.start()
    load.audit()


def test_a_new_node_that_sees_another_arbiter_is_kept_out(make_cluster, tmp_path):
    cluster = make_cluster(settings={"failure-timeout": "500ms"}, start=False)
    outsider = cluster["n3"]
    move_to_own_host(outsider, tmp_path)
    (tmp_path / "arbiter").unlink()
    cluster.start("n1", "n2")

    outsider.launch()

    wait_until(lambda: re.search("another arbiter|not the arbiter", outsider.log()), "a refusal")
    cluster.wait_up("n1", "n2")
    assert cluster.connect("n1").attempt("GET", cluster.key_on("n3")).word == "NODEDOWN"


def test_a_node_with_another_kind_of_arbiter_is_kept_out(cluster, tmp_path):
    load = loaded(cluster)
    outsider = leave(cluster, "n3")
    move_to_own_host(outsider, tmp_path)
    text = outsider.config.read_text()
    outsider.config.write_text(text.replace("arbiter = file", "arbiter = peers"))

    outsider.launch()

    wait_for_notice(outsider, "it has arbiter = file; this node has arbiter = peers")
    cluster.wait_up("n1", "n2")
    outsider.kill()
    outsider.config = cluster.config
    cluster.start()
    load.audit()


@pytest.fixture
def peers(make_cluster):
    return make_cluster(settings={"arbiter": "peers", "failure-timeout": "1s"})


def test_after_a_total_outage_peers_wait_for_their_last_view(peers):
    load = loaded(peers)
    peers.kill()

    for node in peers.nodes[:2]:
        node.launch()
    for node in peers.nodes[:2]:
        wait_for_notice(node, "waiting for n3,")
        assert node.info()["state"] == "recovering"

    peers.start("n3")
    load.audit()


def test_force_takeover_ends_the_wait_for_the_last_view(peers):
    load = loaded(peers)
    peers.kill()

    peers["n1"].launch("--force-takeover")
    peers.start("n2")

    with load:
        load.wait_for_commits(10)
    peers.start("n3")
    load.audit()


def test_a_fork_stops_the_nodes_on_contact(make_cluster):
    cluster = make_cluster(2, settings={"arbiter": "peers", "failure-timeout": "2s"})
    first, second = cluster
    leave(cluster, first.name)
    cluster.connect().call("SET", cluster.key_on(second.name), "alone")
    second.kill()
    first.launch("--force-takeover")
    cluster.wait_up()
    cluster.connect().call("SET", cluster.key_on(first.name), "alone")

    second.launch()

    for node in cluster:
        assert node.process.wait() == 1
        assert "fork: " in node.process.output()

    cluster.start(first.name)
    second.launch("--accept-data-loss")
    cluster.wait_up()


@pytest.mark.parametrize("arbiter", ["peers", "file"])
def test_the_discarded_side_of_a_fork_may_have_the_higher_epoch(make_cluster, arbiter):
    cluster = make_cluster(2, settings={"arbiter": arbiter, "failure-timeout": "1s"})
    kept, discarded = cluster
    leave(cluster, kept.name)
    for _ in range(3):
        epoch = discarded.number("epoch")
        cluster.coordinator_process().kill()
        wait_until(lambda: discarded.number("epoch") > epoch, "the next epoch")
        cluster.wait_up()
    discarded.kill()
    shutil.rmtree(cluster.directory / "arbiter", ignore_errors=True)
    kept.launch("--force-takeover")
    cluster.wait_up()

    discarded.launch("--accept-data-loss")

    cluster.wait_up()
    assert cluster.connect().call("MSETNX", cluster.key_on("n1"), 1, cluster.key_on("n2"), 2) == 1
