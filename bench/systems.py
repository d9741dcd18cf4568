"""The systems that take the transfer load. Each keeps its files in TMPDIR, listens on free ports of
the loopback interface, and flushes a transfer to disk before it acknowledges it."""

import json
import os
import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

from harness import Cluster, PortBlock, Process, databases, wait_until

from . import proc

SHARDS = 3
ACCOUNTS = 10_000
MAX_CLIENTS = 256

S = TypeVar("S", bound="System")


class System(ABC):
    """Runs inside `with`."""

    driver: str  # its name to bench-load
    accounts = ACCOUNTS  # on each shard

    def __enter__(self: S) -> S:
        with ExitStack() as stack:
            self._start(stack)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @abstractmethod
    def ports(self) -> list[int]:
        """Where clients connect."""

    @abstractmethod
    def pids(self) -> dict[str, int]: ...

    def processor_seconds(self) -> dict[str, tuple[float, float]]:
        return {name: proc.family_seconds(pid) for name, pid in self.pids().items()}

    def flushes(self) -> int | None:
        """The number of log flushes so far, if the system counts them."""
        return None

    def environment(self) -> dict[str, str]:
        """The environment for bench-load, with any credentials."""
        return dict(os.environ)

    @abstractmethod
    def _start(self, stack: ExitStack) -> None: ...


def _directory(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="troth-")))


class Troth(System):
    driver = "troth"

    def __init__(self, settings: Mapping[str, str] | None = None, accounts: int = ACCOUNTS,
                 copies: int = 1) -> None:
        self.accounts = accounts
        self._copies = copies
        self._settings = settings

    def ports(self) -> list[int]:
        return [node.port for node in self.cluster]

    def pids(self) -> dict[str, int]:
        return {node.name: node.process.pid for node in self.cluster} | {
            "coordinator": self.cluster.coordinator().number("coordinator_pid")}

    def processor_seconds(self) -> dict[str, tuple[float, float]]:
        """The coordinator is a node's child, but counts on its own."""
        return {name: proc.processor_seconds(pid) for name, pid in self.pids().items()}

    def flushes(self) -> int:
        return self.total("flushes")

    def total(self, field: str) -> int:
        return sum(node.number(field) for node in self.cluster)

    def _start(self, stack: ExitStack) -> None:
        self.cluster = stack.enter_context(
            Cluster(SHARDS, copies=self._copies, settings=self._settings))
        self.cluster.start()


class Redis(System):
    def __init__(self, driver: str = "redis") -> None:
        self.driver = driver

    def ports(self) -> list[int]:
        return [self._port]

    def pids(self) -> dict[str, int]:
        return {"server": self._process.pid}

    def _start(self, stack: ExitStack) -> None:
        directory = _directory(stack)
        self._port = stack.enter_context(PortBlock()).spare()
        self._process = stack.enter_context(Process(
            ["redis-server", "--bind", "127.0.0.1", "--port", str(self._port),
             "--dir", str(directory), "--save", "", "--appendonly", "yes",
             "--appendfsync", "always"], directory / "log"))
        wait_until(lambda: "Ready to accept" in self._process.output(), "redis-server to listen")


class _Shard(databases.PostgreSQL):
    def _command(self) -> Sequence[str]:
        return [*super()._command(), "--fsync=on", "--synchronous-commit=on",
                "--shared-buffers=128MB", "--max-wal-size=4GB", "--checkpoint-timeout=1h",
                "--plan-cache-mode=force_generic_plan", "--update-process-title=off",
                f"--max-connections={MAX_CLIENTS + 16}",
                f"--max-prepared-transactions={MAX_CLIENTS}"]


class PostgreSQL(System):
    driver = "postgresql"

    def ports(self) -> list[int]:
        return [shard.port for shard in self.shards]

    def pids(self) -> dict[str, int]:
        return {f"shard {i}": int((shard.directory / "data/postmaster.pid").read_text().split()[0])
                for i, shard in enumerate(self.shards, 1)}

    def environment(self) -> dict[str, str]:
        plain = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
        return plain | {"PGUSER": databases.USER, "PGPASSWORD": databases.PASSWORD,
                        "PGDATABASE": "bank"}

    def _start(self, stack: ExitStack) -> None:
        self.shards = [stack.enter_context(_Shard("bank")) for _ in range(SHARDS)]


class Etcd(System):
    driver = "etcd"

    def __init__(self, members: int = SHARDS) -> None:
        self._size = members

    def ports(self) -> list[int]:
        """Only the leader's, since another member would have to forward each write."""
        return [wait_until(self._leader, "etcd to have a leader")]

    def pids(self) -> dict[str, int]:
        return {f"member {i}": member.pid for i, member in enumerate(self._members, 1)}

    def _leader(self) -> int | None:
        for port in self._ports:
            answer = subprocess.run(
                ["etcdctl", f"--endpoints=127.0.0.1:{port}", "--write-out=json",
                 "endpoint", "status"], capture_output=True)
            if answer.returncode == 0:
                status = json.loads(answer.stdout)[0]["Status"]
                if status.get("leader") == status["header"]["member_id"]:
                    return port
        return None

    def _start(self, stack: ExitStack) -> None:
        directory = _directory(stack)
        block = stack.enter_context(PortBlock())
        self._ports = [block.spare() for _ in range(self._size)]
        peers = {f"e{i}": f"http://127.0.0.1:{block.spare()}" for i in range(self._size)}
        self._members = [stack.enter_context(Process(
            ["etcd", f"--name={name}", f"--data-dir={directory / name}",
             f"--listen-client-urls=http://127.0.0.1:{port}",
             f"--advertise-client-urls=http://127.0.0.1:{port}",
             f"--listen-peer-urls={url}", f"--initial-advertise-peer-urls={url}",
             "--initial-cluster=" + ",".join(map("=".join, peers.items()))],
            directory / f"{name}.log")) for (name, url), port in zip(peers.items(), self._ports)]
