"""An HTTP server on the loopback interface, for sinks to post to."""

import base64
import json
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from harness import wait_until

HANG = "hang"
CUT = "cut"  # 200, and then only part of the body


@dataclass
class Request:
    path: str
    headers: dict
    body: dict
    status: int | str
    time: float

    @property
    def key(self):
        return self.headers["Idempotency-Key"]

    @property
    def fields(self):
        def decode(word):
            return word.encode() if isinstance(word, str) else base64.b64decode(word["base64"])

        return [decode(word) for pair in self.body["fields"] for word in pair]


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def handle(self):
        with suppress(OSError, ValueError):  # a node that is killed leaves half a request
            super().handle()

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.status
        self.server.requests.append(
            Request(self.path, dict(self.headers), body, status, time.monotonic()))
        if status == HANG:
            self.server.closing.wait()
            return
        if status == CUT:
            self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\nthank y")
            self.close_connection = True
            return
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    """Answers each request with `status`, which may be HANG or CUT."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}/hook"
        self.status = 200
        self.requests = []
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    @property
    def accepted(self):
        """The requests that it has answered with 200, without those that repeat the last."""
        taken = [request for request in self.requests if request.status == 200]
        return [b for a, b in zip([None] + taken, taken) if not a or a.key != b.key]

    def wait_accepted(self, count):
        wait_until(lambda: len(self.accepted) >= count, f"{count} posts")
        return self.accepted

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()
