"""Memory, the log, and latency during checkpoints, with ten times the run and ten times the data.

Sizes under load are the peaks of samples, summed over the nodes and the coordinator. A transfer
counts as during a checkpoint if it overlaps one on any node.
"""

import argparse
import math
import struct
import tempfile
from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from statistics import harmonic_mean, mean

from . import proc
from .generator import Run, fill, generate
from .options import positive
from .systems import ACCOUNTS, SHARDS, Troth
from .targets import Target, print_table, print_targets
from .watch import SAMPLE_SECONDS, Watch

CLIENTS = 64
FACTOR = 10
WARM_UP_CHECKPOINTS = 3  # on each node, in the first run; sizes level off only after a few
STEP = 10_000  # transfers, by which the first run grows until then
FLAT = 1.25  # the largest ratio of sizes that counts as flat
IDLE_MIB = 20
CHECKPOINT_SLOWDOWN = 3
FEW_FLUSHES = 0.5  # for each commit, on all nodes together


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--accounts", type=positive, default=ACCOUNTS,
                        help=f"on each node in the first run ({ACCOUNTS})")
    parser.add_argument("--checkpoint-every", default="2MiB", metavar="SIZE",
                        help="the cluster's setting, which decides the length of the runs (2MiB)")
    parser.add_argument("--pattern", choices=["uniform", "hot", "zipf"], default="uniform",
                        help="(uniform)")


def measure_idle() -> Target:
    with Troth() as troth:
        sizes = {name: proc.memory(pid) for name, pid in troth.pids().items()}
    print_table(["Idle, MiB", "RSS", "PSS", "Heap"],
                ([name, size.rss, size.pss, size.heap] for name, size in sizes.items()))
    return Target("an idle node's RSS in MiB", max(sizes[node.name].rss for node in troth.cluster),
                  at_most=IDLE_MIB)


def split(samples: Iterable[tuple[int, int]],
          windows: Iterable[tuple[int, int]]) -> tuple[list[int], list[int]]:
    """The latencies of the (start, latency) that overlap a (start, end), and of the rest."""
    ordered = sorted(windows)
    starts = [start for start, _ in ordered]
    latest_ends: list[int] = list(accumulate((end for _, end in ordered), max))
    during: list[int] = []
    between: list[int] = []
    for start, latency in samples:
        begun = bisect_right(starts, start + latency)
        (during if begun and latest_ends[begun - 1] >= start else between).append(latency)
    return during, between


class Phase:
    """A period of load on a cluster, and its measurements."""

    def __init__(self, troth: Troth, pattern: str) -> None:
        self.watch = Watch(troth)
        self.runs: list[Run] = []
        self.samples: list[tuple[int, int]] = []  # start and latency, in microseconds
        self._troth = troth
        self._pattern = pattern

    def extend(self, count: int) -> None:
        with tempfile.TemporaryDirectory() as directory:
            path = Path(directory, "samples")
            self.runs.append(generate(
                self._troth, CLIENTS, watch=self.watch.sample, watch_seconds=SAMPLE_SECONDS,
                count=count, pattern=self._pattern, samples=path, seed=len(self.runs)))
            self.samples += ((start, latency) for start, latency
                             in struct.iter_unpack("=QQ", path.read_bytes()))
        self.watch.catch_up()

    @property
    def flushes_per_commit(self) -> float:
        return mean(run.flushes_per_commit or 0 for run in self.runs)

    @cached_property
    def p99s_ms(self) -> tuple[float, float]:
        """During checkpoints, and between them."""
        during, between = split(self.samples, self.watch.checkpoints)
        if not during or not between:
            raise SystemExit("No transfer fell in a checkpoint, or none between two: "
                             "raise --checkpoint-every.")
        return p99_ms(during), p99_ms(between)

    def row(self) -> list[float]:
        return [len(self.samples), harmonic_mean([run.per_second for run in self.runs]),
                self.flushes_per_commit, self.watch.heap_mib, self.watch.log_mib,
                len(self.watch.checkpoints), *self.p99s_ms]


def p99_ms(latencies: list[int]) -> float:
    return sorted(latencies)[math.ceil(0.99 * len(latencies)) - 1] / 1000


def run(arguments: argparse.Namespace) -> bool:
    targets = [measure_idle()]
    settings = {"checkpoint-every": arguments.checkpoint_every}
    with Troth(settings, arguments.accounts) as troth:
        fill(troth)
        first = Phase(troth, arguments.pattern)
        while len(first.watch.checkpoints) < WARM_UP_CHECKPOINTS * SHARDS:
            first.extend(STEP)
        longer = Phase(troth, arguments.pattern)
        longer.extend((FACTOR - 1) * len(first.samples))
    with Troth(settings, FACTOR * arguments.accounts) as troth:
        fill(troth)
        larger = Phase(troth, arguments.pattern)
        larger.extend(len(first.samples))

    grown = {f"{FACTOR} x the run": longer, f"{FACTOR} x the data": larger}
    print_table([f"{CLIENTS} clients", "Transfers", "A second", "Flushes per commit", "Heap MiB",
                 "Log MiB", "Checkpoints", "p99 ms during", "p99 ms between"],
                ([name, *phase.row()] for name, phase in {"first run": first, **grown}.items()))
    for name, phase in grown.items():
        during, between = phase.p99s_ms
        targets += [
            Target(f"heap, {name} / first run", phase.watch.heap_mib / first.watch.heap_mib,
                   at_most=FLAT),
            Target(f"p99 during / between checkpoints, {name}", during / between,
                   at_most=CHECKPOINT_SLOWDOWN)]
    return print_targets([
        *targets,
        Target(f"log, {FACTOR} x the run / first run", longer.watch.log_mib / first.watch.log_mib,
               at_most=FLAT),
        Target("flushes per commit", longer.flushes_per_commit, at_most=FEW_FLUSHES)])
