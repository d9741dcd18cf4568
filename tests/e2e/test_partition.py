"""A real partition, in which neither side can tell that the other is alive."""

import itertools

from harness import ReplyError, Transfers, wait_until
from namespaces import Network, rerun_in_own_network


def is_view(side):
    names = ",".join(node.name for node in side)
    return all((info["state"], info["members"]) == ("up", names)
               for info in (node.info() for node in side))


def check_only_one_side_commits(cluster, load, sides):
    winners = wait_until(lambda: next(filter(is_view, sides), None), "one side to form a view")
    (losers,) = (side for side in sides if side is not winners)
    load.wait_for_commits(10, among=[node.name for node in winners])

    across = [cluster.key_on(node.name, "across:") for node in losers]
    for node, key in zip(losers, across):
        client = cluster.connect(node.name)
        refusal = client.multi(*(["INCR", key] for key in across))
        assert isinstance(refusal, ReplyError) and refusal.word in ("NODEDOWN", "UNKNOWN")
        assert client.call("INCR", f"{{{key}}}:own") == 1
    return across


def test_only_one_side_of_a_partition_commits_across_nodes(request, tmp_path, make_cluster,
                                                           make_etcd):
    if rerun_in_own_network(request):
        return

    with Network(tmp_path) as network:
        hosts = [network.add_host() for _ in range(4)]
        etcd = make_etcd(host=Network.HUB)
        cluster = make_cluster(
            4, init=["--hosts", ",".join(hosts), "--arbiter", "etcd", "--etcd", etcd.urls[0]],
            settings={"failure-timeout": "1s"}, start=False)
        for node in cluster:
            node.wrapper = network.wrapper_for(node.host)
        cluster.start()
        sides = [cluster.nodes[:2], cluster.nodes[2:]]

        with Transfers(cluster, clients=8) as load:
            load.wait_for_commits(20)
            for left, right in itertools.product(*sides):
                network.cut(left.host, right.host)
                network.cut(right.host, left.host)
            refused = check_only_one_side_commits(cluster, load, sides)

            network.heal()
            cluster.wait_up()
            load.wait_for_commits(20)

        load.audit()
        client = cluster.connect()
        assert client.call("MGET", *refused) == [None, None]
        assert client.call("MGET", *(f"{{{key}}}:own" for key in refused)) == [b"1", b"1"]
