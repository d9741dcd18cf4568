"""Whether a pass of deadlock detection takes linear time, from 1,000 to 100,000 waiters.

The shapes are one queue with no deadlock, one ring through all, cycles of two, readers of one key
that all want to write it, and a star of cycles through one costly transaction. Each figure is the
least processor time of five passes from cold caches, divided by the number of waiters.
"""

import argparse
import subprocess

from harness import program

LINEAR = 5.0  # the largest ratio that counts as linear: cache misses add some; quadratic is 100


def add_options(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(arguments: argparse.Namespace) -> bool:
    output = subprocess.run([program("bench-detection")], check=True, text=True,
                            stdout=subprocess.PIPE).stdout
    shapes: dict[str, list[float]] = {}
    for shape, waiters, _, nanoseconds in map(str.split, output.splitlines()):
        shapes.setdefault(shape, []).append(int(nanoseconds) / int(waiters))

    print(f"{'ns per waiter':14}{'1,000':>9}{'10,000':>9}{'100,000':>9}{'ratio':>8}")
    for shape, times in shapes.items():
        print(f"{shape:14}{''.join(f'{t:9.0f}' for t in times)}{times[-1] / times[0]:8.2f}")
    met = all(times[-1] <= LINEAR * times[0] for times in shapes.values())
    print(f"\n{'met' if met else 'MISSED':8}every ratio at most {LINEAR}")
    return met
