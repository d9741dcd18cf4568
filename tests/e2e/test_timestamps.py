"""The timestamp and multiversion schedulers through real connections."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import ReplyError, wait_until
from helpers import begin, send_blocked

# Old versions are collected at each heartbeat, and there are five in a failure-timeout.
SETTINGS = {"failure-timeout": "3s"}
both = pytest.mark.parametrize("space", ["ts:", "mv:"])


@pytest.fixture
def make(make_cluster):
    def make(nodes=3, **settings):
        settings = {key.replace("_", "-"): value for key, value in settings.items()}
        cluster = make_cluster(nodes, start=False, settings=SETTINGS | settings)
        cluster.configure("keyspace ts", {"prefix": "ts:", "scheduler": "timestamp"})
        cluster.configure("keyspace mv", {"prefix": "mv:", "scheduler": "multiversion"})
        cluster.start()
        return cluster

    return make


@pytest.fixture
def cluster(make):
    return make()


def expect(reply, word, words=""):
    assert isinstance(reply, ReplyError) and reply.word == word and words in str(reply), reply


def total(cluster, field):
    return sum(node.number(field) for node in cluster)


@both
def test_locks_and_other_schedulers_are_refused_and_the_transaction_goes_on(cluster, space):
    client = begin(cluster)
    client.call("SET", space + "x", 1)
    other = "mv:" if space == "ts:" else "ts:"
    for command in (["LOCK", space + "x", "S"], ["UNLOCK", space + "x"], ["GET", "plain"],
                    ["GET", other + "x"], ["RANGE", ""], ["DBSIZE"]):
        expect(client.attempt(*command), "RULE")
    client.call("COMMIT")
    assert client.call("GET", space + "x") == b"1"


@both
@pytest.mark.parametrize("ending, value", [("COMMIT", b"young"), ("ROLLBACK", b"old")])
@pytest.mark.parametrize("old_first", [True, False])
def test_the_youngest_committed_write_wins(make, space, ending, value, old_first):
    cluster = make(1)
    old, young = begin(cluster), begin(cluster)
    young.call("SET", space + "x", "young")
    old.call("SET", space + "x", "old")
    for client, command in [(old, "COMMIT"), (young, ending)][::1 if old_first else -1]:
        client.call(command)
    assert (old.call("GET", space + "x"), old.call("DBSIZE")) == (value, 1)

    cluster.kill()
    cluster.start()
    assert cluster.connect().call("GET", space + "x") == value


@both
def test_a_write_that_also_reads_is_not_ignored(cluster, space):
    old = begin(cluster)
    cluster.connect().call("SETNX", space + "x", "young")
    expect(old.attempt("SET", space + "x", "old", "NX"), "RETRY", "younger transaction")


@both
def test_a_range_has_no_phantoms(cluster, space):
    old, reader, other = begin(cluster), begin(cluster), cluster.connect("n2")
    assert reader.call("RANGE", space + "a:") == []
    old.call("SET", space + "b:1", 1)
    expect(old.attempt("SET", space + "a:1", 1), "RETRY", "has read")

    other.call("SET", space + "a:2", 1)
    again = reader.attempt("RANGE", space + "a:")
    if space == "mv:":
        assert again == []
    else:
        expect(again, "RETRY", "has written")


@both
def test_a_range_waits_for_an_older_insert_and_counts_past_its_own_deletes(cluster, space):
    keys = sorted(cluster.keys_on("n2", 3, space))
    old = cluster.connect()
    old.call("MSET", keys[0], 0, keys[2], 2)
    old.call("BEGIN")
    old.call("SET", keys[1], 1)
    reader = begin(cluster)
    reader.call("DEL", keys[0])
    send_blocked(cluster, reader, "RANGE", space, "COUNT", 1)
    old.call("COMMIT")
    assert reader.read() == [keys[1].encode(), b"1"]


def test_a_transaction_may_have_fifty_thousand_ranges(make):
    client = make(nodes=1).connect()
    client.call("SET", "ts:7:x", 1)
    replies = client.multi(*(["RANGE", f"ts:{number}:"] for number in range(50_000)))
    assert replies == [[]] * 7 + [[b"ts:7:x", b"1"]] + [[]] * 49_992


@both
def test_rolling_back_to_a_savepoint_frees_those_that_wait(cluster, space):
    client, other = begin(cluster), cluster.connect()
    client.call("SET", space + "kept", 1)
    client.call("SAVEPOINT", "s")
    client.call("SET", space + "x", 1)
    send_blocked(cluster, other, "GET", space + "x")
    client.call("ROLLBACK", "TO", "s")
    assert other.read() is None
    client.call("COMMIT")
    assert other.call("MGET", space + "kept", space + "x") == [b"1", None]


@both
def test_once_and_watch_work_as_under_locks(cluster, space):
    client, other = cluster.connect(), cluster.connect("n2")
    for each in client, other:
        assert each.multi(["ONCE", "token"], ["INCR", space + "x"]) == ["OK", 1]
    other.call("BEGIN")
    expect(other.attempt("ONCE", "token"), "DUPLICATE")
    other.call("ROLLBACK")

    client.call("WATCH", space + "x")
    other.call("SET", space + "x", 5)
    assert client.multi(["SET", space + "x", 6]) is None
    client.call("WATCH", space + "x")
    assert client.multi(["INCR", space + "x"]) == [6]


@both
def test_commands_on_all_keys_take_their_place_in_timestamp_order(cluster, space):
    client = cluster.connect()
    client.call("MSET", space + "a", 1, space + "b", 1)
    client.call("SET", "plain", 1)
    writer, idle = begin(cluster), begin(cluster)
    writer.call("SET", space + "c", 1)
    send_blocked(cluster, client, "DBSIZE")
    writer.call("COMMIT")
    assert client.read() == 4
    assert len(client.call("KEYS", space + "*")) == 3
    expect(idle.attempt("SET", space + "d", 1), "RETRY", "has read")

    reader = begin(cluster, "READONLY")
    assert reader.call("GET", space + "a") == b"1"
    client.call("FLUSHALL")
    expect(reader.attempt("GET", space + "b"), "RETRY", "FLUSHALL")
    assert (client.call("RANGE", space), client.call("DBSIZE")) == ([], 0)


@both
def test_a_transaction_across_hot_keys_is_not_overtaken_for_ever(cluster, space):
    keys = [cluster.key_on(node.name, space) for node in cluster]
    stop = threading.Event()

    def hammer(client, key):
        count = 0
        while not stop.is_set():
            client.call("INCR", key)
            count += 1
        return count

    with ThreadPoolExecutor(len(keys)) as pool:
        counts = [pool.submit(hammer, cluster.connect(node.name), key)
                  for node, key in zip(cluster, keys)]
        client = cluster.connect()
        try:
            for _ in range(50):
                assert isinstance(client.multi(*(["INCR", key] for key in keys)), list)
        finally:
            stop.set()
    assert client.call("MGET", *keys) == [b"%d" % (50 + count.result()) for count in counts]


def test_snapshots_are_consistent_and_never_abort_a_writer(cluster):
    keys = [key for node in cluster for key in cluster.keys_on(node.name, 2, "mv:")]
    stop = threading.Event()

    def transfer(client, source, target):
        for _ in range(60):
            client.call("BEGIN")
            client.call("DECR", source)
            client.call("INCR", target)
            client.call("COMMIT")

    def audit(client):
        seen = set()
        while not stop.is_set():
            client.call("BEGIN", "READONLY")
            values = tuple(int(client.call("GET", key) or 0) for key in keys)
            client.call("COMMIT")
            assert sum(values) == 0
            seen.add(values)
        return seen

    # The writers share no key, so only a snapshot could make one late.
    with ThreadPoolExecutor(2 * len(cluster.nodes)) as pool:
        audits = [pool.submit(audit, cluster.connect(node.name)) for node in cluster]
        writers = [pool.submit(transfer, cluster.connect(node.name), keys[i], keys[i + 3])
                   for i, node in enumerate(cluster)]
        try:
            for writer in writers:
                writer.result()
        finally:
            stop.set()
    assert len(set().union(*(each.result() for each in audits))) > 1


def test_old_versions_outlive_checkpoints_and_go_with_their_snapshot(make):
    cluster = make(checkpoint_every="4KiB")
    changed, deleted, created = cluster.keys_on("n2", 3, "mv:")
    writer = cluster.connect("n3")
    writer.call("MSET", changed, "first", deleted, "first")
    reader = begin(cluster, "READONLY", node="n3")
    writer.call("DEL", deleted)
    before = cluster["n2"].number("checkpoints")

    def overwrite():
        writer.call("MSET", changed, "x" * 1000, created, "new")
        return cluster["n2"].number("checkpoints") > before + 2

    wait_until(overwrite, "checkpoints")
    assert total(cluster, "old_versions") > 3
    assert reader.call("RANGE", "mv:")[1::2] == [b"first", b"first"]
    assert reader.call("MGET", changed, deleted, created) == [b"first", b"first", None]
    reader.call("COMMIT")
    wait_until(lambda: total(cluster, "stamp_bytes") == 0, "the collection")
    assert total(cluster, "old_versions") == 0


def test_a_snapshot_that_would_outgrow_stamp_memory_is_refused(make):
    cluster = make(1, stamp_memory="64KiB")
    writer, reader = cluster.connect(), begin(cluster, "READONLY")
    assert reader.call("GET", "mv:y") is None
    for _ in range(100):
        writer.call("SET", "mv:x", "x" * 4000)
    assert total(cluster, "stamp_bytes") <= 64 * 1024
    expect(reader.attempt("GET", "mv:x"), "RETRY", "stamp-memory")


def test_a_keyspace_keeps_its_data_when_its_scheduler_changes(make):
    cluster = make(1)
    for count, scheduler in enumerate(["2pl", "multiversion", "timestamp", "2pl"], 1):
        assert cluster.connect().call("INCR", "ts:x") == count
        cluster.kill()
        cluster.configure("keyspace ts", {"scheduler": scheduler})
        cluster.start()
