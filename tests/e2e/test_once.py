"""A transaction with a ONCE token applies exactly once, wherever and whenever it is sent again."""

import pytest

from harness import wait_until


def payment(cluster, first="n1", second="n2"):
    """The commands of a transfer between two nodes, and its two keys."""
    source, target = cluster.key_on(first), cluster.key_on(second)
    commands = [["ONCE", f"{{{source}}}:1"], ["DECRBY", source, 5], ["INCRBY", target, 5]]
    return commands, [source, target]


def test_copies_sent_to_every_node_at_once_all_get_the_first_reply(cluster):
    commands, keys = payment(cluster)
    clients = [cluster.connect(node.name) for node in cluster for _ in range(4)]

    for client in clients:
        client.send_multi(*commands)

    assert [client.read_multi() for client in clients] == [["OK", -5, 5]] * len(clients)
    assert clients[0].call("MGET", *keys) == [b"-5", b"5"]


def test_a_token_outlives_a_total_outage(cluster):
    commands, keys = payment(cluster)
    assert cluster.connect("n1").multi(*commands) == ["OK", -5, 5]

    cluster.kill()
    cluster.start()

    client = cluster.connect("n3")
    assert client.multi(*commands) == ["OK", -5, 5]
    assert client.call("MGET", *keys) == [b"-5", b"5"]
    client.call("BEGIN")
    assert client.attempt(*commands[0]).word == "DUPLICATE"


@pytest.mark.parametrize("decided", [False, True], ids=["undecided", "committed"])
def test_a_client_whose_node_died_before_the_reply_can_send_again(cluster, decided):
    first = cluster.coordinator()
    second, owner = (node for node in cluster if node is not first)
    commands, keys = payment(cluster, first.name, second.name)
    coordinator = cluster.coordinator_process()
    coordinator.pause()
    lost = cluster.connect(owner.name)
    lost.send_multi(*commands)
    wait_until(lambda: owner.number("ok_set") == 1, "the OK to be sent")

    if decided:
        owner.pause()
        coordinator.resume()
        wait_until(lambda: first.number("last_commit") == 1, "the commit to be broadcast")
    owner.kill()
    with pytest.raises(ConnectionError):
        lost.read_multi()

    client = cluster.connect(second.name)
    cluster.wait_up()
    assert client.call("MGET", *keys) == ([b"-5", b"5"] if decided else [None, None])
    assert client.multi(*commands) == ["OK", -5, 5]
    assert client.call("MGET", *keys) == [b"-5", b"5"]
