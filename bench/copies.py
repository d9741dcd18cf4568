"""What three copies cost, how soon they take over, and how a node catches up and rebuilds.

Each target is a ratio of two figures from this run, and every run ends with a check of every
balance. docs/internals/benchmarks.md has the method.
"""

import argparse
import os
import statistics
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from harness import Cluster, Node, Transfers, program

from . import failover, healing, peers
from .options import build_directory, positive, seconds, some_of
from .systems import SHARDS, Etcd, Troth
from .targets import Target, figure, print_table, print_targets

COPIES = 3
ROWS = ("one-copy", "etcd", "pause", "catch-up", "rebuild", "during-rebuild")
CLIENT_COUNTS = [64, 128, 256]
PEERS = {
    "copies": peers.Peer("three copies", lambda: Troth(copies=COPIES)),
    "one-copy": peers.Peer("one copy", Troth),
    "etcd": peers.Peer("etcd", Etcd),
}
SPEED_TARGETS = {"one-copy": 0.55, "etcd": 10}
LONGEST_PAUSE = 2
KILLS_A_ROUND = 3  # a pause lasts milliseconds, so its median needs more samples than the others


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rows", type=some_of(ROWS), default=ROWS, metavar="LIST",
                        help=f"({','.join(ROWS)})")
    parser.add_argument("--other", type=build_directory, metavar="DIR",
                        help="the build whose takeover, with one copy, the pause is compared with "
                             "(this one)")
    parser.add_argument("--rounds", type=positive, default=3, help="(3)")
    parser.add_argument("--seconds", type=seconds, default=2, help="of each run of transfers (2)")
    parser.add_argument("--accounts", type=positive, default=30_000,
                        help="in each range of the smaller cluster that catches up and rebuilds "
                             "(30000)")
    parser.add_argument("--checkpoint-every", default="4MiB", metavar="SIZE",
                        help="the setting of the clusters that catch up and rebuild (4MiB)")


def compare_speed(rivals: list[str], duration: float, rounds: int) -> list[Target]:
    table = [peers.Series(name, "uniform") for name in ("copies", *rivals)]
    peers.measure_all(table, PEERS, CLIENT_COUNTS, duration, rounds)

    def row(series: peers.Series) -> list[str | float]:
        rates = [run.per_second for run in series.runs]
        return [PEERS[series.system].label, series.runs[0].clients, series.rate,
                f"{figure(min(rates))} to {figure(max(rates))}", series.latency,
                series.median(lambda run: run.p99_ms), series.median(lambda run: run.server_us)]

    print_table(["Transfers", "Clients", "A second", "Range", "p50 ms", "p99 ms", "CPU us each"],
                map(row, table))
    ours, *others = table
    return [Target(f"transfers, three copies / {PEERS[other.system].label}", ours.rate / other.rate,
                   at_least=SPEED_TARGETS[other.system]) for other in others]


def time_pause(build: Path, copies: int) -> float:
    """Milliseconds, after SIGKILL to the coordinator's node."""
    with patch.dict(os.environ, TROTH_BUILD=str(build)), Cluster(SHARDS, copies=copies) as cluster:
        cluster.start()
        with Transfers(cluster, failover.CLIENTS) as load:
            load.wait_for_commits(100)
            pause = failover.time_failover(cluster, load, cluster.coordinator(), Node.kill,
                                           has_copies=copies > 1)
        if copies == 1:
            cluster.start()
        load.audit()
    return pause


def compare_pauses(other: Path | None, rounds: int) -> list[Target]:
    this = Path(program("troth")).parent
    baseline = f"takeover of {'the other' if other else 'this'} build with one copy"
    pauses, takeovers = zip(*((time_pause(this, COPIES), time_pause(other or this, 1))
                              for _ in range(KILLS_A_ROUND * rounds)))
    print_table(["After SIGKILL, ms", "Median", "Best", "Worst"],
                ([name, statistics.median(times), min(times), max(times)] for name, times
                 in (("every key served, three copies", pauses), (baseline, takeovers))))
    return [Target(f"pause with three copies / {baseline}",
                   statistics.median(pauses) / statistics.median(takeovers), at_most=LONGEST_PAUSE)]


def measure_healing(arguments: argparse.Namespace) -> list[Target]:
    targets: list[Target] = []
    with ExitStack() as stack:
        def prepare(accounts: int) -> healing.Bank:
            troth = Troth({"checkpoint-every": arguments.checkpoint_every}, accounts, COPIES)
            return healing.Bank(stack.enter_context(troth))

        larger = prepare(healing.FACTOR * arguments.accounts)
        if {"catch-up", "rebuild"} & set(arguments.rows):
            smaller = prepare(arguments.accounts)
            if "catch-up" in arguments.rows:
                targets += healing.compare_catch_ups(smaller, larger, arguments.rounds)
            if "rebuild" in arguments.rows:
                targets += healing.compare_rebuilds(smaller, larger, arguments.rounds)
        if "during-rebuild" in arguments.rows:
            targets += healing.compare_throughput(larger, arguments.seconds, arguments.rounds)
    return targets


def run(arguments: argparse.Namespace) -> bool:
    targets: list[Target] = []
    if rivals := [row for row in arguments.rows if row in SPEED_TARGETS]:
        targets += compare_speed(rivals, arguments.seconds, arguments.rounds)
    if "pause" in arguments.rows:
        targets += compare_pauses(arguments.other, arguments.rounds)
    if {"catch-up", "rebuild", "during-rebuild"} & set(arguments.rows):
        targets += measure_healing(arguments)
    print("Every balance was right after every run.\n")
    return print_targets(targets)
