"""How soon a cycle over three nodes is broken, and how the policies compare under contention.

A cycle's time runs from sending the request that closes it to the victim's RETRY. Each is the
first deadlock after a pause, so the detection period is at its longest.

For the policies, each client reads two of a few keys, writes both, and commits; after RETRY it
tries the same again at once.
"""

import argparse
import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

from harness import Cluster, Connection, ReplyError

from .options import positive

NODES = 3
TARGET_MS = 100
QUIET_SECONDS = 0.1  # of waiting with no deadlock, in which the period grows to its longest
POLICIES = ["detect", "wound-wait", "wait-die", "no-wait"]
CLIENTS = 8
KEYS_ON_A_NODE = 4


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cycles", type=positive, default=50, help="how many to time (50)")
    parser.add_argument("--seconds", type=positive, default=5, help="for each policy (5)")


def time_cycle(clients: list[Connection], keys: list[str]) -> float:
    for cost, (client, key) in enumerate(zip(clients, keys)):
        client.call("BEGIN", "COST", cost * 1000)
        client.call("SET", key, 1)
    clients[0].send("SET", keys[1], 1)
    clients[1].send("SET", keys[2], 1)
    time.sleep(QUIET_SECONDS * random.uniform(1, 1.5))

    start = time.perf_counter()
    clients[2].send("SET", keys[0], 1)
    error = clients[0].read()
    taken = time.perf_counter() - start
    assert isinstance(error, ReplyError) and error.word == "RETRY", error

    clients[0].call("RESET")  # so that its cost does not rise
    for client in clients[2], clients[1]:
        assert (client.read(), client.call("COMMIT")) == ("OK", "OK")
    return taken * 1000


def time_cycles(count: int) -> list[float]:
    with Cluster(NODES) as cluster:
        cluster.start()
        clients = [cluster.connect(node.name) for node in cluster]
        keys = [cluster.key_on(node.name) for node in cluster]
        return [time_cycle(clients, keys) for _ in range(count)]


def try_once(client: Connection, first: str, second: str) -> bool:
    client.call("BEGIN")
    try:
        for command in ["GET", first], ["GET", second], ["INCR", first], ["DECR", second]:
            client.call(*command)
        client.call("COMMIT")
        return True
    except ReplyError as error:
        if error.word != "RETRY":
            raise
        client.attempt("ROLLBACK")
        return False


def contend(client: Connection, keys: list[str], seed: int, end: float) -> list[int]:
    """Returns the aborts of each transaction that it committed."""
    generator = random.Random(seed)
    aborts = []
    while time.monotonic() < end:
        first, second = generator.sample(keys, 2)
        aborts.append(0)
        while not try_once(client, first, second):
            aborts[-1] += 1
    return aborts


def compare(policy: str, seconds: int) -> None:
    with Cluster(NODES, settings={"deadlock": policy}) as cluster:
        cluster.start()
        keys = [key for node in cluster for key in cluster.keys_on(node.name, KEYS_ON_A_NODE)]
        clients = [cluster.connect(f"n{1 + i % NODES}") for i in range(CLIENTS)]
        start = time.monotonic()
        with ThreadPoolExecutor(CLIENTS) as pool:
            runs = [pool.submit(contend, client, keys, seed, start + seconds)
                    for seed, client in enumerate(clients)]
        aborts = [count for each in runs for count in each.result()]
        rate = len(aborts) / (time.monotonic() - start)
        assert sum(int(value or 0) for value in clients[0].call("MGET", *keys)) == 0
    print(f"{policy:12}{rate:16.0f}{statistics.mean(aborts):19.2f}{max(aborts):13}", flush=True)


def run(arguments: argparse.Namespace) -> bool:
    times = time_cycles(arguments.cycles)
    met = max(times) <= TARGET_MS
    print(f"{len(times)} cycles over {NODES} nodes: median {statistics.median(times):.1f} ms, "
          f"worst {max(times):.1f} ms; the target of {TARGET_MS} ms was "
          f"{'met' if met else 'MISSED'}\n")
    print(f"{CLIENTS} clients on {NODES * KEYS_ON_A_NODE} keys")
    print(f"{'policy':12}{'commits a second':>16}{'aborts per commit':>19}{'most aborts':>13}")
    for policy in POLICIES:
        compare(policy, arguments.seconds)
    return met
