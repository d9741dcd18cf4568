"""A bank on three troth nodes, which lose their disks while clients move its money. Run: ./dev demo

Every statement that this prints has been checked first; a failed check ends it with status 1.
"""

import signal
import subprocess
import sys
import textwrap
from collections.abc import Iterable

from harness import Cluster, Connection, Node, Outcome, ReplyError, Transfers, program, wait_until

CLIENTS = 8
COMMITS_A_STAGE = 300


class DemoError(Exception):
    """The cluster did not do what the demonstration says."""


def expect(condition: bool, message: str) -> None:
    if not condition:
        raise DemoError(message)


def heading(text: str) -> None:
    print(f"{text}\n", flush=True)


def say(text: str) -> None:
    print(textwrap.indent(textwrap.fill(text, 90), "   ") + "\n", flush=True)


def quote(text: str) -> None:
    print(textwrap.indent(text.rstrip(), "      ") + "\n", flush=True)


def names(nodes: Iterable[Node]) -> str:
    *others, last = (node.name for node in nodes)
    return f"{', '.join(others)} and {last}" if others else last


def render(reply: object) -> str:
    if isinstance(reply, list):
        return ", ".join(map(render, reply))
    if isinstance(reply, ReplyError):
        return f"(error) {reply}"
    return reply.decode() if isinstance(reply, bytes) else str(reply)


def show_commands(connection: Connection, *lines: str) -> object:
    """Shows each command with its reply, and returns the last reply."""
    replies = [connection.attempt(*line.split()) for line in lines]
    width = max(map(len, lines))
    quote("\n".join(f"> {line:{width}}   {render(reply)}" for line, reply in zip(lines, replies)))
    return replies[-1]


def wait_in_sync(cluster: Cluster) -> str:
    """Returns what `troth status` prints once it succeeds, which needs every copy in sync."""
    command = [program("troth"), "status", "--port", str(cluster.running[0].port)]

    def report() -> str | None:
        result = subprocess.run(command, capture_output=True, text=True)
        return result.stdout if result.returncode == 0 else None

    return wait_until(report, "every copy to be in sync")


def show_copies(cluster: Cluster, key: str, expected: Iterable[Node]) -> None:
    reply = show_commands(cluster.connect(), f"LOCATE {key} ALL")
    expect(isinstance(reply, list) and sorted(reply) == [node.name.encode() for node in expected],
           "the copies are elsewhere")


def show_atomicity(cluster: Cluster) -> None:
    alice, bob = cluster.key_on("n2", "alice:"), cluster.key_on("n3", "bob:")
    connection = cluster.connect("n1")

    say(f"A Redis client connects to n1. The primary of {alice} is n2, and that of {bob} is n3.")
    reply = show_commands(connection, f"MSET {alice} 100 {bob} 0", "MULTI", f"CHECK {alice} GE 30",
                          f"DECRBY {alice} 30", f"INCRBY {bob} 30", "EXEC")
    expect(reply == ["OK", 70, 30], "the transfer did not commit")

    say("Now an overdraft. It changes both accounts first, and only then checks the balance.")
    reply = show_commands(connection, "MULTI", f"INCRBY {bob} 500", f"DECRBY {alice} 500",
                          f"CHECK {alice} GE 0", "EXEC")
    expect(isinstance(reply, ReplyError) and reply.word == "CHECKFAILED", "it was not refused")

    say("It was rolled back on both:")
    expect(show_commands(connection, f"MGET {alice} {bob}") == [b"70", b"30"], "it left a trace")


def destroy(cluster: Cluster, node: Node) -> None:
    node.kill()
    node.wipe()
    cluster.wait_up()


def expect_service(cluster: Cluster, load: Transfers) -> None:
    """The load goes on, and one transaction can write every account."""
    load.wait_for_commits(COMMITS_A_STAGE, among=[node.name for node in cluster])
    reply = cluster.connect().multi(*(("INCRBY", account, 0) for account in load.accounts))
    expect(isinstance(reply, list) and sum(reply) == load.total, f"the accounts hold {reply}")


def lose_every_disk(cluster: Cluster, load: Transfers) -> None:
    lost: list[Node] = []
    while len(cluster.running) > 1:
        lost.append(cluster.coordinator())
        destroy(cluster, lost[-1])
        expect_service(cluster, load)
        say(f"SIGKILL to {lost[-1].name}, the coordinator's node, and its data directory is "
            f"deleted. All {len(load.accounts)} accounts are served by {names(cluster.running)}, "
            "and transfers go on.")
    last, = cluster.running
    say("Only one copy is left:")
    show_copies(cluster, load.accounts[0], [last])

    heading("4. Start them empty, and then destroy the third")
    cluster.start()
    wait_in_sync(cluster)
    expect_service(cluster, load)
    say(f"{names(lost)} start with no files and no flag, and rebuild from {last.name} while "
        "transfers go on:")
    show_copies(cluster, load.accounts[0], cluster)

    destroy(cluster, last)
    expect_service(cluster, load)
    say(f"SIGKILL to {last.name}, and its directory is deleted too. Every node has now lost its "
        f"disk. All {len(load.accounts)} accounts are served by {names(cluster.running)}.")


def audit(cluster: Cluster, load: Transfers) -> None:
    acknowledged, unanswered = load.count(Outcome.ACKNOWLEDGED), load.count(Outcome.UNKNOWN)
    load.audit()
    total = sum(map(int, cluster.connect().call("MGET", *load.accounts)))
    expect(total == load.total, f"the total is {total}, and was {load.total}")

    say(f"Audit: the total is still {total}. All {acknowledged} acknowledged transfers are there, "
        "each with both receipts, and no refused one is.")
    if unanswered:
        say(f"A kill left {unanswered} more without an answer. Sent again with the same ONCE "
            "token, none was applied twice.")


def demonstrate(cluster: Cluster) -> None:
    heading("\n1. Start three nodes")
    cluster.start()
    say("Each is a process with its own data directory, and keeps a copy of every key.")
    quote(f"$ troth status\n{wait_in_sync(cluster)}")

    heading("2. One transaction, several nodes")
    show_atomicity(cluster)

    heading("3. Under load, kill two nodes and delete their disks")
    load = Transfers(cluster, CLIENTS)
    with load:
        expect_service(cluster, load)
        say(f"{CLIENTS} clients move money between {len(load.accounts)} accounts, which hold "
            f"{load.total} in all. Each transfer leaves a receipt beside both of its accounts.")
        lose_every_disk(cluster, load)
    audit(cluster, load)

    heading("5. Kill everything at once, under load")
    cluster.start()
    wait_in_sync(cluster)
    with load:
        expect_service(cluster, load)
        cluster.kill()
    cluster.start()
    wait_in_sync(cluster)
    say("Once all three are in sync again, they and the coordinator get SIGKILL, with the clients "
        "running. They restart from their logs.")
    audit(cluster, load)
    expect(not cluster.crashes(), "\n".join(cluster.crashes()))


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Nodes learn of a kill from its broken links. The timeout is long for busy machines.
    with Cluster(3, copies=3, settings={"failure-timeout": "20s"}) as cluster:
        try:
            demonstrate(cluster)
        except Exception:
            for node in cluster:
                print(f"\nThe end of {node.name}'s log:", *node.log().splitlines()[-20:],
                      sep="\n", file=sys.stderr)
            print("\nTHE DEMONSTRATION FAILED", file=sys.stderr)
            raise
    print("Done. The nodes have stopped, and their files are gone. For a cluster of your own: "
          "./dev up")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("\nInterrupted. The nodes have stopped, and their files are gone.")
