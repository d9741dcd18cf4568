"""Commands and schedulers keep their promises through a failover and a rebuild."""

import pytest

from copies import in_sync, leave_only
from helpers import begin, word

KEYSPACES = {
    "pinned": {},
    "graph": {"scheduler": "graph"},
    "stamped": {"scheduler": "timestamp"},
    "versioned": {"scheduler": "multiversion"},
}


@pytest.fixture
def cluster(make_cluster):
    """Three copies, and a keyspace for each scheduler that prefers n2."""
    cluster = make_cluster(copies=3, start=False, settings={"failure-timeout": "5s"})
    for name, keys in KEYSPACES.items():
        cluster.configure(f"keyspace {name}", {"prefix": f"{name}:", "node": "n2"} | keys)
    cluster.start()
    return cluster


def stages(cluster):
    """Yields a client at first; once n2 has lost its disk; once it has rebuilt; and of n2 alone."""
    yield cluster.connect("n1")
    cluster["n2"].kill()
    cluster["n2"].wipe()
    yield cluster.connect("n3")
    cluster.start()
    cluster.wait_in_sync()
    assert in_sync(cluster, "pinned:a")[0] == "n2"
    yield cluster.connect("n1")
    yield cluster.connect(leave_only(cluster, "n2").name)


def test_every_scheduler_goes_on_from_the_last_commit(cluster):
    for stage, client in enumerate(stages(cluster)):
        for space in KEYSPACES:
            key = f"{space}:a"
            assert client.multi(["INCR", key], ["INCR", f"{key}:b"]) == [2 * stage + 1, stage + 1]
            client.call("BEGIN")
            assert client.call("GET", key) == b"%d" % (2 * stage + 1)
            client.call("INCR", key)
            client.call("COMMIT")


def test_a_token_is_spent_once(cluster):
    for stage, client in enumerate(stages(cluster)):
        for token in range(stage + 1):
            reply = client.multi(["ONCE", f"pinned:{token}"], ["INCR", "counter"])
            assert reply[-1] == token + 1
        assert client.call("GET", "counter") == b"%d" % (stage + 1)


def test_commands_on_all_keys_see_each_key_once(cluster):
    keys = []
    for stage, client in enumerate(stages(cluster)):
        if stage == 1:
            client.call("FLUSHALL")
            keys = []
        for space in [*KEYSPACES, "spread"]:
            added = [f"{space}:{stage}{i:02}".encode() for i in range(20)]
            client.call("MSET", *(each for key in added for each in (key, key)))
            keys = sorted(keys + added)

        cursor, scanned = client.call("SCAN", 0, "COUNT", 7)
        while cursor != b"0":
            cursor, page = client.call("SCAN", cursor, "COUNT", 7)
            scanned += page
        assert sorted(scanned) == sorted(client.call("KEYS", "*")) == keys
        assert client.call("DBSIZE") == len(keys)
        assert client.call("RANGE", "spread:")[::2] == [key for key in keys if b"spread" in key]


def test_a_scan_goes_on_through_a_failover_and_a_rebuild(cluster):
    keys = {f"{space}:{i}".encode() for space in ["pinned", "spread"] for i in range(100)}
    cluster.connect().call("MSET", *(each for key in keys for each in (key, 1)))
    cursor, scanned = 0, []
    for client in stages(cluster):
        cursor, page = client.call("SCAN", cursor, "COUNT", 30)
        scanned += page
    while cursor != b"0":
        cursor, page = client.call("SCAN", cursor, "COUNT", 30)
        scanned += page
    assert set(scanned) == keys


def test_locks_are_listed_at_the_present_primary(cluster):
    for client in stages(cluster):
        client.call("BEGIN")
        client.call("SET", "pinned:a", 1)
        holders = [row[0] for row in cluster.connect().call("LOCKS") if b"pinned:a" in row]
        assert holders == [in_sync(cluster, "pinned:a")[0].encode()]
        client.call("COMMIT")


def test_a_watch_misses_no_write_at_another_primary(cluster):
    watchers = [cluster.connect("n1") for _ in range(2)]
    for watcher in watchers:
        watcher.call("WATCH", "pinned:a")
    cluster["n2"].kill()
    cluster.connect("n3").call("SET", "pinned:a", "changed")
    assert watchers[0].multi(["SET", "pinned:a", "blind"]) is None

    watchers[0].call("WATCH", "pinned:a")
    cluster.start()
    cluster.wait_in_sync()
    assert watchers[1].multi(["SET", "pinned:a", "blind"]) is None
    cluster.connect("n3").call("SET", "pinned:a", "again")
    assert watchers[0].multi(["SET", "pinned:a", "blind"]) is None

    watchers[0].call("WATCH", "pinned:a")
    assert watchers[0].multi(["GET", "pinned:a"]) == [b"again"]


@pytest.mark.parametrize("space", KEYSPACES)
def test_a_read_at_the_old_primary_cannot_lead_to_a_commit(cluster, space):
    key, client = f"{space}:a", cluster.connect("n3")
    reader = begin(cluster, node="n1")
    assert reader.call("GET", key) is None
    cluster["n2"].kill()
    client.call("SET", key, "newer")

    reader.attempt("SET", key, "lost update")
    assert word(reader.attempt("COMMIT")) == "RETRY"
    assert client.call("GET", key) == b"newer"
