"""Survivors keep committing, and failed nodes rejoin with every acknowledged transaction."""

import os
import random
import re
import shutil

import pytest

from harness import Transfers, program, wait_until

SHORT_TIMEOUT = {"failure-timeout": "500ms"}

# With this, an answer within the tests' deadline cannot have come from a timeout.
NO_TIMEOUTS = {"failure-timeout": "10m", "idle-timeout": "10m"}


@pytest.mark.parametrize("arbiter", ["file", "peers", "etcd"])
def test_five_nodes_die_one_by_one_and_return_in_another_order(make_cluster, make_etcd, arbiter):
    settings = make_etcd().settings if arbiter == "etcd" else {"arbiter": arbiter}
    cluster = make_cluster(5, settings=settings | NO_TIMEOUTS)
    draw = random.Random(arbiter)
    dead = []

    with Transfers(cluster, clients=10) as load:
        load.wait_for_commits(20)
        while len(cluster.running) > 1:
            dead.append(draw.choice(cluster.running) if len(dead) % 2 else cluster.coordinator())
            dead[-1].kill()
            load.wait_for_commits(5)
            cluster.wait_up()

        for node in draw.sample(dead, len(dead)):
            cluster.start(node.name)
            load.wait_for_commits(5)
    load.audit()


def test_the_last_survivor_keeps_its_decisions_through_its_own_restart(cluster):
    with Transfers(cluster) as load:
        for node in cluster:
            load.wait_for_commits(10)
            cluster.wait_up()
            node.kill()

        cluster["n1"].launch()
        cluster["n2"].launch()
        cluster["n1"].wait_listening()
        cluster["n2"].wait_listening()
        cluster.start("n3")
        load.wait_for_commits(10)
    load.audit()


def test_a_rolling_restart_under_load_loses_nothing(cluster):
    with Transfers(cluster) as load:
        for node in cluster:
            load.wait_for_commits(10)
            assert node.terminate() == 0
            cluster.start()
    load.audit()


def test_a_killed_coordinator_is_replaced_and_no_node_leaves(cluster):
    first_epoch = cluster["n1"].number("epoch")
    with Transfers(cluster) as load:
        for _ in range(3):
            epoch = cluster["n1"].number("epoch")
            cluster.coordinator_process().kill()
            wait_until(lambda: cluster["n1"].number("epoch") > epoch, "the next epoch")
            cluster.wait_up()
            load.wait_for_commits(10)
    load.audit()

    # A node that left and rejoined at once would show only in the views that the nodes logged.
    for node in cluster:
        views = re.findall(r"epoch (\d+): coordinator on n\d, members (\S+)", node.log())
        later = [members for epoch, members in views if int(epoch) > first_epoch]
        assert len(later) >= 3 and set(later) == {"n1,n2,n3"}, views


def test_a_coordinator_exits_with_its_node(cluster):
    coordinator = cluster.coordinator_process()
    cluster.coordinator().kill()
    wait_until(lambda: not coordinator.alive, "the coordinator to exit")


@pytest.mark.parametrize("role", ["coordinator", "member"])
def test_a_stopped_node_is_left_out_and_rejoins_when_it_continues(make_cluster, role):
    cluster = make_cluster(settings=SHORT_TIMEOUT)
    coordinator_node = cluster.coordinator()
    node = next(node for node in cluster if (node is coordinator_node) == (role == "coordinator"))

    with Transfers(cluster) as load:
        load.wait_for_commits(20)
        node.pause()
        cluster.wait_up()
        load.wait_for_commits(10)

        node.resume()
        cluster.wait_up()
        load.wait_for_commits(20)
    load.audit()


@pytest.mark.parametrize("with_its_node", [False, True], ids=["alone", "with its node"])
def test_a_coordinator_that_is_stopped_replaced_and_continued_changes_nothing(make_cluster,
                                                                              with_its_node):
    cluster = make_cluster(settings=SHORT_TIMEOUT)

    with Transfers(cluster, clients=12) as load:
        load.wait_for_commits(20)
        node, replaced = cluster.coordinator(), cluster.coordinator_process()
        epoch = node.number("epoch")
        replaced.pause()
        if with_its_node:
            node.pause()
        wait_until(lambda: cluster.running[0].number("epoch") > epoch, "the next epoch")
        load.wait_for_commits(10)

        replaced.resume()
        load.wait_for_commits(10)
        node.resume()
        wait_until(lambda: not replaced.alive, "the replaced coordinator to exit")
        cluster.wait_up()
        load.wait_for_commits(10)
    load.audit()


def test_whatever_needs_a_dead_node_is_refused_without_a_timeout(make_cluster):
    cluster = make_cluster(settings=NO_TIMEOUTS)
    near, other, dead = (cluster.key_on(node.name) for node in cluster)
    client = cluster.connect("n1")
    cluster["n3"].kill()
    cluster.wait_up()

    replies = [
        client.attempt("GET", dead),
        client.attempt("MSET", near, 1, other, 1, dead, 1),
        client.multi(["INCR", near], ["INCR", dead]),
        client.attempt("DBSIZE"),
    ]
    client.call("BEGIN")
    client.call("SET", near, 1)
    replies += [client.attempt("SET", dead, 1), client.attempt("COMMIT")]

    for reply in replies:
        assert reply.word == "NODEDOWN" and "n3" in str(reply)
    assert client.multi(["INCR", near], ["INCR", other]) == [1, 1]


def test_a_client_that_waits_for_a_stopped_node_gets_nodedown(make_cluster):
    cluster = make_cluster(settings=SHORT_TIMEOUT)
    near, stopped = cluster.key_on("n1"), cluster.key_on("n3")
    client = cluster.connect("n1")
    cluster["n3"].pause()

    assert client.attempt("MSET", near, 1, stopped, 1).word == "NODEDOWN"

    cluster.wait_up()
    cluster["n3"].resume()
    cluster.wait_up()
    assert client.call("MGET", near, stopped) == [None, None]


def test_the_locks_of_a_dead_owner_are_released(make_cluster):
    cluster = make_cluster(settings=NO_TIMEOUTS)
    key = cluster.key_on("n1")
    holder, waiter = cluster.connect("n3"), cluster.connect("n2")
    holder.call("BEGIN")
    holder.call("SET", key, 100)
    waiter.send("INCR", key)
    wait_until(lambda: cluster["n2"].number("in_flight") == 1, "the waiter to start")

    cluster["n3"].kill()

    assert waiter.read() == 1


@pytest.mark.parametrize("writes", [False, True], ids=["reader", "writer"])
def test_a_transaction_cannot_commit_after_a_restart_has_lost_its_locks(cluster, writes):
    near, far = cluster.key_on("n1"), cluster.key_on("n3")
    client = cluster.connect("n1")
    client.call("BEGIN")
    client.call("GET", far)
    if writes:
        client.call("SET", near, 1)

    cluster["n3"].kill()
    cluster.start()
    cluster.connect("n3").call("SET", far, "changed")

    assert client.attempt("COMMIT").word in ("NODEDOWN", "RETRY")
    assert client.call("GET", near) is None


def test_another_node_takes_over_from_one_that_cannot_start_a_coordinator(make_cluster, tmp_path):
    cluster = make_cluster(start=False, settings=SHORT_TIMEOUT)
    node, coordinator = (shutil.copy(program(name), tmp_path)
                         for name in ("troth-node", "troth-coordinator"))
    cluster["n1"].wrapper = ["sh", "-c", 'shift; exec "$0" "$@"', node]
    cluster.start()
    os.remove(coordinator)
    cluster.coordinator_process().kill()

    wait_until(lambda: cluster.coordinator().name != "n1", "another node to coordinate")
    cluster.wait_up()
    keys = [cluster.key_on(name) for name in ("n1", "n2", "n3")]
    assert cluster.connect("n1").call("MSETNX", keys[0], 1, keys[1], 2, keys[2], 3) == 1
