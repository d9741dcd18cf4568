"""A data directory that is older than what its node has acknowledged is refused."""

import shutil

import pytest

from harness import wait_until

REFUSAL = "the data directory of n2 is an old copy"


def copy_of(node):
    """Copies the directory as a snapshot of the disk would, whether or not the node runs."""
    copy = node.data.with_name("copy")
    if node.alive:
        node.pause()
    shutil.copytree(node.data, copy)
    if node.alive:
        node.resume()
    return copy


def exchange(node, copy):
    aside = copy.with_name("aside")
    node.data.rename(aside)
    copy.rename(node.data)
    aside.rename(copy)


def assert_refused(node, text=REFUSAL):
    process = node.launch()
    assert process.wait() == 1
    assert text in process.output()


@pytest.fixture
def bank(make_cluster):
    def open_bank(**settings):
        cluster = make_cluster(settings={"failure-timeout": "2s"} | settings)
        alice, carol = cluster.key_on("n1"), cluster.key_on("n2")
        cluster.connect().call("MSET", alice, 100, carol, 0)
        wait_until(lambda: not any(node.number("commit_set") for node in cluster),
                   "every node to log the outcome")
        return cluster, alice, carol
    return open_bank


@pytest.mark.parametrize("arbiter", ["file", "peers"])
@pytest.mark.parametrize("copied_while", ["running", "stopped"])
def test_a_copy_that_lacks_half_a_transfer_is_refused(bank, arbiter, copied_while):
    cluster, alice, carol = bank(arbiter=arbiter)
    node = cluster["n2"]
    if copied_while == "stopped":
        node.terminate()
    copy = copy_of(node)
    if copied_while == "stopped":
        cluster.start("n2")
    cluster.wait_up()
    cluster.connect().multi(["DECRBY", alice, 30], ["INCRBY", carol, 30])
    node.kill()
    exchange(node, copy)

    for _ in range(3):
        assert_refused(node)

    exchange(node, copy)
    cluster.start("n2")
    assert cluster.connect().call("MGET", alice, carol) == [b"70", b"30"]


def test_a_copy_is_refused_that_lacks_only_a_write_that_no_other_node_saw(bank):
    cluster, _, carol = bank()
    node = cluster["n2"]
    copy = copy_of(node)
    cluster.wait_up()
    cluster.connect("n2").call("INCR", carol)
    node.kill()
    exchange(node, copy)

    assert_refused(node)


def test_the_others_remember_through_their_own_restarts(bank):
    cluster, alice, carol = bank(**{"checkpoint-every": "64KiB"})
    copy = copy_of(cluster["n2"])
    cluster.wait_up()
    cluster.connect().multi(["DECRBY", alice, 30], ["INCRBY", carol, 30])
    for node in cluster:
        node.terminate()
    exchange(cluster["n2"], copy)
    cluster.start("n1", "n3")

    assert_refused(cluster["n2"])


def test_the_arbiter_remembers_for_a_lone_node(make_cluster):
    cluster = make_cluster(1)
    node = cluster["n1"]
    node.terminate()
    copy = copy_of(node)
    cluster.start("n1")
    cluster.connect().call("SET", "alice", 70)
    node.terminate()
    exchange(node, copy)

    assert_refused(node, "the data directory of n1 is an old copy")


def test_an_operator_can_accept_the_loss_once_and_for_all(bank):
    cluster, alice, carol = bank()
    node = cluster["n2"]
    node.terminate()
    copy = copy_of(node)
    cluster.start("n2")
    cluster.connect().multi(["DECRBY", alice, 30], ["INCRBY", carol, 30])
    cluster["n3"].terminate()
    node.terminate()
    exchange(node, copy)
    cluster.wait_up()

    node.launch("--accept-data-loss")
    cluster.wait_up()
    node.terminate()

    # n3 was away, and still remembers the log that was lost.
    cluster.start("n3", "n2")
    assert cluster.connect().call("MGET", alice, carol) == [b"70", b"0"]


def test_cold_copies_of_every_node_and_the_arbiter_start_together(bank):
    cluster, alice, carol = bank()
    folders = [node.data for node in cluster] + [cluster.directory / "arbiter"]
    for node in cluster:
        node.terminate()
    for folder in folders:
        shutil.copytree(folder, folder.with_suffix(".cold"))
    cluster.start()
    cluster.connect().multi(["DECRBY", alice, 30], ["INCRBY", carol, 30])
    for node in cluster:
        node.terminate()

    for folder in folders:
        shutil.rmtree(folder)
        folder.with_suffix(".cold").rename(folder)
    cluster.start()

    assert cluster.connect().call("MGET", alice, carol) == [b"100", b"0"]
