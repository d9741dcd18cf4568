"""Throughput, memory and aborts under far more clients than the cluster can serve at once.

Each run has three new nodes, and figures are medians. The heap is the peak of samples, summed over
the processes. The aborts are those inside the cluster, which reruns the transfer, for each transfer
that was made.
"""

import argparse
from statistics import median

from .generator import fill, generate
from .options import positive, seconds
from .systems import MAX_CLIENTS, Troth
from .targets import print_table
from .watch import SAMPLE_SECONDS, Watch


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--clients", type=positive, default=2000, help="(2000)")
    parser.add_argument("--seconds", type=seconds, default=4, help="of each run (4)")
    parser.add_argument("--repeats", type=positive, default=3, help="(3)")


def measure(pattern: str, clients: int, duration: float) -> list[float]:
    with Troth() as troth:
        fill(troth)
        watch = Watch(troth)
        result = generate(troth, clients, watch=watch.sample, watch_seconds=SAMPLE_SECONDS,
                          pattern=pattern, seconds=duration)
        return [clients, result.per_second, result.p50_ms, result.p99_ms, watch.heap_mib,
                troth.total("aborts") / result.committed, result.aborted]


def run(arguments: argparse.Namespace) -> bool:
    for pattern in "uniform", "hot":
        rounds = [[measure(pattern, clients, arguments.seconds)
                   for clients in (MAX_CLIENTS, arguments.clients)]
                  for _ in range(arguments.repeats)]
        usual, heavy = ([median(column) for column in zip(*runs)] for runs in zip(*rounds))
        ratios: list[str | float] = [b / a if a else "" for a, b in zip(usual, heavy)]
        print_table([pattern.capitalize(), "Clients", "A second", "p50 ms", "p99 ms", "Heap MiB",
                     "Aborts", "Errors"],
                    [["full load", *usual], ["overload", *heavy], ["ratio", *ratios]])
    return True
