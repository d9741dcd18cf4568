"""A bare RESP2 connection. Unlike a client library, it never reconnects or retries."""

import select
import socket
import ssl
from collections.abc import Iterable, Sequence
from typing import Any

from .waiting import DEADLINE

Argument = bytes | str | int
Command = Sequence[Argument]


class ReplyError(Exception):
    """An error reply."""

    @property
    def word(self) -> str:
        """RETRY, NODEDOWN, ..."""
        return str(self).partition(" ")[0]


def encode(command: Command) -> bytes:
    words = [word if isinstance(word, bytes) else str(word).encode() for word in command]
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%b\r\n" % (len(w), w) for w in words)


class Connection:
    """Replies are str (status), bytes (bulk), int, None, list or ReplyError.

    A lost connection raises ConnectionError, and silence for `timeout` seconds TimeoutError.
    """

    def __init__(self, host: str, port: int, timeout: float = DEADLINE,
                 tls: ssl.SSLContext | None = None) -> None:
        self.socket = socket.create_connection((host, port), timeout)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname=host)
        self._input = bytearray()

    def send(self, *command: Argument) -> None:
        """Sends a command without waiting for its reply."""
        self.socket.sendall(encode(command))

    def read(self) -> Any:
        """The next reply. An error is returned, not raised."""
        line = self._take_line()
        kind, text = line[:1], line[1:].decode(errors="replace")
        if kind == b"+":
            return text
        if kind == b"-":
            return ReplyError(text)
        if kind == b":":
            return int(text)
        if kind == b"$":
            return None if text == "-1" else self._take(int(text) + 2)[:-2]
        if kind == b"*":
            return None if text == "-1" else [self.read() for _ in range(int(text))]
        raise ValueError(f"not a RESP2 reply: {line!r}")

    def has_reply(self, seconds: float = 0) -> bool:
        """Whether a reply starts, or the connection ends, within `seconds`."""
        poll = select.poll()
        poll.register(self.socket, select.POLLIN)
        return bool(self._input or poll.poll(seconds * 1000))

    def attempt(self, *command: Argument) -> Any:
        """Sends a command and returns its reply, which may be an error."""
        self.send(*command)
        return self.read()

    def call(self, *command: Argument) -> Any:
        """Like `attempt`, but raises an error reply."""
        reply = self.attempt(*command)
        if isinstance(reply, ReplyError):
            raise reply
        return reply

    def send_multi(self, *commands: Command) -> None:
        """Sends MULTI, the commands and EXEC in one write. `read_multi` takes the replies."""
        block: Iterable[Command] = (["MULTI"], *commands, ["EXEC"])
        self.socket.sendall(b"".join(map(encode, block)))

    def read_multi(self) -> Any:
        """The reply of EXEC, given that every command could be queued."""
        if (reply := self.read()) != "OK":
            raise ValueError(f"MULTI answered {reply!r}")
        while (reply := self.read()) == "QUEUED":
            pass
        return reply

    def multi(self, *commands: Command) -> Any:
        """Runs the commands as one transaction. Returns the reply of EXEC, even an error."""
        self.send_multi(*commands)
        return self.read_multi()

    def close(self) -> None:
        self.socket.close()

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _receive(self) -> None:
        if not (data := self.socket.recv(1 << 16)):
            raise ConnectionError("the server closed the connection")
        self._input += data

    def _take(self, size: int) -> bytes:
        while len(self._input) < size:
            self._receive()
        taken = bytes(self._input[:size])
        del self._input[:size]
        return taken

    def _take_line(self) -> bytes:
        while (end := self._input.find(b"\r\n")) < 0:
            self._receive()
        return self._take(end + 2)[:-2]
