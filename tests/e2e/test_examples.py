"""The transfers of docs/getting-started.md, under Debian's Python, Node and Ruby clients."""

import os
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from certificates import Authority
from harness import DEADLINE, Connection, ReplyError

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(params=["transfer.py", "transfer.js", "transfer.rb"])
def transfer(request):
    def run(*arguments, **environment):
        # Debian's Node.js searches there by default, but other builds do not.
        environment = os.environ | {"NODE_PATH": "/usr/share/nodejs"} | environment
        result = subprocess.run([EXAMPLES / request.param, *map(str, arguments)], env=environment,
                                capture_output=True, text=True, timeout=DEADLINE)
        return result.returncode, result.stdout, result.stderr

    return run


class ServerSide(Connection):
    """The server's end, which reads a command as the array that it is."""

    def __init__(self, listener):
        self.socket, self._input = listener.accept()[0], bytearray()
        self.socket.settimeout(DEADLINE)


def relay(listener, node, ending):
    """Passes one client's commands to the node, up to EXEC. In place of EXEC it sends `ending`.
    Returns the client, and the node's reply, which the client has not received."""
    client = ServerSide(listener)
    with node.connect() as upstream:
        while (command := client.read())[0].upper() != b"EXEC":
            client.socket.sendall(b"+%b\r\n" % upstream.call(*command).encode())
        return client, upstream.attempt(ending)


def test_a_transfer_is_made_or_refused_with_tls_and_a_password(transfer, make_cluster, tmp_path):
    authority = Authority(tmp_path)
    holder = authority.issue("node")
    cluster = make_cluster(1, password="sesame", settings=holder.settings, start=False)
    cluster.tls = authority.context()
    cluster.start()
    cluster.connect().call("SET", "alice", 100)

    def move(amount, password="sesame"):
        return transfer("alice", "carol", amount, f"rediss://127.0.0.1:{cluster['n1'].port}",
                        TROTH_PASSWORD=password, SSL_CERT_FILE=str(authority.cert),
                        NODE_EXTRA_CA_CERTS=str(authority.cert))

    assert move(30) == (0, "alice has 70, carol has 30\n", "")
    assert move(71) == (1, "", "alice has too little\n")
    status, _, complaint = move(1, password="wrong")
    assert status == 1 and "invalid username-password" in complaint
    assert cluster.connect().call("MGET", "alice", "carol") == [b"70", b"30"]


def test_a_transfer_is_made_once_despite_errors_and_lost_replies(transfer, make_cluster):
    cluster = make_cluster(2)
    node = cluster["n1"]
    source, target = cluster.key_on("n1"), cluster.key_on("n2")
    cluster.connect().call("SET", source, 30)
    cluster["n2"].terminate()
    cluster.wait_up()

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        listener.settimeout(DEADLINE)
        dead, relayed = (f"redis://127.0.0.1:{port}"
                         for port in (cluster["n2"].port, listener.getsockname()[1]))
        result = pool.submit(transfer, source, target, 30, dead, *[relayed] * 4,
                             f"redis://127.0.0.1:{node.port}")

        client, reply = relay(listener, node, "EXEC")
        assert isinstance(reply, ReplyError) and reply.word == "NODEDOWN"
        with client:
            client.socket.sendall(f"-{reply}\r\n".encode())
        cluster.start()

        for ending, done, sent_reply in [("DISCARD", "OK", b"-RETRY a deadlock\r\n"),
                                         ("EXEC", ["OK", "OK", 0, 30], b""),
                                         ("EXEC", ["OK", "OK", 0, 30], b"-UNKNOWN no contact\r\n")]:
            client, reply = relay(listener, node, ending)
            with client:
                assert reply == done
                client.socket.sendall(sent_reply)
        status, output, complaints = result.result()

    assert (status, output) == (0, f"{source} has 0, {target} has 30\n")
    assert len(complaints.splitlines()) == 5
    assert cluster.connect().call("MGET", source, target) == [b"0", b"30"]
