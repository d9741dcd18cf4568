"""troth-node as a process: its command line, its sockets, its child and its end."""

import os
import random
import shutil
import socket
import subprocess

import pytest

from harness import DEADLINE, program, wait_until
from helpers import read_to_end

MIB = 1 << 20


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL,
                          timeout=DEADLINE)


def wait_for_line(node, text):
    wait_until(lambda: text in node.log(), f"{node.name} to log {text!r}")


def peer_port(node):
    return node.port + 100


@pytest.mark.parametrize("name", ["troth-node", "troth-coordinator"])
def test_help_succeeds_and_wrong_usage_exits_2(name):
    assert run(program(name), "--help").stdout.startswith(f"Usage: {name}")
    assert run(program(name), "--version").stdout.startswith(f"{name} ")
    assert run(program(name)).returncode == 2
    assert run(program(name), "--loud").returncode == 2


def test_wrong_configuration_exits_2_and_makes_no_data(make_cluster):
    cluster = make_cluster(1, start=False)
    result = run(program("troth-node"), "--config", cluster.config, "--name", "n2")
    assert (result.returncode, 'has no node "n2"' in result.stderr) == (2, True)

    cluster.configure("cluster", {"failure-timeout": "5"})
    assert cluster["n1"].launch().wait() == 2
    assert "troth.conf:" in cluster["n1"].log() and "not a duration" in cluster["n1"].log()
    assert not cluster["n1"].data.exists()


def test_a_node_without_its_coordinator_program_says_so(make_cluster, tmp_path):
    cluster = make_cluster(1, start=False)
    result = run(shutil.copy(program("troth-node"), tmp_path), "--config", cluster.config,
                 "--name", "n1")
    assert result.returncode == 1
    assert f"cannot run the coordinator {tmp_path}/troth-coordinator" in result.stderr


def test_a_coordinator_that_cannot_start_is_logged_and_tried_again(make_cluster, tmp_path,
                                                                   monkeypatch):
    for name in "troth", "troth-node", "troth-coordinator":
        shutil.copy(program(name), tmp_path)
    monkeypatch.setenv("TROTH_BUILD", str(tmp_path))
    cluster = make_cluster(2)
    keys = [cluster.key_on("n1"), cluster.key_on("n2")]

    os.rename(tmp_path / "troth-coordinator", tmp_path / "away")
    cluster.coordinator_process().kill()
    wait_until(lambda: any("cannot start the coordinator" in node.log() for node in cluster),
               "a node to log the failure")
    os.rename(tmp_path / "away", tmp_path / "troth-coordinator")
    wait_until(lambda: cluster.connect().attempt("MSET", keys[0], 1, keys[1], 2) == "OK",
               "a commit across nodes")


def test_sigterm_is_not_held_up_by_a_stopped_coordinator(make_cluster):
    cluster = make_cluster(1)
    coordinator = cluster.coordinator_process()
    coordinator.pause()
    assert cluster["n1"].terminate() == 0
    assert not coordinator.alive


def test_sigterm_is_not_held_up_by_a_silent_arbiter(make_cluster):
    with socket.create_server(("127.0.0.1", 0)) as etcd:
        etcd.settimeout(DEADLINE)
        url = f"http://127.0.0.1:{etcd.getsockname()[1]}"
        node = make_cluster(1, start=False,
                            init=["--arbiter", "etcd", "--etcd", ",".join([url] * 5)])["n1"]
        node.launch()
        with etcd.accept()[0]:
            assert node.terminate() == 0
    assert "stopped without waiting for the arbiter" in node.log()


def test_a_client_past_the_connection_limit_is_told_and_may_come_back(make_cluster):
    cluster = make_cluster(1, start=False)
    node = cluster["n1"]
    node.wrapper = ["prlimit", "--nofile=128"]
    cluster.start()
    assert "allows only 64 clients" in node.log()

    clients = [cluster.connect() for _ in range(70)]
    replies = [str(client.attempt("PING")) for client in clients]
    assert set(replies) == {"PONG", "LIMIT a node takes at most 64 connections"}
    assert replies.count("PONG") <= 64
    clients[0].close()
    wait_until(lambda: cluster.connect().attempt("PING") == "PONG", "a free connection")


def test_an_error_reaches_a_client_that_is_still_sending(make_cluster):
    client = make_cluster(1).connect()
    client.socket.sendall(b"*1\r\n$x\r\n" + bytes(32 * MIB))
    assert read_to_end(client.socket).startswith(b"-ERR Protocol error")


def test_a_client_that_half_closes_gets_every_reply(make_cluster):
    client = make_cluster(1).connect()
    value = b"v" * MIB
    client.call("SET", "k", value)
    client.socket.sendall(b"GET k\r\n" * 24 + b"INCR n\r\n")
    client.socket.shutdown(socket.SHUT_WR)
    assert read_to_end(client.socket) == b"$%d\r\n%b\r\n" % (MIB, value) * 24 + b":1\r\n"


def test_a_batch_of_many_frames_crosses_a_link(make_cluster):
    cluster = make_cluster(2)
    values = {key: random.Random(key).randbytes(9 * MIB) for key in cluster.keys_on("n2", 3)}
    client = cluster.connect("n1")
    assert client.call("MSET", *(word for pair in values.items() for word in pair)) == "OK"
    assert client.call("MGET", *values) == list(values.values())


def test_the_peer_port_drops_other_protocols_and_logs_them_once(make_cluster):
    node = make_cluster(1)["n1"]
    for words in [b"PING\r\n"] * 5 + [b"troth"]:
        with socket.create_connection((node.host, peer_port(node)), DEADLINE) as connection:
            connection.sendall(words)
            assert read_to_end(connection).startswith(b"troth link")
    wait_for_line(node, "the link did not open in time")
    assert node.log().count("does not speak troth's peer protocol") == 1


def test_both_ends_log_a_wrong_peer_address(make_cluster):
    cluster = make_cluster(3, start=False)
    first, _, third = cluster
    first.launch()
    first.wait_listening()
    cluster.configure("node n1", {"peer": str(first.port), "client": str(cluster.ports.spare())})
    cluster.configure("node n2", {"peer": f"localhost:{peer_port(first)}"})
    third.launch()
    wait_for_line(third, f"n1 at 127.0.0.1:{first.port}: it does not speak troth's peer protocol")
    wait_for_line(third, "wrong address: n1 answers there")
    wait_for_line(first, "wrong address: n3 expects n2 here")
