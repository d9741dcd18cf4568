"""Requests to a node's HTTP port."""

import http.client
import ssl
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass

from .cluster import Node
from .waiting import DEADLINE


@dataclass
class Response:
    status: int
    headers: http.client.HTTPMessage
    text: str


def get(node: Node, path: str, headers: Mapping[str, str] | None = None,
        method: str = "GET", tls: ssl.SSLContext | None = None) -> Response:
    address = f"127.0.0.1:{node.http_port}"
    with closing(http.client.HTTPSConnection(address, timeout=DEADLINE, context=tls) if tls
                 else http.client.HTTPConnection(address, timeout=DEADLINE)) as connection:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        return Response(response.status, response.headers, response.read().decode())


def metrics(node: Node) -> dict[str, float]:
    """Each sample of /metrics, by its name with its labels."""
    lines = (line.rpartition(" ") for line in get(node, "/metrics").text.splitlines())
    return {name: float(value) for name, _, value in lines if not name.startswith("#")}
