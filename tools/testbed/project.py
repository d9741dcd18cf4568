"""One Compose project: its containers, and how to reach them and inject faults."""

import json
import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import psycopg2

from harness import Connection, wait_until
from harness.databases import query_and_close
from harness.target import find_keys, read_info

from .engine import FOLDER, EngineError, compose_command, docker, run
from .images import FIREWALL, SERVICES, TROTH

NODES = ["n1", "n2", "n3"]

# From the project's first port. They lie in the range that `troth init` reserves.
HTTP_OFFSET = 200
POSTGRESQL_OFFSET = 300
PROMETHEUS_OFFSET = 301


class Container:
    def __init__(self, project: "Project", name: str) -> None:
        self.name = name
        self.reachable = True  # neither killed, paused nor cut off
        self._project = project

    @cached_property
    def id(self) -> str:
        return docker("ps", "--all", "--quiet", self._project.filter,
                      f"--filter=label=com.docker.compose.service={self.name}")

    def inspect(self) -> Any:
        return json.loads(docker("inspect", self.id))[0]

    def peer_address(self) -> str:
        return str(self.inspect()["NetworkSettings"]["Networks"][self._project.peers]["IPAddress"])

    def kill(self) -> None:
        self._take_down("kill")
        docker("wait", self.id)

    def start(self) -> None:
        self._bring_up("start")

    def pause(self) -> None:
        self._take_down("pause")

    def resume(self) -> None:
        self._bring_up("unpause")

    def cut_off(self, others: Sequence["Container"]) -> None:
        """Silently drops what it exchanges with these. Its clients still reach it."""
        self.reachable = False
        addresses = "{ %s }" % ", ".join(other.peer_address() for other in others)
        self._firewall("add table cut",
                       "add chain cut in { type filter hook input priority 0; }",
                       "add chain cut out { type filter hook postrouting priority 0; }",
                       f"add rule cut in ip saddr {addresses} drop",
                       f"add rule cut out ip daddr {addresses} drop")

    def reconnect(self) -> None:
        self._firewall("delete table cut")
        self.reachable = True

    def _firewall(self, *commands: str) -> None:
        """From a container that shares its network, so that it needs no privilege itself."""
        docker("run", "--rm", f"--network=container:{self.id}", "--cap-add=NET_ADMIN", FIREWALL,
               "nft", "; ".join(commands))

    def _take_down(self, *command: str) -> None:
        self.reachable = False
        docker(*command, self.id)

    def _bring_up(self, *command: str) -> None:
        docker(*command, self.id)
        self.reachable = True


class Node(Container):
    def __init__(self, project: "Project", name: str, port: int) -> None:
        super().__init__(project, name)
        self.port = port

    def connect(self) -> Connection:
        connection = Connection("127.0.0.1", self.port)
        connection.call("AUTH", self._project.password)
        return connection

    def destroy(self) -> None:
        """Kills it, and deletes its data from its volume."""
        self.kill()
        docker("run", "--rm", "--network=none", f"--volume={self._project.name}_{self.name}:/data",
               TROTH, "rm", "--recursive", f"/data/{self.name}")

    def info(self) -> dict[str, str]:
        """Empty while the node does not listen."""
        try:
            return read_info(self)
        except ConnectionError:
            return {}


class PostgreSQL(Container):
    def query(self, database: str, *statements: str) -> list[tuple[Any, ...]]:
        connection = psycopg2.connect(host="127.0.0.1", port=self._project.port + POSTGRESQL_OFFSET,
                                      user="app", password=self._project.password, dbname=database)
        connection.autocommit = True
        return query_and_close(connection, statements)

    def prepare(self, database: str, branch: str, *statements: str) -> None:
        self.query(database, "BEGIN", *statements, f"PREPARE TRANSACTION '{branch}'")

    def prepared(self) -> list[str]:
        return [gid for gid, in self.query("postgres", "SELECT gid FROM pg_prepared_xacts")]


class Project:
    def __init__(self, name: str, port: int, full: bool) -> None:
        self.name = name
        self.port = port
        self.full = full
        self.peers = f"{name}_peers"
        self.filter = f"--filter=label=com.docker.compose.project={name}"
        self.nodes = [Node(self, node, port + i) for i, node in enumerate(NODES)]
        self.etcd = Container(self, "etcd")
        self.postgresql = PostgreSQL(self, "postgresql")

    @property
    def command(self) -> list[str]:
        files = ["compose.yaml", "compose.full.yaml"] if self.full else ["compose.yaml"]
        return [*compose_command(), "--project-name", self.name,
                *(f"--file={FOLDER / file}" for file in files)]

    @property
    def environment(self) -> dict[str, str]:
        ports = {"POSTGRESQL_PORT": self.port + POSTGRESQL_OFFSET,
                 "PROMETHEUS_PORT": self.port + PROMETHEUS_OFFSET}
        for node in self.nodes:
            ports[f"{node.name.upper()}_PORT"] = node.port
            ports[f"{node.name.upper()}_HTTP_PORT"] = node.port + HTTP_OFFSET
        return os.environ | {name: str(port) for name, port in ports.items()}

    def compose(self, *arguments: str) -> str:
        return run(*self.command, *arguments, env=self.environment)

    def up(self) -> None:
        """Returns once every health check passes."""
        self.compose("up", "--detach", "--no-build")
        self.wait_healthy()

    def remove(self) -> None:
        """With its data, and without a clean stop, which a paused container could not make."""
        if ids := docker("ps", "--all", "--quiet", self.filter).split():
            docker("rm", "--force", *ids)
        self.compose("down", "--volumes")

    def wait_healthy(self) -> None:
        for name in NODES + SERVICES if self.full else NODES:
            container = Container(self, name)

            def healthy() -> bool:
                state = container.inspect()["State"]
                if not state["Running"]:
                    raise EngineError(f"{name} has exited with status {state['ExitCode']}:\n"
                                      + self.compose("logs", "--no-color", "--tail=20", name))
                return bool(state["Health"]["Status"] == "healthy")

            wait_until(healthy, f"{name} to be healthy")

    @cached_property
    def password(self) -> str:
        return docker("exec", self.running[0].id, "cat", "/etc/troth/password")

    @property
    def running(self) -> list[Node]:
        return [node for node in self.nodes if node.reachable]

    def keys_on(self, name: str, count: int, prefix: str) -> list[str]:
        return find_keys(self, name, count, prefix)
