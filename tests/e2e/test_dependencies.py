"""A transaction may use an undecided one's writes, and then commits only if that one does."""

import pytest

from harness import wait_until


class Chain:
    """T1 has partially committed, and others have read its writes. The coordinator is stopped.

    T1 writes on the nodes `shared` and `remote`. T2 reads on `shared`, and writes on the third.
    """

    def __init__(self, cluster):
        self.third = cluster.coordinator()
        self.shared, self.remote = (node for node in cluster if node is not self.third)
        self.keys = self.read, self.checked, self.counted = cluster.keys_on(self.shared.name, 3)
        self.far = cluster.key_on(self.remote.name)
        self.copy = cluster.key_on(self.third.name)
        self.t1, self.get, self.check, self.incr = (
            cluster.connect(self.shared.name) for _ in range(4))
        self.t2 = cluster.connect(self.third.name)

        self.t1.call("MSET", *(word for key in (*self.keys, self.far) for word in (key, 0)))
        self.coordinator = cluster.coordinator_process()
        wait_until(lambda: all(node.number("graph") == 0 for node in cluster), "an empty graph")
        self.coordinator.pause()
        self._start_t1()
        self._start_t2()
        self._start_single_commands()

    def _start_t1(self):
        self.t1.call("BEGIN")
        self.t1.call("MSET", *(word for key in (*self.keys, self.far) for word in (key, "t1")))
        self.t1.send("COMMIT")
        wait_until(lambda: self.shared.number("ok_set") == 1, "T1's OK")

    def _start_t2(self):
        self.t2.call("BEGIN")
        assert self.t2.call("GET", self.read) == b"t1"
        self.t2.call("SET", self.copy, "t1")
        self.t2.send("COMMIT")
        wait_until(lambda: self.third.number("in_doubt") == 1, "T2 to be logged")

    def _start_single_commands(self):
        self.get.send("GET", self.read)
        self.check.send("CHECK", self.checked, "EQ", 0)
        self.incr.send("INCR", self.counted)
        wait_until(lambda: self.shared.number("in_flight") == 4, "the single commands to start")
        wait_until(lambda: self.shared.number("graph") == 5, "them to join T1 and T2 in the graph")
        for client in (self.t1, self.t2, self.get, self.check, self.incr):
            assert not client.has_reply()


@pytest.fixture(params=["pipelined", "paper"])
def cluster(make_cluster, request):
    return make_cluster(settings={"ok-rule": request.param, "failure-timeout": "10m",
                                  "deadlock": "wound-wait"})


def test_readers_commit_after_the_writer_has(cluster):
    chain = Chain(cluster)

    chain.coordinator.resume()

    assert chain.t1.read() == "OK"
    assert chain.t2.read() == "OK"
    assert chain.get.read() == b"t1"
    assert chain.check.read().word == "CHECKFAILED"
    assert "not an integer" in str(chain.incr.read())
    assert chain.t2.call("MGET", chain.far, chain.copy) == [b"t1", b"t1"]


def test_readers_are_rolled_back_with_the_writer_and_no_reply_shows_its_writes(cluster):
    chain = Chain(cluster)

    chain.remote.kill()

    assert chain.t1.read().word in ("NODEDOWN", "RETRY")
    assert chain.t2.read().word == "RETRY"
    assert chain.get.read() == b"0"
    assert chain.check.read() == "OK"
    assert chain.incr.read() == 1

    cluster.start()
    assert chain.t2.call("MGET", chain.read, chain.far, chain.copy) == [b"0", b"0", None]


def test_a_new_coordinator_commits_the_chain_that_the_old_one_never_saw(cluster):
    chain = Chain(cluster)

    chain.coordinator.kill()

    assert chain.t1.read() == "OK"
    assert chain.t2.read() == "OK"
    assert chain.get.read() == b"t1"


def test_a_total_outage_leaves_nothing_of_an_undecided_chain(cluster):
    chain = Chain(cluster)

    cluster.kill()
    cluster.start()

    assert cluster.connect().call("MGET", chain.read, chain.far, chain.copy) == [b"0", b"0", None]


def test_a_second_try_waits_for_the_decision_so_that_cascades_die_out(cluster):
    chain = Chain(cluster)
    older, retrier = (cluster.connect(chain.shared.name) for _ in range(2))
    contested = cluster.key_on(chain.shared.name, "contested:")
    older.call("BEGIN")
    retrier.call("BEGIN")
    retrier.call("SET", contested, 1)
    older.call("SET", contested, 2)
    older.call("ROLLBACK")
    assert retrier.attempt("COMMIT").word == "RETRY"

    parts = chain.shared.number("graph")
    retrier.call("BEGIN")
    retrier.send("GET", chain.read)
    wait_until(lambda: chain.shared.number("graph") > parts, "the visit")
    chain.remote.kill()

    assert retrier.read() == b"0"
    assert retrier.call("COMMIT") == "OK"
