"""Streams across nodes, blocked readers, and sinks. test_redis_parity.py has the replies."""

import base64
import itertools
import json
import random
import socket
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from harness import ReplyError, program, wait_until
from helpers import assert_no_reply, send_blocked
from receiver import CUT, HANG, Receiver


@pytest.fixture
def make_receiver(request):
    def make(**options):
        receiver = Receiver(**options)
        request.addfinalizer(receiver.close)
        return receiver

    return make


@pytest.fixture
def make_outbox(make_cluster):
    """A cluster, not yet started, whose last node has the stream out:NAME of each sink."""
    def make(nodes=2, settings=None, **urls):
        cluster = make_cluster(nodes, start=False, settings=settings)
        cluster.configure("keyspace out", {"prefix": "out:", "node": f"n{nodes}"})
        for name, url in urls.items():
            cluster.configure(f"sink {name}",
                              {"stream": f"out:{name}", "url": url, "max-backoff": "200ms"})
        return cluster

    return make


def values(entries):
    return [int(fields[1]) for _, fields in entries]


def block(cluster, connection, *arguments):
    send_blocked(cluster, connection, "XREAD", "BLOCK", 0, "STREAMS", *arguments)


def test_a_blocked_reader_holds_no_lock_and_wakes_for_a_commit_on_any_node(cluster):
    near, far = cluster.key_on("n1"), cluster.key_on("n3")
    reader, writer = cluster.connect("n1"), cluster.connect("n2")
    for key in near, far:
        reader.call("XADD", key, 1, "n", 0)
    for number, key in enumerate([far, near], 2):
        block(cluster, reader, near, far, "$", "$")
        wait_until(lambda: writer.call("LOCKS") == [], "the reader to hold no lock")
        for ending in "ROLLBACK", "COMMIT":
            writer.call("BEGIN")
            writer.call("XADD", key, number, "ending", ending)
            assert_no_reply(cluster, reader)
            writer.call(ending)
        assert reader.read() == [[key.encode(), [[b"%d-0" % number, [b"ending", b"COMMIT"]]]]]

    block(cluster, reader, far, "$")
    reader.socket.shutdown(socket.SHUT_WR)
    assert reader.read() is None

    block(cluster, writer, far, "$")
    cluster["n3"].kill()
    assert str(writer.read()) == "NODEDOWN n3 is down or cannot be reached"


def test_not_even_a_provisional_reply_shows_an_entry_that_may_abort(cluster):
    writer, reader = cluster.connect("n1"), cluster.connect("n2")
    writer.call("XADD", "s", 1, "n", 1)
    for ending, expected in ("ROLLBACK", [1]), ("COMMIT", [1, 2, 3]):
        writer.call("BEGIN")
        for command in (["XADD", "s", 2, "n", 2], ["SET", "other", 1], ["UNLOCK", "other"],
                        ["XADD", "s", 3, "n", 3]):
            writer.call(*command)
        assert values(writer.call("XRANGE", "s", "-", "+")) == [1, 2, 3]
        writer.call("UNLOCK", "s")
        reader.call("BEGIN")
        send_blocked(cluster, reader, "XRANGE", "s", "-", "+")
        writer.call(ending)
        assert values(reader.read()) == expected
        reader.call("COMMIT")


def test_a_stream_with_the_longest_key_outlasts_checkpoints(make_cluster):
    cluster = make_cluster(1, settings={"checkpoint-every": "4KiB"})
    client, key = cluster.connect(), "s" * 4096
    client.call("XADD", key, 1, "n", 1)
    wait_until(lambda: client.call("SET", "filler", "x" * 4096)
               and cluster["n1"].number("checkpoints") >= 3, "checkpoints")
    cluster.kill()
    cluster.start()
    assert values(cluster.connect().call("XRANGE", key, "-", "+")) == [1]


def test_streams_work_with_troths_own_commands(cluster):
    client = cluster.connect()
    for command in (["BEGIN"], ["XADD", "p:s", 1, "n", 1], ["SAVEPOINT", "a"],
                    ["XADD", "p:s", "MAXLEN", 1, 2, "n", 2], ["ROLLBACK", "TO", "a"],
                    ["XADD", "p:s", 2, "n", 3], ["SET", "p:t", "x"], ["COMMIT"]):
        client.call(*command)
    assert values(client.call("XRANGE", "p:s", "-", "+")) == [1, 3]
    assert client.call("RANGE", "") == [b"p:t", b"x"]
    assert client.attempt("CHECK", "p:s", "EQ", "").word == "WRONGTYPE"

    reads = [["XREAD", "STREAMS", "p:s", 1], ["XREAD", "STREAMS", "p:s", "$"]]
    expected = ["OK", *(client.call(*read) for read in reads)]
    for _ in range(2):
        assert client.multi(["ONCE", "token"], *reads) == expected


@pytest.mark.parametrize("scheduler", ["graph", "multiversion"])
def test_streams_are_refused_under_another_scheduler(make_cluster, scheduler):
    cluster = make_cluster(1)
    cluster.connect().call("XADD", "p:old", 1, "n", 1)
    cluster["n1"].terminate()
    cluster.configure("keyspace p", {"prefix": "p:", "scheduler": scheduler})
    cluster.start()
    client = cluster.connect()
    for command in (["XADD", "p:s", "*", "n", 1], ["XREAD", "BLOCK", 0, "STREAMS", "p:s", "$"],
                    ["XLEN", "p:old"], ["RENAME", "p:old", "p:new"]):
        assert str(client.attempt(*command)).startswith("RULE streams need the 2pl scheduler")
    assert client.call("DEL", "p:old") == 1


def test_a_long_stream_is_read_in_full_but_not_renamed(make_cluster):
    client = make_cluster(2).connect()
    first, second = "a", "b"
    assert client.call("LOCATE", first) != client.call("LOCATE", second)
    for _ in range(101):
        client.multi(*[["XADD", first, "0-*", "n", 1]] * 1000)
    assert str(client.attempt("RENAME", first, second)) == (
        "LIMIT RENAME moves a stream of at most 100,000 entries")
    assert client.call("XTRIM", first, "MINID", "0-81001") == 81000
    client.call("RENAME", first, second)
    ids = [entry[0] for entry in client.call("XRANGE", second, "-", "+")]
    assert ids == [b"0-%d" % i for i in range(81001, 101001)]


def test_a_sink_backs_off_and_keeps_what_is_trimmed_deleted_or_flushed(make_outbox, make_receiver):
    receiver = make_receiver()
    receiver.status = 503
    cluster = make_outbox(mail=receiver.url, settings={"checkpoint-every": "4KiB"})
    cluster.start()
    client, home = cluster.connect("n1"), cluster["n2"]
    removals = [["XTRIM", "out:mail", "MAXLEN", 0], ["DEL", "out:mail"], ["FLUSHALL"],
                ["SET", "out:mail", "x"]]
    sent = [[b"n", b"%d" % i, b"\xff\x00", b"\x00\r\n\xc3\xa9" * 1000, b"n", b""] for i in range(4)]
    for number, fields, removal in zip([1, 2, 2, 3], sent, removals):
        client.call("XADD", "out:mail", number, *fields)
        client.call(*removal)
    wait_until(lambda: len(receiver.requests) >= 4 and home.number("checkpoints"), "some tries")
    tries = receiver.requests[:4]
    assert len({request.key for request in tries}) == 1
    assert tries[3].time - tries[0].time > 0.3

    status = [program("troth"), "status", "--config", cluster.config]
    text = subprocess.run(status, capture_output=True, text=True, check=True).stdout
    assert "mail n2 4 0 HTTP status 503" in [" ".join(line.split()) for line in text.splitlines()]
    sink, = json.loads(subprocess.run([*status, "--json"], capture_output=True).stdout)["sinks"]
    assert (sink["name"], sink["lag"]) == ("mail", 4)

    home.kill()
    receiver.status = 200
    cluster.start()
    posts = receiver.wait_accepted(4)
    assert [post.fields for post in posts] == sent
    assert [post.body["id"] for post in posts] == ["1-0", "2-0", "2-0", "3-0"]
    assert posts[0].key == tries[0].key and len({post.key for post in posts}) == 4
    assert posts[0].body["stream"] == "out:mail"
    wait_until(lambda: home.number("sink_lag") == 0, "the lag to go")


def test_a_new_sink_starts_with_what_its_stream_has(make_outbox, make_receiver):
    receiver = make_receiver()
    for _ in range(2):
        cluster = make_outbox(1)
        cluster.start()
        for number in 1, 2:
            cluster.connect().call("XADD", "out:late", "MAXLEN", 1, number, "n", number)
        cluster["n1"].terminate()
        cluster.configure("sink late", {"stream": "out:late", "url": receiver.url})
        cluster.start()
    first, second = receiver.wait_accepted(2)
    assert first.fields == second.fields == [b"n", b"2"] and first.key != second.key


def test_failing_sinks_block_nothing_and_leak_no_secret(make_outbox, make_receiver):
    receivers = {name: make_receiver() for name in ("good", "hung", "slow", "moved")}
    proxy = make_receiver()
    receivers["hung"].status = receivers["slow"].status = HANG
    receivers["moved"].status = 307
    cluster = make_outbox(1, **{name: receiver.url.replace("//", "//ann:s3cret@")
                                for name, receiver in receivers.items()})
    cluster.configure("sink hung", {"timeout": "1h"})
    cluster.configure("sink slow", {"timeout": "100ms"})
    node = cluster["n1"]
    node.wrapper = ["env", "no_proxy=", "NO_PROXY=", f"http_proxy={proxy.url}"]
    cluster.start()
    client = cluster.connect()
    for name in "hung", "slow", "moved":
        client.call("XADD", f"out:{name}", "*", "n", 1)
    wait_until(lambda: receivers["hung"].requests and len(receivers["slow"].requests) > 1
               and node.number("sink_moved_failures"), "the sinks to fail")
    client.call("XADD", "out:good", "*", "n", 1)
    post, = receivers["good"].wait_accepted(1)
    assert post.headers["Authorization"] == "Basic " + base64.b64encode(b"ann:s3cret").decode()
    assert {request.path for request in receivers["moved"].requests} == {"/hook"}
    assert not proxy.requests

    info = node.info()
    assert info["sink_moved_error"] == "HTTP status 307; troth follows no redirect"
    assert info["sink_slow_error"] == "Timeout was reached"
    assert node.terminate() == 0
    assert node.log().endswith("stopped\n") and "s3cret" not in node.log() + str(info)


@pytest.mark.parametrize("line, complaint", [
    ("url = ftp://ann:s3cret@127.0.0.1/", "url: it must start with http:// or https://"),
    ("url = http://ann:s3cret@127.0.0.1:x/", "the url of sink mail is malformed"),
    ('url = "http://ann:s3cret@127.0.0.1/', "lacks its closing quote"),
    ("timeout = 1s", "sink mail has no url"),
])
def test_a_bad_sink_stops_the_node_and_shows_no_password(make_cluster, line, complaint):
    cluster = make_cluster(1, start=False)
    cluster.config.write_text(f"{cluster.config.read_text()}[sink mail]\nstream = s\n{line}\n")
    assert cluster["n1"].launch().wait() == 2
    assert complaint in cluster["n1"].log() and "s3cret" not in cluster["n1"].log()


def test_a_sink_checks_its_servers_certificate(make_outbox, make_receiver, tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=test",
                    "-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key],
                   capture_output=True, check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    receiver = make_receiver(tls=tls)
    cluster = make_outbox(1, trusting=receiver.url, wary=receiver.url)
    cluster.configure("sink trusting", {"ca-file": str(certificate)})
    cluster.start()
    for name in "trusting", "wary":
        cluster.connect().call("XADD", f"out:{name}", "*", "n", 1)
    wait_until(lambda: "certificate" in cluster["n1"].info()["sink_wary_error"], "a refusal")
    assert [post.body["stream"] for post in receiver.wait_accepted(1)] == ["out:trusting"]


class StreamLoad:
    """Each writer's transaction adds an entry, and its number to a list on another node."""

    def __init__(self, cluster):
        self.cluster = cluster
        self.lists = [cluster.key_on(name) for name in ("n1", "n2")]
        self.numbers = itertools.count()
        self.acknowledged = []
        self.read = []
        self.last_id = 0
        self.stop_writing = threading.Event()
        self.stop_reading = threading.Event()

    def repeat(self, action, stop, seed):
        """Runs `action` until `stop` is set, moving to a random node after each failure."""
        draw = random.Random(seed)
        while not stop.wait(0.01):
            node = draw.choice(self.cluster.nodes)
            with suppress(ConnectionError, ReplyError), node.connect() as connection:
                while not stop.is_set():
                    action(connection)

    def write(self, connection):
        number = next(self.numbers)
        ending = "ROLLBACK" if number % 4 == 0 else "COMMIT"
        for command in (["BEGIN"], ["XADD", "out:mail", "*", "n", number],
                        ["APPEND", self.lists[number % 2], f"{number} "], [ending]):
            connection.call(*command)
        if ending == "COMMIT":
            self.acknowledged.append(number)

    def follow(self, connection):
        for _, entries in connection.call("XREAD", "BLOCK", 100, "STREAMS", "out:mail",
                                          self.last_id) or []:
            self.read += values(entries)
            self.last_id = entries[-1][0]

    def wait_for_commits(self, count):
        goal = len(self.acknowledged) + count
        wait_until(lambda: len(self.acknowledged) >= goal, f"{count} more commits")


def test_across_kills_a_reader_and_a_sink_get_just_what_committed(make_outbox, make_receiver):
    receiver = make_receiver()
    cluster = make_outbox(3, mail=receiver.url, settings={"checkpoint-every": "8KiB"})
    cluster.start()
    load = StreamLoad(cluster)
    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(load.repeat, load.write, load.stop_writing, i) for i in range(3)]
        reader = pool.submit(load.repeat, load.follow, load.stop_reading, len(writers))
        try:
            for victim in cluster["n3"], cluster["n1"], None, cluster, cluster["n2"], cluster["n3"]:
                load.wait_for_commits(30)
                (victim or cluster.coordinator_process()).kill()
                cluster.start()
            load.wait_for_commits(30)
            load.stop_writing.set()
            for writer in writers:
                writer.result()

            lists, entries = cluster.connect().multi(["MGET", *load.lists],
                                                     ["XRANGE", "out:mail", "-", "+"])
            committed = values(entries)
            wait_until(lambda: len(load.read) >= len(committed), "the reader to catch up")
        finally:
            load.stop_writing.set()
            load.stop_reading.set()
        reader.result()

    assert sorted(committed) == sorted(map(int, b"".join(lists).split()))
    assert set(load.acknowledged) <= set(committed)
    assert load.read == committed
    assert [int(post.fields[1]) for post in receiver.wait_accepted(len(committed))] == committed


def test_a_200_accepts_the_entry_even_if_its_body_is_cut_off(make_outbox, receiver):
    receiver.status = CUT
    cluster = make_outbox(1, mail=receiver.url)
    cluster.start()
    client = cluster.connect()
    for number in 1, 2:
        client.call("XADD", "out:mail", "*", "n", number)

    wait_until(lambda: len(receiver.requests) >= 2, "two posts")

    assert [request.fields for request in receiver.requests] == [[b"n", b"1"], [b"n", b"2"]]
    assert cluster["n1"].number("sink_mail_failures") == 0
