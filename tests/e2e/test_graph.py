"""The graph scheduler through real connections, and what all keyspaces' schedulers share."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import ReplyError, wait_until
from harness.resp import encode
from test_isolation import SCRIPTS, explains, interleave

# Figure 2-1 of the pitfall paper, and a second tree.
GRAPH = "B: A\nC: A\nD: B\nE: C\nY: X\n"


@pytest.fixture
def cluster(make_cluster):
    """The file's graph under "pit:" and "super:", and the colon hierarchy under "tree:"."""
    cluster = make_cluster(start=False)
    (cluster.directory / "paper.graph").write_text(GRAPH)
    for name, keys in {"pit": {"graph": "paper.graph", "rule": "pitfall"},
                       "super": {"graph": "paper.graph"}, "tree": {}}.items():
        cluster.configure(f"keyspace {name}", {"prefix": f"{name}:", "scheduler": "graph"} | keys)
    cluster.start()
    return cluster


def begin(cluster, node, space, script, cost=None):
    client = cluster.connect(node)
    client.call("BEGIN", *(("COST", cost) if cost else ()))
    say(client, space, script)
    return client


def say(client, space, script):
    """Runs commands such as "LOCK A S; GET B", and returns the last reply."""
    replies = [client.call(verb, f"{space}:{key}", *rest)
               for verb, key, *rest in map(str.split, script.split(";"))]
    return replies[-1]


def expect(reply, start, words=""):
    assert isinstance(reply, ReplyError) and str(reply).startswith(start), reply
    assert words in str(reply)


def wait_for_waiter(cluster):
    with cluster.connect() as observer:
        wait_until(lambda: any(row[5] != b"NL" for row in observer.call("LOCKS")), "a waiter")


def test_the_papers_history_deadlocks_and_cascades_under_pitfall(cluster):
    first = begin(cluster, "n1", "pit", "LOCK A S; LOCK B X; SET D first; UNLOCK D", cost=1)
    second = begin(cluster, "n2", "pit", "APPEND D second; UNLOCK D")
    third = begin(cluster, "n3", "pit", "LOCK A S; LOCK C X; SET E third; UNLOCK E", cost=100)
    second.send("COMMIT")
    first.send("LOCK", "pit:C", "X")
    third.send("LOCK", "pit:B", "X")

    expect(first.read(), "RETRY deadlock")
    expect(second.read(), "RETRY", "rolled back")
    assert [third.read(), third.call("COMMIT")] == ["OK", "OK"]
    assert third.call("MGET", "pit:D", "pit:E") == [None, b"third"]


def test_superpitfall_refuses_the_step_that_would_close_that_cycle(cluster):
    first = begin(cluster, "n1", "super", "LOCK A S; LOCK B X; SET D first; UNLOCK D")
    second = begin(cluster, "n2", "super", "APPEND D second; UNLOCK D")
    third = begin(cluster, "n3", "super", "LOCK A S; LOCK C X; SET E third; UNLOCK E")

    expect(first.attempt("LOCK", "super:C", "X"), "RULE superpitfall", "final phase")
    expect(third.attempt("GET", "super:B"), "RULE superpitfall", "final phase")
    assert [client.call("COMMIT") for client in (first, second, third)] == ["OK"] * 3
    assert third.call("MGET", "super:D", "super:E") == [b"firstsecond", b"third"]


def deadlock_after_an_unlock(cluster):
    """The victim has unlocked "tree:a", and a follower has read its write there."""
    victim = begin(cluster, "n1", "tree", "SET a kept; LOCK a:b X; UNLOCK a; GET a:b:s; "
                                          "SET a:b:s:1 lost", cost=1)
    follower = begin(cluster, "n2", "tree", "GET a")
    second = begin(cluster, "n3", "tree", "GET a:b:s; SET a:b:s:2 second", cost=100)
    follower.send("COMMIT")
    second.send("GET", "tree:a:b:s:1")
    return victim, follower, second


def test_a_deadlock_under_superpitfall_rolls_back_part_of_one_transaction(cluster):
    victim, follower, second = deadlock_after_an_unlock(cluster)

    expect(victim.attempt("GET", "tree:a:b:s:2"), "PARTIAL 4 deadlock")
    assert [second.read(), second.call("COMMIT")] == [None, "OK"]
    assert say(victim, "tree", "GET a:b:s:2") == b"second"
    assert [victim.call("COMMIT"), follower.read()] == ["OK", "OK"]
    assert second.call("MGET", "tree:a", "tree:a:b:s:1") == [b"kept", None]


def test_a_commit_that_was_sent_ahead_of_a_partial_does_not_run(cluster):
    victim, _, _ = deadlock_after_an_unlock(cluster)
    victim.socket.sendall(encode(["GET", "tree:a:b:s:2"]) + encode(["COMMIT"]))

    expect(victim.read(), "PARTIAL 4")
    expect(victim.read(), "PARTIAL 4")
    assert victim.call("ROLLBACK") == "OK"
    assert victim.call("GET", "tree:a") is None


def test_an_illegal_command_names_its_rule_and_leaves_the_transaction_open(cluster):
    client = begin(cluster, "n1", "tree", "SET a 1; SET a:b 2; UNLOCK a")
    for command, words in {
        "GET tree:a": "no key is locked twice",
        "SET tree:a:c 3": 'a lock on its parent ("tree:a")',
        "MSET tree:a:b:c 3 tree:z 3": '"tree:z"',
        "UNLOCK tree:a:b:c": "holds no lock",
        "LOCK tree:a:b IX": "S and X",
        "RANGE tree:a:": "cannot follow an UNLOCK",
        "GET pit:A": "one keyspace",
        "GET plain": "one scheduler",
        "DBSIZE": "one scheduler",
    }.items():
        expect(client.attempt(*command.split()), "RULE", words)
    client.call("MSET", "tree:a:b:c:d", 4, "tree:a:b:c", 3)
    client.call("COMMIT")
    assert client.call("RANGE", "tree:")[1::2] == [b"1", b"2", b"3", b"4"]


def test_the_rules_forget_locks_undone_by_a_savepoint_or_nowait(cluster):
    holder = begin(cluster, "n1", "super", "LOCK B X")
    client = begin(cluster, "n2", "super", "LOCK A X")
    expect(client.attempt("LOCK", "super:B", "X", "NOWAIT"), "BUSY")
    expect(client.attempt("GET", "super:D"), "RULE guard")
    client.call("SAVEPOINT", "here")
    client.call("GET", "super:C")
    client.call("ROLLBACK", "TO", "here")
    expect(client.attempt("GET", "super:E"), "RULE guard")
    assert [holder.call("COMMIT"), client.call("COMMIT")] == ["OK", "OK"]


def test_schedulers_do_not_mix_in_any_kind_of_transaction(cluster):
    client = cluster.connect()
    for command in ("MSET plain 1 tree:a 1", "WATCH plain tree:a", "RANGE tre"):
        expect(client.attempt(*command.split()), "RULE one scheduler", "graph")
    expect(client.multi(["SET", "tree:a", 1], ["FLUSHALL"]), "RULE one scheduler")
    client.call("WATCH", "plain")
    expect(client.multi(["SET", "tree:a", 1]), "RULE one scheduler")
    assert client.call("DBSIZE") == 0


def test_a_token_works_with_graph_keys(cluster):
    client = cluster.connect()
    for _ in range(2):
        assert client.multi(["ONCE", "one"], ["INCR", "tree:a"], ["INCR", "tree:b"]) == ["OK", 1, 1]
    client.call("BEGIN")
    client.call("ONCE", "two")
    say(client, "tree", "INCR a; UNLOCK a")
    client.call("COMMIT")
    client.call("BEGIN")
    expect(client.attempt("ONCE", "two"), "DUPLICATE")


@pytest.mark.parametrize("command", ["MGET tree:a tree:a:b:c", "RANGE tree:a", "KEYS tree:a:*",
                                     "DBSIZE", "FLUSHALL", "MGET tree:a pit:A"])
def test_a_command_on_many_keys_cannot_overtake_an_open_transaction(cluster, command):
    earlier = begin(cluster, "n1", "tree", "GET a; LOCK a:b X; UNLOCK a")
    other = cluster.connect("n2")
    other.call("SET", "tree:a", "written later")
    other.send(*command.split())
    wait_for_waiter(cluster)
    say(earlier, "tree", "SET a:b:c earlier")
    earlier.call("COMMIT")

    assert other.read() == {
        "MGET tree:a tree:a:b:c": [b"written later", b"earlier"],
        "RANGE tree:a": [b"tree:a", b"written later", b"tree:a:b:c", b"earlier"],
        "KEYS tree:a:*": [b"tree:a:b:c"],
        "DBSIZE": 2,
        "FLUSHALL": "OK",
        "MGET tree:a pit:A": [b"written later", None],
    }[command]


def test_two_transactions_cannot_both_insert_into_a_range_that_they_found_empty(cluster):
    clients = [begin(cluster, node, "tree", "RANGE a:") for node in ("n1", "n2")]
    for number, client in enumerate(clients):
        client.send("SET", f"tree:a:{number}", 1)
    replies = [client.read() for client in clients]

    winner = replies.index("OK")
    expect(replies[1 - winner], "PARTIAL 0")
    clients[winner].call("COMMIT")
    assert clients[1 - winner].call("RANGE", "tree:a:") == [b"tree:a:%d" % winner, b"1"]


def not_rolled_back(steps):
    kept = []
    for statement, reply in steps:
        if isinstance(reply, ReplyError) and reply.word == "PARTIAL":
            del kept[int(str(reply).split()[1]):]
        else:
            kept.append((statement, reply))
    return kept


@pytest.mark.parametrize("rule, error_word", [("pitfall", "RETRY"), ("superpitfall", "PARTIAL")])
@pytest.mark.parametrize("script", SCRIPTS)
def test_an_anomaly_ends_as_some_serial_order_would(make_cluster, script, rule, error_word):
    cluster = make_cluster(start=False)
    cluster.configure("keyspace keys", {"prefix": "key:", "scheduler": "graph", "rule": rule})
    cluster.start()
    statements = [statement.split() for statement in SCRIPTS[script].split(";")]
    names = sorted({name for name, *_ in statements})
    keys = dict(zip("yzx", (cluster.key_on(node.name) for node in cluster)))
    observer = cluster.connect()
    observer.call("MSET", *(word for key in keys.values() for word in (key, 0)))

    first_locks = [[name, "LOCK", "key:", "S"] for name in names]
    history = interleave(cluster, first_locks + statements, keys, names)
    final = dict(zip(keys, observer.call("MGET", *keys.values())))

    errors = [reply for _, reply in itertools.chain(*history) if isinstance(reply, ReplyError)]
    assert all(error.word == error_word for error in errors), history
    committed = [not_rolled_back(steps) for steps in history if steps[-1] == (["COMMIT"], "OK")]
    assert committed, history
    assert any(explains(order, final) for order in itertools.permutations(committed)), history


def test_a_node_with_other_schedulers_is_refused(cluster):
    cluster["n3"].terminate()
    cluster.configure("keyspace tree", {"scheduler": "2pl"})
    cluster["n3"].launch()
    wait_until(lambda: "schedulers or graph files differ" in cluster["n3"].log(), "the refusal")


def test_interactive_and_one_shot_transactions_lose_no_update_through_a_restart(cluster):
    rounds = 20
    keys = [f"super:{name}" for name in ("B", "D", "E", "Y", "unnamed")]

    def walk(client):
        commands = [["GET", "super:A"], ["INCR", "super:B"], ["UNLOCK", "super:A"],
                    ["INCR", "super:D"], ["UNLOCK", "super:B"], ["COMMIT"]]
        client.call("BEGIN")
        done = 0
        while done < len(commands):
            reply = client.attempt(*commands[done])
            done += 1
            if isinstance(reply, ReplyError):
                expect(reply, "PARTIAL")
                done = int(str(reply).split()[1])

    def run(client):
        for _ in range(rounds):
            walk(client)
            assert len(client.multi(["INCR", "super:D"], ["INCR", "super:E"])) == 2
            assert len(client.multi(*(["INCR", key] for key in keys[2:]))) == 3

    clients = [cluster.connect(node.name) for node, _ in itertools.product(cluster, range(2))]
    with ThreadPoolExecutor(len(clients)) as pool:
        list(pool.map(run, clients))
    cluster.kill()
    cluster.start()

    total = rounds * len(clients)
    assert cluster.connect().call("MGET", *keys) == [b"%d" % (n * total) for n in (1, 2, 2, 1, 1)]
