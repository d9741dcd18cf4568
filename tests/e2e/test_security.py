"""Who may reach a node, and what a client may do before it authenticates."""

import signal
import stat
import subprocess

import pytest

from harness import Connection, program, wait_until
from harness.resp import encode

KIB = 1024


@pytest.fixture
def node(make_cluster):
    return make_cluster(1, password="sesame")["n1"]


def unauthenticated(node):
    return Connection(node.host, node.port)


def remaining_replies(connection):
    """The replies until the node closes the connection."""
    replies = []
    with pytest.raises(ConnectionError):
        while True:
            replies.append(str(connection.read()))
    return replies


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "[::ffff:192.0.2.1]", "0"])
def test_a_listener_beyond_loopback_needs_a_password(make_cluster, host):
    cluster = make_cluster(1, start=False)
    node = cluster["n1"]
    cluster.configure("node n1", {"client": f"{host}:{node.port}"})
    assert node.launch().wait() == 2
    assert "not a loopback address" in node.log() and "set password-file" in node.log()
    assert not node.data.exists()


@pytest.mark.parametrize("host", ["localhost", "127.1"])
def test_any_name_of_loopback_needs_no_password(make_cluster, host):
    cluster = make_cluster(1, start=False)
    cluster.configure("node n1", {"client": f"{host}:{cluster['n1'].port}"})
    cluster.start()
    assert cluster.connect().call("SET", "key", "value") == "OK"


def test_secrets_are_private_under_any_umask(tmp_path):
    subprocess.run([program("troth"), "init", tmp_path, "--hosts", "192.0.2.1", "--arbiter",
                    "peers"], umask=0, check=True, capture_output=True)
    for name in "cluster.key", "password":
        assert stat.S_IMODE((tmp_path / name).stat().st_mode) == 0o600


def test_a_node_warns_of_secrets_that_every_user_can_read(make_cluster):
    cluster = make_cluster(1, password="sesame", start=False)
    cluster.configure("sink mail", {"stream": "s", "url": "http://ann:s3cret@127.0.0.1:1/"})
    node = cluster["n1"]
    for mode, warned in (0o640, False), (0o644, True):
        for name in "cluster.key", "password", "troth.conf":
            (cluster.directory / name).chmod(mode)
        cluster.start()
        for name in "cluster.key", "password", "troth.conf":
            assert (f"{name} holds a secret, but its mode" in node.process.output()) == warned
        node.terminate()


def test_sighup_does_not_stop_a_node_without_tls(node):
    node.process.signal(signal.SIGHUP)
    wait_until(lambda: "SIGHUP changes nothing" in node.log(), "the signal")
    assert node.terminate() == 0


def test_a_client_must_authenticate_within_32_commands(node):
    with unauthenticated(node) as in_limit, unauthenticated(node) as late:
        in_limit.socket.sendall(b"AUTH wrong\r\n" * 31 + b"AUTH sesame\r\nINCR a\r\nQUIT\r\n")
        assert remaining_replies(in_limit)[31:] == ["OK", "1", "OK"]
        late.socket.sendall(b"AUTH wrong\r\nRESET\r\n" * 16 + b"AUTH sesame\r\nINCR a\r\n")
        assert remaining_replies(late)[32:] == [
            "NOAUTH Authentication required within 32 commands and 32 KiB."]


def test_a_client_must_authenticate_within_32_kib(node):
    login = b"AUTH sesame\r\n"
    with (unauthenticated(node) as in_limit, unauthenticated(node) as over_limit,
          unauthenticated(node) as no_newline):
        in_limit.socket.sendall(login.rjust(32 * KIB) + encode(["SET", "a", "v" * 1024 * KIB]))
        assert [in_limit.read(), in_limit.read()] == ["OK", "OK"]
        over_limit.socket.sendall(login.rjust(32 * KIB + 1))
        no_newline.socket.sendall(b"x" * (32 * KIB + 1))
        for connection in over_limit, no_newline:
            (reply,) = remaining_replies(connection)
            assert "32 KiB" in reply


def test_commands_before_authentication_have_the_size_limits_of_redis(node):
    for header in (b"*11\r\n", b"*1\r\n$16385\r\n"):
        with unauthenticated(node) as connection:
            connection.socket.sendall(header)
            (reply,) = remaining_replies(connection)
            assert "unauthenticated" in reply


@pytest.mark.parametrize("method", [b"POST", b"PUT"])
def test_an_http_request_cannot_give_the_password(node, method):
    with unauthenticated(node) as browser, node.connect() as client:
        browser.socket.sendall(
            method + b" / HTTP/1.1\r\nHost: localhost\r\n\r\nAUTH sesame\r\nSET a 1\r\n")
        assert "OK" not in remaining_replies(browser)
        assert client.call("GET", "a") is None
