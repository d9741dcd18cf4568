"""Kills, pauses, partitions and empties a project's nodes under load, and audits the outcome."""

import json
import urllib.request
from collections.abc import Sequence
from contextlib import nullcontext

from harness import AuditError, Outcome, ReplyError, Transfers, wait_until
from harness.branches import BranchTransfers

from .engine import docker
from .images import TROTH
from .project import PROMETHEUS_OFFSET, Node, Project

COMMITS = 30  # that must follow each step, before the next one


def _names(nodes: Sequence[Node]) -> str:
    return ",".join(node.name for node in nodes)


def _is_view(nodes: Sequence[Node]) -> bool:
    """Whether they are up, and the only members of one view."""
    seen = {(info.get("state"), info.get("members"), info.get("epoch"))
            for info in (node.info() for node in nodes)}
    return len(seen) == 1 and seen.pop()[:2] == ("up", _names(nodes))


def _is_whole(nodes: Sequence[Node]) -> bool:
    """Whether each is the primary of its own range, and in sync on all the others."""
    ranges = [str(number) for number in range(1, len(nodes) + 1)]
    return all(info.get("primary_of") == own
               and info.get("copy_of") == ",".join(other for other in ranges if other != own)
               for own, info in zip(ranges, (node.info() for node in nodes)))


class FaultScript:
    def __init__(self, project: Project) -> None:
        self._project = project
        self._wait_whole("the start")
        self._load = Transfers(project)
        self._branches = (BranchTransfers(project, {"orders": project.postgresql}, clients=2)
                          if project.full else None)

    def run(self) -> None:
        """Raises AuditError if anything is lost, and TimeoutError if the cluster stays stuck."""
        services = [self._kill_services] if self._project.full else []
        with self._branches or nullcontext():
            with self._load:
                self._expect_recovery("Transfers run")
            for fault in (self._pause_coordinator, self._partition, self._lose_every_disk,
                          *services, self._kill_all, self._move):
                # A client never returns to a node that it has lost. These start on every node, so
                # that whichever side goes on has some.
                with self._load:
                    self._load.wait_for_commits(COMMITS)
                    fault()
        self._audit()

    def _coordinator(self) -> Node:
        name = wait_until(lambda: self._project.running[0].info().get("coordinator"), "a view")
        return next(node for node in self._project.nodes if node.name == name)

    def _wait_whole(self, event: str) -> None:
        wait_until(lambda: _is_whole(self._project.nodes), f"every copy in sync after: {event}")

    def _expect_service(self, event: str, *sides: Sequence[Node]) -> Sequence[Node]:
        """Waits until one of the sides is the view, and returns it. It must commit transfers, and
        a write to every account."""
        members = wait_until(lambda: [side for side in sides if _is_view(side)],
                             f"a view after: {event}")[0]
        self._load.wait_for_commits(COMMITS, [node.name for node in self._project.nodes])
        with members[0].connect() as connection:
            reply = connection.multi(*(("INCRBY", account, 0) for account in self._load.accounts))
        if not isinstance(reply, list) or sum(reply) != self._load.total:
            raise AuditError(f"the accounts hold {reply} after: {event}")
        print(f"{event:<64} every key is served by {_names(members)}")
        return members

    def _expect_recovery(self, event: str) -> None:
        self._wait_whole(event)
        self._expect_service(event, self._project.nodes)
        if self._branches:
            self._branches.wait_for_commits(3)

    def _expect_refusal(self, node: Node) -> None:
        """Its copies are old by now, so any value would be a stale read."""
        with node.connect() as connection:
            for account in self._load.accounts:
                reply = connection.attempt("GET", account)
                if not isinstance(reply, ReplyError) or reply.word != "NODEDOWN":
                    raise AuditError(f"{node.name} is outside the view, but answers {reply!r}")

    def _pause_coordinator(self) -> None:
        node = self._coordinator()
        node.pause()
        self._expect_service(f"{node.name}, with the coordinator, is paused", self._project.running)
        node.resume()
        self._expect_recovery(f"{node.name} continues")

    def _cut_off(self, node: Node) -> list[Node]:
        """Cuts off the coordinator's node. Returns the side that does not go on."""
        nodes = self._project.running
        others = [other for other in nodes if other is not node]
        node.cut_off([*others, *([self._project.etcd] if self._project.full else [])])
        # The arbiter's volume is in reach of both sides, so either may win. etcd is not.
        sides = [others] if self._project.full else [others, [node]]
        winners = self._expect_service(f"{node.name}, with the coordinator, is cut off", *sides)
        losers = [other for other in nodes if other not in winners]
        for loser in losers:
            self._expect_refusal(loser)
        return losers

    def _partition(self) -> None:
        node = self._coordinator()
        self._cut_off(node)
        node.reconnect()
        self._expect_recovery("The partition heals")

    def _lose_every_disk(self) -> None:
        lost: list[Node] = []
        while len(self._project.running) > 1:
            node = self._coordinator()
            for loser in self._cut_off(node):
                loser.destroy()
                lost.append(loser)
            if node not in lost:
                node.reconnect()
        last, = self._project.running
        self._expect_service(f"{_names(lost)} are killed, and their data is deleted", [last])
        for node in lost:
            node.start()
        self._expect_recovery(f"{_names(lost)} start empty, and rebuild")

        last.destroy()
        self._expect_service(f"{last.name} is killed, and its data is deleted",
                             self._project.running)
        last.start()
        self._expect_recovery(f"{last.name} starts empty, and rebuilds")

    def _kill_services(self) -> None:
        for service in self._project.etcd, self._project.postgresql:
            service.kill()
            self._load.wait_for_commits(COMMITS)
            service.start()
            self._expect_recovery(f"{service.name} is killed, and starts again")

    def _kill_all(self) -> None:
        ids = [node.id for node in self._project.nodes]
        for command in "kill", "wait", "start":
            docker(command, *ids)
        self._expect_recovery("All nodes are killed, and start again")

    def _move(self) -> None:
        """The others dial n1, so they find it only if they look its name up again."""
        node = self._project.nodes[0]
        old = node.peer_address()
        node.kill()
        # Docker gives the lowest free address to the next container.
        placeholder = docker("run", "--detach", f"--network={self._project.peers}", TROTH,
                             "sleep", "600")
        try:
            node.start()
        finally:
            docker("rm", "--force", placeholder)
        new = node.peer_address()
        if new == old:
            raise AuditError(f"{node.name} was meant to move, but is at {old} again")
        self._expect_recovery(f"{node.name} is killed at {old}, and returns at {new}")

    def _scraped_nodes(self) -> int:
        port = self._project.port + PROMETHEUS_OFFSET
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{port}/api/v1/targets") as reply:
            targets = json.load(reply)["data"]["activeTargets"]
        return sum(target["health"] == "up" for target in targets)

    def _audit(self) -> None:
        self._project.wait_healthy()
        self._load.audit()
        print(f"\nThe total is still {self._load.total}.\nEach of the "
              f"{self._load.count(Outcome.ACKNOWLEDGED)} acknowledged transfers is there once, "
              f"and none of the {self._load.count(Outcome.REFUSED)} refused ones.")
        if self._branches:
            self._branches.audit()
            print(f"PostgreSQL agrees with troth on {self._branches.commits} transfers between "
                  "them, and holds no prepared branch.")
            wait_until(lambda: self._scraped_nodes() == len(self._project.nodes),
                       "Prometheus to scrape every node")
            print("Prometheus scrapes every node.")
