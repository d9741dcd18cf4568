"""A load of transfers between accounts, and a ledger against which to audit the cluster.

Each transfer leaves a receipt beside both of its accounts. So the audit sees not only that the
total is right, but which transfers happened, and on which nodes.
"""

import enum
import itertools
import random
import threading
from collections.abc import Collection
from dataclasses import dataclass

from .resp import Command, Connection, ReplyError
from .target import Target
from .waiting import wait_until

REFUSALS = ("CHECKFAILED", "NODEDOWN", "RETRY")
PAUSE = 0.005  # seconds, so that a client does not spin while a node is down


class AuditError(AssertionError):
    """The cluster's data contradicts what its clients were told."""


class Outcome(enum.Enum):
    UNKNOWN = enum.auto()
    ACKNOWLEDGED = enum.auto()
    REFUSED = enum.auto()


@dataclass
class Transfer:
    number: int
    source: str
    target: str
    amount: int
    outcome: Outcome = Outcome.UNKNOWN
    sends: int = 0

    def receipts(self) -> list[str]:
        return [f"{{{account}}}:receipt:{self.number}" for account in (self.source, self.target)]

    def commands(self) -> list[Command]:
        return [
            ["ONCE", f"{{{self.source}}}:{self.number}"],
            ["CHECK", self.source, "GE", self.amount],
            ["DECRBY", self.source, self.amount],
            ["INCRBY", self.target, self.amount],
            *(["INCR", receipt] for receipt in self.receipts()),
        ]

    def send(self, connection: Connection) -> None:
        """Sends it once more. The outcome stays UNKNOWN if the answer does not settle it."""
        self.sends += 1
        reply = connection.multi(*self.commands())
        if isinstance(reply, list):
            self.outcome = Outcome.ACKNOWLEDGED
        elif not isinstance(reply, ReplyError) or reply.word not in (*REFUSALS, "UNKNOWN"):
            raise AuditError(f"{self} got the reply {reply!r}")
        elif reply.word in REFUSALS and self.sends == 1:
            # Only for the first copy: after a resend, an earlier copy may still commit.
            self.outcome = Outcome.REFUSED


class Transfers:
    """Opens the accounts. Inside `with`, clients transfer money through all the nodes.

    A client that loses its connection moves to the next node. It can run again after it has ended,
    and the ledger goes on.
    """

    def __init__(self, cluster: Target, clients: int = 6, *, accounts_per_node: int = 4,
                 balance: int = 1000, seed: int = 1) -> None:
        self.homes = {account: node.name for node in cluster.nodes
                      for account in cluster.keys_on(node.name, accounts_per_node, "account:")}
        self.accounts = list(self.homes)
        self.total = balance * len(self.accounts)
        self.ledger: list[Transfer] = []
        self._cluster = cluster
        self._balance = balance
        self._randoms = [random.Random(f"{seed}/{client}") for client in range(clients)]
        self._numbers = itertools.count()
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        self._errors: list[Exception] = []
        opening = [word for account in self.accounts for word in (account, str(balance))]
        with cluster.running[0].connect() as connection:
            connection.call("MSET", *opening)

    def __enter__(self) -> "Transfers":
        self._stopping.clear()
        self._threads = [threading.Thread(target=self._run_client, args=[client], daemon=True)
                         for client in range(len(self._randoms))]
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._stopping.set()
        if failure is None:  # otherwise clients may be stuck until the cluster closes
            for thread in self._threads:
                thread.join()
            self._raise_client_error()

    def count(self, outcome: Outcome) -> int:
        return sum(transfer.outcome is outcome for transfer in self.ledger)

    def nodes_of(self, transfer: Transfer) -> set[str]:
        return {self.homes[transfer.source], self.homes[transfer.target]}

    def wait_for_commits(self, count: int, among: Collection[str] = ()) -> None:
        """Waits until `count` transfers that start after this call have been acknowledged.

        They must span two of the nodes `among`, by default those that run, or lie on the only one.
        """
        nodes = set(among or (node.name for node in self._cluster.running))
        first = len(self.ledger)

        def counts(transfer: Transfer) -> bool:
            touched = self.nodes_of(transfer)
            return (transfer.outcome is Outcome.ACKNOWLEDGED and touched <= nodes
                    and len(touched) == min(2, len(nodes)))

        def reached() -> bool:
            self._raise_client_error()
            return sum(map(counts, self.ledger[first:])) >= count

        wait_until(reached, f"{count} transfers among {', '.join(sorted(nodes))}")

    def audit(self) -> None:
        """Raises AuditError unless exactly the acknowledged transfers are there, once and whole.

        The load must have ended, and every node be up. Unknown outcomes are first settled.
        """
        with self._cluster.running[0].connect() as connection:
            for transfer in self.ledger:
                if transfer.outcome is Outcome.UNKNOWN:
                    self._settle(transfer, connection)
            self._audit_receipts(connection)
            self._audit_balances(connection)

    def _settle(self, transfer: Transfer, connection: Connection) -> None:
        def settled() -> bool:
            reply = connection.multi(*transfer.commands())
            if isinstance(reply, list):
                transfer.outcome = Outcome.ACKNOWLEDGED
            elif reply.word == "CHECKFAILED":
                transfer.outcome = Outcome.REFUSED
            return transfer.outcome is not Outcome.UNKNOWN

        wait_until(settled, f"the outcome of {transfer}")

    def _audit_receipts(self, connection: Connection) -> None:
        for start in range(0, len(self.ledger), 500):
            page = self.ledger[start:start + 500]
            found = connection.call("MGET", *(key for entry in page for key in entry.receipts()))
            for transfer, *receipts in zip(page, found[::2], found[1::2], strict=True):
                expected = b"1" if transfer.outcome is Outcome.ACKNOWLEDGED else None
                if receipts != [expected, expected]:
                    raise AuditError(f"{transfer} has the receipts {receipts}")

    def _audit_balances(self, connection: Connection) -> None:
        expected = dict.fromkeys(self.accounts, self._balance)
        for transfer in self.ledger:
            if transfer.outcome is Outcome.ACKNOWLEDGED:
                expected[transfer.source] -= transfer.amount
                expected[transfer.target] += transfer.amount
        found = dict(zip(self.accounts, map(int, connection.call("MGET", *self.accounts))))
        if found != expected or min(found.values()) < 0:
            raise AuditError(f"the balances are {found}, and the ledger gives {expected}")

    def _raise_client_error(self) -> None:
        if self._errors:
            raise self._errors[0]

    def _run_client(self, client: int) -> None:
        nodes = self._cluster.nodes
        transfer = None
        try:
            for turn in itertools.count(client):
                try:
                    with nodes[turn % len(nodes)].connect() as connection:
                        while not self._stopping.is_set():
                            transfer = self._next_transfer(client, transfer)
                            transfer.send(connection)
                            if transfer.outcome is not Outcome.ACKNOWLEDGED:
                                self._stopping.wait(PAUSE)
                except ConnectionError:
                    pass
                if self._stopping.wait(PAUSE):
                    return
        except Exception as error:
            self._errors.append(error)

    def _next_transfer(self, client: int, last: Transfer | None) -> Transfer:
        """Resends the last transfer if its outcome is unknown, but at most twice, because its
        node may stay down. Otherwise makes a new one."""
        if last and last.outcome is Outcome.UNKNOWN and last.sends < 3:
            return last
        draw = self._randoms[client]
        source, target = draw.sample(self.accounts, 2)
        transfer = Transfer(next(self._numbers), source, target, draw.randint(1, 100))
        self.ledger.append(transfer)
        return transfer
