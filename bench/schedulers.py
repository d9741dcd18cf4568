"""The four schedulers on a hot key, a hierarchy walked top-down, and long reads beside writes.

Prints a table of docs/performance.md. Each scheduler gets three new nodes and eight clients. A
client that is told RETRY or PARTIAL starts the same transaction again at once. Every load ends
with a check of what it wrote.
"""

import argparse
import itertools
import random
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from harness import Cluster, Connection, ReplyError

from .options import positive

SCHEDULERS = ["2pl", "graph", "timestamp", "multiversion"]
NODES = 3
CLIENTS = 8
READERS = 2
PAUSE = 0.002  # seconds that a client works between the steps of a walk, or of a long read
LEVELS = 4
FAN_OUT = 4
GROUPS = 10
ACCOUNTS = 20  # in a group

# One try at a transaction. An error reply is raised.
Job = Callable[[Connection, random.Random], None]


@dataclass
class Counts:
    commits: int = 0
    retries: int = 0


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=positive, default=3, help="for each load (3)")


def repeat(job: Job, client: Connection, seed: int, end: float) -> Counts:
    counts = Counts()
    while time.monotonic() < end:
        try:
            job(client, random.Random(f"{seed} {counts.commits}"))
            counts.commits += 1
        except ReplyError as error:
            if error.word not in ("RETRY", "PARTIAL"):
                raise
            client.attempt("ROLLBACK")
            counts.retries += 1
    return counts


def drive(cluster: Cluster, jobs: Sequence[Job], seconds: int) -> list[Counts]:
    """Gives each job a client of its own."""
    clients = [cluster.connect(f"n{1 + i % NODES}") for i in range(len(jobs))]
    end = itertools.repeat(time.monotonic() + seconds)
    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(repeat, jobs, clients, itertools.count(), end))


def cell(results: Sequence[Counts], seconds: int) -> str:
    commits = sum(counts.commits for counts in results)
    retries = sum(counts.retries for counts in results)
    share = f" ({retries / (commits + retries):.0%})" if retries else ""
    return f"{commits / seconds:,.0f}{share}"


def require(holds: bool, message: str) -> None:
    if not holds:
        raise RuntimeError(message)


def count_with(cluster: Cluster, job: Job, counter: str, seconds: int) -> str:
    """Runs a job that adds one to `counter`."""
    client = cluster.connect()
    client.call("DEL", counter)
    results = drive(cluster, [job] * CLIENTS, seconds)
    require(int(client.call("GET", counter) or 0) == sum(counts.commits for counts in results),
            f"{counter} does not match the commits")
    return cell(results, seconds)


def run_multi(client: Connection, *commands: Sequence[str]) -> None:
    if isinstance(reply := client.multi(*commands), ReplyError):
        raise reply


def hot_multi(client: Connection, draw: random.Random) -> None:
    run_multi(client, ["INCR", "k:hot"], ["INCR", f"k:hot:{draw.randrange(1000)}"])


def hot_begin(client: Connection, draw: random.Random) -> None:
    client.call("BEGIN")
    client.call("INCR", "k:hot")
    client.call("INCR", f"k:hot:{draw.randrange(1000)}")
    client.call("COMMIT")


def walk(unlocks: bool) -> Job:
    def job(client: Connection, draw: random.Random) -> None:
        key = "k:top"
        client.call("BEGIN")
        client.call("INCR", key)
        for _ in range(LEVELS - 1):
            parent, key = key, f"{key}:{draw.randrange(FAN_OUT)}"
            client.call("INCR", key)
            if unlocks:
                client.call("UNLOCK", parent)
            time.sleep(PAUSE)
        client.call("COMMIT")

    return job


def transfer(client: Connection, draw: random.Random) -> None:
    source, target = (f"k:bank:{draw.randrange(GROUPS)}:{draw.randrange(ACCOUNTS)}" for _ in "ab")
    run_multi(client, ["DECR", source], ["INCR", target])


def audit(client: Connection, _: random.Random) -> None:
    total = 0
    client.call("BEGIN", "READONLY")
    for group in range(GROUPS):
        total += sum(map(int, client.call("RANGE", f"k:bank:{group}:")[1::2]))
        time.sleep(PAUSE)
    client.call("COMMIT")
    require(total == 0, f"the accounts sum to {total}")


def measure(scheduler: str, seconds: int) -> dict[str, str]:
    with Cluster(NODES) as cluster:
        cluster.configure("keyspace k", {"prefix": "k:", "scheduler": scheduler})
        cluster.start()
        column = {
            "A hot key, with `MULTI`": count_with(cluster, hot_multi, "k:hot", seconds),
            "A hot key, with `BEGIN`": count_with(cluster, hot_begin, "k:hot", seconds),
            "A hierarchy, walked top-down":
                count_with(cluster, walk(scheduler == "graph"), "k:top", seconds),
        }
        jobs: list[Job] = [audit if i < READERS else transfer for i in range(CLIENTS)]
        results = drive(cluster, jobs, seconds)
        audit(cluster.connect(), random.Random())
        return column | {
            "Long reads alongside writes: the reads": cell(results[:READERS], seconds),
            "Long reads alongside writes: the writes": cell(results[READERS:], seconds)}


def run(arguments: argparse.Namespace) -> bool:
    print("Commits a second, and in brackets the share of tries that were refused\n", flush=True)
    columns = [measure(scheduler, arguments.seconds) for scheduler in SCHEDULERS]
    print("| Load | " + " | ".join(f"`{scheduler}`" for scheduler in SCHEDULERS) + " |")
    print("|---|" + "--:|" * len(SCHEDULERS))
    for load in columns[0]:
        print(f"| {load} | " + " | ".join(column[load] for column in columns) + " |")
    return True
