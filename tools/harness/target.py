"""What the loads need of a cluster and of a database, be they processes or containers."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, Protocol

from .resp import Connection


class Member(Protocol):
    name: str

    def connect(self) -> Connection: ...


class Target(Protocol):
    @property
    def nodes(self) -> Sequence[Member]: ...

    @property
    def running(self) -> Sequence[Member]: ...

    def keys_on(self, name: str, count: int, prefix: str) -> list[str]: ...


class Database(Protocol):
    def query(self, database: str, *statements: str) -> list[tuple[Any, ...]]: ...

    def prepare(self, database: str, branch: str, *statements: str) -> None: ...

    def prepared(self) -> list[str]: ...


def read_info(node: Member) -> dict[str, str]:
    """The Troth section of INFO, without the "troth_" before each name."""
    with node.connect() as connection:
        text = connection.call("INFO").decode()
    return dict(re.findall(r"^troth_([\w.]+):(.*?)\r?$", text, re.MULTILINE))


def find_keys(cluster: Target, name: str, count: int, prefix: str) -> list[str]:
    """The first `count` of prefix0, prefix1, ... that live on the node `name`."""
    with cluster.running[0].connect() as connection:
        keys = (f"{prefix}{i}" for i in range(1000 * len(cluster.nodes) * count))
        found = list(itertools.islice(
            (key for key in keys if connection.call("LOCATE", key) == name.encode()), count))
    assert len(found) == count, f"too few keys with the prefix {prefix!r} live on {name}"
    return found
