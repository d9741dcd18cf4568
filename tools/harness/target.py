"""What the loads need of a cluster and of a database, be they processes or containers."""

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
