"""A cluster of real troth-node processes in a directory of its own."""

import configparser
import os
import re
import select
import shutil
import signal
import ssl
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from .faults import Faults
from .ports import PortBlock
from .process import Process, program, wait_stopped
from .resp import Connection
from .target import find_keys, read_info
from .waiting import DEADLINE, wait_until

CRASH_REPORT = re.compile(r"^.*(?:Sanitizer|runtime error:|Assertion .* failed).*$", re.MULTILINE)
CRASH_SIGNALS = (signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGSEGV)


class Node:
    """One node of a cluster, through all its restarts."""

    def __init__(self, cluster: "Cluster", name: str, address: str) -> None:
        host, _, port = address.rpartition(":")
        self.name = name
        self.host = host
        self.port = int(port)
        self.peer_port = self.port + 100
        self.http_port = self.port + 200
        self.config = cluster.config
        self.data = cluster.directory / name
        self.log_file = cluster.directory / f"{name}.log"
        self.wrapper: Sequence[str] = ()  # a command that execs the node, such as prlimit
        self.runs: list[Process] = []
        self.paused = False
        self._cluster = cluster
        self._faults = Faults(self.data) if cluster.has_faults else None

    @property
    def faults(self) -> Faults:
        assert self._faults, "make the cluster with faults=True"
        return self._faults

    @property
    def process(self) -> Process:
        """The latest run."""
        return self.runs[-1]

    @property
    def alive(self) -> bool:
        return bool(self.runs) and self.process.status() is None

    def launch(self, *flags: str) -> Process:
        """Starts the process, and waits for nothing."""
        assert not self.alive, f"{self.name} is already running"
        command = [program("troth-node"), "--config", str(self.config), "--name", self.name]
        preload = self._faults.wrapper() if self._faults else []
        self.runs.append(Process([*self.wrapper, *preload, *command, *flags], self.log_file))
        self.paused = False
        return self.process

    def kill(self) -> None:
        self.process.signal(signal.SIGKILL)
        self.process.wait()

    def wipe(self) -> None:
        """Deletes the data directory of a node that is down."""
        assert not self.alive, f"{self.name} is running"
        shutil.rmtree(self.data)

    def terminate(self) -> int:
        """Sends SIGTERM, and returns the exit status."""
        self.process.signal(signal.SIGTERM)
        return self.process.wait()

    def pause(self) -> None:
        """Stops the node's process, but not a coordinator that it runs."""
        self.process.pause()
        self.paused = True

    def resume(self) -> None:
        self.process.signal(signal.SIGCONT)
        self.paused = False

    def log(self) -> str:
        """The output of all its runs, and of their coordinators."""
        return self.log_file.read_text(errors="replace") if self.runs else ""

    def connect(self, timeout: float = DEADLINE) -> Connection:
        connection = Connection(self.host, self.port, timeout, self._cluster.tls)
        if self._cluster.password is not None:
            connection.call("AUTH", self._cluster.password)
        return connection

    def info(self) -> dict[str, str]:
        return read_info(self)

    def number(self, field: str) -> int:
        return int(self.info()[field])

    def wait_listening(self) -> dict[str, str]:
        """Returns the node's `info` once it answers. Fails at once if it has exited."""
        def answer() -> dict[str, str] | None:
            if not self.alive:
                raise RuntimeError(f"{self.name} exited with status {self.process.status()}:\n"
                                   + self.process.output())
            try:
                return self.info()
            except ConnectionError:
                return None

        return wait_until(answer, f"{self.name} to listen")


class Coordinator:
    """A coordinator process. Its node may reap it at any time, so it is held by a descriptor."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._descriptor = os.pidfd_open(pid)

    @property
    def alive(self) -> bool:
        return not select.select([self._descriptor], [], [], 0)[0]

    def kill(self) -> None:
        self._signal(signal.SIGKILL)

    def pause(self) -> None:
        self._signal(signal.SIGSTOP)
        wait_stopped(self._pid)

    def resume(self) -> None:
        self._signal(signal.SIGCONT)

    def close(self) -> None:
        self.kill()
        os.close(self._descriptor)

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError):
            signal.pidfd_send_signal(self._descriptor, number)


class Cluster:
    """Runs `troth init`; `start` then starts the nodes. `close` leaves no process behind.

    `settings` are keys of [cluster], and `init` more arguments for `troth init`. Without a
    `directory`, the files are temporary. With `faults`, each node has `faults` to switch on.
    `copies` of None leaves the number to `troth init`.
    """

    def __init__(self, nodes: int = 3, *, copies: int | None = 1,
                 settings: Mapping[str, str] | None = None,
                 init: Sequence[str] = (), password: str | None = None,
                 directory: Path | None = None, faults: bool = False) -> None:
        with ExitStack() as stack:
            self.directory = directory or Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="troth-")))
            self.config = self.directory / "troth.conf"
            self.password = password
            self.has_faults = faults
            self.tls: ssl.SSLContext | None = None  # set it if the nodes take TLS
            self.ports = stack.enter_context(PortBlock())
            self._init(nodes, init)
            if copies is not None:
                # One copy needs no key, and without it the programs of 0.1.0 can read the file.
                self.configure("cluster", {"copies": str(copies) if copies > 1 else None})
            self.configure("cluster", settings or {})
            if password is not None:
                (self.directory / "password").touch(0o600)
                (self.directory / "password").write_text(password + "\n")
                self.configure("cluster", {"password-file": "password"})
            sections = self._read_config()
            if "password-file" in sections["cluster"] and password is None:
                file = self.directory / sections["cluster"]["password-file"]
                self.password = file.read_text().strip()
            self.nodes = [Node(self, f"n{i}", sections[f"node n{i}"]["client"])
                          for i in range(1, nodes + 1)]
            if faults:
                for node in self:
                    stack.callback(node.faults.close)
            self._cleanup = stack.pop_all()

    def __getitem__(self, name: str) -> Node:
        return {node.name: node for node in self.nodes}[name]

    def __iter__(self) -> Iterator[Node]:
        return iter(self.nodes)

    @property
    def running(self) -> list[Node]:
        return [node for node in self if node.alive and not node.paused]

    def configure(self, section: str, keys: Mapping[str, str | None]) -> None:
        """Sets keys in troth.conf, for nodes that start later. None removes a key."""
        sections = self._read_config()
        if section not in sections:
            sections.add_section(section)
        for key, value in keys.items():
            if value is None:
                sections.remove_option(section, key)
            else:
                sections[section][key] = value
        with self.config.open("w") as file:
            sections.write(file)

    def start(self, *names: str) -> None:
        """Starts these nodes, or all that are down, and waits until all that run are up."""
        for node in self._named(names) or [node for node in self if not node.alive]:
            node.launch()
        self.wait_up()

    def kill(self) -> None:
        """Sends SIGKILL to every node and coordinator, as nearly at once as it can."""
        for node in self:
            if node.alive:
                os.killpg(node.process.pid, signal.SIGKILL)
        for node in self:
            if node.runs:
                node.process.wait()

    def block_dials_to(self, name: str, hang: bool = False) -> None:
        """The other nodes and their coordinators can no longer dial this node. It can dial them."""
        for node in self:
            if node.name != name:
                node.faults.block_dials(self[name].peer_port, hang)

    def heal(self) -> None:
        for node in self:
            node.faults.heal()

    def wait_up(self, *names: str) -> None:
        """Waits until these nodes, or all that run, are up in one view that has no others."""
        members = self._named(names) or self.running
        wanted = {node.name for node in members}
        seen: dict[str, tuple[str, str, str]] = {}

        def agreed() -> bool:
            for node in members:
                info = node.wait_listening()
                seen[node.name] = info["state"], info["epoch"], info["members"]
            (state, _, listed), *others = set(seen.values())
            return not others and state == "up" and set(listed.split(",")) == wanted

        try:
            wait_until(agreed, f"a view of {', '.join(sorted(wanted))}")
        except TimeoutError as error:
            raise TimeoutError(f"{error}; (state, epoch, members) are {seen}") from None

    def wait_in_sync(self) -> None:
        """As `wait_up`, and until the nodes that run are in sync in all their ranges, and the
        primaries have returned to those that are preferred."""
        names = {node.name for node in self.running}

        def is_settled(info: dict[str, str], node: Node) -> bool:
            """Range r prefers node r."""
            field = f"range.{node.name[1:]}."
            homes, in_sync = (set(info.get(field + name, "").split(","))
                              for name in ("homes", "in_sync"))
            return (info["state"] == "up" and set(info["members"].split(",")) == names
                    and homes & names <= in_sync
                    and (node.name not in names or info.get(field + "primary") == node.name))

        def settled() -> bool:
            infos = [node.wait_listening() for node in self.running]
            return (len({info["epoch"] for info in infos}) == 1
                    and all(is_settled(info, node) for info in infos for node in self))

        wait_until(settled, f"{', '.join(sorted(names))} to be in sync")

    def coordinator(self) -> Node:
        """The node that runs the coordinator, according to the first running node."""
        return self[self.running[0].info()["coordinator"]]

    def coordinator_process(self) -> Coordinator:
        pid = wait_until(lambda: self.coordinator().number("coordinator_pid"), "a coordinator")
        return self._cleanup.enter_context(closing(Coordinator(pid)))

    def connect(self, name: str | None = None) -> Connection:
        """A connection to this node, or to the first that runs. `close` closes it too."""
        node = self[name] if name else self.running[0]
        return self._cleanup.enter_context(node.connect())

    def keys_on(self, name: str, count: int, prefix: str = "key:") -> list[str]:
        return find_keys(self, name, count, prefix)

    def key_on(self, name: str, prefix: str = "key:") -> str:
        return self.keys_on(name, 1, prefix)[0]

    def crashes(self) -> list[str]:
        """Sanitizer reports, failed assertions and fatal signals, in any run so far."""
        reports = [f"{node.name}: {line}" for node in self
                   for line in CRASH_REPORT.findall(node.log())]
        return reports + [f"{node.name}: ended by {number.name}" for node in self
                          for run in node.runs for number in CRASH_SIGNALS
                          if run.status() == -number]

    def close(self) -> None:
        with self._cleanup:
            for node in self:
                for run in node.runs:
                    run.close()

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _init(self, nodes: int, arguments: Sequence[str]) -> None:
        result = subprocess.run(
            [program("troth"), "init", str(self.directory), "--nodes", str(nodes),
             "--port", str(self.ports.first), *arguments],
            capture_output=True, text=True, timeout=DEADLINE)
        if result.returncode != 0:
            raise RuntimeError(f"troth init failed: {result.stderr}")

    def _read_config(self) -> configparser.ConfigParser:
        sections = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=[";"])
        sections.read_string(self.config.read_text())
        return sections

    def _named(self, names: Sequence[str]) -> list[Node]:
        return [self[name] for name in names]
