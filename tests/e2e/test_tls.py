"""TLS between clients and nodes."""

import http.client
import json
import random
import re
import select
import signal
import socket
import ssl
import subprocess
from contextlib import ExitStack, closing, suppress

import pytest

from certificates import Authority
from harness import DEADLINE, Connection, Process, program, wait_until
from harness.web import get
from helpers import check_backpressure, read_to_end, run, troth

MIB = 1 << 20


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


@pytest.fixture
def make_secure(make_cluster, authority):
    """Under `mutual`, nodes demand a certificate."""
    def make(nodes=1, *, holder=None, mutual=False, settings=(), **options):
        holder = holder or authority.issue("node")
        demand = {"tls-ca-file": str(authority.cert)} if mutual else {}
        cluster = make_cluster(nodes, settings=holder.settings | demand | dict(settings),
                               start=False, **options)
        cluster.tls = authority.context(authority.issue("test") if mutual else None)
        return cluster

    return make


@pytest.fixture
def node(make_secure):
    cluster = make_secure()
    cluster.start()
    return cluster["n1"]


def shown_name(node, authority):
    """Both of its ports must agree on it."""
    tls = authority.context(authority.issue("asker"))

    def name_at(port):
        with Connection(node.host, port, tls=tls) as client:
            return client.socket.getpeercert()["subject"][0][0][1]

    assert (name := name_at(node.port)) == name_at(node.http_port)
    return name


def client_hello(node, authority):
    outgoing = ssl.MemoryBIO()
    with suppress(ssl.SSLWantReadError):
        authority.context().wrap_bio(ssl.MemoryBIO(), outgoing, False, node.host).do_handshake()
    return outgoing.read()


class RawTlsClient:
    """A client that sends TLS records by hand, so that it can half-close or corrupt them."""

    def __init__(self, node, context):
        self.socket = socket.create_connection((node.host, node.port), DEADLINE)
        self.incoming, self.outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self.tls = context.wrap_bio(self.incoming, self.outgoing, server_hostname=node.host)
        self._finish(self.tls.do_handshake)

    def seal(self, text):
        self.tls.write(text)
        return self.outgoing.read()

    def seal_end(self):
        with suppress(ssl.SSLWantReadError):
            self.tls.unwrap()
        return self.outgoing.read()

    def read(self):
        """Empty after the node's close_notify. An end without one raises SSLEOFError."""
        with suppress(ssl.SSLZeroReturnError):
            return self._finish(lambda: self.tls.read(MIB))
        return b""

    def close(self):
        self.socket.close()

    def _finish(self, step):
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                if self.outgoing.pending:
                    self.socket.sendall(self.outgoing.read())
                data = self.socket.recv(MIB)
                self.incoming.write(data) if data else self.incoming.write_eof()


class TestConnections:
    def test_redis_cli_connects_knowing_only_the_root(self, node, authority):
        result = run("redis-cli", "-p", node.port, "--tls", "--cacert", authority.cert, "INCR", "a")
        assert (result.stdout, result.stderr) == ("1\n", "")

    def test_versions_from_1_2_are_taken(self, node):
        def attempt(version):
            return subprocess.run(
                ["openssl", "s_client", "-connect", f"{node.host}:{node.port}", f"-tls{version}",
                 "-cipher", "DEFAULT:@SECLEVEL=0", "-quiet"],
                input=b"QUIT\r\n", capture_output=True, timeout=DEADLINE)

        assert attempt("1_2").stdout == attempt("1_3").stdout == b"+OK\r\n"
        assert b"alert protocol version" in attempt("1_1").stderr

    def test_the_largest_value_passes_and_a_client_that_does_not_read_waits(self, node):
        value = random.Random(1).randbytes(16 * MIB)
        with node.connect() as non_reader, node.connect() as client:
            non_reader.call("SET", "large", value)
            non_reader.socket.sendall(b"GET large\r\nINCR done\r\n" * 4)
            assert non_reader.has_reply(DEADLINE)
            for _ in range(20):
                assert int(client.call("GET", "done") or 0) < 3
            for count in range(1, 5):
                assert [non_reader.read(), non_reader.read()] == [value, count]

    def test_a_client_that_does_not_read_is_no_longer_read_from(self, node):
        check_backpressure(node)

    @pytest.mark.parametrize("notify", [True, False])
    def test_a_client_that_has_ended_still_gets_its_replies(self, node, authority, notify):
        with closing(RawTlsClient(node, authority.context())) as client:
            records = client.seal(b"INCR a\r\nINCR a\r\nBEGIN\r\n")
            client.socket.sendall(records + (client.seal_end() if notify else b""))
            if not notify:
                client.socket.shutdown(socket.SHUT_WR)
            assert b"".join(iter(client.read, b"")) == b":1\r\n:2\r\n+OK\r\n"
            assert read_to_end(client.socket) == b""
        assert "failed" not in node.log()

    def test_a_damaged_record_ends_the_connection_and_its_transaction(self, node, authority):
        with closing(RawTlsClient(node, authority.context())) as client, node.connect() as other:
            for command in b"BEGIN\r\n", b"SET a 1\r\n":
                client.socket.sendall(client.seal(command))
                assert client.read() == b"+OK\r\n"
            record = client.seal(b"COMMIT\r\n")
            client.socket.sendall(record[:-1] + bytes([record[-1] ^ 1]))
            with pytest.raises(ssl.SSLError, match="bad record mac"):
                client.read()
            assert other.call("GET", "a") is None

    def test_a_plain_client_is_told_why_and_logged_once(self, node):
        for request in [b"SET a 1\r\n", b"POST / HTTP/1.1\r\n\r\nSET a 1\r\n"] * 10:
            with Connection(node.host, node.port) as plain:
                plain.socket.sendall(request)
                assert re.fullmatch(b"-ERR this port takes only TLS.*\r\n",
                                    read_to_end(plain.socket))
        assert node.log().count("it does not speak TLS") == 1
        assert node.number("keys") == 0

    def test_a_handshake_must_end_within_auth_timeout(self, make_secure):
        cluster = make_secure(settings={"auth-timeout": "2s"})
        cluster.start()
        node, early = cluster["n1"], cluster.connect()
        with Connection(node.host, node.port) as slow:
            slow.socket.sendall(b"\x16\x03\x01")
            assert read_to_end(slow.socket) == b""
        assert early.call("PING") == "PONG"

    def test_a_handshake_may_have_64_kib(self, node):
        hello = b"\x01" + (100_000).to_bytes(3, "big") + bytes(79_996)
        with Connection(node.host, node.port) as oversized:
            oversized.socket.sendall(b"".join(b"\x16\x03\x01\x3e\x80" + hello[i:i + 16_000]
                                              for i in range(0, len(hello), 16_000)))
            assert read_to_end(oversized.socket) == b""
        assert "longer than 64 KiB" in node.log()

    def test_many_handshakes_do_not_hold_up_other_clients(self, node, authority):
        hello = client_hello(node, authority)
        with ExitStack() as stack:
            crowd = [stack.enter_context(Connection(node.host, node.port)) for _ in range(100)]
            client = stack.enter_context(node.connect())
            client.call("PING")
            poller = stack.enter_context(select.epoll())
            node.pause()
            for connection in (*crowd, client):
                poller.register(connection.socket, select.EPOLLIN)
                connection.socket.sendall(b"PING\r\n" if connection is client else hello)
            node.resume()
            assert all(connection.has_reply(DEADLINE) for connection in (*crowd, client))

            # An epoll lists sockets in the order in which they became ready.
            order = [descriptor for descriptor, _ in poller.poll()]
            assert order.index(client.socket.fileno()) < len(crowd)

    def test_one_connection_too_many_learns_why(self, make_secure):
        cluster = make_secure()
        node = cluster["n1"]
        node.wrapper = ["prlimit", "--nofile=128"]
        cluster.start()
        with ExitStack() as stack:
            replies = [stack.enter_context(node.connect()).attempt("PING") for _ in range(65)]
        assert replies[:60] == ["PONG"] * 60 and "at most 64 connections" in str(replies[-1])

    def test_a_client_certificate_can_be_demanded(self, make_secure, authority, tmp_path):
        cluster = make_secure(mutual=True)
        cluster.start()
        node = cluster["n1"]
        for holder, alert in [(None, "certificate required"),
                              (Authority(tmp_path, "other").issue("foreign"), "unknown ca"),
                              (authority.issue("old", days=(-2, -1)), "certificate expired")]:
            with Connection(node.host, node.port, tls=authority.context(holder)) as client:
                with pytest.raises(ssl.SSLError, match=alert):
                    client.call("INCR", "a")
        assert cluster.connect().call("INCR", "a") == 1


class TestHttps:
    def test_the_port_takes_only_tls_and_wants_no_client_certificate(self, make_secure, authority):
        cluster = make_secure(mutual=True, password="sesame")
        cluster.start()
        node, tls = cluster["n1"], authority.context()
        assert get(node, "/readyz", tls=tls).status == 200
        assert get(node, "/metrics", tls=tls).status == 401
        assert "troth_ready 1" in get(node, "/metrics", {"Authorization": "Bearer sesame"},
                                      tls=tls).text
        with pytest.raises((ConnectionError, http.client.HTTPException)):
            get(node, "/healthz")

    def test_many_handshakes_do_not_hold_up_clients(self, node, authority):
        hello = client_hello(node, authority)
        with ExitStack() as stack:
            client = stack.enter_context(node.connect())
            client.call("PING")
            poller = stack.enter_context(select.epoll())
            node.pause()
            crowd = [stack.enter_context(Connection(node.host, node.http_port)) for _ in range(50)]
            for connection in (*crowd, client):
                poller.register(connection.socket, select.EPOLLIN)
                connection.socket.sendall(b"PING\r\n" if connection is client else hello)
            node.resume()
            assert all(connection.has_reply(DEADLINE) for connection in (*crowd, client))
            order = [descriptor for descriptor, _ in poller.poll()]
            assert order.index(client.socket.fileno()) < len(crowd) // 2


class TestFiles:
    def test_a_bad_file_stops_the_node_and_is_named(self, make_secure, authority, tmp_path):
        good = authority.issue("good")
        cut = tmp_path / "cut.pem"
        cut.write_bytes(good.cert.read_bytes()[:-100])
        cluster = make_secure()
        for settings, complaint in [
            ({"tls-cert-file": "absent.pem"}, "absent.pem: cannot read it: No such file"),
            ({"tls-ca-file": "absent.pem"}, "absent.pem: cannot read it: No such file"),
            ({"tls-cert-file": str(good.key)}, "good.key: it holds no certificate"),
            ({"tls-cert-file": str(cut)}, "cut.pem: certificate 2 is damaged"),
            ({"tls-key-file": str(good.cert)}, "good.pem: it holds no private key"),
            ({"tls-key-file": str(authority.issue("b").key)}, "b.key: this is not the key of"),
            (authority.issue("c", passphrase=b"c").settings, "c.key: the key is encrypted"),
            (authority.issue("d", days=(-2, -1)).settings, "d.pem: the certificate expired on 2"),
            (authority.issue("e", days=(1, 2)).settings, "e.pem: the certificate is not valid"),
        ]:
            cluster.configure("cluster", good.settings | {"tls-ca-file": None} | settings)
            assert cluster["n1"].launch().wait() == 2
            assert complaint in cluster["n1"].process.output()

    def test_one_file_saved_on_windows_may_hold_both(self, make_secure, authority):
        holder = authority.issue("node")
        holder.key.write_text(holder.key.read_text() + holder.cert.read_text(), "utf-16",
                              newline="\r\n")
        cluster = make_secure(holder=holder, settings={"tls-cert-file": str(holder.key)})
        cluster.start()
        assert shown_name(cluster["n1"], authority) == "node"

    def test_sighup_takes_a_new_certificate_but_not_a_bad_one(self, make_secure, authority):
        old, new = authority.issue("old"), authority.issue("new")
        cluster = make_secure(holder=old)
        cluster.start()
        node, client = cluster["n1"], cluster.connect()

        def renew(cert, key, line):
            old.cert.write_bytes(cert.read_bytes())
            old.key.write_bytes(key.read_bytes())
            count = node.log().count(line)
            node.process.signal(signal.SIGHUP)
            wait_until(lambda: node.log().count(line) > count, repr(line))
            return shown_name(node, authority)

        expired = authority.issue("expired", days=(-2, -1))
        assert renew(new.cert, expired.key, "keeping the old certificate") == "old"
        assert renew(expired.cert, expired.key, "keeping the old certificate") == "old"
        assert renew(new.cert, new.key, "is valid until") == "new"
        assert client.call("INCR", "a") == 1
        assert node.terminate() == 0


class TestCommands:
    def test_commands_reach_every_node(self, make_secure, authority):
        cluster = make_secure(3, mutual=True, password="sesame")
        cluster.configure("node n2", authority.issue("second").settings)
        cluster.start()
        assert [shown_name(node, authority) for node in cluster] == ["node", "second", "node"]

        operator = authority.issue("operator")
        target = ["--port", cluster["n2"].port, "--tls", "--cacert", authority.cert]
        shown = ["--cert", operator.cert, "--key", operator.key]
        assert troth("status", *target, *shown, password="sesame").returncode == 0
        bench = troth("bench", *target, *shown, "--count", 300, "--accounts", 5000, "--json",
                      password="sesame")
        report = json.loads(bench.stdout)
        assert (report["commits"], report["errors"], report["balanced"]) == (300, {}, True)
        assert all(node.number("commits") for node in cluster)

        assert troth("status", "--config", cluster.config).returncode == 0
        assert "see --cert and --key" in troth("status", *target, password="sesame").stderr

    def test_a_backup_with_the_largest_value_is_restored(self, node, authority, tmp_path):
        value, file = random.Random(1).randbytes(16 * MIB), tmp_path / "backup"
        target = ["--port", node.port, "--cacert", authority.cert]
        with node.connect() as client:
            client.call("SET", "large", value)
            assert troth("backup", file, *target).returncode == 0
            assert file.stat().st_mode & 0o777 == 0o600
            client.call("DEL", "large")
            assert troth("restore", file, *target).returncode == 0
            assert client.call("GET", "large") == value

    def test_a_node_is_trusted_only_with_a_good_certificate(self, node, authority, tmp_path):
        trusting = ["--cacert", authority.cert]
        assert troth("status", "--port", node.port, *trusting).returncode == 0
        for options, status, complaint in [
            ([], 1, "this port takes only TLS"),
            (["--tls"], 1, "see --cacert"),
            (["--cacert", Authority(tmp_path, "other").cert], 1, "see --cacert"),
            (["--host", "localhost", *trusting], 1, "hostname mismatch"),
            (["--cacert", tmp_path / "absent"], 2, "absent: cannot read it"),
            (["--cert", authority.cert], 2, "--cert and --key go together"),
        ]:
            result = troth("status", "--port", node.port, *options)
            assert result.returncode == status and complaint in result.stderr

    def test_the_other_nodes_are_checked_too(self, make_secure, authority):
        cluster = make_secure(2)
        cluster.configure("node n2", authority.issue("second", hosts=["127.0.0.2"]).settings)
        cluster.tls.check_hostname = False
        cluster.start()
        result = troth("status", "--port", cluster["n1"].port, "--cacert", authority.cert)
        assert result.returncode == 1 and re.search("n2 .*IP address mismatch", result.stdout)

    def test_config_trusts_only_the_certificates_that_it_names(self, node, authority):
        assert troth("status", "--config", node.config).returncode == 0
        authority.issue("node")
        result = troth("status", "--config", node.config)
        assert result.returncode == 1 and "see --cacert" in result.stdout

    def test_tls_to_a_plain_port_fails_with_a_hint(self, make_cluster):
        result = troth("status", "--port", make_cluster(1)["n1"].port, "--tls", "--timeout", 1)
        assert result.returncode == 1 and "does this port take TLS?" in result.stderr

    def test_dev_runs_a_cluster_with_tls_and_a_password(self, make_secure, authority, tmp_path):
        cluster = make_secure(2, holder=authority.issue("node", hosts=["db.example"]), mutual=True,
                              password="sesame")
        with closing(Process([program("troth"), "dev", "--dir", str(cluster.directory)],
                             tmp_path / "dev.log")) as dev:
            wait_until(lambda: "Ctrl-C" in dev.output() or dev.status() is not None, "the cluster")
            assert re.search("redis-cli .* --tls .* --cert .* --askpass", dev.output())
            assert f"Watch:    https://127.0.0.1:{cluster['n1'].http_port}/" in dev.output()
            dev.signal(signal.SIGTERM)
            assert dev.wait() == 0
