"""A copy that is behind, empty or old heals by itself. Only the last in-sync one needs a flag."""

import random
import shutil

import pytest

from copies import SHORT_TIMEOUT, assert_holds, fill, leave_only
from harness import wait_until
from test_old_directory import copy_of, exchange
from test_released import ARCHIVES, assert_whole, configure

VALUES = {f"key:{i}": b"stored %d" % i for i in range(300)}
LATER = {f"key:{i}": b"later %d" % i for i in range(290, 310)}


@pytest.fixture
def make(make_cluster):
    def make(**settings):
        cluster = make_cluster(copies=3, settings={"failure-timeout": "5s"} | settings)
        fill(cluster, VALUES)
        return cluster

    return make


def times_logged(node, text):
    return sum(path.read_bytes().count(text) for path in node.data.glob("log/*.log"))


def test_a_short_absence_costs_only_what_was_missed(make):
    cluster = make()
    node = cluster["n2"]
    node.kill()
    fill(cluster, LATER)
    cluster.connect().call("DEL", "key:0")

    cluster.start()
    cluster.wait_in_sync()

    assert "rebuilding" not in node.process.output()
    assert times_logged(node, b"later ") == len(LATER)
    assert times_logged(node, b"stored ") < 2 * len(VALUES)
    assert_holds(leave_only(cluster, "n2"), dict(list((VALUES | LATER).items())[1:]))


def test_a_long_absence_ends_in_a_rebuild(make):
    cluster = make(**{"checkpoint-every": "256KiB"})
    node = cluster["n2"]
    node.kill()
    many = {f"{i:02000}": b"%d" % i for i in range(1000)}
    fill(cluster, many)
    cluster.connect().call("DEL", *VALUES)

    cluster.start()

    assert_holds(leave_only(cluster, "n2"), many)
    assert "rebuilding range" in node.process.output()


@pytest.mark.parametrize("copied_while", ["running", "stopped"])
def test_an_old_snapshot_of_a_directory_is_rebuilt(make, copied_while):
    cluster = make()
    node = cluster["n2"]
    if copied_while == "stopped":
        node.terminate()
    copy = copy_of(node)
    cluster.start()
    cluster.wait_in_sync()
    fill(cluster, LATER)
    node.kill()
    exchange(node, copy)

    cluster.start()

    assert "is an old copy; rebuilding" in node.process.output()
    assert_holds(leave_only(cluster, "n2"), VALUES | LATER)


@pytest.fixture
def staggered(make):
    """n1 has VALUES, n2 has LATER too, and n3, which is down, had one more write."""
    cluster = make(**SHORT_TIMEOUT)
    cluster["n1"].terminate()
    fill(cluster, LATER)
    cluster["n2"].terminate()
    fill(cluster, {"key:last": b"only on n3"})
    cluster["n3"].kill()
    for name in ["n1", "n2"]:
        cluster[name].launch()
        cluster[name].wait_listening()
    return cluster


def test_the_loss_of_the_last_in_sync_copy_needs_a_flag(staggered):
    cluster, node = staggered, staggered["n3"]
    node.wipe()
    assert node.launch().wait() == 1
    assert "last in-sync copy" in node.process.output()
    assert "--accept-data-loss --force-takeover" in node.process.output()

    node.launch("--accept-data-loss", "--force-takeover")

    assert_holds(leave_only(cluster, "n1"), VALUES | LATER)


def test_a_node_that_is_behind_can_be_made_to_go_on(staggered):
    cluster = staggered
    cluster["n2"].kill()

    cluster["n2"].launch("--force-takeover", "--accept-data-loss")

    cluster.wait_in_sync()
    assert_holds(cluster["n1"], VALUES | LATER)
    cluster["n3"].wipe()
    cluster.start()
    assert_holds(leave_only(cluster, "n3"), VALUES | LATER)


def test_nodes_that_have_all_lost_their_disks_name_the_flags_and_go_on_with_them(make):
    cluster = make()
    cluster.kill()
    for node in cluster:
        node.wipe()
        node.launch()
    for node in cluster:
        wait_until(lambda: "--force-takeover --accept-data-loss" in node.process.output(), "advice")

    cluster["n1"].kill()
    cluster["n1"].launch("--force-takeover", "--accept-data-loss")
    cluster.wait_in_sync()
    assert cluster.connect().call("DBSIZE") == 0


def test_a_range_goes_on_from_the_copy_that_is_least_behind(make_cluster):
    cluster = make_cluster(4, copies=3, settings={"failure-timeout": "5s"})
    key = cluster.key_on("n1")
    homes = [cluster[name.decode()] for name in cluster.connect().call("LOCATE", key, "ALL")]
    client = cluster.connect(next(node.name for node in cluster if node not in homes))
    for node in homes:
        client.call("SET", key, f"up to {node.name}")
        node.terminate()
    behind, least_behind, last = homes
    cluster.start(behind.name, least_behind.name)
    last.wipe()
    assert last.launch().wait() == 1 and "--accept-data-loss," in last.process.output()
    assert client.attempt("GET", key).word == "NODEDOWN"

    last.launch("--accept-data-loss")

    cluster.wait_in_sync()
    assert client.call("GET", key) == f"up to {least_behind.name}".encode()


def test_large_values_and_many_keys_are_forwarded_and_rebuilt(make_cluster):
    cluster = make_cluster(copies=3, settings={"checkpoint-every": "16MiB"})
    values = {b"k%d" % i: b"%d" % i for i in range(200_000)}
    fill(cluster, values)
    large = {name: random.Random(name).randbytes(16 << 20) for name in ["before", "meanwhile"]}
    fill(cluster, {"before": large["before"]})
    node = cluster["n2"]
    node.kill()
    node.wipe()

    node.launch()
    wait_until(lambda: "rebuilding range" in node.process.output(), "the rebuild to begin")
    fill(cluster, {"meanwhile": large["meanwhile"]})

    assert_holds(leave_only(cluster, "n2"), values | large)


def test_a_cluster_of_the_first_release_keeps_one_copy(make_cluster, receiver, tmp_path):
    shutil.unpack_archive(ARCHIVES / "0.1.0.tar.xz", tmp_path)
    cluster = make_cluster(copies=3, start=False, directory=tmp_path)
    configure(cluster, receiver)

    cluster.start()

    assert_whole(cluster, receiver)
    assert all(node.number("copies") == 1 for node in cluster)
    assert len(cluster.connect().call("LOCATE", "key", "ALL")) == 1
