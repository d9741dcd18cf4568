"""Helpers that several test files use."""

import os
import re
import shutil
import ssl
import subprocess
from contextlib import suppress

from harness import DEADLINE, ReplyError, program, wait_until
from harness.resp import encode
from harness.web import metrics

MANY_KEYS = 60_000


def run(*command, password="", **options):
    """Runs a program to its end. The options replace those that subprocess.run gets here."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True,
               "timeout": 4 * DEADLINE} | options
    return subprocess.run([str(each) for each in command],
                          env=os.environ | {"TROTH_PASSWORD": password}, **options)


def troth(*arguments, **options):
    return run(program("troth"), *arguments, **options)


def begin(cluster, *options, node=None):
    connection = cluster.connect(node)
    assert connection.call("BEGIN", *options) == "OK"
    return connection


def word(reply):
    """The first word of an error, or else the reply."""
    return reply.word if isinstance(reply, ReplyError) else reply


def read_to_end(sock):
    return b"".join(iter(lambda: sock.recv(1 << 20), b""))


def node_of(cluster, connection):
    port = connection.socket.getpeername()[1]
    return next(node for node in cluster if node.port == port)


def client_fields(observer, client_id):
    """What CLIENT LIST, asked through `observer`, says about another client of the same node."""
    clients = (dict(field.split("=", 1) for field in line.split())
               for line in observer.call("CLIENT", "LIST").decode().splitlines())
    return next(fields for fields in clients if fields["id"] == str(client_id))


def wait_for_lock_waiters(cluster, count):
    wait_until(lambda: sum(metrics(node)["troth_lock_waiters"] for node in cluster.running)
               == count, f"{count} lock waiters")


def assert_no_reply(cluster, connection):
    """Asserts that a request which its node has begun to serve is waiting, and not merely slow.

    LOCKS goes from that node to all the others and back, over the same ordered links as the
    request. A read that nothing held up would be answered before several of these were.
    """
    with node_of(cluster, connection).connect() as observer:
        for _ in range(5):
            observer.call("LOCKS")
    assert not connection.has_reply(), f"the request did not wait: {connection.read()!r}"


def send_blocked(cluster, connection, *command):
    """Sends a read that must wait, and returns once its node has taken it and left it waiting."""
    client_id = connection.call("CLIENT", "ID")
    connection.send(*command)
    with node_of(cluster, connection).connect() as observer:
        wait_until(lambda: client_fields(observer, client_id)["cmd"] == command[0].lower(),
                   f"the node to take {command}")
    assert_no_reply(cluster, connection)


def store_many_keys(cluster):
    """So many that a catch-up takes many pages."""
    with cluster.running[0].connect() as connection:
        for first in range(0, MANY_KEYS, 2000):
            connection.call("MSET", *(part for i in range(first, first + 2000)
                                      for part in (f"key:{i}", i)))


def rebuild_slowly(node):
    """Starts a dead node with no data, and with a slow log until its faults are healed."""
    shutil.rmtree(node.data)
    node.faults.delay_log(0.2)
    node.launch()
    node.wait_listening()


def check_backpressure(node):
    """A client sends without reading. The node must stop taking its input while it goes on serving
    another client, and must answer every command once the first one reads."""
    text = b"x" * 60_000
    command = encode(["ECHO", text])
    with node.connect() as sender, node.connect() as observer:
        sender_id = sender.call("CLIENT", "ID")
        sent = 0

        def send_what_fits():
            nonlocal sent
            with suppress(BlockingIOError, ssl.SSLWantWriteError):
                while True:
                    sent += sender.socket.send(command[sent % len(command):])
                    assert sent < 256 << 20, "the node takes input without bound"

        def commands_served():
            return int(re.search(rb"commands_processed:(\d+)", observer.call("INFO", "stats"))[1])

        def is_input_ignored():
            """Each of the observer's commands takes a turn of the node's event loop. A node that
            read in those turns would serve commands, buffer bytes, or make room in the socket."""
            send_what_fits()
            sent_before, served_before = sent, commands_served()
            buffered = [client_fields(observer, sender_id)["qbuf"] for _ in range(20)]
            send_what_fits()
            return (sent == sent_before and len(set(buffered)) == 1
                    and commands_served() == served_before + len(buffered) + 1)

        sender.socket.setblocking(False)
        wait_until(is_input_ignored, "the node to stop reading")
        sender.socket.settimeout(DEADLINE)

        assert observer.call("INCR", "a") == 1
        for _ in range(sent // len(command)):
            assert sender.read() == text
        sender.socket.sendall(command[sent % len(command):])
        assert sender.read() == text
