"""What the tests of clusters with copies share."""

import random
import threading
from collections import Counter

import redis

from harness import wait_until

# For tests that must sit it out: when a node hangs, or most of the nodes are gone.
SHORT_TIMEOUT = {"failure-timeout": "2s"}

ACCOUNTS = [f"account:{i}" for i in range(24)]
BALANCE = 1000
PAUSE = 0.01  # seconds between a client's requests, which spares the processor


def in_sync(cluster, key):
    """The names of the key's in-sync copies, the primary first."""
    with cluster.running[0].connect() as client:
        return [name.decode() for name in client.call("LOCATE", key, "ALL")]


def fill(cluster, values):
    with cluster.running[0].connect() as client:
        pairs = list(values.items())
        for start in range(0, len(pairs), 5000):
            client.call("MSET", *(word for pair in pairs[start:start + 5000] for word in pair))


def assert_holds(node, values):
    """The cluster has exactly these keys, as seen through `node`."""
    with node.connect() as client:
        assert client.call("DBSIZE") == len(values)
        keys = list(values)
        for start in range(0, len(keys), 5000):
            page = keys[start:start + 5000]
            assert client.call("MGET", *page) == [values[key] for key in page]


def leave_only(cluster, name):
    """Stops the others cleanly, so that every later answer comes from this node's own copies."""
    cluster.wait_in_sync()
    for node in cluster.running:
        if node.name != name:
            assert node.terminate() == 0
            cluster.wait_up()
    return cluster[name]


class Bank:
    """Transfers and audits through redis-py at its default settings, which never retries.

    Inside `with bank.load(...)`, each named node has three clients: one transfers with MULTI, one
    with BEGIN, and one sums the accounts. Any error but RETRY inside BEGIN fails the test. So every
    outcome is known, and the balances must be exactly those of the ledger.
    """

    def __init__(self, cluster):
        self._cluster = cluster
        self._lock = threading.Lock()
        self._ledger = dict.fromkeys(ACCOUNTS, BALANCE)
        self._rounds = Counter()
        self._errors = []
        self._threads = []
        self._stopping = threading.Event()
        fill(cluster, self._ledger)

    def load(self, *names):
        self._stopping.clear()
        self._threads = [
            threading.Thread(target=self._run, args=[self._cluster[name], step], daemon=True)
            for name in names for step in (self._send_multi, self._send_begin, self._send_sum)]
        return self

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        self.wait_for_progress()
        return self

    def __exit__(self, failure, *_):
        try:
            if failure is None:
                self.wait_for_progress()
        finally:
            self._stopping.set()
        if failure is None:
            wait_until(lambda: not any(thread.is_alive() for thread in self._threads), "clients")
            assert not self._errors, self._errors

    def wait_for_progress(self):
        goals = {thread: self._rounds[thread] + 5 for thread in self._threads}
        wait_until(lambda: self._errors or all(self._rounds[thread] >= goal
                                               for thread, goal in goals.items()), "every client")
        assert not self._errors, self._errors

    def audit(self, node):
        found = redis.Redis(node.host, node.port).mget(ACCOUNTS)
        assert dict(zip(ACCOUNTS, map(int, found))) == self._ledger

    def _run(self, node, step):
        draw = random.Random(f"{node.name} {step.__name__}")
        try:
            with redis.Redis(node.host, node.port).client() as client:
                while not self._stopping.wait(PAUSE):
                    done = step(client, *draw.sample(ACCOUNTS, 2), draw.randint(1, 100))
                    self._rounds[threading.current_thread()] += done
        except Exception as error:
            self._errors.append(f"{step.__name__} on {node.name}: {error!r}")

    def _book(self, source, target, amount):
        with self._lock:
            self._ledger[source] -= amount
            self._ledger[target] += amount
        return True

    def _send_multi(self, client, source, target, amount):
        client.pipeline().decrby(source, amount).incrby(target, amount).execute()
        return self._book(source, target, amount)

    def _send_begin(self, client, source, target, amount):
        client.execute_command("BEGIN")
        try:
            try:
                client.set(source, int(client.get(source)) - amount)
                client.incrby(target, amount)
            except redis.ResponseError:
                client.execute_command("ROLLBACK")
                raise
            client.execute_command("COMMIT")
        except redis.ResponseError as error:
            if not str(error).startswith("RETRY"):
                raise
            return False
        return self._book(source, target, amount)

    def _send_sum(self, client, *_):
        assert sum(map(int, client.mget(ACCOUNTS))) == BALANCE * len(ACCOUNTS)
        return True
