"""Runs bench-load, the load generator, and adds what the servers spent meanwhile."""

import json
import select
import signal
import subprocess
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from harness import program

from .systems import System


@dataclass(frozen=True)
class Run:
    """Costs are for each transfer that was committed or declined."""

    clients: int
    per_second: float
    p50_ms: float
    p99_ms: float
    p999_ms: float
    committed: int
    declined: int
    aborted: int
    processor_us: dict[str, tuple[float, float]]  # user and kernel, by process; also "generator"
    flushes_per_commit: float | None

    @property
    def server_us(self) -> float:
        return sum(sum(times) for name, times in self.processor_us.items() if name != "generator")


class Generator:
    """One run of bench-load, step by step. It has read every balance and connected its clients
    when `with` begins. Call `start`, `wait` and `audit` in that order.

    `options` are those of bench-load. A step raises RuntimeError if a reply or a balance is wrong.
    """

    def __init__(self, system: System, ports: Sequence[int], clients: int,
                 **options: object) -> None:
        self._environment = system.environment()
        self._command = [program("bench-load"), system.driver, *map(str, ports), "--pause",
                         f"--clients={clients}", f"--accounts={system.accounts}",
                         *(f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
                           for name, value in options.items())]

    def __enter__(self) -> "Generator":
        with ExitStack() as stack:
            self._process = stack.enter_context(subprocess.Popen(
                self._command, env=self._environment, bufsize=0, stdin=subprocess.PIPE,
                stdout=subprocess.PIPE, stderr=subprocess.PIPE))
            stack.callback(self._process.kill)
            self.wait()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def start(self) -> None:
        assert self._process.stdin
        self._process.stdin.write(b"\n")

    def end_early(self) -> None:
        self._process.send_signal(signal.SIGUSR1)

    def wait(self, seconds: float | None = None) -> bool:
        """Returns whether the transfers ended within that time."""
        assert self._process.stdout
        if not select.select([self._process.stdout], [], [], seconds)[0]:
            return False
        if not self._process.stdout.read(1):
            raise self._failure(self._process.communicate()[1])
        return True

    def audit(self) -> dict[str, Any]:
        """Checks every balance, and returns the figures."""
        output, message = self._process.communicate(b"\n")
        if self._process.returncode != 0:
            raise self._failure(message)
        return dict(json.loads(output))

    def _failure(self, message: bytes) -> RuntimeError:
        return RuntimeError(f"{' '.join(self._command)} failed:\n"
                            + message.decode(errors="replace"))


def generate(system: System, clients: int, *, watch: Callable[[], object] = lambda: None,
             watch_seconds: float | None = None, **options: object) -> Run:
    """A whole run of a Generator. It calls `watch` every `watch_seconds` while it measures."""
    with Generator(system, system.ports(), clients, **options) as generator:
        before, flushes_before = system.processor_seconds(), system.flushes()
        generator.start()
        while not generator.wait(watch_seconds):
            watch()
        after, flushes_after = system.processor_seconds(), system.flushes()
        figures = generator.audit()

    seconds = {name: (user - before[name][0], kernel - before[name][1])
               for name, (user, kernel) in after.items()}
    seconds["generator"] = figures.pop("user_seconds"), figures.pop("kernel_seconds")
    del figures["seconds"]
    scale = 1e6 / max(1, figures["committed"] + figures["declined"])
    return Run(
        clients=clients, **figures,
        processor_us={name: (user * scale, kernel * scale)
                      for name, (user, kernel) in seconds.items()},
        flushes_per_commit=None if flushes_before is None or flushes_after is None
        else (flushes_after - flushes_before) / max(1, figures["committed"]))


def fill(system: System) -> None:
    """Creates the accounts."""
    generate(system, 1, fill=True, count=0)
