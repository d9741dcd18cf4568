"""Many clients at once, with no failures."""

import pytest

from harness import Outcome, Transfers, wait_until

SETS = ("graph", "in_doubt", "in_flight", "commit_set", "abort_set", "kill_set", "ok_set",
        "pc_set", "last_commit")


def wait_until_sets_are_empty(cluster):
    for node in cluster:
        for name in SETS:
            wait_until(lambda: node.number(name) == 0, f"{name} of {node.name} to be 0")


@pytest.mark.parametrize("rule", ["pipelined", "paper"])
def test_every_reader_sees_the_same_total_while_32_clients_transfer(make_cluster, rule):
    cluster = make_cluster(settings={"ok-rule": rule})
    readers = [cluster.connect(node.name) for node in cluster]
    seen = set()

    with Transfers(cluster, clients=32, balance=100) as load:
        def seen_enough():
            for reader in readers:
                balances = tuple(map(int, reader.call("MGET", *load.accounts)))
                assert sum(balances) == load.total
                assert min(balances) >= 0
                seen.add(balances)
            return len(seen) >= 60 and load.count(Outcome.REFUSED) >= 20

        wait_until(seen_enough, "many states, and some overdrafts")
    load.audit()


def test_a_refused_overdraft_leaves_nothing_on_any_node(cluster):
    keys = first, second, third = [cluster.key_on(node.name) for node in cluster]
    client = cluster.connect()
    client.call("MSET", first, 10, second, 10, third, 10)

    reply = client.multi(["INCRBY", first, 6], ["INCRBY", third, 5], ["DECRBY", second, 11],
                         ["CHECK", second, "GE", 0])

    assert reply.word == "CHECKFAILED"
    assert client.call("MGET", *keys) == [b"10"] * 3


@pytest.mark.parametrize("rule", ["pipelined", "paper"])
def test_the_sets_empty_when_the_cluster_falls_idle(make_cluster, rule):
    cluster = make_cluster(settings={"ok-rule": rule, "failure-timeout": "2s"})
    with Transfers(cluster) as load:
        load.wait_for_commits(100)
    wait_until_sets_are_empty(cluster)


def test_the_sets_empty_after_a_failed_node_has_returned(make_cluster):
    cluster = make_cluster(settings={"failure-timeout": "2s"})
    with Transfers(cluster, clients=12) as load:
        for node in cluster:
            load.wait_for_commits(20)
            node.kill()
            load.wait_for_commits(5)
            cluster.start()
    wait_until_sets_are_empty(cluster)
    load.audit()


def test_transactions_that_arrive_together_share_their_flushes(cluster):
    clients = [cluster.connect("n1") for _ in range(64)]
    pairs = list(zip(cluster.keys_on("n2", len(clients)), cluster.keys_on("n3", len(clients))))
    before = {node.name: node.number("flushes") for node in cluster}
    rounds = 5

    for _ in range(rounds):
        cluster["n1"].pause()  # so that they arrive together however slowly the test sends
        for client, (source, target) in zip(clients, pairs):
            client.send_multi(["DECR", source], ["INCR", target])
        cluster["n1"].resume()
        assert all(isinstance(client.read_multi(), list) for client in clients)

    commits = cluster["n1"].number("commits")
    assert commits == rounds * len(clients)
    for node in cluster:
        assert rounds <= node.number("flushes") - before[node.name] < commits / 4
