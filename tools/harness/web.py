"""Requests to a node's HTTP port."""

import http.client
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
        method: str = "GET") -> Response:
    with closing(http.client.HTTPConnection("127.0.0.1", node.http_port, DEADLINE)) as connection:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        return Response(response.status, response.headers, response.read().decode())
