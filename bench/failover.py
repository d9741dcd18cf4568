"""How soon the survivors commit again, after nodes die, stop or fall sick under load.

Five nodes fail one by one. The first and third to fail run the coordinator. The clock runs from the
signal until a transaction commits that writes a busy account on every survivor. Then one node of
three gets a slow disk, a hung checkpoint or a firewall, and the same transaction runs in a loop on
the other two. Each round ends with all nodes back, and an audit of every transfer.
"""

import argparse
import statistics
import time
from collections.abc import Callable

from harness import DEADLINE, Cluster, Node, Outcome, Transfers

from . import sickness
from .options import positive

NODES = 5
CLIENTS = 16
ALLOWANCE_MS = 250
PROBE_PAUSE = 0.001  # seconds between a refusal and the next try


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rounds", type=positive, default=5, help="for each signal (5)")
    parser.add_argument("--failure-timeout", type=positive, default=1000, metavar="MS",
                        help="the cluster's setting (1000)")
    parser.add_argument("--seconds", type=positive, default=20, help="of each sickness (20)")


def time_failover(cluster: Cluster, load: Transfers, victim: Node, fail: Callable[[Node], None],
                  has_copies: bool = False) -> float:
    """Milliseconds from `fail(victim)` until the other nodes commit together. With copies, that
    commit also writes an account that the victim served."""
    survivors = [node for node in cluster.running if node is not victim]
    accounts = {home: account for account, home in load.homes.items()}
    probe = [("INCRBY", accounts[node.name], 0)
             for node in (cluster.nodes if has_copies else survivors)]

    with survivors[0].connect() as connection:
        start = time.monotonic()
        fail(victim)
        while not isinstance(reply := connection.multi(*probe), list):
            if time.monotonic() - start > DEADLINE:
                raise TimeoutError(f"the survivors still answer {reply}")
            time.sleep(PROBE_PAUSE)
        return (time.monotonic() - start) * 1000


def run_round(failure_timeout: int, fail: Callable[[Node], None]) -> tuple[list[float], int]:
    """Returns the time of each failover, and how many acknowledged transfers were audited."""
    times: list[float] = []
    with Cluster(NODES, settings={"failure-timeout": f"{failure_timeout}ms"}) as cluster:
        cluster.start()
        with Transfers(cluster, CLIENTS) as load:
            while len(cluster.running) > 1:
                load.wait_for_commits(100)
                coordinator_node = cluster.coordinator()
                others = [node for node in cluster.running if node is not coordinator_node]
                victim = others[0] if len(times) % 2 else coordinator_node
                times.append(time_failover(cluster, load, victim, fail))
                victim.kill()  # a stopped node would keep its share of the load waiting
                cluster.wait_up()
            cluster.start()
        load.audit()
        return times, load.count(Outcome.ACKNOWLEDGED)


def run(arguments: argparse.Namespace) -> bool:
    timeout = arguments.failure_timeout
    signals = [("SIGKILL", Node.kill, ALLOWANCE_MS),
               ("SIGSTOP", Node.pause, timeout + ALLOWANCE_MS)]
    print(f"{NODES} nodes, {CLIENTS} clients, failure-timeout {timeout} ms, "
          f"{arguments.rounds} rounds\n")
    print("signal   survivors  median ms  worst ms  target ms  worst/target")

    met = True
    audited = 0
    for name, fail, target in signals:
        rounds = [run_round(timeout, fail) for _ in range(arguments.rounds)]
        audited += sum(count for _, count in rounds)
        for step, times in enumerate(zip(*(times for times, _ in rounds)), start=1):
            worst = max(times)
            met = met and worst <= target
            print(f"{name:8} {NODES - step:9} {statistics.median(times):10.1f} {worst:9.1f} "
                  f"{target:10} {worst / target:13.2f}", flush=True)

    print(f"\nAll {audited} acknowledged transfers were found whole.\n")
    met = sickness.report(timeout, arguments.seconds) and met
    print("\nEvery failover met its target." if met else "\nA failover MISSED its target.")
    return met
