"""Runs bench-load, the load generator, and adds what the servers spent meanwhile."""

import json
import select
import subprocess
from collections.abc import Callable
from dataclasses import dataclass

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


def generate(system: System, clients: int, *, watch: Callable[[], object] = lambda: None,
             watch_seconds: float | None = None, **options: object) -> Run:
    """`options` are those of bench-load. It calls `watch` every `watch_seconds` while it measures.

    Raises RuntimeError if a reply or a balance is wrong.
    """
    command = [program("bench-load"), system.driver, *map(str, system.ports()), "--pause",
               f"--clients={clients}", f"--accounts={system.accounts}",
               *(f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
                 for name, value in options.items())]
    with subprocess.Popen(command, env=system.environment(), bufsize=0, stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdin and process.stdout
        readings: list[tuple[dict[str, tuple[float, float]], int | None]] = []
        try:
            while len(readings) < 2 and process.stdout.read(1):
                readings.append((system.processor_seconds(), system.flushes()))
                process.stdin.write(b"\n")
                while len(readings) == 1 and not select.select([process.stdout], [], [],
                                                               watch_seconds)[0]:
                    watch()
            output, message = process.communicate()
        finally:
            process.kill()
    if process.returncode != 0:
        raise RuntimeError(f"{' '.join(command)} failed:\n{message.decode(errors='replace')}")

    figures = json.loads(output)
    (before, flushes_before), (after, flushes_after) = readings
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
