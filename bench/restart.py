"""How long a killed node takes to be up again, with ten times the data and ten times the log.

The accounts are checkpointed, and then transfers make a log that no checkpoint shortens. The clock
runs from starting the process until it says that it is up. Its files are in the page cache.
"""

import argparse
import statistics
import time
from contextlib import ExitStack, suppress

from harness import DEADLINE, Node

from .generator import fill, generate
from .options import positive
from .systems import ACCOUNTS, Troth
from .targets import Target, print_table, print_verdicts

CLIENTS = 256
FACTOR = 10
FLAT = 1.25
POLL_SECONDS = 0.001


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--commits", type=positive, default=20_000,
                        help="in the shorter log (20000)")
    parser.add_argument("--accounts", type=positive, default=ACCOUNTS,
                        help=f"on each node with the less data ({ACCOUNTS})")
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


def is_up(node: Node) -> bool:
    with suppress(ConnectionError):
        return node.info()["state"] == "up"
    return False


def time_restart(troth: Troth) -> float:
    """Milliseconds, for a node that does not run the coordinator."""
    cluster = troth.cluster
    leader = cluster.coordinator()
    node = next(node for node in cluster if node is not leader)
    node.kill()
    cluster.wait_up()
    start = time.monotonic()
    node.launch()
    while not is_up(node):
        if not node.alive or time.monotonic() > start + DEADLINE:
            raise RuntimeError(f"{node.name} did not come up:\n{node.process.output()}")
        time.sleep(POLL_SECONDS)
    elapsed = time.monotonic() - start
    cluster.wait_up()
    return elapsed * 1000


def run(arguments: argparse.Namespace) -> bool:
    cases = {"first": (arguments.accounts, arguments.commits),
             f"{FACTOR} x the data": (FACTOR * arguments.accounts, arguments.commits),
             f"{FACTOR} x the log": (arguments.accounts, FACTOR * arguments.commits)}
    with ExitStack() as stack:
        clusters = [prepare(stack, *case) for case in cases.values()]
        times = list(zip(*(list(map(time_restart, clusters)) for _ in range(arguments.rounds))))
        for troth in clusters:
            generate(troth, 1, count=0)  # for its check of the total

    print_table(["Case", "Accounts on a node", "Transfers in the log", "Median ms", "Worst ms"],
                ([name, *case, statistics.median(each), max(each)]
                 for (name, case), each in zip(cases.items(), times)))
    first, more_data, more_log = (statistics.median(each) for each in times)
    return print_verdicts([
        Target(f"{FACTOR} x the data / first", more_data / first, at_most=FLAT),
        Target(f"{FACTOR} x the log / first", more_log / first, at_most=FACTOR)])
