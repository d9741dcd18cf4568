"""The part of `bench failover` in which one node of three falls sick, and stays so."""

import itertools
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from harness import FOREVER, Cluster, Node, Transfers
from harness.resp import Command

CLIENTS = 16
PROBE_PAUSE = 0.001  # seconds between a refusal and the next try
SLOW_FLUSH = 2  # in failure timeouts, as are the next two
SHORTEST_PAUSE = 0.5
TARGET_PAUSE = 3
TARGET_VIEWS = 5

Fault = Callable[[Cluster, Node, float], None]  # the last is failure-timeout, in seconds


@dataclass
class Result:
    gaps: list[float]  # seconds between one commit of the healthy nodes and the next
    views: int


def slow_disk(cluster: Cluster, sick: Node, timeout: float) -> None:
    sick.faults.delay_disk(SLOW_FLUSH * timeout)


def hung_checkpoint(cluster: Cluster, sick: Node, timeout: float) -> None:
    """Only writers wait for a checkpoint, and only once they have filled the node's memory."""
    other = next(node for node in cluster if node is not sick)
    large, small = cluster.key_on(sick.name), cluster.key_on(other.name)

    def write() -> None:
        with suppress(OSError), other.connect() as connection:
            for i in range(100):
                connection.attempt("MSET", f"{{{large}}}:{i}", "x" * 2**20, small, i)

    sick.faults.delay_store(FOREVER)
    threading.Thread(target=write, daemon=True).start()


def blocked_dials(hang: bool) -> Fault:
    """Open links outlast a firewall rule, so it matters only to the next coordinator."""
    def start(cluster: Cluster, sick: Node, timeout: float) -> None:
        cluster.block_dials_to(sick.name, hang)
        cluster.coordinator_process().kill()

    return start


FAULTS: dict[str, Fault] = {
    "slow disk": slow_disk,
    "hung checkpoint": hung_checkpoint,
    "dials refused": blocked_dials(hang=False),
    "dials unanswered": blocked_dials(hang=True),
}


def make_probe(cluster: Cluster, load: Transfers, healthy: list[Node]) -> list[Command]:
    """Writes a busy account on each healthy node, and the small key of `hung_checkpoint`."""
    accounts = {home: account for account, home in load.homes.items()}
    return [("SET", cluster.key_on(healthy[0].name), 0),
            *(("INCRBY", accounts[node.name], 0) for node in healthy)]


def time_commits(node: Node, probe: list[Command], start: float, end: float) -> list[float]:
    """Runs `probe` in a loop, and returns the gaps between its commits."""
    times = [start]
    with node.connect(timeout=end - start) as connection, suppress(TimeoutError):
        while time.monotonic() < end:
            if isinstance(connection.multi(*probe), list):
                times.append(time.monotonic())
            else:
                time.sleep(PROBE_PAUSE)
    times.append(time.monotonic())
    return [later - earlier for earlier, later in itertools.pairwise(times)]


def measure(fault: Fault, role: str, failure_timeout: int, seconds: int) -> Result:
    with Cluster(3, settings={"failure-timeout": f"{failure_timeout}ms"}, faults=True) as cluster:
        cluster.start()
        with Transfers(cluster, CLIENTS) as load:
            load.wait_for_commits(100)
            leader = cluster.coordinator()
            sick = leader if role == "coordinator" else [n for n in cluster if n is not leader][-1]
            healthy = [node for node in cluster if node is not sick]
            probe = make_probe(cluster, load, healthy)
            first_epoch = leader.number("epoch")

            start = time.monotonic()
            fault(cluster, sick, failure_timeout / 1000)
            gaps = time_commits(healthy[0], probe, start, start + seconds)
            views = max(node.number("epoch") for node in cluster) - first_epoch

            cluster.heal()
            cluster.wait_up()
        load.audit()
        return Result(gaps, views)


def report(failure_timeout: int, seconds: int) -> bool:
    """Prints a line for each fault, and returns whether all met their targets."""
    target = TARGET_PAUSE * failure_timeout
    print(f"3 nodes, {CLIENTS} clients, one node sick for {seconds} s. Targets: one pause of at "
          f"most {target} ms, and {TARGET_VIEWS} view changes\n")
    print("fault             sick node    longest pause ms  pauses  view changes")
    all_met = True
    for (name, fault), role in itertools.product(FAULTS.items(), ("member", "coordinator")):
        result = measure(fault, role, failure_timeout, seconds)
        longest = max(result.gaps) * 1000
        pauses = sum(gap * 1000 >= SHORTEST_PAUSE * failure_timeout for gap in result.gaps)
        met = longest <= target and pauses <= 1 and result.views <= TARGET_VIEWS
        all_met = all_met and met
        print(f"{name:17} {role:12} {longest:16.0f} {pauses:7} {result.views:13}"
              f"{'' if met else '  MISSED'}", flush=True)
    return all_met
