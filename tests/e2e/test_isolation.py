"""BEGIN transactions on keys of different nodes are serializable, and never hang."""

import itertools
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import ReplyError

# How long a statement gets before the script takes it to be waiting for a lock, and goes on.
# A wrong guess only changes the interleaving.
LOCK_GUESS = 0.1

# Each statement starts with its transaction. The keys x, y and z lie on three nodes, and hold 0.
SCRIPTS = {
    "dirty write": "a SET x 1; b SET x 2; b SET y 2; a SET y 1; a COMMIT; b COMMIT",
    "aborted read": "a SET x 1; a SET y 1; b GET x; a ROLLBACK; b GET y; b COMMIT",
    "intermediate read": "a SET x 1; b GET x; a SET x 2; a SET y 2; a COMMIT; b GET y; b COMMIT",
    "circular flow": "a SET x 1; b SET y 2; a GET y; b GET x; a COMMIT; b COMMIT",
    "lost update": "a GET x; b GET x; a SET x 1; b SET x 2; a SET y 1; b SET z 2; "
                   "a COMMIT; b COMMIT",
    "read skew": "a GET x; b SET x 2; b SET y 2; b COMMIT; a GET y; a COMMIT",
    "write skew": "a GET x; a GET y; b GET x; b GET y; a SET x 1; b SET y 2; a COMMIT; b COMMIT",
    "deadlock of two": "a SET x 1; b SET y 2; a SET y 1; b SET x 2; a COMMIT; b COMMIT",
    "deadlock of three": "a SET x 1; b SET y 2; c SET z 3; a SET y 1; b SET z 2; c SET x 3; "
                         "a COMMIT; b COMMIT; c COMMIT",
}


@pytest.fixture(params=["2pl", "timestamp", "multiversion"])
def cluster(request, make_cluster):
    """The keys of `key_on` are under each scheduler in turn. test_graph.py has the fourth."""
    cluster = make_cluster(start=False)
    cluster.configure("keyspace keys", {"prefix": "key:", "scheduler": request.param})
    cluster.start()
    return cluster


def interleave(cluster, statements, keys, oldest_first):
    """Returns, for each transaction, its statements with their replies."""
    clients = {name: cluster.connect(node.name) for name, node in zip(oldest_first, cluster)}
    replies = {name: [] for name in clients}
    sent = {name: [] for name in clients}
    for client in clients.values():
        client.call("BEGIN")

    for name, *statement in statements:
        clients[name].send(*(keys.get(word, word) for word in statement))
        sent[name].append(statement)
        while len(replies[name]) < len(sent[name]) and clients[name].has_reply(LOCK_GUESS):
            replies[name].append(clients[name].read())

    for name, client in clients.items():
        replies[name] += [client.read() for _ in sent[name][len(replies[name]):]]
    return [list(zip(sent[name], replies[name])) for name in clients]


def explains(order, final):
    """Whether running these transactions one by one gives their replies and the final values."""
    values = dict.fromkeys(final, b"0")
    for (verb, *operands), reply in itertools.chain(*order):
        if verb == "SET":
            values[operands[0]] = operands[1].encode()
        elif verb == "GET" and reply != values[operands[0]]:
            return False
    return values == final


@pytest.mark.parametrize("script", SCRIPTS)
def test_an_interleaving_ends_as_some_serial_order_would(cluster, script):
    statements = [statement.split() for statement in SCRIPTS[script].split(";")]
    keys = dict(zip("yzx", (cluster.key_on(node.name) for node in cluster)))
    observer = cluster.connect()

    for oldest_first in itertools.permutations(sorted({name for name, *_ in statements})):
        observer.call("MSET", *(word for key in keys.values() for word in (key, 0)))
        history = interleave(cluster, statements, keys, oldest_first)
        final = dict(zip(keys, observer.call("MGET", *keys.values())))

        errors = [reply for _, reply in itertools.chain(*history) if isinstance(reply, ReplyError)]
        assert all(error.word == "RETRY" for error in errors), history
        committed = [steps for steps in history if steps[-1] == (["COMMIT"], "OK")]
        assert committed or "ROLLBACK" in SCRIPTS[script], history
        assert any(explains(order, final) for order in itertools.permutations(committed)), history


def test_clients_that_lock_in_any_order_all_finish_and_lose_no_update(cluster):
    keys = [cluster.key_on(node.name) for node in cluster]
    clients = [cluster.connect(node.name) for node in cluster for _ in range(3)]
    rounds = 15

    def increment_all(client, order):
        client.call("BEGIN")
        try:
            for key in order:
                client.call("SET", key, int(client.call("GET", key) or 0) + 1)
        except ReplyError as error:
            assert error.word == "RETRY"
        reply = client.attempt("COMMIT")
        assert reply == "OK" or reply.word == "RETRY"
        return reply == "OK"

    def run(seed, client):
        draw = random.Random(seed)
        for _ in range(rounds):
            order = draw.sample(keys, len(keys))
            assert any(increment_all(client, order) for _ in range(1000)), "starved"
            client.multi(*(["INCR", key] for key in order))

    with ThreadPoolExecutor(len(clients)) as pool:
        list(pool.map(run, itertools.count(), clients))

    assert clients[0].call("MGET", *keys) == [b"%d" % (2 * rounds * len(clients))] * len(keys)
