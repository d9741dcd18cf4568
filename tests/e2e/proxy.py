"""A proxy on the loopback interface that stops a client at a chosen command."""

import select
import socket
import threading
from contextlib import suppress

from harness import DEADLINE


class PausingProxy:
    """Relays to `node`, but holds the request that brings `word` for the `count`th time."""

    def __init__(self, node, word, count):
        self._target = node.host, node.port
        self._word = b"\r\n%b\r\n" % word.encode()
        self._left = count
        self._paused = threading.Event()
        self._resumed = threading.Event()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._serve, daemon=True).start()

    def wait_paused(self):
        assert self._paused.wait(DEADLINE), "the client never sent that request"

    def resume(self):
        self._resumed.set()

    def close(self):
        self.resume()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _serve(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                with suppress(OSError), client, socket.create_connection(self._target) as server:
                    self._relay(client, server)

    def _relay(self, client, server):
        while True:
            source = select.select([client, server], [], [])[0][0]
            if not (data := source.recv(1 << 20)):
                return
            if source is client and self._word in data:
                self._left -= 1
                if self._left == 0:
                    self._paused.set()
                    self._resumed.wait()
            (server if source is client else client).sendall(data)
