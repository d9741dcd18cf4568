"""Every limit, at its edge; and input that is malformed, which costs only its connection."""

import contextlib
import random
import resource
import socket

import pytest

from harness import ReplyError, wait_until
from harness.resp import encode
from helpers import check_backpressure, read_to_end

KIB = 1024
MIB = 1024 * KIB
LARGEST = b"v" * (16 * MIB)


@pytest.fixture
def client(cluster):
    return cluster.connect("n1")


def assert_limit(reply, name):
    assert isinstance(reply, ReplyError), f"no error, but a {type(reply)}"
    assert reply.word == "LIMIT" and name in str(reply)


def assert_closed(connection):
    with pytest.raises(ConnectionError):
        connection.read()


def pipeline(connection, commands):
    """Reads after each thousand, as a client must whose replies do not fit into the sockets."""
    replies = []
    for start in range(0, len(commands), 1000):
        page = commands[start:start + 1000]
        connection.socket.sendall(b"".join(map(encode, page)))
        replies += [connection.read() for _ in page]
    return replies


def store_largest(cluster, count):
    """On the first node, so that storing them sends nothing between nodes."""
    keys = cluster.keys_on("n1", count)
    client = cluster.connect("n1")
    for key in keys:
        client.call("SET", key, LARGEST)
    return keys


def test_a_key_may_have_4_kib(client):
    key = "k" * (4 * KIB)
    assert client.multi(["ONCE", key], ["SET", key, key + key]) == ["OK", "OK"]
    assert client.call("KEYS", key) == [key.encode()]
    for shape in ("GET %", "MSET a 1 % 2", "RENAME a %", "WATCH %", "CHECK % MISSING", "ONCE %",
                  "KEYS %", "SCAN 0 MATCH %", "CLIENT SETNAME %"):
        assert_limit(client.attempt(*shape.replace("%", key + "k").split()), "4 KiB")
    assert client.call("DBSIZE") == 1


def test_a_value_may_have_16_mib(cluster, client):
    key = cluster.key_on("n2")
    client.call("SET", key, LARGEST[1:])
    assert client.call("APPEND", key, "v") == 16 * MIB
    client.call("SET", key, LARGEST)
    assert_limit(client.attempt("SET", key, LARGEST + b"v"), "16 MiB")
    assert_limit(client.attempt("APPEND", key, "v"), "16 MiB")
    assert client.call("GET", key) == LARGEST


def test_a_limit_is_named_as_soon_as_a_header_shows_it(cluster):
    for header, name in [(b"*2\r\n$3\r\nGET\r\n$4097\r\n", "4 KiB"),
                         (b"*3\r\n$3\r\nSET\r\n$1\r\na\r\n$16777217\r\n", "16 MiB"),
                         (b"*1\r\n$99999999999\r\n", "16 MiB"), (b"*99999999999\r\n", "64 MiB")]:
        client = cluster.connect()
        client.socket.sendall(header)
        assert_limit(client.read(), name)


@pytest.mark.parametrize("opening, ending", [("MULTI", "EXEC"), ("BEGIN", "COMMIT")])
def test_a_transaction_may_have_100000_commands(client, opening, ending):
    appends = [["APPEND", "a", "x" * 100]] * 100_000
    *_, last = pipeline(client, [[opening], *appends, [ending]])
    assert not isinstance(last, ReplyError)

    *_, fits, excess, last = pipeline(client, [[opening], ["DEL", "a"], *appends, [ending]])
    assert not isinstance(fits, ReplyError) and isinstance(last, ReplyError)
    assert_limit(excess, "100,000 commands")
    assert client.call("STRLEN", "a") == 100 * 100_000


@pytest.mark.parametrize("opening, ending", [("MULTI", "EXEC"), ("BEGIN", "COMMIT")])
def test_a_transaction_may_send_64_mib(client, opening, ending):
    def send(size):
        sets = [["SET", "a", LARGEST]] * 3 + [["SET", "a", LARGEST[:size]]]
        return [client.attempt(*command) for command in ([opening], *sets, [ending])][-2:]

    fitting = 16 * MIB - KIB
    assert not any(isinstance(reply, ReplyError) for reply in send(fitting))
    excess, last = send(16 * MIB)
    assert_limit(excess, "64 MiB")
    assert isinstance(last, ReplyError)
    assert client.call("STRLEN", "a") == fitting


def test_one_command_may_send_64_mib(client):
    words = ["MSET", *["a", LARGEST] * 4]
    fitting = 16 * MIB - (len(encode(words)) - 64 * MIB)
    assert_limit(client.attempt(*words[:-1], LARGEST[:fitting + 1]), "64 MiB")
    assert client.call("DBSIZE") == 0
    client.call(*words[:-1], LARGEST[:fitting])
    assert client.call("STRLEN", "a") == fitting


def test_reads_writes_and_replies_may_have_64_mib_each(cluster, client):
    keys = store_largest(cluster, 5)
    assert client.multi(*(["STRLEN", key] for key in keys)) == [len(LARGEST)] * 5

    checks = [["CHECK", key, "NE", ""] for key in keys]
    renames = [["RENAME", key, f"{key}:new"] for key in keys[:4]]
    for commands, name in [(checks, "read"), (renames, "write"),
                           ([["MGET", *keys[:1] * 1000]], "reply")]:
        assert_limit(client.multi(*commands), name)
        assert_limit(pipeline(client, [["BEGIN"], *commands, ["COMMIT"]])[-1], name)
    assert client.call("EXISTS", *keys) == 5


@pytest.fixture
def many_files():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < 10_500:
        pytest.skip(f"this user may open only {hard} files")
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def test_a_node_takes_10000_connections(cluster, many_files):
    node = cluster["n1"]
    first = cluster.connect("n1")

    def wait_for_connections(count):
        wait_until(lambda: b"connected_clients:%d\r" % count in first.call("INFO", "clients"),
                   f"{count} connections")

    wait_for_connections(1)
    with contextlib.ExitStack() as stack:
        for _ in range(9_999):
            last = stack.enter_context(node.connect())
            last.call("PING")
        with node.connect() as excess:
            assert_limit(excess.read(), "10000 connections")
            assert_closed(excess)
        last.close()
        wait_for_connections(9_999)
        assert cluster.connect("n1").call("INCR", "a") == 1


def test_a_cluster_may_have_64_nodes(make_cluster):
    cluster = make_cluster(64)
    client = cluster.connect("n64")
    keys = [f"key:{i}" for i in range(1000)]
    assert len(set(pipeline(client, [["LOCATE", key] for key in keys]))) == 64
    assert client.multi(*(["INCR", key] for key in keys)) == [1] * len(keys)

    cluster.kill()
    cluster.configure("node n65", {"client": "1", "peer": "2"})
    assert cluster["n1"].launch().wait() == 2
    assert "n1 to n64" in cluster["n1"].process.output()


def test_an_inline_command_may_have_64_kib(client):
    client.socket.sendall(b"PING".ljust(64 * KIB) + b"\n")
    assert client.read() == "PONG"


@pytest.mark.parametrize("garbage, error", [
    (b"*two\r\n", "invalid multibulk length"),
    (b"*1\r\n$-5\r\n", "invalid bulk length"),
    (b"*1\r\n+PING\r\n", "expected '$', got '+'"),
    (b"*1\r\n$2\r\nPING\r\n", "does not end where its length says"),
    (b'GET "a\r\n', "unbalanced quotes"),
    (b"x" * (64 * KIB + 1), "64 KiB"),
], ids=lambda case: case if isinstance(case, str) else "")
def test_malformed_input_costs_only_its_connection(cluster, client, garbage, error):
    bad_client = cluster.connect("n1")
    bad_client.socket.sendall(b"BEGIN\r\nSET a 1\r\n" + garbage)
    assert [bad_client.read(), bad_client.read()] == ["OK", "OK"]
    assert error in str(bad_client.read())
    assert_closed(bad_client)
    assert client.call("INCR", "a") == 1


def test_random_bytes_leave_the_node_serving(cluster, client):
    draw = random.Random(1)
    pieces = [b"*", b"$", b"\r\n", b"\n", b" ", b'"', b"1", b"2", b"-", b"a", b"\0", b"\xff",
              b"GET ", b"SET ", b"MULTI\n", b"EXEC\n", b"BEGIN\n", b"COMMIT\n", b"WATCH ", b"ONCE "]
    for _ in range(300):
        with cluster["n1"].connect() as bad_client:
            bad_client.socket.sendall(b"".join(draw.choices(pieces, k=60)))
            bad_client.socket.shutdown(socket.SHUT_WR)
            read_to_end(bad_client.socket)
    assert client.multi(["FLUSHALL"], ["INCR", "a"]) == ["OK", 1]


@pytest.mark.parametrize("request_line", [b"POST / HTTP/1.1", b"PUT / HTTP/1.1\r\nHost: localhost"])
def test_the_body_of_an_http_request_is_not_run(cluster, client, request_line):
    browser = cluster.connect("n1")
    browser.socket.sendall(request_line + b"\r\n\r\nSET a 1\r\n")
    with pytest.raises(ConnectionError):
        while isinstance(browser.read(), ReplyError):
            pass
    assert client.call("GET", "a") is None


def test_a_client_that_does_not_read_is_no_longer_read_from(cluster):
    check_backpressure(cluster["n1"])


def test_the_commands_of_a_client_that_does_not_read_wait(cluster, client):
    client.call("SET", "large", b"v" * MIB)
    non_reader = cluster.connect("n1")
    non_reader.socket.sendall(b"GET large\r\nINCR done\r\n" * 80)
    wait_until(lambda: client.call("GET", "done"), "the first commands to run")
    for _ in range(100):
        client.call("INCR", "a")
    assert int(client.call("GET", "done")) < 50
    assert [non_reader.read() for _ in range(160)][-1] == 80
