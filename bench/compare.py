"""Plain transfers on this build against another, such as one of an earlier commit.

The two builds take this build's load at the same time, each on three new nodes, so whatever else
the machine does slows both alike. Processor time is that of the nodes and the coordinator.
"""

import argparse
import os
import statistics
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from harness import program

from .generator import generate
from .options import build_directory, positive
from .systems import Troth

CLIENTS = 64
SLOWEST = 1.05


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("other", type=build_directory,
                        help="the directory with the other build's programs")
    parser.add_argument("--commits", type=positive, default=100_000, help="in each run (100000)")
    parser.add_argument("--rounds", type=positive, default=5, help="runs of each build (5)")
    parser.add_argument("--pattern", choices=["uniform", "hot", "zipf"], default="uniform",
                        help="(uniform)")


def measure(build: Path, commits: int, pattern: str) -> tuple[float, float]:
    """Microseconds for each commit: elapsed, and of processor time."""
    with ExitStack() as stack:
        with patch.dict(os.environ, TROTH_BUILD=str(build)):
            troth = stack.enter_context(Troth())
        result = generate(troth, CLIENTS, fill=True, count=commits, pattern=pattern)
    return 1e6 / result.per_second, result.server_us


def run(arguments: argparse.Namespace) -> bool:
    builds = arguments.other, Path(program("troth")).parent
    rounds = []
    with ProcessPoolExecutor(len(builds)) as pool:
        for _ in range(arguments.rounds):
            jobs = [pool.submit(measure, build, arguments.commits, arguments.pattern)
                    for build in builds]
            rounds.append([job.result() for job in jobs])

    print(f"{'median us a commit':20}{'other':>8}{'this':>8}{'ratio':>8}")
    met = True
    for i, label in enumerate(["elapsed", "processor time"]):
        other, this = (statistics.median(run[i] for run in runs) for runs in zip(*rounds))
        print(f"{label:20}{other:8.1f}{this:8.1f}{this / other:8.2f}")
        met = met and this <= SLOWEST * other
    print(f"\n{'met' if met else 'MISSED':8}both ratios at most {SLOWEST}")
    return met
