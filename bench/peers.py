"""Transfers on troth beside PostgreSQL under two-phase commit, Redis and etcd.

Short runs find each system's best number of clients for each pattern. Then the systems take turns
at that number, and with one client. Every run ends with a check of every balance.
docs/internals/benchmarks.md has the method.
"""

import argparse
import json
import os
import statistics
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from pathlib import Path

from harness import program

from . import plot
from .generator import Run, fill, generate
from .options import positive, seconds, some_of
from .systems import MAX_CLIENTS, Etcd, PostgreSQL, Redis, System, Troth
from .targets import Target, figure, print_table, print_targets

PATTERNS = ("uniform", "hot", "zipf")
SINGLE = "one client"  # the uniform pattern, for its latency
CLIENT_COUNTS = [1 << power for power in range(MAX_CLIENTS.bit_length())]
TRIAL = 0.25  # of a full run
WARM_UP = 0.15  # of any run
PAST_THE_PEAK = 0.75  # two trials in a row below this share of the best end a search


@dataclass(frozen=True)
class Peer:
    label: str
    make: Callable[[], System]
    loads: tuple[str, ...] = (*PATTERNS, SINGLE)


PEERS = {
    "troth": Peer("troth", Troth),
    "troth-paper": Peer("troth, ok-rule = paper", lambda: Troth({"ok-rule": "paper"}), ("hot",)),
    "postgresql": Peer("PostgreSQL, two-phase", PostgreSQL),
    "etcd": Peer("etcd", Etcd),
    "redis": Peer("one Redis", Redis),
    "redis-multi": Peer("one Redis, no check", lambda: Redis("redis-multi"), ("uniform",)),
}

# troth's throughput is at least so many times the peer's.
SPEED_TARGETS = [("uniform", "postgresql", 10), ("uniform", "redis", 0.4),
                 ("hot", "postgresql", 20), ("hot", "troth-paper", 5)]


@dataclass
class Series:
    """The runs of one system under one load."""

    system: str
    load: str
    trials: list[Run] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)

    def median(self, of: Callable[[Run], float]) -> float:
        return statistics.median(map(of, self.runs))

    @property
    def rate(self) -> float:
        return self.median(lambda run: run.per_second)

    @property
    def latency(self) -> float:
        return self.median(lambda run: run.p50_ms)


def client_counts(text: str) -> list[int]:
    counts = sorted(set(map(positive, text.split(","))))
    if counts[-1] > MAX_CLIENTS:
        raise argparse.ArgumentTypeError(f"at most {MAX_CLIENTS} clients, not {counts[-1]}")
    return counts


def plot_file(text: str) -> Path:
    """Checks the path now, so that a bad one does not fail after minutes of work."""
    path = Path(text)
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise argparse.ArgumentTypeError(f"cannot write the file {text}")
    return path


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--systems", type=some_of(PEERS), default=list(PEERS), metavar="LIST",
                        help=f"({','.join(PEERS)})")
    parser.add_argument("--patterns", type=some_of(PATTERNS), default=PATTERNS, metavar="LIST",
                        help=f"({','.join(PATTERNS)})")
    parser.add_argument("--clients", type=client_counts, default=CLIENT_COUNTS, metavar="LIST",
                        help=f"the numbers to try ({','.join(map(str, CLIENT_COUNTS))})")
    parser.add_argument("--seconds", type=seconds, default=3, help="of each run (3)")
    parser.add_argument("--repeats", type=positive, default=3, help="(3)")
    parser.add_argument("--plot", type=plot_file, metavar="FILE", help="(build/peers.svg)")
    parser.add_argument("--json", action="store_true", help="print every run, in place of tables")


def measure(system: System, series: Series, clients: int, duration: float) -> Run:
    result = generate(system, clients, pattern="uniform" if series.load == SINGLE else series.load,
                      seconds=duration, warm_up=WARM_UP * duration,
                      seed=len(series.trials) + len(series.runs))
    print(f"{series.system:12}{series.load:11}{clients:4} clients{result.per_second:9,.0f} a second"
          f"{result.p50_ms:9.2f} ms", file=sys.stderr)
    return result


def best_clients(system: System, series: Series, counts: list[int], duration: float) -> int:
    if len(counts) == 1:
        return counts[0]
    for clients in counts:
        series.trials.append(measure(system, series, clients, TRIAL * duration))
        rates = [trial.per_second for trial in series.trials]
        if max(rates[-2:]) < PAST_THE_PEAK * max(rates):
            break
    return max(series.trials, key=lambda trial: trial.per_second).clients


def measure_all(table: list[Series], peers: Mapping[str, Peer], counts: list[int],
                duration: float, repeats: int) -> None:
    with ExitStack() as stack:
        systems = {name: stack.enter_context(peers[name].make())
                   for name in dict.fromkeys(series.system for series in table)}
        for system in systems.values():
            fill(system)
        os.sync()  # or the first runs would share the disk with what the installers wrote

        print("Searching for the best numbers of clients", file=sys.stderr)
        turns = [(series, best_clients(systems[series.system], series,
                                       [1] if series.load == SINGLE else counts, duration))
                 for series in table]
        for repeat in range(repeats):
            print(f"Round {repeat + 1} of {repeats}", file=sys.stderr)
            for series, clients in turns:
                series.runs.append(measure(systems[series.system], series, clients, duration))
            turns.reverse()


def targets_of(table: list[Series]) -> Iterator[Target]:
    """The targets for which both systems were measured."""
    found = {(series.system, series.load): series for series in table}
    for load, peer, factor in SPEED_TARGETS:
        if ("troth", load) in found and (peer, load) in found:
            yield Target(f"{load}, troth / {peer}",
                         found["troth", load].rate / found[peer, load].rate, at_least=factor)
    if ("troth", SINGLE) in found and ("postgresql", SINGLE) in found:
        yield Target("median latency of one client, troth / postgresql",
                     found["troth", SINGLE].latency / found["postgresql", SINGLE].latency,
                     at_most=1)


def speed_row(series: Series, ours: Series | None) -> list[str | float]:
    rates = [run.per_second for run in series.runs]
    flushes = [run.flushes_per_commit for run in series.runs if run.flushes_per_commit is not None]
    return [PEERS[series.system].label, series.runs[0].clients, series.rate,
            f"{figure(min(rates))} to {figure(max(rates))}",
            ours.rate / series.rate if ours else "", series.latency,
            series.median(lambda run: run.p99_ms), series.median(lambda run: run.p999_ms),
            series.median(lambda run: run.aborted / (run.committed + run.declined)),
            statistics.median(flushes) if flushes else ""]


def processor_row(series: Series) -> list[str | float]:
    def times(process: str) -> str:
        user, kernel = zip(*(run.processor_us[process] for run in series.runs))
        return f"{statistics.median(user):.1f} + {statistics.median(kernel):.1f}"

    return [PEERS[series.system].label, series.median(lambda run: run.server_us),
            times("generator"), ", ".join(f"{name} {times(name)}" for name
                                          in series.runs[0].processor_us if name != "generator")]


def by_load(table: list[Series]) -> dict[str, list[Series]]:
    return {series.load: [other for other in table if other.load == series.load]
            for series in table}


def print_tables(table: list[Series]) -> None:
    print()
    for load, group in by_load(table).items():
        ours = next((series for series in group if series.system == "troth"), None)
        print_table([load.capitalize(), "Clients", "A second", "Range", "troth / this", "p50 ms",
                     "p99 ms", "p99.9 ms", "Aborts", "Flushes"],
                    (speed_row(series, ours) for series in group))
    print("Aborts are those that a client sees, for each transfer; flushes are for each commit.\n"
          "Processor time is in microseconds for each transfer, as user + kernel:\n")
    for load, group in by_load(table).items():
        print_table([load.capitalize(), "Servers", "Generator", "Each server"],
                    map(processor_row, group))


def draw(table: list[Series], arguments: argparse.Namespace) -> str:
    def bar(series: Series) -> plot.Bar:
        values = [run.p50_ms if series.load == SINGLE else run.per_second for run in series.runs]
        return plot.Bar(PEERS[series.system].label, values, ours=series.system == "troth")

    return plot.draw(
        {"One client: median latency in ms (less is better)" if load == SINGLE
         else f"{load.capitalize()}: transfers a second": list(map(bar, group))
         for load, group in by_load(table).items()},
        f"Median and range of {arguments.repeats} × {arguments.seconds:g} s. "
        f"Servers and clients share {len(os.sched_getaffinity(0))} cores.")


def run(arguments: argparse.Namespace) -> bool:
    loads = [*arguments.patterns, *([SINGLE] if "uniform" in arguments.patterns else [])]
    table = [Series(name, load) for load in loads for name in arguments.systems
             if load in PEERS[name].loads]
    if not table:
        print("None of these systems runs any of these patterns.", file=sys.stderr)
        sys.exit(2)
    measure_all(table, PEERS, arguments.clients, arguments.seconds, arguments.repeats)

    path = arguments.plot or Path(program("bench-load")).with_name("peers.svg")
    path.write_text(draw(table, arguments), encoding="utf-8")
    print(f"Every balance was right after every run. The plot is {path}", file=sys.stderr)
    targets = list(targets_of(table))
    if arguments.json:
        print(json.dumps({
            "version": 1, "series": [asdict(series) for series in table],
            "targets": [asdict(target) | {"met": target.met} for target in targets]}, indent=2))
        return all(target.met for target in targets)
    print_tables(table)
    return print_targets(targets)
