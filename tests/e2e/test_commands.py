"""Troth's own commands, and the states of a connection."""

import socket

import pytest

from harness import wait_until
from harness.resp import encode
from helpers import client_fields, send_blocked, wait_for_lock_waiters, word


def run_all(connection, script):
    """Sends commands that are separated by semicolons, and returns the `word` of each reply."""
    return [word(connection.attempt(*line.split())) for line in script.split(";")]


@pytest.fixture
def client(cluster):
    return cluster.connect("n1")


@pytest.fixture
def other(cluster):
    return cluster.connect("n2")


def test_check_compares_bytes_integers_and_presence(client):
    client.call("MSET", "n", 10, "text", "010")
    expected = {
        "OK": "n EQ 10; n ne 010; text EQ 010; n LT 11; n LE 10; n GT 9; n GE 10; n EXISTS;"
              "none MISSING; none GE 0; none LT 1; none NE 0",
        "CHECKFAILED": "n EQ 010; n NE 10; n LT 10; n LE 9; n GT 10; n GE 11; n MISSING;"
                       "none EXISTS; none GT 0; none EQ 0",
        "ERR": "text GE 1; n GE ten; n ABOUT 10; n GE; n EXISTS 1",
    }
    for outcome, conditions in expected.items():
        for condition in conditions.split(";"):
            assert word(client.attempt("CHECK", *condition.split())) == outcome, condition


def test_a_failed_check_undoes_writes_on_every_node(cluster, client):
    keys = [cluster.key_on(node.name) for node in cluster]
    reply = client.multi(*(["DECR", key] for key in keys), ["CHECK", keys[0], "GE", 0])
    assert str(reply) == f'CHECKFAILED "{keys[0]}" is less than "0"'
    assert client.call("DBSIZE") == 0


def test_options_that_troth_lacks_are_refused_by_name(client):
    for option in ("EX", "px", "EXAT", "PXAT", "KEEPTTL"):
        assert f'the option "{option}" of SET' in str(client.attempt("SET", "a", 1, option, 10))
    assert client.call("DBSIZE") == 0


def test_once_repeats_the_first_reply_on_any_node_and_after_a_restart(cluster):
    commands = [["ONCE", "t"], ["INCR", "a"], ["GET", "b"], ["ECHO", "hello"]]
    first = ["OK", 1, None, b"hello"]
    for node in cluster:
        assert cluster.connect(node.name).multi(*commands) == first
    cluster.kill()
    cluster.start()
    client = cluster.connect()
    assert client.multi(["ONCE", "t"], ["SET", "a", "other"]) == first
    assert client.call("GET", "a") == b"1"


def test_a_repeat_gets_the_first_reply_even_if_a_watched_key_changed(client):
    client.call("WATCH", "a")
    assert client.multi(["ONCE", "t"], ["INCR", "a"]) == ["OK", 1]
    run_all(client, "WATCH a; INCR a")
    assert client.multi(["ONCE", "t"], ["INCR", "a"]) == ["OK", 1]


def test_only_a_commit_uses_up_a_token(client):
    assert word(client.multi(["ONCE", "t"], ["CHECK", "a", "EXISTS"])) == "CHECKFAILED"
    assert run_all(client, "BEGIN; ONCE t; ROLLBACK") == ["OK"] * 3
    assert client.multi(["ONCE", "t"], ["INCR", "a"]) == ["OK", 1]


def test_a_token_of_begin_is_a_duplicate_in_both_kinds_of_transaction(client):
    assert run_all(client, "BEGIN; ONCE t; INCR a; COMMIT") == ["OK", "OK", 1, "OK"]
    assert run_all(client, "BEGIN; ONCE t; INCR a; COMMIT") == ["OK"] + ["DUPLICATE"] * 3
    assert word(client.multi(["ONCE", "t"], ["INCR", "a"])) == "DUPLICATE"
    assert client.call("GET", "a") == b"1"


def test_once_must_come_first(client):
    assert run_all(client, "ONCE t") == ["ERR"]
    assert run_all(client, "MULTI; INCR a; ONCE t; EXEC") == ["OK", "QUEUED", "ERR", "EXECABORT"]
    assert run_all(client, "BEGIN; INCR a; ONCE t; COMMIT") == ["OK", 1, "ERR", "ERR"]
    assert client.call("DBSIZE") == 0


def test_tokens_are_not_keys(client):
    assert client.multi(["ONCE", "a"], ["INCR", "a"], ["DBSIZE"]) == ["OK", 1, 1]
    assert run_all(client, "KEYS *; FLUSHALL; DBSIZE") == [[b"a"], "OK", 0]
    assert client.multi(["ONCE", "a"]) == ["OK", 1, 1]


@pytest.mark.parametrize("failing, error", [
    ("INCR text", "ERR"), ("CHECK a EQ 2", "CHECKFAILED"), ("nosuch", "ERR"), ("GET", "ERR"),
    ("SET a 1 EX 1", "ERR"), ("GET " + "k" * 4097, "LIMIT"),
], ids=lambda text: text[:12])
def test_a_failure_inside_begin_sticks_until_the_transaction_ends(client, other, failing, error):
    client.call("SET", "text", "x")
    for ending, answer in [("ROLLBACK", "OK"), ("RESET", "RESET"), ("COMMIT", None)]:
        run_all(client, "BEGIN; SET a 1")
        first = client.attempt(*failing.split())
        assert word(first) == error
        assert other.call("GET", "a") is None
        for line in ("SET b 1", "PING", "BEGIN", "MULTI", "EXEC", "nosuch"):
            assert str(client.attempt(*line.split())) == str(first)
        assert str(client.attempt(ending)) == (answer or str(first))
        assert client.call("KEYS", "*") == [b"text"]


def test_misuse_leaves_begin_open(client):
    assert run_all(client, "COMMIT; ROLLBACK") == ["ERR", "ERR"]
    run_all(client, "BEGIN; SET a 1")
    assert run_all(client, "BEGIN; MULTI; WATCH a; EXEC; DISCARD; SELECT 1") == ["ERR"] * 6
    assert run_all(client, "COMMIT; GET a") == ["OK", b"1"]
    assert run_all(client, "BEGIN; COMMIT") == ["OK", "OK"]


def test_multi_refuses_what_it_could_not_undo(client):
    for line in ("BEGIN", "COMMIT", "HELLO 3", "CLIENT SETNAME me"):
        assert run_all(client, f"MULTI; INCR a; {line}; EXEC")[2:] == ["ERR", "EXECABORT"]
    assert run_all(client, "GET a; CLIENT GETNAME") == [None, None]


def test_readonly_refuses_writes_and_stays_open(client):
    client.call("SET", "a", 1)
    assert run_all(client, "BEGIN READONLY; DEL a; FLUSHALL; GET a; COMMIT") == [
        "OK", "RULE", "RULE", b"1", "OK"]
    assert run_all(client, "BEGIN; DEL a; COMMIT") == ["OK", 1, "OK"]


def test_a_begin_after_retry_keeps_its_age(make_cluster):
    cluster = make_cluster(settings={"deadlock": "wound-wait", "idle-timeout": "10m"})
    client, other = cluster.connect("n1"), cluster.connect("n2")
    run_all(other, "BEGIN")
    run_all(client, "BEGIN; SET a 1")
    assert run_all(other, "SET a 2; COMMIT") == ["OK", "OK"]
    assert run_all(client, "GET b; COMMIT")[-1] == "RETRY"

    # `other` now begins first, and is still the younger.
    run_all(other, "BEGIN; SET a 3")
    assert run_all(client, "BEGIN; SET a 4; COMMIT") == ["OK"] * 3
    assert run_all(other, "COMMIT; GET a") == ["RETRY", b"4"]


def test_a_silent_transaction_is_rolled_back_but_not_one_that_waits(make_cluster):
    cluster = make_cluster(settings={"idle-timeout": "2s"})
    holder, waiter, observer = (cluster.connect(name) for name in ("n1", "n2", "n2"))
    waiter_id = waiter.call("CLIENT", "ID")
    run_all(holder, "BEGIN; SET a 1")
    waiter.socket.sendall(b"BEGIN\r\nGET a\r\nCOMMIT\r\n")
    assert waiter.read() == "OK"
    wait_for_lock_waiters(cluster, 1)

    def has_waited_past_the_timeout():
        holder.call("PING")
        assert not waiter.has_reply()
        return int(client_fields(observer, waiter_id)["idle"]) > 2

    wait_until(has_waited_past_the_timeout, "the node to count three seconds of waiting")
    assert [waiter.read(), waiter.read()] == [None, "OK"]
    reply = holder.attempt("COMMIT")
    assert word(reply) == "RETRY" and "idle-timeout" in str(reply)


def test_a_closed_connection_rolls_back_even_while_it_waits(cluster, client, other):
    run_all(client, "BEGIN; SET a 1")
    with cluster["n3"].connect() as closing_client:
        run_all(closing_client, "BEGIN; SET b 1")
        send_blocked(cluster, closing_client, "GET", "a")
    assert other.call("GET", "b") is None
    assert client.call("COMMIT") == "OK"  # so the wait did not end because this one timed out


def test_a_client_that_has_stopped_sending_still_gets_its_replies(client, other):
    client.socket.sendall(b"BEGIN\nINCR a\nINCR b\nINCR c\nCOMMIT\nINCR a\nGET")
    client.socket.shutdown(socket.SHUT_WR)
    assert [client.read() for _ in range(6)] == ["OK", 1, 1, 1, "OK", 2]
    with pytest.raises(ConnectionError):
        client.read()
    assert other.call("MGET", "a", "b", "c") == [b"2", b"1", b"1"]


def test_pipelined_commands_take_effect_and_answer_in_order(client):
    keys = ["a", "b", "c"] * 50
    client.socket.sendall(b"".join(encode(["INCR", key]) + encode(["ECHO", key]) for key in keys))
    for number, key in enumerate(keys):
        assert [client.read(), client.read()] == [number // 3 + 1, key.encode()]


def test_a_keyspace_can_refuse_bare_writes(make_cluster):
    cluster = make_cluster(start=False)
    cluster.configure("keyspace money", {"prefix": "money:", "bare-writes": "refuse"})
    cluster.start()
    client = cluster.connect()
    assert run_all(client, "SET money:a 1; MSET b 1 money:a 1; RENAME b money:a; FLUSHALL") == [
        "RULE"] * 4
    assert run_all(client, "SET b 1; GET money:a") == ["OK", None]
    assert client.multi(["INCR", "money:a"]) == [1]
    assert run_all(client, "BEGIN; INCR money:a; COMMIT") == ["OK", 2, "OK"]


def test_locate_names_the_node_that_stores_the_key(cluster, client):
    assert run_all(client, "LOCATE b; LOCATE c; LOCATE a; LOCATE {b}a") == [
        b"n1", b"n2", b"n3", b"n1"]
    assert run_all(client, "LOCATE c all; LOCATE c any; LOCATE c ALL ALL; LOCATE") == [
        [b"n2"], "ERR", "ERR", "ERR"]
    client.call("MSET", "b", 1, "{b}a", 1, "a", 1)
    wait_until(lambda: [node.number("keys") for node in cluster] == [2, 0, 1], "the keys to count")


def test_info_has_a_troth_section(cluster, client):
    lines = client.call("INFO", "TROTH").decode().splitlines()
    assert lines[0] == "# Troth" and all(line.startswith("troth_") for line in lines[1:])
    info = cluster.coordinator().info()
    assert (info["node"], info["state"], info["members"]) == (info["coordinator"], "up", "n1,n2,n3")
    assert int(info["epoch"]) > 0 and int(info["coordinator_pid"]) > 0
    assert {info[size] for size in ("graph", "commit_set", "abort_set", "in_doubt")} == {"0"}


def test_client_records_the_library(client):
    assert run_all(client, "CLIENT SETINFO LIB-NAME py; CLIENT SETINFO lib-ver 5") == ["OK", "OK"]
    assert client.call("CLIENT", "INFO").endswith(b" lib-name=py lib-ver=5\n")
    assert word(client.attempt("CLIENT", "SETINFO", "LIB-NAME", "two\nlines")) == "ERR"
