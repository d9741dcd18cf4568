"""The same commands go to troth and to a real redis-server, and the replies are compared."""

import random
import socket

import pytest

from harness import DEADLINE, Process, wait_until
from harness.resp import encode

KEYS = [b"a", b"b", b"c", b"", b"{a}x", b"n:1", b"n:2", b"\x00\xff\r\n", b"[a]*"]
NUMBERS = [b"0", b"1", b"-1", b"7", b"-300", b"9223372036854775807", b"-9223372036854775808"]
TEXTS = [b"", b"x", b"007", b"+1", b" 1", b"1.5", b"9223372036854775808", b"\r\n\x00", b"y" * 300]
PATTERNS = [b"*", b"**", b"", b"?", b"n:*", b"[a-b]", b"[^a]*", b"*\\*", b"\\[a\\]?", b"{*", b"[ab"]

# k: a key, v: a value, n: mostly a number, p: a pattern, o: an option of SET.
SHAPES = [
    "GET k", "GET k", "SET k v", "SET k n", "SET k v o", "SET k v o o", "SETNX k v", "GETSET k v",
    "GETDEL k", "DEL k", "DEL k k k", "UNLINK k k", "EXISTS k k k", "MGET k k k", "MSET k v k n",
    "MSETNX k v k v", "INCR k", "DECR k", "INCRBY k n", "DECRBY k n", "APPEND k v", "STRLEN k",
    "RENAME k k", "TYPE k", "KEYS p", "DBSIZE",
]
RARE_SHAPES = [
    "FLUSHALL", "FLUSHDB async", "FLUSHALL now", "MSET k v k", "MSETNX k v k", "PING", "PING v",
    "PING v v", "ECHO v", "SELECT 0", "SELECT 99", "SELECT x", "UNWATCH",
]
REFUSED_SHAPES = ["GET", "GET k k", "SET k", "NOSUCH n n", "CLIENT nosuch", "CLIENT", "WATCH"]
MISUSE_SHAPES = ["MULTI", "WATCH k"]


class Wire:
    """A connection that keeps the exact form of each reply: bytes, or [header, element, ...]."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), DEADLINE)
        self.file = self.socket.makefile("rb")

    def read(self):
        line = self.file.readline()
        kind, text = line[:1], line[1:-2]
        if kind in (b"$", b"=") and text != b"-1":
            return line + self.file.read(int(text) + 2)
        if kind in (b"*", b"~", b"%") and text != b"-1":
            return [line] + [self.read() for _ in range(int(text) * (2 if kind == b"%" else 1))]
        return line

    def call(self, *command):
        self.socket.sendall(encode(command))
        return self.read()

    def close(self):
        self.file.close()
        self.socket.close()


def is_error(reply):
    return isinstance(reply, bytes) and reply.startswith(b"-")


def payload(reply):
    return reply.partition(b"\r\n")[2][:-2]


def comparable(command, reply):
    """Neither server promises an order for KEYS."""
    is_listing = str(command[0]).upper() == "KEYS" and isinstance(reply, list)
    return sorted(reply) if is_listing else reply


class Pair:
    """One connection to each server."""

    def __init__(self, troth_port, redis_port):
        self.troth = Wire(troth_port)
        self.redis = Wire(redis_port)

    def same(self, *command):
        ours, theirs = self.troth.call(*command), self.redis.call(*command)
        assert comparable(command, ours) == comparable(command, theirs), command
        return ours

    def hello(self, *arguments):
        """The version and the connection's id are each server's own."""
        ours, theirs = self.troth.call("HELLO", *arguments), self.redis.call("HELLO", *arguments)
        for reply in (ours, theirs):
            del reply[8], reply[4]
        assert ours == theirs

    def exec_on_redis(self, queued):
        """Returns the results, and the number of the first that is an error, if any is."""
        reply = self.redis.call("EXEC")
        if not isinstance(reply, list):
            return reply, None
        results = [comparable(*each) for each in zip(queued, reply[1:], strict=True)]
        failed = [number for number, result in enumerate(results, 1) if is_error(result)]
        return results, failed[0] if failed else None

    def snapshot(self):
        keys = [payload(key) for key in self.redis.call("KEYS", "*")[1:]]
        return {key: payload(self.redis.call("DUMP", key)) for key in keys}

    def restore(self, snapshot):
        self.redis.call("FLUSHALL")
        for key, value in snapshot.items():
            self.redis.call("RESTORE", key, 0, value)

    def close(self):
        self.troth.close()
        self.redis.close()


class Servers:
    def __init__(self, request, cluster):
        self.request = request
        self.cluster = cluster
        self.port = cluster.ports.spare()
        password = ["--requirepass", cluster.password] if cluster.password else []
        redis = Process(["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save",
                         "", "--dir", str(cluster.directory), *password],
                        cluster.directory / "redis.log")
        request.addfinalizer(redis.close)
        wait_until(lambda: "Ready to accept" in redis.output(), "redis-server to listen")

    def pair(self, name="n1"):
        pair = Pair(self.cluster[name].port, self.port)
        self.request.addfinalizer(pair.close)
        return pair


@pytest.fixture
def servers(request, cluster):
    return Servers(request, cluster)


class Generator(random.Random):
    def word(self, letter):
        choices = {
            "k": KEYS, "v": NUMBERS + TEXTS, "n": NUMBERS * 6 + TEXTS, "p": PATTERNS,
            "o": ["NX", "xx", "GET", "get", "nx", "XX", "nonsense"],
        }
        return self.choice(choices[letter]) if letter in choices else letter

    def command(self, shapes=None):
        shapes = shapes or (RARE_SHAPES if self.random() < 0.08 else SHAPES)
        name, *words = map(self.word, self.choice(shapes).split())
        return [self.choice([name, name.lower()]), *words]


def run_multi(pair, other, draw):
    if draw.random() < 0.5:
        pair.same("WATCH", draw.word("k"), draw.word("k"))
    for _ in range(draw.randrange(3)):
        draw.choice([pair, other]).same(*draw.command())

    before = pair.snapshot()
    pair.same("MULTI")
    queued = []
    for _ in range(draw.randrange(6)):
        command = draw.command(REFUSED_SHAPES + MISUSE_SHAPES if draw.random() < 0.04 else None)
        if pair.same(*command) == b"+QUEUED\r\n":
            queued.append(command)
    if draw.random() < 0.05:
        pair.same("DISCARD")
        return "discarded"

    ours = pair.troth.call("EXEC")
    theirs, failed = pair.exec_on_redis(queued)
    if failed:
        # The one deliberate difference.
        assert ours == b"-EXECABORT Transaction discarded because command %d (%b) failed: %b" % (
            failed, queued[failed - 1][0].encode(), theirs[failed - 1][1:]), queued
        pair.restore(before)
        return "failed"
    if not isinstance(theirs, list):
        assert ours == theirs, queued
        return "refused" if is_error(ours) else "overtaken"
    assert [comparable(*each) for each in zip(queued, ours[1:], strict=True)] == theirs, queued
    return "applied"


def run_begin(pair, draw):
    """Redis runs the commands one by one, and is put back if troth must roll back."""
    before = pair.snapshot()
    assert pair.troth.call("BEGIN") == b"+OK\r\n"
    failed = any(is_error(pair.same(*draw.command(SHAPES + ["FLUSHALL"])))
                 for _ in range(draw.randrange(10)))
    ending = "ROLLBACK" if failed or draw.random() < 0.2 else "COMMIT"
    assert pair.troth.call(ending) == b"+OK\r\n"
    if ending == "ROLLBACK":
        pair.restore(before)


@pytest.mark.parametrize("seed, protocol, node", [(1, 2, "n1"), (2, 3, "n2"), (3, 2, "n3")])
def test_random_commands_get_the_replies_of_redis(servers, seed, protocol, node):
    draw = Generator(seed)
    pair, other = servers.pair(node), servers.pair("n2")
    pair.hello(protocol)
    outcomes = set()
    for _ in range(200):
        for _ in range(3):
            pair.same(*draw.command())
        pair.same(*draw.command(REFUSED_SHAPES + ["EXEC", "DISCARD"]))
        outcomes.add(run_multi(pair, other, draw))
        run_begin(pair, draw)
        other.same("MGET", *KEYS)
    assert outcomes == {"applied", "failed", "refused", "overtaken", "discarded"}


STREAM_KEYS = [b"a", b"b", b"c", b"{a}x", b"\x00\xff\r\n"]

# i: an id, +: a new id, r: a bound of a range, c: a count. The rest is as in SHAPES.
STREAM_SHAPES = ["XADD k + v v"] * 8 + [
    "XADD k + v v v v", "XADD k i v v", "XADD k NOMKSTREAM + v v", "XADD k MAXLEN c + v v",
    "XADD k minid = i + v v", "XTRIM k MAXLEN c", "XTRIM k MINID i", "XLEN k", "XRANGE k r r",
    "XRANGE k r r COUNT c", "XRANGE k - r count c", "XREAD STREAMS k i", "RENAME k k",
    "XREAD COUNT c STREAMS k k i i", "TYPE k", "DEL k", "EXISTS k k", "DBSIZE", "KEYS *",
]
STRING_SHAPES = [
    "SET k v", "SET k v GET", "SET k v NX", "GET k", "MGET k k", "STRLEN k", "APPEND k v", "INCR k",
    "GETSET k v", "GETDEL k", "SETNX k v", "FLUSHALL",
]


class StreamGenerator(Generator):
    time = 0

    def word(self, letter):
        recent = max(0, self.time - self.randrange(40))
        if letter == "+":
            self.time += self.randrange(2)
            return f"{self.time}-*"
        choices = {
            "k": STREAM_KEYS, "c": [0, 1, 2, 3, 5, 8], "i": [0, recent, f"{recent}-1"],
            "r": ["-", "+", "+", recent, f"({recent}", f"{recent}-1", f"({recent}-1"],
        }
        return self.choice(choices[letter]) if letter in choices else super().word(letter)

    def command(self, shapes=None):
        if shapes not in (None, SHAPES + ["FLUSHALL"]):
            return super().command(shapes)
        return super().command(STRING_SHAPES if self.random() < 0.05 else STREAM_SHAPES)


@pytest.mark.parametrize("seed, protocol, node", [(1, 2, "n1"), (2, 3, "n2")])
def test_random_stream_commands_get_the_replies_of_redis(servers, seed, protocol, node):
    draw = StreamGenerator(seed)
    pair, other = servers.pair(node), servers.pair("n3")
    pair.hello(protocol)
    outcomes = set()
    for _ in range(150):
        for _ in range(3):
            pair.same(*draw.command())
        outcomes.add(run_multi(pair, other, draw))
        run_begin(pair, draw)
        other.same("XRANGE", draw.word("k"), "-", "+")
    assert outcomes >= {"applied", "failed", "overtaken"}


@pytest.mark.parametrize("protocol", [2, 3])
def test_corner_cases_of_streams_get_the_replies_of_redis(servers, protocol):
    pair = servers.pair()
    pair.hello(protocol)
    script = """
        SET t x; XADD s 0 f v; XADD s 0-* f v; XADD s 5 f v; XADD s 5 f v; XADD s 4-* f v;
        XADD s +06-07 f v; XADD s - f v; XADD s 7- f v; XADD s 7-1-* f v; XADD s 7--1 f v;
        XADD s -* f v; XADD s 18446744073709551616 f v; XADD s * f; XADD s 8 f v g; XADD t 0 f v;
        XADD s MAXLEN 1 *; XADD s MAXLEN = 1; XADD s MAXLEN -1 * f v; XADD s MAXLEN x * f v;
        XADD s MAXLEN 1 MINID 1 * f v; XADD s MAXLEN 1 LIMIT 1 * f v; XADD s LIMIT 1 * f v;
        XADD s LIMIT 0 * f v; XADD s MAXLEN ~ 9 LIMIT -1 * f v; XADD s MAXLEN ~ 9 LIMIT 5 9 f v;
        XADD s NOMKSTREAM NOMKSTREAM NOMKSTREAM; XADD n NOMKSTREAM * f v; EXISTS n; XLEN t; XLEN n;
        XADD s 9-MAX f v; XADD s 9-9 f v; XADD m MAX-MAX f v; XADD m * f v; XREAD STREAMS m MAX-MAX;
        XTRIM s LIMIT 0; XTRIM s LIMIT 1; XTRIM s MAXLEN ~; XTRIM s MINID +; XTRIM s a b;
        XTRIM s MAXLEN 1 NOMKSTREAM; XTRIM n MAXLEN 0; XTRIM t MAXLEN 0; XTRIM s MAXLEN ~ 100;
        XRANGE s (- +; XRANGE s ( +; XRANGE s + -; XRANGE s (MAX-MAX +; XRANGE s - (0-0;
        XRANGE s (5 (9; XRANGE s - + COUNT -1; XRANGE n - + COUNT 0; XRANGE s - + COUNT;
        XRANGE s - + COUNT x; XRANGE s - + COUNT 9 COUNT 1; XRANGE s 5-* +; XRANGE t x +;
        XREAD STREAMS s n 0; XREAD COUNT 1 STREAMS; XREAD COUNT -1 STREAMS s s 5 0; XREAD a b c;
        XREAD COUNT x STREAMS s 0; XREAD BLOCK x STREAMS s 0; XREAD BLOCK -1 STREAMS s 0;
        XREAD STREAMS s >; XREAD STREAMS s +; XREAD STREAMS t x; XREAD STREAMS s t x 0;
        XREAD GROUP g c STREAMS s 0; XREAD NOACK STREAMS s 0; XREAD STREAMS s n $ $;
        XREAD BLOCK 1 STREAMS s n $ 0; XREAD BLOCK 0 STREAMS s 6; XREAD BLOCK 0 STREAMS t $;
        MULTI; XREAD BLOCK 0 STREAMS s $; XTRIM s MINID 6; XRANGE s - + COUNT 1; EXEC;
        WATCH s; XTRIM s MAXLEN 9; MULTI; EXEC; WATCH s; XADD s 10 f v; MULTI; EXEC;
        XTRIM s MAXLEN 0; TYPE s; RENAME s b; XADD b 10 f v; XADD b 11 f v; RENAME b b; XLEN b;
        COMMAND GETKEYS XREAD COUNT 1 STREAMS a b 0 0; COMMAND GETKEYS XADD s * f v
    """
    for line in script.replace("MAX-", f"{2**64 - 1}-").replace("-MAX", f"-{2**64 - 1}").split(";"):
        pair.same(*line.split())


def test_scan_finds_the_same_keys(servers):
    pair = servers.pair()
    pair.same("MSET", *(word for i in range(280) for word in (f"key:{i}", i)))
    for i in range(280, 300):
        pair.same("XADD", f"key:{i}", 1, "field", "value")

    def scan(wire, *options):
        found, cursor = set(), b"0"
        while True:
            _, cursor, page = wire.call("SCAN", cursor, *options)
            found.update(page[1:])
            if (cursor := payload(cursor)) == b"0":
                return found

    for options, count in [("", 300), ("COUNT 1", 300), ("MATCH key:1? COUNT 70", 10),
                           ("TYPE STRING", 280), ("TYPE stream", 20), ("type list", 0),
                           ("COUNT 9999999999", 300)]:
        found = scan(pair.troth, *options.split())
        assert found == scan(pair.redis, *options.split()) and len(found) == count


@pytest.mark.parametrize("protocol", [2, 3])
def test_corner_cases_get_the_replies_of_redis(servers, protocol):
    pair = servers.pair()
    pair.hello(protocol)
    script = """
        SCAN x; SCAN 18446744073709551616; SCAN 0 COUNT 0; SCAN 0 COUNT x; SCAN 0 MATCH; SCAN 0 a b;
        SCAN -1; HELLO 4; HELLO x; HELLO 3 AUTH default; HELLO 3 what; HELLO 3 AUTH nobody x;
        AUTH x; AUTH default x; AUTH nobody x; AUTH a b c; SELECT -1; SELECT 00;
        CLIENT GETNAME; CLIENT SETNAME; CLIENT SETNAME café; CLIENT SETNAME me; CLIENT GETNAME;
        CLIENT ID 1; COMMAND nosuch; COMMAND INFO nosuch; COMMAND DOCS nosuch; CONFIG GET nosuch;
        CONFIG GET; CONFIG GET SAVE; INFO nosuch; INFO cluster; COMMAND GETKEYS MSET a 1 b 2;
        COMMAND GETKEYS RENAME a b; COMMAND GETKEYS PING x; COMMAND GETKEYS nosuch x;
        COMMAND GETKEYS GET a b; COMMAND GETKEYS GET; EXEC x; MULTI; SET a 1; EXEC x; EXEC; GET a;
        MULTI; EXEC; WATCH a; SET a 1; MULTI; UNWATCH; EXEC; WATCH a; SET a 1; UNWATCH; MULTI; EXEC;
        WATCH a; RENAME a a; SETNX a 2; DEL b; MULTI; EXEC; WATCH b; FLUSHALL; MULTI; EXEC;
        WATCH b; SET b 1; DEL b; MULTI; EXEC; WATCH b; MULTI; SET b 1; DEL b; EXEC;
        WATCH a; SET a 1; MULTI; nosuch; EXEC; MULTI; SET a 2; RESET; CLIENT GETNAME; GET b; GET a
    """
    for line in script.split(";"):
        pair.same(*line.split())
    pair.same("x" * 200, "line\r\nbreak", "y" * 100, "z" * 100, "never shown")
    assert pair.same("QUIT") == b"+OK\r\n"
    assert pair.troth.read() == b""


def test_a_password_is_demanded_as_by_redis(request, make_cluster):
    servers = Servers(request, make_cluster(password="sesame"))
    pair = servers.pair()
    script = """
        GET a; PING; nosuch; GET; MULTI; EXEC; INFO; HELLO; HELLO 3; AUTH sesam; AUTH sesame2;
        AUTH nobody sesame; HELLO 3 AUTH default wrong; GET a; AUTH sesame; GET a; AUTH wrong;
        GET a; RESET; GET a; AUTH default sesame; GET a; RESET
    """
    for line in script.split(";"):
        pair.same(*line.split())
    pair.hello(3, "AUTH", "default", "sesame", "SETNAME", "me")
    assert pair.same("GET", "a") == b"_\r\n"
    assert pair.same("CLIENT", "GETNAME") == b"$2\r\nme\r\n"


def test_inline_commands_are_split_as_by_redis(servers):
    pair = servers.pair()
    lines = [rb'SET "a b" "\x41\xZ1\n\q\""', rb"GET 'a b'", rb"ECHO 'it\'s\n'", b'\t ECHO  a"b c" ',
             b'ECHO ""', b"\r\n\nPING", b'ECHO "a"b']
    for line in lines:
        for wire in (pair.troth, pair.redis):
            wire.socket.sendall(line + b"\r\n")
        assert pair.troth.read() == pair.redis.read(), line
    assert pair.troth.read() == b""
