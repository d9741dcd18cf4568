"""The HTTP port: health checks, who may see the rest, and its limits."""

import base64
import re
import socket
from contextlib import ExitStack, suppress

import pytest

from harness import DEADLINE, wait_until
from harness.web import get

GUARDED = ["/", "/dashboard.js", "/dashboard.json", "/metrics"]


@pytest.fixture
def node(make_cluster):
    return make_cluster(1)["n1"]


def dial(node):
    return socket.create_connection(("127.0.0.1", node.http_port), DEADLINE)


def exchange(node, request):
    """All that the node sends before it closes the connection."""
    with dial(node) as connection, connection.makefile("rb") as reader:
        connection.sendall(request)
        return reader.read()


def basic(user, password):
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


def test_a_node_is_healthy_at_once_and_ready_when_it_has_joined(make_cluster):
    cluster = make_cluster(start=False)
    node = cluster["n1"]
    node.launch()
    node.wait_listening()
    assert get(node, "/healthz").status == 200
    waiting = get(node, "/readyz")
    assert waiting.status == 503 and waiting.text.startswith("recovering: ")

    cluster.start()
    assert [get(node, "/readyz").text for node in cluster] == ["ready\n"] * 3


def test_a_node_without_a_coordinator_is_healthy_but_not_ready(make_cluster):
    cluster = make_cluster(2, settings={"failure-timeout": "500ms"})
    node, arbiter = cluster["n1"], cluster.directory / "arbiter"
    arbiter.rename(cluster.directory / "away")
    arbiter.touch()
    cluster["n2"].kill()
    wait_until(lambda: "cut off" in get(node, "/readyz").text, "n1 to give up waiting")
    assert (get(node, "/readyz").status, get(node, "/healthz").status) == (503, 200)

    (cluster.directory / "link").symlink_to("away")
    (cluster.directory / "link").replace(arbiter)
    wait_until(lambda: get(node, "/readyz").status == 200, "n1 to be ready")
    for line in "no working coordinator", "the arbiter works again", "coordinator again":
        assert line in node.log()


def test_the_port_only_reads(node):
    assert get(node, "/nothing").status == get(node, "/../troth.conf").status == 404
    assert get(node, "/healthz?probe=1").status == 200
    refused = get(node, "/metrics", method="POST")
    assert (refused.status, refused.headers["Allow"]) == (405, "GET, HEAD")
    unsent_body = b"PUT / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000000000\r\n\r\n"
    assert exchange(node, unsent_body).startswith(b"HTTP/1.1 405")

    head, page = get(node, "/", method="HEAD"), get(node, "/")
    assert (head.status, int(head.headers["Content-Length"])) == (200, len(page.text.encode()))
    assert page.headers["Content-Security-Policy"].startswith("default-src 'none';")


def test_a_password_guards_all_but_the_health_checks(make_cluster):
    node = make_cluster(1, password="sésame: 1")["n1"]
    assert get(node, "/healthz").status == get(node, "/readyz").status == 200
    assert "wrong password" not in node.log()
    for path in GUARDED:
        asked = get(node, path)
        assert asked.status == 401 and asked.headers["WWW-Authenticate"].startswith("Basic ")
        assert get(node, path, basic("troth", "sésame")).status == 401
        assert get(node, path, basic("anyone", "sésame: 1") | {"Host": "proxy.test"}).status == 200
        assert get(node, path, {"Authorization": "Bearer sésame: 1".encode()}).status == 200
    assert node.log().count("wrong password over HTTP from 127.0.0.1") == 1

    with node.connect() as connection:
        for guess in range(3):
            assert connection.attempt("AUTH", f"guess {guess}").word == "WRONGPASS"
    assert node.log().count("wrong password from 127.0.0.1") == 1 and "guess" not in node.log()


def test_without_a_password_a_foreign_host_name_is_refused(node):
    for path in GUARDED:
        assert get(node, path, {"Host": f"rebound.test:{node.http_port}"}).status == 403
        assert get(node, path, {"Host": "localhost:8080"}).status == 200
    assert get(node, "/readyz", {"Host": "balancer.test"}).status == 200


def test_a_listener_beyond_loopback_needs_a_password(make_cluster):
    cluster = make_cluster(1, start=False)
    node = cluster["n1"]
    cluster.configure("node n1", {"http": f"0.0.0.0:{node.http_port}"})
    assert node.launch().wait() == 2
    assert f"http = 0.0.0.0:{node.http_port}" in node.log() and "password-file" in node.log()


def test_without_the_key_there_is_no_listener(make_cluster):
    cluster = make_cluster(1, start=False)
    cluster.configure("node n1", {"http": None})
    cluster.start()
    with pytest.raises(ConnectionRefusedError):
        dial(cluster["n1"])


def test_long_headers_are_refused(node):
    assert get(node, "/healthz", {"Cookie": "x" * 16_000}).status == 200
    too_long = b"GET / HTTP/1.1\r\nHost: localhost\r\nCookie: ".ljust(70_000, b"x")
    with dial(node) as connection:
        with suppress(ConnectionError):
            connection.sendall(too_long)
        assert connection.recv(12) == b"HTTP/1.1 431"


def test_idle_connections_make_way_for_a_probe(node):
    with ExitStack() as stack:
        idle = [stack.enter_context(dial(node)) for _ in range(200)]
        assert get(node, "/healthz").status == 200
        assert idle[0].recv(1) == b""
        idle[-1].sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
        assert b" 200 " in idle[-1].recv(100)
        assert node.terminate() == 0
    assert node.log().count("closing the quietest HTTP connections") == 1


def test_the_log_tells_of_a_start_a_stop_and_a_recovery(make_cluster):
    cluster = make_cluster(1)
    node = cluster["n1"]
    cluster.connect().call("MSET", "a", 1, "b", 2)
    assert node.terminate() == 0
    cluster.start()
    events = ["starting with no data", f"health checks on http://127.0.0.1:{node.http_port}",
              r"started the coordinator of epoch 1 as process \d+", "up in epoch 1",
              "stopping on SIGTERM", "stopped", r"recovered 2 keys from \d+ log records in \d+ ms",
              "up in epoch 2"]
    assert re.search(".*".join(events), node.log(), re.DOTALL)
