"""How soon the last node clears every branch, when the owner and the coordinator die for good.

Clients of one node move money between two PostgreSQL servers, MariaDB and troth keys. The clock
runs from SIGKILL, to that node and to the one with the coordinator, until the clients have given
up and no server lists a prepared branch. Each round ends with all nodes back, and an audit.
"""

import argparse
import os
import signal
import statistics
import time
from collections.abc import Mapping

from harness import Cluster, wait_until
from harness.branches import BranchTransfers, configure, prepared_branches
from harness.databases import MariaDB, PostgreSQL, Server

from .options import positive

CLIENTS = 8
TARGET_MS = 2000


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rounds", type=positive, default=10, help="(10)")


def run_round(servers: Mapping[str, Server]) -> tuple[int, float]:
    """Returns how many branches were prepared just before the kill, and the milliseconds."""
    with Cluster(3) as cluster:
        configure(cluster, servers)
        cluster.start()
        coordinator_node = cluster.coordinator()
        owner = next(node for node in cluster if node is not coordinator_node)
        with BranchTransfers(cluster, servers, CLIENTS, [owner]) as load:
            load.wait_for_commits(30)
            found = wait_until(lambda: len(prepared_branches(servers)), "a prepared branch")
            start = time.monotonic()
            for victim in owner, coordinator_node:
                os.killpg(victim.process.pid, signal.SIGKILL)
        wait_until(lambda: not prepared_branches(servers), "the last node to clear the branches")
        elapsed = (time.monotonic() - start) * 1000
        cluster.start()
        load.audit()
        return found, elapsed


def run(arguments: argparse.Namespace) -> bool:
    print(f"3 nodes with the default settings, {CLIENTS} clients\n")
    print("round  prepared  cleared ms  cleared/target")
    times = []
    with PostgreSQL("checking") as first, PostgreSQL("savings") as second, MariaDB("shop") as third:
        for number in range(1, arguments.rounds + 1):
            found, elapsed = run_round({"checking": first, "savings": second, "shop": third})
            times.append(elapsed)
            print(f"{number:5} {found:9} {elapsed:11.1f} {elapsed / TARGET_MS:15.2f}", flush=True)

    met = max(times) <= TARGET_MS
    print(f"\nMedian {statistics.median(times):.1f} ms, worst {max(times):.1f} ms. "
          "All totals agreed.")
    print(f"Every round met the target of {TARGET_MS} ms." if met else "A round MISSED the target.")
    return met
