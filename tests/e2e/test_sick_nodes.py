"""One node is sick: it runs and sends heartbeats, but its disk, arbiter or network holds it up.

The others must go on without it, say that it is the cause, and take it back once it is well.
"""

import threading
import time
from contextlib import contextmanager, suppress

import pytest

from harness import FOREVER, ReplyError, wait_until
from harness.web import get
from helpers import troth

TIMEOUT = 0.5  # seconds
STEADY = 6 * TIMEOUT  # a view that lasts this long has stopped changing


@pytest.fixture
def cluster(make_cluster):
    cluster = make_cluster(faults=True, start=False, settings={
        "failure-timeout": f"{TIMEOUT * 1000:.0f}ms", "checkpoint-every": "256KiB"})
    for node in cluster:
        cluster.configure(f"node {node.name}", {"peer": f"{node.name}.test:{node.peer_port}"})
        for other in cluster:
            other.faults.set_host(f"{node.name}.test", "127.0.0.1")
    cluster.start()
    cluster.keys = {node.name: cluster.key_on(node.name) for node in cluster}
    return cluster


def choose(cluster, role):
    """The node to make sick, and the others."""
    leader = cluster.coordinator()
    sick = leader if role == "coordinator" else [n for n in cluster if n is not leader][-1]
    return sick, [node for node in cluster if node is not sick]


def members(node):
    return set(node.info()["members"].split(","))


def write(cluster, nodes):
    """One transaction with a key of each of these nodes, sent to the first."""
    with nodes[0].connect() as client:
        return client.attempt("MSET", *(word for n in nodes for word in (cluster.keys[n.name], 1)))


def wait_for_steady_commits(cluster, nodes, without=None):
    """Waits until these nodes have committed, without a failure or a new view, for STEADY."""
    epoch, since = None, None

    def is_steady():
        nonlocal epoch, since
        committed = write(cluster, nodes) == "OK"
        info = nodes[0].info()
        assert not without or without.name not in info["members"].split(","), "it is back, unwell"
        if not committed or info["epoch"] != epoch:
            epoch, since = info["epoch"], time.monotonic()
        return time.monotonic() - since >= STEADY

    wait_until(is_steady, "commits in one lasting view")


def wait_until_dropped(cluster, sick, healthy):
    """Writes to the healthy nodes only. No error meanwhile may blame them instead."""
    def is_dropped():
        reply = write(cluster, healthy)
        assert reply == "OK" or sick.name in str(reply)
        return all(sick.name not in members(node) for node in healthy)

    wait_until(is_dropped, f"a view without {sick.name}")


def check_named(cluster, sick, healthy, cause):
    """Errors, the log, `troth status` and /readyz agree on which node is sick, and say why."""
    def names_it(text):
        return any(f"{sick.name} is sick" in line and cause in line for line in text.splitlines())

    def refusal_names_it():
        reply = write(cluster, [*healthy, sick])
        assert isinstance(reply, ReplyError)
        return reply.word == "NODEDOWN" and names_it(str(reply))

    def status_names_it():
        status = troth("status", "--port", healthy[0].port)
        assert status.returncode == 1 and "is whole" not in status.stdout
        return names_it(status.stdout)

    wait_until(lambda: any(names_it(node.log()) for node in healthy), f"a log line on {cause!r}")
    wait_until(refusal_names_it, f"an error that names {sick.name} and {cause!r}")
    wait_until(status_names_it, f"troth status to name {sick.name} and {cause!r}")
    assert get(sick, "/readyz").status == 503
    wait_until(lambda: all(get(node, "/readyz").status == 200 for node in healthy),
               "the healthy nodes to be ready")


def check_whole_again(cluster):
    cluster.wait_up()
    wait_until(lambda: write(cluster, cluster.nodes) == "OK", "a commit on all nodes")
    wait_until(lambda: all(get(node, "/readyz").status == 200 for node in cluster),
               "all nodes to be ready")
    wait_until(lambda: troth("status", "--port", cluster["n1"].port).returncode == 0,
               "troth status to find the cluster whole")


@pytest.mark.parametrize("role, timeouts", [("member", 2), ("member", 3.5), ("coordinator", 2)])
def test_a_node_with_a_slow_log_stays_out_until_it_is_well(cluster, role, timeouts):
    sick, healthy = choose(cluster, role)

    sick.faults.delay_log(timeouts * TIMEOUT)

    wait_until_dropped(cluster, sick, healthy)
    wait_for_steady_commits(cluster, healthy, without=sick)
    check_named(cluster, sick, healthy, "log")
    assert "log" in get(sick, "/readyz").text
    cluster.heal()
    check_whole_again(cluster)


@contextmanager
def large_writes(node, large_key, small_key):
    """Fills the memory for changed keys on the node of `large_key`, so that its writers wait."""
    def run():
        with suppress(OSError), node.connect() as client:
            for i in range(100):
                client.attempt("MSET", f"{{{large_key}}}:{i}", "x" * 65536, small_key, i)

    writer = threading.Thread(target=run, daemon=True)
    writer.start()
    yield
    wait_until(lambda: not writer.is_alive(), "an answer to each large write")


def test_a_node_whose_checkpoint_hangs_stays_out_until_it_is_well(cluster):
    sick, healthy = choose(cluster, "member")

    sick.faults.delay_store(FOREVER)

    with large_writes(healthy[0], cluster.keys[sick.name], cluster.keys[healthy[0].name]):
        wait_until_dropped(cluster, sick, healthy)
    wait_for_steady_commits(cluster, healthy, without=sick)
    check_named(cluster, sick, healthy, "checkpoint")
    assert "checkpoint" in get(sick, "/readyz").text
    cluster.heal()
    check_whole_again(cluster)


def check_out_or_working(cluster, sick, healthy):
    """A node that nobody can dial may still work, by running the coordinator itself."""
    wait_for_steady_commits(cluster, healthy)
    if sick.name in members(healthy[0]):
        wait_until(lambda: write(cluster, cluster.nodes) == "OK", "a commit on all nodes")
    else:
        check_named(cluster, sick, healthy, "dial")


@pytest.mark.parametrize("dials, restarted", [("refused", "node"), ("unanswered", "node"),
                                              ("refused", "coordinator")])
def test_a_firewall_in_front_of_one_node_does_not_stop_the_others(cluster, dials, restarted):
    """Open links outlast the firewall. It matters once a new coordinator must dial the node."""
    sick, healthy = cluster["n3"], cluster.nodes[:2]

    cluster.block_dials_to("n3", hang=dials == "unanswered")
    if restarted == "node":
        sick.kill()
        cluster.wait_up()
        sick.launch()
        sick.wait_listening()
    else:
        cluster.coordinator_process().kill()

    check_out_or_working(cluster, sick, healthy)
    cluster.heal()
    check_whole_again(cluster)


def test_a_node_that_returns_at_an_unknown_peer_address_does_not_stop_the_others(cluster):
    sick, healthy = cluster["n3"], cluster.nodes[:2]
    sick.kill()
    cluster.wait_up()

    cluster.configure("node n3", {"peer": f"n3.test:{cluster.ports.spare()}"})
    sick.launch()
    sick.wait_listening()

    check_out_or_working(cluster, sick, healthy)
    sick.kill()
    cluster.configure("node n3", {"peer": f"n3.test:{sick.peer_port}"})
    sick.launch()
    check_whole_again(cluster)


def test_another_node_takes_over_from_one_that_hangs_in_the_arbiter(cluster):
    sick, (survivor, dead) = choose(cluster, "coordinator")

    sick.faults.delay_arbiter(FOREVER)
    dead.kill()

    wait_until(lambda: survivor.info()["coordinator"] == survivor.name, "a takeover")
    assert sick.faults.met("link")
    wait_for_steady_commits(cluster, [survivor, sick], without=dead)
    wait_until(lambda: f"{sick.name} is sick: its call to the arbiter" in survivor.log(),
               "a log line that names the node")
    cluster.heal()
    dead.launch()
    check_whole_again(cluster)


def test_slow_lookups_do_not_hold_up_a_takeover(cluster):
    dead, survivors = choose(cluster, "coordinator")

    for node in survivors:
        node.faults.delay_lookups(5 * TIMEOUT)
    dead.kill()

    wait_for_steady_commits(cluster, survivors)
    dead.launch()
    check_whole_again(cluster)


def test_nobody_is_dropped_if_all_disks_are_slow_together(cluster):
    epoch = cluster["n1"].number("epoch")

    for node in cluster:
        node.faults.delay_disk(2 * TIMEOUT)

    def has_met_several_slow_flushes():
        write(cluster, cluster.nodes)
        return all(node.faults.met("flush") >= 5 for node in cluster)

    wait_until(has_met_several_slow_flushes, "several slow flushes on each node")
    assert [node.number("epoch") for node in cluster] == [epoch] * 3
    cluster.heal()
    check_whole_again(cluster)
