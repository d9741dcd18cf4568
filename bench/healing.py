"""The part of the benchmark `copies` in which a killed node returns, with its files or without."""

import statistics
import struct
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from . import proc
from .generator import Generator, fill
from .restart import POLL_SECONDS, await_state
from .systems import MAX_CLIENTS, SHARDS, Troth
from .targets import Target, print_table

FACTOR = 10
MISSED_WRITES = 10_000  # a transfer makes two
FEWEST_CHECKPOINTS = 3  # in the smaller rebuild; the heap levels off only after a few
WARM_UP_SECONDS = 0.5
LONGEST_SECONDS = 600
POLL_SHARE = 0.005  # of the time so far; polling faster would only take the nodes' processors

SLOWEST_CATCH_UP = 1.5
SLOWEST_REBUILD = 12
LARGEST_HEAP = 1.25
LEAST_THROUGHPUT = 0.6


class Return(NamedTuple):
    joining_ms: float  # from the start of the process until it is up
    copying_ms: float  # from then until it is in sync, and the primary of its range again
    heap_mib: float
    checkpoints: float


class Bank:
    """A filled cluster, with one node to kill. The clients and the coordinator are on the others.

    An audit after that node's return reads a third of the accounts from it, as their primary.
    """

    def __init__(self, troth: Troth) -> None:
        self.keys = SHARDS * troth.accounts
        self._troth = troth
        self._cluster = troth.cluster
        self._node = next(node for node in troth.cluster if node is not troth.cluster.coordinator())
        self._others = [node for node in troth.cluster if node is not self._node]
        self._key_of = {node.name: troth.cluster.key_on(node.name) for node in troth.cluster}
        self._runs = 0
        fill(troth)

    def generator(self, **options: object) -> Generator:
        self._runs += 1
        return Generator(self._troth, [node.port for node in self._others], MAX_CLIENTS,
                         seed=self._runs, **options)

    def kill(self) -> None:
        self._node.kill()
        self._cluster.wait_up()

    def wipe(self) -> None:
        self._node.wipe()

    def bring_back(self) -> Return:
        node = self._node
        with self._others[0].connect() as connection:
            def is_whole() -> bool:
                replies = {name.encode(): connection.attempt("LOCATE", key, "ALL")
                           for name, key in self._key_of.items()}
                return all(isinstance(copies, list) and len(copies) == SHARDS and copies[0] == name
                           for name, copies in replies.items())

            start = time.monotonic()
            node.launch()
            joining_ms = await_state(node, {"up"}, start)
            heap = proc.heap_mib(node.process.pid)
            while not is_whole():
                elapsed = time.monotonic() - start
                if not node.alive or elapsed > LONGEST_SECONDS:
                    raise RuntimeError(f"{node.name} did not catch up:\n{node.process.output()}")
                heap = max(heap, proc.heap_mib(node.process.pid))
                time.sleep(max(POLL_SECONDS, POLL_SHARE * elapsed))
            total_ms = (time.monotonic() - start) * 1000
        self._cluster.wait_up()
        return Return(joining_ms, total_ms - joining_ms, heap, node.number("checkpoints"))


def catch_up(bank: Bank) -> Return:
    with bank.generator(count=MISSED_WRITES // 2) as generator:
        bank.kill()
        generator.start()
        generator.wait()
        result = bank.bring_back()
        generator.audit()
    return result


def rebuild(bank: Bank) -> Return:
    with bank.generator(count=0) as generator:
        generator.start()
        generator.wait()
        bank.kill()
        bank.wipe()
        result = bank.bring_back()
        generator.audit()
    return result


def medians(rows: Iterable[Iterable[float]]) -> list[float]:
    return [statistics.median(column) for column in zip(*rows)]


def take_turns(title: str, measure: Callable[[Bank], Return], smaller: Bank, larger: Bank,
               rounds: int) -> tuple[Return, Return]:
    """Prints and returns the medians."""
    turns = [(measure(smaller), measure(larger)) for _ in range(rounds)]
    first, more_data = (Return(*medians(returns)) for returns in zip(*turns))
    print_table([title, "Keys", "Joining, ms", "Copying, ms", "Heap MiB", "Checkpoints"],
                [["first", smaller.keys, *first],
                 [f"{FACTOR} x the data", larger.keys, *more_data]])
    return first, more_data


def compare_catch_ups(smaller: Bank, larger: Bank, rounds: int) -> list[Target]:
    first, more_data = take_turns(f"Catching up on {MISSED_WRITES:,} writes", catch_up, smaller,
                                  larger, rounds)
    return [Target(f"time to catch up, {FACTOR} x the data / first",
                   more_data.copying_ms / first.copying_ms, at_most=SLOWEST_CATCH_UP)]


def compare_rebuilds(smaller: Bank, larger: Bank, rounds: int) -> list[Target]:
    first, more_data = take_turns("Rebuilding", rebuild, smaller, larger, rounds)
    if first.checkpoints < FEWEST_CHECKPOINTS:
        raise SystemExit(f"The smaller rebuild passed fewer than {FEWEST_CHECKPOINTS} checkpoints: "
                         "raise --accounts, or lower --checkpoint-every.")
    return [Target(f"time to rebuild, {FACTOR} x the data / first",
                   more_data.copying_ms / first.copying_ms, at_most=SLOWEST_REBUILD),
            Target(f"heap of a rebuild, {FACTOR} x the data / first",
                   more_data.heap_mib / first.heap_mib, at_most=LARGEST_HEAP)]


def rebuild_under_load(bank: Bank, seconds: float) -> list[float]:
    """Transfers a second with all nodes, without one, and while it rebuilds; then the seconds
    that the rebuild took."""
    def window(action: Callable[[], object]) -> tuple[float, float]:
        start = time.time()
        action()
        return start, time.time()

    with tempfile.TemporaryDirectory() as directory:
        samples = Path(directory, "samples")
        with bank.generator(seconds=86400, warm_up=WARM_UP_SECONDS, samples=samples) as generator:
            generator.start()
            windows = [window(lambda: time.sleep(seconds))]
            bank.kill()
            bank.wipe()
            windows += [window(lambda: time.sleep(seconds)), window(bank.bring_back)]
            generator.end_early()
            generator.wait()
            generator.audit()
        ends = [(start + latency) / 1e6
                for start, latency in struct.iter_unpack("=QQ", samples.read_bytes())]
    rates = [sum(first <= end < last for end in ends) / (last - first) for first, last in windows]
    return [*rates, windows[-1][1] - windows[-1][0]]


def compare_throughput(bank: Bank, seconds: float, rounds: int) -> list[Target]:
    whole, before, during, took = medians(rebuild_under_load(bank, seconds) for _ in range(rounds))
    print_table(["Transfers a second", "All in sync", "One node down", "It rebuilds", "Rebuild, s"],
                [[f"{bank.keys:,} keys", whole, before, during, took]])
    return [Target("transfers during a rebuild / just before it", during / before,
                   at_least=LEAST_THROUGHPUT)]
