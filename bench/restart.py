"""How long a killed node takes to be up again, with ten times the data and ten times the log.

The accounts are checkpointed, and then transfers make a log that no checkpoint shortens. The clock
runs from starting the process until it has recovered, and so answers, and on until it is up. Only
the first is judged, since the second is mostly the pause before its peers dial again. Its files are
in the page cache.
"""

import argparse
import statistics
import time
from contextlib import ExitStack, suppress
from typing import NamedTuple

from harness import DEADLINE, Node

from .generator import fill, generate
from .options import positive
from .systems import Troth
from .targets import Target, print_table, print_targets

ACCOUNTS = 100_000  # enough that the shorter log seldom has the same account twice
CLIENTS = 256
FACTOR = 10
FLAT = 1.25
POLL_SECONDS = 0.001


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--commits", type=positive, default=20_000,
                        help="in the shorter log (20000)")
    parser.add_argument("--accounts", type=positive, default=ACCOUNTS,
                        help=f"on each node in the first case ({ACCOUNTS})")
    parser.add_argument("--rounds", type=positive, default=9, help="(9)")


def prepare(stack: ExitStack, accounts: int, commits: int) -> Troth:
    troth = stack.enter_context(Troth({"checkpoint-every": "16KiB"}, accounts))
    fill(troth)
    for node in troth.cluster:
        node.terminate()
    troth.cluster.configure("cluster", {"checkpoint-every": "64GiB"})
    troth.cluster.start()
    generate(troth, CLIENTS, count=commits)
    return troth


class Restart(NamedTuple):
    recovered_ms: float
    up_ms: float


def await_state(node: Node, states: set[str], start: float) -> float:
    """Milliseconds from `start` until the node says that it is in one of them."""
    while node.alive and time.monotonic() < start + DEADLINE:
        with suppress(ConnectionError):
            if node.info()["state"] in states:
                return (time.monotonic() - start) * 1000
        time.sleep(POLL_SECONDS)
    raise RuntimeError(f"{node.name} did not come up:\n{node.process.output()}")


def time_restart(troth: Troth) -> Restart:
    """Of a node that does not run the coordinator."""
    cluster = troth.cluster
    coordinator_node = cluster.coordinator()
    node = next(node for node in cluster if node is not coordinator_node)
    node.kill()
    cluster.wait_up()
    start = time.monotonic()
    node.launch()
    restart = Restart(await_state(node, {"recovering", "frozen", "up"}, start),
                      await_state(node, {"up"}, start))
    cluster.wait_up()
    return restart


def run(arguments: argparse.Namespace) -> bool:
    cases = {"first": (arguments.accounts, arguments.commits),
             f"{FACTOR} x the data": (FACTOR * arguments.accounts, arguments.commits),
             f"{FACTOR} x the log": (arguments.accounts, FACTOR * arguments.commits)}
    with ExitStack() as stack:
        clusters = [prepare(stack, *case) for case in cases.values()]
        times = list(zip(*(list(map(time_restart, clusters)) for _ in range(arguments.rounds))))
        for troth in clusters:
            generate(troth, 1, count=0)  # for its check of the total

    medians = [Restart(*(statistics.median(column) for column in zip(*each))) for each in times]
    print_table(["Case", "Accounts on a node", "Transfers in the log", "Recovered, ms", "Up, ms"],
                ([name, *case, *median] for (name, case), median in zip(cases.items(), medians)))
    first, more_data, more_log = (median.recovered_ms for median in medians)
    return print_targets([
        Target(f"{FACTOR} x the data / first", more_data / first, at_most=FLAT),
        Target(f"{FACTOR} x the log / first", more_log / first, at_most=FACTOR)])
