"""Whether the time and memory of troth check grow linearly with the history.

Each shape of history is checked at two sizes. Time is processor time, the least of three runs.
"""

import argparse
import os
import random
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import program

from .options import positive

FACTOR = 4
SLACK = 1.5  # for caches, and for arrays that double
RUNS = 3

Shape = Callable[[int], Iterator[str]]


def uniform(operations: int) -> Iterator[str]:
    draw = random.Random(1)
    for txn in range(operations // 5):
        a, b = draw.randrange(operations // 10), draw.randrange(operations // 10)
        yield f"r{txn}(x{a}) w{txn}(x{a}) r{txn}(x{b}) w{txn}(x{b}) c{txn}\n"


def hot_item(operations: int) -> Iterator[str]:
    """Every reader conflicts with every writer."""
    for txn in range(operations):
        yield f"{'r' if txn < operations // 2 else 'w'}{txn}(x)\n"


def hot_cycle(operations: int) -> Iterator[str]:
    yield from hot_item(operations - 1)
    yield "w0(x)\n"


def long_cycle(operations: int) -> Iterator[str]:
    count = operations // 2
    for txn in range(count):
        yield f"w{txn}(x{txn}) r{(txn + 1) % count}(x{txn})\n"


def recorded(operations: int) -> Iterator[str]:
    yield "troth-history 1\n"
    for txn in range(operations // 3, 0, -1):
        yield f"r{txn}(x@{txn - 1}) w{txn}(x@{txn}) c{txn}\n"


# The shape, troth check's options, and the exit status that is right.
CASES: dict[str, tuple[Shape, list[str], int]] = {
    "uniform": (uniform, [], 0),
    "hot item": (hot_item, [], 0),
    "hot item, --dot": (hot_item, ["--dot"], 0),
    "hot cycle": (hot_cycle, [], 1),
    "long cycle": (long_cycle, [], 1),
    "recorded": (recorded, [], 0),
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--operations", type=positive, default=1_000_000,
                        help="in the larger history (%(default)s)")


def check(path: Path, options: list[str], expected: int) -> tuple[float, float]:
    """Seconds, and peak resident MiB."""
    command = [str(program("troth")), "check", str(path), *options]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != expected:
        raise subprocess.CalledProcessError(process.returncode, command)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def measure(case: str, operations: int) -> tuple[float, float]:
    shape, options, expected = CASES[case]
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "history")
        with path.open("w") as file:
            file.writelines(shape(operations))
        return min(check(path, options, expected) for _ in range(RUNS))


def run(arguments: argparse.Namespace) -> bool:
    large = max(arguments.operations, 10 * FACTOR)
    print(f"{large // FACTOR:,} and {large:,} operations: linear growth is a ratio of {FACTOR}\n")
    print(f"{'':18}{'seconds':>16}{'ratio':>8}{'MiB':>16}{'ratio':>8}")
    worst = 0.0
    for case in CASES:
        row = f"{case:18}"
        for before, after in zip(measure(case, large // FACTOR), measure(case, large)):
            row += f"{before:8.2f}{after:8.2f}{after / before:8.2f}"
            worst = max(worst, after / before)
        print(row, flush=True)
    met = worst <= FACTOR * SLACK
    print(f"\n{'met' if met else 'MISSED':8}every ratio at most {FACTOR * SLACK:g}")
    return met
