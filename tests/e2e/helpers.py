"""Steps that tests of several subjects take."""

import os
import subprocess

from harness import DEADLINE, ReplyError, program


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
