"""A load of transfers between outside databases and troth keys, and its audit."""

import random
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

from .cluster import Cluster
from .databases import ERRORS, Server
from .resp import ReplyError
from .target import Database, Member, Target
from .transfers import AuditError
from .waiting import wait_until

PAUSE = 0.05  # seconds, after a transfer that failed
RETRYABLE = ("RETRY", "NODEDOWN", "UNKNOWN")


def configure(cluster: Cluster, servers: Mapping[str, Server], **keys: str) -> None:
    """Adds a [database] for each name, which is also that of a database on its server."""
    for name, server in servers.items():
        cluster.configure(f"database {name}", {"url": server.url(name), **keys})


def prepared_branches(servers: Mapping[str, Database]) -> list[str]:
    return [branch for server in set(servers.values()) for branch in server.prepared()]


class BranchTransfers:
    """Runs from `with` to its end. Each client has an account in every database and a key. A
    transfer takes one for each database from the key, and gives it to that database's account."""

    def __init__(self, cluster: Target, servers: Mapping[str, Database], clients: int,
                 owners: Sequence[Member] = ()) -> None:
        self._cluster = cluster
        self._servers = servers
        self._owners = list(owners or cluster.nodes)
        self._acknowledged = [0] * clients
        self._unknown = [0] * clients
        self._stopping = threading.Event()
        self._pool = ThreadPoolExecutor(clients)
        for name, server in servers.items():
            server.query(name, "DROP TABLE IF EXISTS ledger",
                         "CREATE TABLE ledger (client int PRIMARY KEY, balance bigint)",
                         *(f"INSERT INTO ledger VALUES ({client}, 0)" for client in range(clients)))

    @property
    def commits(self) -> int:
        return sum(self._acknowledged)

    def wait_for_commits(self, count: int) -> None:
        """Waits for that many more."""
        goal = self.commits + count
        wait_until(lambda: self.commits >= goal or any(job.done() for job in self._jobs),
                   f"{count} transfers with branches")

    def stop(self) -> None:
        """No new transfer starts."""
        self._stopping.set()

    def audit(self) -> None:
        """Once all is running again: waits until no branch is left, and checks every balance."""
        wait_until(lambda: not prepared_branches(self._servers), "the last branch to be finished")
        with self._cluster.running[0].connect() as troth:
            keys = troth.call("MGET", *(f"ledger:{i}" for i in range(len(self._acknowledged))))
        ledgers = {name: server.query(name, "SELECT balance FROM ledger ORDER BY client")
                   for name, server in self._servers.items()}
        for client, least in enumerate(self._acknowledged):
            balances = {name: ledger[client][0] for name, ledger in ledgers.items()}
            key = int(keys[client] or 0)
            made, *others = set(balances.values())
            most = least + self._unknown[client]
            if others or key + sum(balances.values()) != 0 or not least <= made <= most:
                raise AuditError(f"client {client} made {least} to {most} transfers, but its key "
                                 f"holds {key} and its accounts {balances}")

    def __enter__(self) -> "BranchTransfers":
        self._jobs = [self._pool.submit(self._work, i) for i in range(len(self._acknowledged))]
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        for job in self._jobs:
            job.result()
        self._pool.shutdown()

    def _work(self, client: int) -> None:
        draw = random.Random(client)
        while not self._stopping.is_set():
            try:
                self._transfer(client, draw.choice(self._owners))
            except (OSError, ReplyError, *ERRORS) as error:
                if isinstance(error, ReplyError) and error.word not in RETRYABLE:
                    raise
                self._stopping.wait(PAUSE)

    def _transfer(self, client: int, owner: Member) -> None:
        with owner.connect() as troth:
            troth.call("BEGIN")
            for name, server in self._servers.items():
                server.prepare(name, troth.call("ENLIST", name).decode(),
                               f"UPDATE ledger SET balance = balance + 1 WHERE client = {client}")
            troth.call("DECRBY", f"ledger:{client}", len(self._servers))
            self._unknown[client] += 1
            reply = troth.attempt("COMMIT")
            if reply == "OK" or reply.word != "UNKNOWN":
                self._unknown[client] -= 1
            if reply != "OK":
                raise reply
            self._acknowledged[client] += 1
