"""With copies, every key is served while one of its in-sync nodes is healthy."""

import pytest

from copies import SHORT_TIMEOUT, Bank, assert_holds, fill, in_sync, leave_only
from harness import ReplyError, Transfers, wait_until
from helpers import word


def others(cluster, node):
    return [other.name for other in cluster if other is not node]


@pytest.mark.parametrize("arbiter", ["file", "peers", "etcd"])
def test_each_node_is_killed_under_load_and_its_primaries_return(make_cluster, make_etcd, arbiter):
    settings = make_etcd().settings if arbiter == "etcd" else {"arbiter": arbiter}
    cluster = make_cluster(copies=3, settings=settings | {"failure-timeout": "5s"})
    bank = Bank(cluster)
    for node in cluster:
        key = cluster.key_on(node.name)
        with bank.load(*others(cluster, node)):
            node.kill()
            bank.wait_for_progress()
            assert sorted(in_sync(cluster, key)) == others(cluster, node)
            node.launch()
            cluster.wait_in_sync()
        assert in_sync(cluster, key)[0] == node.name and len(in_sync(cluster, key)) == 3
    bank.audit(leave_only(cluster, "n3"))


def test_each_node_is_paused_under_load(make_cluster):
    cluster = make_cluster(copies=3, settings=SHORT_TIMEOUT)
    bank = Bank(cluster)
    for node in cluster:
        with bank.load(*others(cluster, node)):
            node.pause()
            cluster.wait_up()
            bank.wait_for_progress()
            node.resume()
            cluster.wait_in_sync()
    bank.audit(leave_only(cluster, "n3"))


def test_two_nodes_lose_their_disks_and_then_the_third_dies(make_cluster):
    cluster = make_cluster(copies=3, settings=SHORT_TIMEOUT)
    bank, lost = Bank(cluster), [cluster["n1"], cluster["n2"]]
    with bank.load("n3"):
        for node in lost:
            node.kill()
        for node in lost:
            node.wipe()
        bank.wait_for_progress()
        cluster.start()
        cluster.wait_in_sync()
    with bank.load("n1", "n2"):
        cluster["n3"].kill()
    bank.audit(cluster["n1"])


@pytest.mark.parametrize("reached", [True, False], ids=["reached", "alone"])
def test_a_deposed_primary_gives_no_stale_answer_to_requests_in_its_socket(make_cluster, reached):
    cluster = make_cluster(copies=3, settings={"failure-timeout": "1s"})
    cluster.wait_in_sync()
    node, key = cluster["n3"], cluster.key_on("n3")
    writer, plain, block, interactive = (cluster.connect(name) for name in ["n1"] + 3 * ["n3"])
    plain.call("SET", key, "old")
    block.call("PING")
    interactive.call("BEGIN")

    node.pause()
    writer.call("SET", key, "new")
    plain.send("GET", key)
    block.send_multi(["GET", key])
    interactive.send("GET", key)
    interactive.send("COMMIT")
    if not reached:  # so that nobody can tell it
        cluster["n1"].pause()
        cluster["n2"].pause()
    node.resume()

    fresh = {b"new"} if reached else set()
    assert word(plain.read()) in fresh | {"NODEDOWN"}
    reply = block.read_multi()
    assert word(reply[0] if isinstance(reply, list) else reply) in fresh | {"NODEDOWN"}
    value, outcome = interactive.read(), interactive.read()
    assert word(outcome) in ("RETRY", "NODEDOWN") or value in fresh


def test_all_nodes_lose_power_again_and_again(make_cluster):
    cluster = make_cluster(copies=3, settings={"checkpoint-every": "64KiB",
                                               "failure-timeout": "5s"})
    with Transfers(cluster) as load:
        for _ in range(3):
            load.wait_for_commits(50)
            cluster.kill()
            cluster.start()
        load.wait_for_commits(50)
    load.audit()
    leave_only(cluster, "n2")
    load.audit()


def test_a_node_outside_the_last_view_waits_for_one_inside(make_cluster):
    cluster = make_cluster(copies=3, settings={"failure-timeout": "1s"})
    leave_only(cluster, "n3")
    fill(cluster, {"key": b"late"})
    cluster.kill()

    cluster["n1"].launch()
    cluster["n1"].wait_listening()
    assert cluster.connect().attempt("GET", "key").word == "NODEDOWN"

    cluster.start("n3")
    assert_holds(cluster["n1"], {"key": b"late"})


def test_writes_stop_below_min_copies_and_reads_go_on(make_cluster):
    cluster = make_cluster(copies=3, settings={"min-copies": "2", "failure-timeout": "5s"})
    client = cluster.connect("n3")
    cluster["n1"].kill()
    client.call("SET", "key", "two copies")
    assert cluster["n2"].terminate() == 0

    refusal = client.attempt("SET", "key", "one copy")
    assert refusal.word == "NODEDOWN" and "min-copies" in str(refusal)
    assert client.call("GET", "key") == b"two copies"

    cluster.start("n1")
    wait_until(lambda: not isinstance(client.attempt("INCR", "counter"), ReplyError), "a write")
    assert len(in_sync(cluster, "counter")) == 2


def test_a_whole_zone_may_fail(make_cluster):
    cluster = make_cluster(4, copies=2, start=False, settings={"failure-timeout": "5s"})
    zones = {"n1": "east", "n2": "east", "n3": "west", "n4": "west"}
    for name, zone in zones.items():
        cluster.configure(f"node {name}", {"zone": zone})
    cluster.start()
    for name in zones:
        assert {zones[home] for home in in_sync(cluster, cluster.key_on(name))} == {"east", "west"}
    bank = Bank(cluster)

    with bank.load("n3", "n4"):
        cluster["n1"].kill()
        cluster["n2"].kill()

    bank.audit(cluster["n4"])


def test_five_nodes_with_three_copies_survive_any_two_failures(make_cluster):
    cluster = make_cluster(5, copies=3, settings={"failure-timeout": "5s"})
    bank = Bank(cluster)
    for failing, survivor in [(["n1", "n2"], "n3"), (["n3", "n5"], "n1")]:
        with bank.load(survivor):
            for name in failing:
                cluster[name].kill()
            cluster[failing[0]].wipe()
            bank.wait_for_progress()
            cluster.start()
            cluster.wait_in_sync()
        bank.audit(cluster[survivor])


def test_a_range_waits_for_its_last_in_sync_copy_while_the_others_are_served(make_cluster):
    cluster = make_cluster(5, copies=2, settings={"failure-timeout": "5s"})
    keys = [cluster.key_on(node.name) for node in cluster]
    first, last = (cluster[name] for name in in_sync(cluster, keys[0]))
    waiting = [key for key in keys if set(in_sync(cluster, key)) == {first.name, last.name}]
    client = cluster.connect(next(node.name for node in cluster if node not in (first, last)))
    first.kill()
    client.call("SET", keys[0], "only on the last")
    last.kill()

    cluster.start(first.name)
    for key in set(keys) - set(waiting):
        wait_until(lambda: client.attempt("SET", key, "served") == "OK", f"{key} to be served")
    for command in [["GET", keys[0]], ["DEL", keys[0]], ["DBSIZE"]]:
        assert str(client.attempt(*command)).startswith(f"NODEDOWN {last.name} is down")

    cluster.start()
    assert client.call("GET", keys[0]) == b"only on the last"


def test_a_copy_that_stays_far_slower_is_dropped_until_it_is_needed_or_well(make_cluster):
    cluster = make_cluster(copies=3, faults=True,
                           settings={"failure-timeout": "1s", "min-copies": "2"})
    slow, client = cluster["n1"], cluster.connect("n2")
    slow.faults.delay_log(0.2)

    wait_until(lambda: client.call("INCR", "counter")
               and cluster["n2"].info()["members"] == "n2,n3", "n1 to be dropped")
    assert "n1 is sick: its flushes take" in cluster["n2"].log()
    assert cluster["n2"].info()["sickness.n1.cause"] == "slower_than_peers"

    cluster["n3"].kill()
    cluster.wait_in_sync()
    client.call("INCR", "counter")

    cluster.heal()
    cluster.start()
    cluster.wait_in_sync()
    wait_until(lambda: "n1 is well again" in cluster["n2"].log(), "n1 to be well")
