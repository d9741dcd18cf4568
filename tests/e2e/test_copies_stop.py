"""With copies, a node that is told to stop first hands its ranges over."""

import signal

import pytest

from copies import SHORT_TIMEOUT, Bank, assert_holds, fill
from harness import wait_until

HANDING_OVER = "handing this node's ranges over"


def test_a_rolling_restart_costs_the_other_nodes_clients_no_error(make_cluster):
    cluster = make_cluster(copies=3)
    bank = Bank(cluster)
    for node, number in zip(cluster, [signal.SIGTERM, signal.SIGINT, signal.SIGTERM]):
        others = [other.name for other in cluster if other is not node]
        with bank.load(*others):
            node.process.signal(number)
            assert node.process.wait() == 0
            # It knew of a view without itself before it stopped.
            assert f"members {','.join(others)}\n" in node.process.output().split(HANDING_OVER)[1]
            bank.wait_for_progress()
            node.launch()
            cluster.wait_in_sync()
    bank.audit(cluster["n1"])


def test_a_commit_that_is_under_way_gets_its_whole_reply(make_cluster):
    cluster = make_cluster(copies=3, faults=True)
    node, client, value = cluster["n2"], cluster.connect("n2"), bytes(16 << 20)
    client.call("SET", "large", value)
    cluster["n3"].faults.delay_log(float("inf"))
    client.send_multi(["INCR", "counter"], ["GET", "large"])
    wait_until(lambda: node.number("in_doubt"), "the commit to begin")

    node.process.signal(signal.SIGTERM)
    wait_until(lambda: HANDING_OVER in node.log(), "the handover to begin")
    cluster.heal()

    assert client.read_multi() == [1, value]
    assert node.process.wait() == 0


def test_a_node_that_is_handing_over_takes_no_client_and_a_second_signal_stops_it(make_cluster):
    cluster = make_cluster(copies=3, settings={"failure-timeout": "10m"})
    node = cluster["n3"]
    cluster["n1"].pause()
    cluster["n2"].pause()

    node.process.signal(signal.SIGTERM)
    wait_until(lambda: HANDING_OVER in node.log(), "the handover to begin")

    def refuses():
        try:
            node.connect().close()
        except ConnectionError:
            return True

    wait_until(refuses, "its port to close")
    assert node.alive
    assert node.terminate() == 0


def test_nodes_that_stop_together_wait_for_no_timeout_and_one_can_go_on(make_cluster):
    cluster = make_cluster(copies=3, settings={"failure-timeout": "10m"})
    values = {f"key:{i}": b"%d" % i for i in range(30)}
    fill(cluster, values)

    for node in cluster:
        node.process.signal(signal.SIGTERM)
    assert [node.process.wait() for node in cluster] == [0, 0, 0]

    views = [line.split(" epoch ")[1] for node in cluster for line in node.log().splitlines()
             if ": coordinator on " in line]
    last = max(views, key=lambda view: int(view.split(":")[0]))
    cluster.configure("cluster", SHORT_TIMEOUT)
    cluster.start(last.split()[3].rstrip(","))
    assert_holds(cluster.running[0], values)


@pytest.mark.parametrize("arbiter", ["file", "peers"])
def test_nodes_that_stop_in_turn_all_start_again(make_cluster, arbiter):
    cluster = make_cluster(copies=3, settings={"arbiter": arbiter} | SHORT_TIMEOUT)
    values = {}
    for node in cluster:
        values |= {f"{node.name}:{i}": b"%d" % i for i in range(10)}
        fill(cluster, values)
        assert node.terminate() == 0

    cluster.start()

    cluster.wait_in_sync()
    assert_holds(cluster["n1"], values)


def test_with_one_copy_there_is_no_handover(cluster):
    assert cluster["n2"].terminate() == 0
    assert HANDING_OVER not in cluster["n2"].log()
