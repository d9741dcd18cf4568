"""A bank on three troth nodes, which are killed while clients move its money. Run: ./dev demo

Every statement that this prints has been checked first; a failed check ends it with status 1.
"""

import signal
import subprocess
import sys
import textwrap
from collections.abc import Iterable

from harness import Cluster, Connection, Node, Outcome, ReplyError, Transfers, program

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


def show_status(cluster: Cluster) -> None:
    result = subprocess.run([program("troth"), "status", "--port", str(cluster.running[0].port)],
                            capture_output=True, text=True)
    quote(f"$ troth status\n{result.stdout}{result.stderr}")
    expect(result.returncode == 0, "the cluster is not whole")


def show_atomicity(cluster: Cluster) -> None:
    alice, bob = cluster.key_on("n2", "alice:"), cluster.key_on("n3", "bob:")
    connection = cluster.connect("n1")

    say(f"A Redis client connects to n1. The key {alice} lives on n2, and {bob} on n3.")
    reply = show_commands(connection, f"MSET {alice} 100 {bob} 0", "MULTI", f"CHECK {alice} GE 30",
                          f"DECRBY {alice} 30", f"INCRBY {bob} 30", "EXEC")
    expect(reply == ["OK", 70, 30], "the transfer did not commit")

    say("Now an overdraft. It changes both accounts first, and only then checks the balance.")
    reply = show_commands(connection, "MULTI", f"INCRBY {bob} 500", f"DECRBY {alice} 500",
                          f"CHECK {alice} GE 0", "EXEC")
    expect(isinstance(reply, ReplyError) and reply.word == "CHECKFAILED", "it was not refused")

    say("It was rolled back on both nodes:")
    expect(show_commands(connection, f"MGET {alice} {bob}") == [b"70", b"30"], "it left a trace")


def show_outage(cluster: Cluster, load: Transfers, dead: Node) -> None:
    account = next(account for account, home in load.homes.items() if home == dead.name)
    say(f"Each key lives on one node, so the accounts of {dead.name} are unavailable for now:")
    reply = show_commands(cluster.connect(), f"GET {account}")
    expect(isinstance(reply, ReplyError) and reply.word == "NODEDOWN", "expected NODEDOWN")


def kill_one_by_one(cluster: Cluster, load: Transfers) -> None:
    killed: list[Node] = []
    while len(cluster.running) > 1:
        victim = cluster.coordinator()
        victim.kill()
        killed.append(victim)
        cluster.wait_up()
        load.wait_for_commits(COMMITS_A_STAGE)
        say(f"SIGKILL to {victim.name}, the coordinator's node. {cluster.coordinator().name} takes "
            f"over, and transfers commit again on {names(cluster.running)}.")
        if len(killed) == 1:
            show_outage(cluster, load, victim)

    for node in killed:
        cluster.start(node.name)
        load.wait_for_commits(COMMITS_A_STAGE)
        say(f"{node.name} restarts and rejoins. Transfers commit on {names(cluster.running)}.")


def audit(cluster: Cluster, load: Transfers) -> None:
    acknowledged, unanswered = load.count(Outcome.ACKNOWLEDGED), load.count(Outcome.UNKNOWN)
    load.audit()
    total = sum(map(int, cluster.connect().call("MGET", *load.accounts)))
    expect(total == load.total, f"the total is {total}, and was {load.total}")

    say(f"Audit: the total is still {total}. All {acknowledged} acknowledged transfers are there, "
        "on both of their nodes, and no refused one is.")
    if unanswered:
        say(f"A kill left {unanswered} more without an answer. Sent again with the same ONCE "
            "token, none was applied twice.")


def demonstrate(cluster: Cluster) -> None:
    heading("\n1. Start three nodes")
    cluster.start()
    say("Each is a process with its own data. One of them also runs the coordinator.")
    show_status(cluster)

    heading("2. One transaction, several nodes")
    show_atomicity(cluster)

    heading("3. Kill the nodes one by one, under load")
    load = Transfers(cluster, CLIENTS)
    with load:
        load.wait_for_commits(COMMITS_A_STAGE)
        say(f"{CLIENTS} clients move money between {len(load.accounts)} accounts, which hold "
            f"{load.total} in all. Each transfer leaves a receipt beside both of its accounts. "
            f"After each step, {COMMITS_A_STAGE} new transfers must commit before the next.")
        kill_one_by_one(cluster, load)
    audit(cluster, load)

    heading("4. Kill everything at once, under load")
    with load:
        load.wait_for_commits(COMMITS_A_STAGE)
        cluster.kill()
    say("SIGKILL to all three nodes and the coordinator, with the clients running.")
    cluster.start()
    say("The nodes restart from their logs.")
    audit(cluster, load)
    show_status(cluster)
    expect(not cluster.crashes(), "\n".join(cluster.crashes()))


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Nodes learn of a kill from its broken links. The timeout is long for busy machines.
    with Cluster(3, settings={"failure-timeout": "20s"}) as cluster:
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
