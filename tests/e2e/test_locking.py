"""Explicit locks, ranges, savepoints and deadlocks, through real connections."""

import random
import re
import threading

import pytest

from harness import wait_until
from helpers import begin, word

POLICIES = ["detect", "wound-wait", "wait-die", "no-wait"]
MANUAL_DETECTION = {"detect-every": "never"}


def rows(cluster):
    with cluster.running[0].connect() as connection:
        return [tuple(field.decode() for field in row) for row in connection.call("LOCKS")]


def lock_entries(cluster, key):
    """(held, awaited) for each holder and waiter of a key, in the table's order."""
    return [row[4:] for row in rows(cluster) if row[1:3] == ("key", key)]


def block(cluster, connection, *command):
    """Sends a command, and returns once it waits for a lock."""
    def waiting():
        return {row for row in rows(cluster) if row[5] != "NL"}

    before = waiting()
    connection.send(*command)
    wait_until(lambda: waiting() - before, f"{command} to wait")


def commit_all(connections):
    """Commits transactions that each await one reply, in whichever order they are served."""
    left = list(connections)
    while left:
        served = wait_until(lambda: [c for c in left if c.has_reply()], "a waiter to be served")
        for connection in served:
            assert (connection.read(), connection.call("COMMIT")) == ("OK", "OK")
            left.remove(connection)


@pytest.fixture(params=["n1", "n2"], ids=["one node", "two nodes"])
def paper(request, make_cluster):
    """A cluster that detects only when asked, and Park's resources R1 and R2."""
    cluster = make_cluster(settings=MANUAL_DETECTION)
    return cluster, cluster.key_on("n1", "R1-"), cluster.key_on(request.param, "R2-")


def test_example_3_1_a_blocked_conversion_is_served_before_the_queue(paper):
    cluster, _, key = paper
    t1, t2, t3, t4 = (begin(cluster) for _ in range(4))
    t1.call("LOCK", key, "IS")
    t2.call("LOCK", key, "IX")
    for connection, mode in (t3, "S"), (t4, "X"), (t1, "S"):
        block(cluster, connection, "LOCK", key, mode)
    assert lock_entries(cluster, key) == [("IS", "S"), ("IX", "NL"), ("NL", "S"), ("NL", "X")]
    assert cluster.connect().call("DETECT") == 0
    t2.call("COMMIT")
    assert lock_entries(cluster, key) == [("S", "NL"), ("S", "NL"), ("NL", "X")]
    commit_all([t1, t3, t4])


def test_example_4_1_ends_with_no_abort(paper):
    cluster, r1, r2 = paper
    t = {i: begin(cluster, node=f"n{1 + i % 3}") for i in range(1, 10)}
    for i, key, mode in (1, r1, "IX"), (2, r1, "IS"), (3, r1, "IX"), (4, r1, "IS"), (7, r2, "IS"):
        t[i].call("LOCK", key, mode)
    for i, mode in (2, "S"), (1, "S"), (5, "IX"), (6, "S"), (7, "IX"):
        block(cluster, t[i], "LOCK", r1, mode)
    for i, mode in (8, "X"), (9, "IX"), (3, "S"), (4, "X"):
        block(cluster, t[i], "LOCK", r2, mode)

    assert cluster.connect("n3").call("DETECT") == 1
    assert t[9].read() == "OK"
    assert lock_entries(cluster, r2) == [("IX", "NL"), ("IS", "NL"), ("NL", "S"), ("NL", "X"),
                                         ("NL", "X")]
    assert t.pop(9).call("COMMIT") == "OK"
    commit_all(t.values())


def test_example_5_1_aborts_t2_alone(paper):
    cluster, r1, r2 = paper
    t1, t2, t3 = (begin(cluster, "COST", cost) for cost in (6, 4, 1))
    for connection, key in (t1, r1), (t2, r2), (t3, r2):
        connection.call("LOCK", key, "S")
    for connection, key, mode in (t2, r1, "X"), (t3, r1, "S"), (t1, r2, "X"):
        block(cluster, connection, "LOCK", key, mode)
    assert cluster.connect().call("DETECT") == 1
    assert word(t2.read()) == "RETRY"
    commit_all([t1, t3])


def test_the_victim_of_a_cycle_over_three_nodes_is_told_the_cycle(cluster):
    keys = [cluster.key_on(node.name) for node in cluster]
    clients = [begin(cluster, "COST", cost, node=n.name) for n, cost in zip(cluster, (9, 2, 7))]
    for connection, key in zip(clients, keys):
        connection.call("SET", key, 1)
    names = {row[3] for row in rows(cluster)}
    for i, connection in enumerate(clients):
        connection.send("SET", keys[(i + 1) % 3], 2)

    error = clients.pop(1).read()
    assert word(error) == "RETRY"
    assert set(re.findall(r"n\d\.\d+\.\d+", str(error))) == names
    assert sorted(re.findall(r'key "(.*?)"', str(error))) == sorted(keys)
    commit_all(clients)


def test_a_cheap_transaction_that_keeps_losing_becomes_too_costly_to_abort(cluster):
    a, b = cluster.key_on("n1"), cluster.key_on("n2")
    cheap, losses = cluster.connect(), 0
    while True:
        cheap.call("BEGIN", "COST", 1)
        costly = begin(cluster, "COST", 10)
        cheap.call("SET", a, 1)
        costly.call("SET", b, 1)
        cheap.send("SET", b, 1)
        if word(costly.attempt("SET", a, 1)) == "RETRY":
            break
        assert (word(cheap.read()), cheap.call("ROLLBACK"), costly.call("COMMIT")) == (
            "RETRY", "OK", "OK")
        losses += 1
        assert losses <= 3
    assert losses == 3  # 1, 3 and 7 are less than 10
    commit_all([cheap])


@pytest.mark.parametrize("policy", POLICIES)
def test_two_that_range_a_prefix_and_insert_under_it_cannot_both_commit(make_cluster, policy):
    cluster = make_cluster(settings={"deadlock": policy})
    keys = [cluster.key_on(name, "shift:") for name in ("n1", "n3")]
    clients = [begin(cluster, node=name) for name in ("n1", "n2")]
    assert [connection.call("RANGE", "shift:") for connection in clients] == [[], []]
    for connection, key in zip(clients, keys):
        connection.send("SET", key, "taken")
        connection.send("COMMIT")
    endings = [(word(connection.read()), word(connection.read()))[1] for connection in clients]
    assert set(endings) <= {"OK", "RETRY"} and "RETRY" in endings
    assert len(clients[0].call("RANGE", "shift:")) == 2 * endings.count("OK")
    assert "OK" in endings or policy == "no-wait"


@pytest.mark.parametrize("policy", POLICIES)
def test_transactions_that_lock_in_any_order_all_finish(make_cluster, policy):
    cluster = make_cluster(settings={"deadlock": policy})
    keys = [cluster.key_on(node.name) for node in cluster]

    def work(connection, generator):
        for _ in range(15):
            first, second = generator.sample(keys, 2)
            commands = ["BEGIN"], ["GET", first], ["INCR", second], ["INCR", first], ["COMMIT"]
            while word([connection.attempt(*command) for command in commands][-1]) == "RETRY":
                pass
            connection.multi(["INCR", first], ["INCR", second])

    workers = [threading.Thread(target=work, args=(cluster.connect(f"n{1 + i % 3}"),
                                                   random.Random(i))) for i in range(4)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert sum(map(int, cluster.connect().call("MGET", *keys))) == 4 * 15 * 4


def test_a_prefix_lock_covers_its_keys_on_every_node_and_nowait_leaves_no_trace(cluster):
    key = cluster.key_on("n3", "a:")
    writer, other = begin(cluster), begin(cluster, node="n2")
    writer.call("SET", key, 1)
    held = rows(cluster)
    assert [row[:3] + row[4:] for row in held] == [
        ("n3", "node", "", "IX", "NL"), ("n3", "prefix", "a:", "IX", "NL"),
        ("n3", "key", key, "X", "NL")]
    assert word(other.attempt("LOCK", "a:", "S", "NOWAIT")) == "BUSY"
    assert rows(cluster) == held
    writer.call("COMMIT")

    assert other.call("LOCK", "a:", "x", "nowait") == "OK"
    reader = cluster.connect()
    assert reader.call("SET", "b:1", 1) == "OK"
    block(cluster, reader, "GET", cluster.key_on("n1", "a:"))
    assert (other.call("COMMIT"), reader.read()) == ("OK", None)


def test_after_unlock_only_what_is_still_held_may_be_used(cluster):
    client = begin(cluster)
    assert word(client.attempt("UNLOCK", "a")) == "RULE"
    client.call("LOCK", "p:", "X")
    client.call("MSET", "a", 1, "b", 2, "p:1", 3)
    client.call("SAVEPOINT", "s")
    assert client.call("UNLOCK", "a") == "OK"
    for command in (["GET", "a"], ["SET", "c", 1], ["LOCK", "c", "S"], ["SCAN", 0], ["DBSIZE"],
                    ["ROLLBACK", "TO", "s"], ["UNLOCK", "a"]):
        assert word(client.attempt(*command)) == "RULE", command
    assert client.call("INCR", "b") == 3
    client.call("DEL", "p:1")
    client.call("SET", "p:2", 4)
    assert client.call("RANGE", "p:", "COUNT", 1) == [b"p:2", b"4"]
    assert client.call("COMMIT") == "OK"
    cluster.kill()
    cluster.start()
    assert cluster.connect().call("MGET", "a", "b", "p:1", "p:2") == [b"1", b"3", None, b"4"]


@pytest.mark.parametrize("ending", ["COMMIT", "ROLLBACK", "failed check", "crash"])
def test_whoever_uses_an_unlocked_write_commits_only_if_its_writer_does(cluster, ending):
    key, far = cluster.key_on("n2"), cluster.key_on("n3")
    father, child, grandchild = begin(cluster), begin(cluster), begin(cluster)
    father.call("MSET", key, 10, far, 1)
    father.call("UNLOCK", key)
    assert child.call("INCR", key) == 11
    child.send("COMMIT")
    assert grandchild.call("INCR", key) == 12
    grandchild.send("COMMIT")
    wait_until(lambda: not lock_entries(cluster, key), "the grandchild to finish")
    # This commit starts later, and needs a flush on every node and a batch of the coordinator's.
    later = [["INCR", cluster.key_on(node.name, "later:")] for node in cluster]
    assert cluster.connect().multi(*later) == [1, 1, 1]
    assert not child.has_reply() and not grandchild.has_reply()

    if ending == "crash":
        cluster.kill()
        cluster.start()
    else:
        father.attempt(*(["CHECK", far, "MISSING"] if ending == "failed check" else [ending]))
        expected = "OK" if ending == "COMMIT" else "RETRY"
        assert (word(child.read()), word(grandchild.read())) == (expected, expected)
    values = cluster.connect().call("MGET", key, far)
    assert values == ([b"12", b"1"] if ending == "COMMIT" else [None, None])


def test_rolling_back_to_a_savepoint_frees_locks_and_undoes_writes_on_every_node(cluster):
    a, b, c = (cluster.key_on(node.name) for node in cluster)
    client, other = begin(cluster), cluster.connect()
    client.call("SET", a, "kept")
    client.call("GET", b)
    client.call("SAVEPOINT", "s")
    before = rows(cluster)
    client.call("MSET", a, "lost", b, "lost", c, "lost")
    block(cluster, other, "SET", c, "theirs")
    assert (client.call("ROLLBACK", "TO", "s"), other.read()) == ("OK", "OK")
    assert rows(cluster) == before
    assert client.call("MGET", a, b, c) == [b"kept", None, b"theirs"]
    assert client.call("COMMIT") == "OK"
    assert other.call("MGET", a, b, c) == [b"kept", None, b"theirs"]


def test_random_writes_ranges_and_savepoints_agree_with_a_model(cluster):
    generator = random.Random(1)
    client, data = cluster.connect(), {}
    for _ in range(25):
        client.call("BEGIN")
        points = []
        for _ in range(60):
            key = b"%b%d" % (generator.choice([b"a:", b"a:b:", b"c"]), generator.randrange(6))
            name, choice = generator.choice("xyz"), generator.randrange(30)
            if choice < 9:
                data[key] = data.get(key, b"") + b"v"
                assert client.call("APPEND", key, "v") == len(data[key])
            elif choice < 13:
                assert client.call("DEL", key) == (data.pop(key, None) is not None)
            elif choice < 14:
                client.call("FLUSHALL")
                data = {}
            elif choice < 18:
                client.call("SAVEPOINT", name)
                points.append((name, dict(data)))
            elif choice < 22 and name in dict(points):
                client.call("ROLLBACK", "TO", name)
                while points[-1][0] != name:
                    points.pop()
                data = dict(points[-1][1])
            else:
                prefix, count = key[:generator.randrange(3)], generator.randrange(1, 5)
                after = generator.choice([b"", key, b"z"])
                keys = sorted(k for k in data if k.startswith(prefix) and k > after)[:count]
                assert client.call("RANGE", prefix, "AFTER", after, "COUNT", count) == [
                    item for k in keys for item in (k, data[k])]
                assert client.call("DBSIZE") == len(data)
        client.call("COMMIT")
    assert client.call("RANGE", "") == [item for pair in sorted(data.items()) for item in pair]


def test_a_range_inside_multi_sees_earlier_commands_and_a_long_one_is_whole(cluster):
    client = cluster.connect()
    keys = [f"{{t}}:{i:05}" for i in range(20000)]
    client.call("MSET", *(item for key in keys for item in (key, "v")))
    assert client.call("RANGE", "{t}:")[::2] == [key.encode() for key in keys]
    *_, found = client.multi(["DEL", *keys[:3]], ["SET", "{t}:", "new"],
                             ["RANGE", "{t}:", "COUNT", 2])
    assert found == [b"{t}:", b"new", keys[3].encode(), b"v"]


def test_wrong_use_is_refused_by_name(cluster):
    client = cluster.connect()
    for command in ["LOCK", "a", "S"], ["UNLOCK", "a"], ["SAVEPOINT", "s"], ["ROLLBACK", "TO", "s"]:
        assert "only inside BEGIN" in str(client.attempt(*command))
    for options in ["COST"], ["COST", -1], ["COST", 10 ** 9 + 1]:
        assert "COST takes an integer" in str(client.attempt("BEGIN", *options))
    for command, text in ((["LOCK", "a", "Y"], "IS|IX|S|SIX|X"), (["ROLLBACK", "TO", "s"], '"s"'),
                          (["RANGE", "a", "COUNT"], "syntax"),
                          (["LOCK", "a" * 5000, "S"], "LIMIT")):
        client.call("BEGIN")
        client.call("SET", "a", 1)
        assert text in str(client.attempt(*command))
        assert text in str(client.attempt("ROLLBACK", "TO", "s"))
        assert text in str(client.attempt("COMMIT"))
    assert client.call("GET", "a") is None


def test_a_graph_file_gives_granules_across_nodes(make_cluster):
    cluster = make_cluster(start=False)
    graph = cluster.directory / "parts.graph"
    cluster.configure("keyspace parts", {"prefix": "parts:", "graph": graph.name})
    graph.write_text("type: db\ndb: type\n")
    assert cluster["n1"].launch().wait() == 2
    assert 'parts.graph:2: "db" is its own ancestor' in cluster["n1"].log()

    graph.write_text("type: db\r\nindex: db\r\nbolt: type index\r\n", encoding="utf-16")
    cluster.start()
    reader, other = begin(cluster), cluster.connect()
    reader.call("LOCK", "parts:index", "S")
    assert other.call("GET", "parts:bolt") is None
    block(cluster, other, "SET", "parts:bolt", 1)
    assert (reader.call("COMMIT"), other.read()) == ("OK", "OK")


def test_a_node_with_another_policy_is_refused(make_cluster):
    cluster = make_cluster(2)
    cluster["n2"].terminate()
    cluster.configure("cluster", {"deadlock": "wait-die"})
    cluster["n2"].launch()
    wait_until(lambda: "deadlock = wait-die" in cluster["n1"].log() + cluster["n2"].log(),
               "a complaint about the policy")


def test_the_next_coordinator_finds_a_deadlock_that_the_last_one_left(make_cluster):
    cluster = make_cluster(settings=MANUAL_DETECTION)
    a, b = cluster.key_on("n1"), cluster.key_on("n2")
    cheap, costly = begin(cluster, "COST", 1), begin(cluster, "COST", 2)
    cheap.call("SET", a, 1)
    costly.call("SET", b, 1)
    block(cluster, cheap, "SET", b, 1)
    block(cluster, costly, "SET", a, 1)
    coordinator, asker = cluster.coordinator_process(), cluster.connect()
    coordinator.pause()
    asker.send("DETECT")
    coordinator.kill()
    assert (asker.read(), word(cheap.read())) == (1, "RETRY")
    commit_all([costly])


def test_transactions_that_wait_behind_an_open_one_keep_no_later_commits(cluster):
    a, b = cluster.key_on("n1"), cluster.key_on("n2")
    holder, waiters = begin(cluster), [cluster.connect(), cluster.connect()]
    holder.call("SET", a, 1)
    holder.call("UNLOCK", a)
    for count, waiter in enumerate(waiters, 1):
        waiter.send("MSET", a, count, b, count)
        wait_until(lambda: cluster["n2"].number("in_doubt") == count, "the MSET to be prepared")

    other, x, y = cluster.connect(), cluster.key_on("n2", "x"), cluster.key_on("n3", "y")
    for value in range(50):
        other.call("MSET", x, value, y, value)

    wait_until(lambda: not any(node.number("commit_set") for node in cluster),
               "the Commit sets to empty", 10)
    assert [holder.call("COMMIT"), *(waiter.read() for waiter in waiters)] == ["OK"] * 3
