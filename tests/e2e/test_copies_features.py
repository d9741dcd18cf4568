"""Sinks, blocked readers, backups and branches in a cluster with copies, across failovers."""

import pytest

from harness import ReplyError, wait_until
from harness.branches import BranchTransfers, configure, prepared_branches
from harness.databases import PostgreSQL
from helpers import assert_no_reply, send_blocked, troth, word
from receiver import HANG

STREAM = "out:mail"


@pytest.fixture
def make_outbox(make_cluster, receiver):
    """A cluster whose last node is the preferred primary of the sink's stream."""
    def make(nodes=3, copies=3, **settings):
        cluster = make_cluster(nodes, copies=copies, start=False,
                               settings={"checkpoint-every": "64KiB"} | settings)
        cluster.configure("keyspace out", {"prefix": "out:", "node": f"n{nodes}"})
        cluster.configure("sink mail",
                          {"stream": STREAM, "url": receiver.url, "max-backoff": "200ms"})
        cluster.start()
        return cluster

    return make


def add(client, numbers):
    """Each entry is trimmed at once, so only the sink's position keeps it."""
    for number in numbers:
        client.call("XADD", STREAM, "MAXLEN", 0, number, "n", number, "filler", "x" * 2000)


def numbers(requests):
    return [int(request.fields[1]) for request in requests]


def keys_by_number(receiver):
    keys = {}
    for request, number in zip(receiver.requests, numbers(receiver.requests)):
        keys.setdefault(number, set()).add(request.key)
    return keys


def wait_posting(node):
    wait_until(lambda: node.info()["sinks"] == "mail", f"{node.name} to be the sink's primary")


def wait_delivered(cluster):
    wait_until(lambda: any(node.info().get("sink_mail_lag") == "0" for node in cluster.running),
               "the sink's position to commit")


def wait_primary(cluster, key, name):
    """A node becomes the primary again only once it is in sync."""
    client = cluster.connect(name)
    wait_until(lambda: client.call("LOCATE", key) == name.encode(), f"{name} to serve {key}")


def lose_disk(node):
    node.kill()
    node.wipe()


def succeed(command, path, node):
    result = troth(command, path, "--port", node.port)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_a_sink_keeps_its_place_and_keys_through_a_kill_a_return_and_a_rebuild(
        make_outbox, receiver):
    cluster = make_outbox()
    client, preferred = cluster.connect("n1"), cluster["n3"]
    add(client, range(1, 41))
    receiver.wait_accepted(40)

    receiver.status = HANG
    add(client, range(41, 81))
    wait_until(lambda: receiver.requests[-1].status == HANG, "a post that hangs")
    preferred.kill()
    receiver.status = 200
    receiver.wait_accepted(80)

    for first, fault in (81, lambda: None), (121, lambda: lose_disk(preferred)):
        wait_delivered(cluster)
        receiver.status = 503
        fault()
        add(client, range(first, first + 40))
        cluster.start()
        wait_posting(preferred)
        assert [node.info()["sinks"] for node in cluster] == ["", "", "mail"]
        receiver.status = 200
        receiver.wait_accepted(first + 39)
        assert preferred.number("sink_mail_delivered") >= 39

    assert numbers(receiver.accepted) == list(range(1, 161))
    keys = keys_by_number(receiver)
    assert all(len(each) == 1 for each in keys.values())
    assert len({key.split("-")[0] for key, in keys.values()}) == 1


def test_a_node_whose_configuration_lacks_copies_takes_a_sink_over(make_outbox, receiver):
    cluster = make_outbox()
    cluster.wait_in_sync()
    cluster.kill()
    cluster.configure("cluster", {"copies": None})
    cluster.start()
    cluster.wait_in_sync()
    cluster["n3"].kill()
    add(cluster.connect("n1"), [1])
    receiver.wait_accepted(1)
    assert numbers(receiver.accepted) == [1]


def test_a_stream_that_is_deleted_and_made_again_is_the_same_on_a_returning_copy(make_cluster):
    cluster = make_cluster(copies=3, settings={"checkpoint-every": "16KiB"})
    client, key = cluster.connect("n1"), cluster.key_on("n3")

    def make_again(count):
        client.call("DEL", key)
        goal = cluster["n1"].number("checkpoints") + 3
        wait_until(lambda: client.call("SET", "filler", "x" * 4096)
                   and cluster["n1"].number("checkpoints") >= goal, "checkpoints")
        for number in range(1, count + 1):
            client.call("XADD", key, number, "of", count)
        return client.call("XRANGE", key, "-", "+")

    make_again(30)
    for count in 5, 50:
        cluster["n3"].kill()
        entries = make_again(count)
        cluster.start()
        wait_primary(cluster, key, "n3")
        assert len(entries) == count and client.call("XRANGE", key, "-", "+") == entries


def test_a_blocked_reader_waits_through_failovers_and_misses_nothing(make_cluster):
    cluster = make_cluster(copies=3)
    reader, writer, key = cluster.connect("n1"), cluster.connect("n2"), cluster.key_on("n3")
    writer.call("XADD", key, 1, "n", 1)

    def bring_back():
        cluster.start()
        wait_primary(cluster, key, "n3")

    for number, change in enumerate([cluster["n3"].kill, bring_back], 2):
        send_blocked(cluster, reader, "XREAD", "BLOCK", 0, "STREAMS", key, "$")
        change()
        cluster.wait_up()
        assert_no_reply(cluster, reader)
        writer.call("XADD", key, number, "n", number)
        assert reader.read() == [[key.encode(), [[b"%d-0" % number, [b"n", b"%d" % number]]]]]


def test_a_blocked_reader_leaves_a_primary_that_is_paused(make_cluster):
    cluster = make_cluster(copies=3, settings={"failure-timeout": "2s"})
    reader, writer, key = cluster.connect("n1"), cluster.connect("n2"), cluster.key_on("n3")
    send_blocked(cluster, reader, "XREAD", "BLOCK", 0, "STREAMS", key, "$")
    cluster["n3"].pause()
    writer.call("XADD", key, 1, "n", 1)
    assert reader.read() == [[key.encode(), [[b"1-0", [b"n", b"1"]]]]]


@pytest.mark.parametrize("source_shape, target_shape",
                         [((3, 2), (4, 3)), ((3, 3), (2, 1)), ((2, 1), (3, 2))])
def test_a_backup_restores_on_other_nodes_and_copies_with_a_node_down(
        make_outbox, receiver, tmp_path, source_shape, target_shape):
    path = tmp_path / "copy.bak"
    source = make_outbox(*source_shape)
    client = source.connect("n1")
    values = {f"key:{i}": b"%d" % i for i in range(200)}
    client.call("MSET", *(each for pair in values.items() for each in pair))
    add(client, range(1, 4))
    wait_delivered(source)
    receiver.status = 503
    add(client, range(4, 10))
    wait_until(lambda: 4 in keys_by_number(receiver), "a post that is refused")
    if source_shape[1] > 1:
        source.nodes[-1].kill()
    assert "201 keys" in succeed("backup", path, source["n1"])
    source.kill()

    target = make_outbox(*target_shape)
    last = target.nodes[-1]
    if target_shape[1] > 1:
        last.kill()
    succeed("restore", path, target["n1"])
    target.start()
    wait_posting(last)
    receiver.status = 200
    client = target.connect(last.name)
    add(client, [10])
    assert numbers(receiver.wait_accepted(10)) == list(range(1, 11))
    assert all(len(each) == 1 for each in keys_by_number(receiver).values())
    assert client.call("DBSIZE") == 201
    assert client.call("MGET", *values) == list(values.values())


def test_a_backup_needs_every_range(make_cluster, tmp_path):
    cluster = make_cluster(copies=2)
    for name in "n2", "n3":
        cluster[name].kill()
        cluster.wait_up()
    result = troth("backup", tmp_path / "copy.bak", "--port", cluster["n1"].port)
    assert result.returncode == 1 and "NODEDOWN" in result.stderr


def test_a_half_restored_cluster_refuses_clients_after_a_failover_and_a_rebuild(
        make_cluster, tmp_path):
    path = tmp_path / "copy.bak"
    cluster = make_cluster(copies=2)
    client, key = cluster.connect("n1"), cluster.key_on("n3")
    client.call("SET", key, "kept")
    succeed("backup", path, cluster["n1"])
    client.call("FLUSHALL")
    with cluster["n1"].connect() as operator:
        operator.call("IMPORT", "BEGIN", 1)

    lose_disk(cluster["n3"])
    assert word(client.attempt("GET", key)) == "LOADING"
    cluster.start()
    wait_primary(cluster, key, "n3")
    assert word(client.attempt("GET", key)) == "LOADING"
    assert cluster["n3"].number("restoring") == 1

    cluster["n3"].kill()
    succeed("restore", path, cluster["n1"])
    cluster.start()
    wait_primary(cluster, key, "n3")
    assert client.call("GET", key) == b"kept"
    wait_until(lambda: not any(node.number("restoring") for node in cluster), "no flag to be left")


# Branches


@pytest.fixture(scope="module")
def servers():
    with PostgreSQL("bank") as server:
        server.query("bank", "CREATE TABLE note (text varchar(64))")
        yield {"bank": server}


@pytest.fixture
def bank(make_cluster, servers):
    cluster = make_cluster(copies=3, start=False)
    configure(cluster, servers, **{"timeout": "30s", "sweep-every": "50ms"})
    cluster.start()
    return cluster


@pytest.mark.xdist_group("copies-databases")
def test_a_failover_rolls_back_an_open_branch_and_the_next_try_commits(bank, servers):
    client, key, server = bank.connect("n1"), bank.key_on("n3"), servers["bank"]

    def prepare(text):
        client.call("BEGIN")
        server.prepare("bank", client.call("ENLIST", "bank").decode(),
                       f"INSERT INTO note VALUES ('{text}')")
        client.call("SET", key, text)

    prepare("first")
    bank["n3"].kill()
    bank.wait_up()
    reply = client.attempt("COMMIT")
    assert isinstance(reply, ReplyError) and reply.word == "RETRY"
    prepare("second")
    assert client.call("COMMIT") == "OK"
    wait_until(lambda: not prepared_branches(servers), "no branch to be left")
    assert server.query("bank", "SELECT text FROM note") == [("second",)]
    assert client.call("GET", key) == b"second"


@pytest.mark.xdist_group("copies-databases")
def test_branches_and_keys_agree_after_each_node_is_lost_under_load(bank, servers):
    keys = {node.name: bank.key_on(node.name) for node in bank}
    with BranchTransfers(bank, servers, clients=4) as load:
        for node in bank:
            load.wait_for_commits(5)
            lose_disk(node)
            load.wait_for_commits(5)
            bank.start()
            wait_primary(bank, keys[node.name], node.name)
    load.audit()
