"""`troth backup` and `troth restore`. tests/unit/backup_test.c has the format's finer points."""

import os
import pty
import random
import signal
import subprocess
from contextlib import suppress

import pytest

from certificates import Authority
from harness import DEADLINE, Outcome, ReplyError, Transfers, program, wait_until
from helpers import troth
from proxy import PausingProxy

MIB = 1 << 20
SCHEDULERS = ["2pl", "graph", "timestamp", "multiversion"]


def succeed(command, path, cluster, *more):
    result = troth(command, path, "--port", cluster.nodes[-1].port, *more,
                   password=cluster.password or "")
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def fail(command, path, cluster, *more):
    result = troth(command, path, "--port", cluster.running[0].port, *more)
    assert (result.returncode, result.stdout) == (1, "")
    return result.stderr


@pytest.fixture
def path(tmp_path):
    return tmp_path / "copy.bak"


@pytest.fixture
def stopped_at(request):
    """Starts a command, and returns its process and the proxy once that has stopped it."""
    def start(word, count, node, *arguments):
        proxy = PausingProxy(node, word, count)
        request.addfinalizer(proxy.close)
        process = subprocess.Popen([program("troth"), *map(str, arguments), f"--port={proxy.port}"],
                                   stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        request.addfinalizer(lambda: (process.kill(), process.communicate()))
        proxy.wait_paused()
        return process, proxy

    return start


def fill(cluster, count, size, prefix="bulk:"):
    draw = random.Random(size)
    values = {f"{prefix}{i}": draw.randbytes(size) for i in range(count)}
    connection = cluster.connect()
    for key, value in values.items():
        connection.send("SET", key, value)
    assert [connection.read() for _ in values] == ["OK"] * count
    return values


def holds(cluster, values):
    connection = cluster.connect()
    return (connection.call("DBSIZE") == len(values)
            and all(connection.call("GET", key) == value for key, value in values.items()))


def wait_no_snapshots(cluster):
    wait_until(lambda: not any(node.number("snapshots") for node in cluster.running),
               "the snapshots to go")


def with_schedulers(cluster):
    for name in SCHEDULERS:
        cluster.configure(f"keyspace {name}", {"prefix": f"{name}:", "scheduler": name})
    cluster.start()
    return cluster


def test_a_backup_during_transfers_restores_on_five_nodes_with_everything(make_cluster, path):
    source = with_schedulers(
        make_cluster(3, start=False, settings={"checkpoint-every": "64KiB"}, password="secret"))
    client = source.connect()
    strings = {f"{name}:{i}".encode(): b"\0%d" % i for name in SCHEDULERS for i in range(8)}
    strings |= {b"": b"", b"k" * 4096: b"longest"}
    for key, value in strings.items():
        client.call("SET", key, value)
    for i in range(1, 41):
        client.call("XADD", f"stream:{i % 4}", "MAXLEN", 7, f"{i}-5", "n", i, "", b"\xff")
    client.call("XADD", "stream:drained", "MAXLEN", 0, "77-1", "n", 0)
    streams = {key: client.call("XRANGE", key, "-", "+") for key in client.call("KEYS", "stream:*")}
    paid = [["ONCE", "pay"], ["INCRBY", "paid", 5], ["GET", "nothing"]]
    assert client.multi(*paid) == ["OK", 5, None]

    undecided = source.connect()
    undecided.call("BEGIN")
    undecided.call("SET", "open", 1)
    with Transfers(source) as load:
        load.wait_for_commits(100)
        before = [each for each in load.ledger if each.outcome is Outcome.ACKNOWLEDGED]
        assert "on 3 nodes" in succeed("backup", path, source)
        load.wait_for_commits(10)
    assert undecided.call("COMMIT") == "OK"
    assert path.stat().st_mode & 0o777 == 0o600 and os.listdir(path.parent) == [path.name]

    target = with_schedulers(make_cluster(5, start=False))
    assert succeed("restore", path, target).startswith(f"Restored {path}: ")
    target.kill()
    target.start()
    client = target.connect()
    assert sum(map(int, client.call("MGET", *load.accounts))) == load.total
    assert {key: client.call("GET", key) for key in strings} == strings
    assert {key: client.call("XRANGE", key, "-", "+") for key in streams} == streams
    assert "equal or smaller" in str(client.attempt("XADD", "stream:drained", "77-1", "n", 0))
    assert client.multi(*paid) == ["OK", 5, None] and client.call("GET", "paid") == b"5"
    assert client.call("GET", "open") is None
    assert all(node.number("keys") for node in target)

    # Each transfer is whole or absent, and together they explain every balance.
    balances = dict.fromkeys(load.accounts, load.total // len(load.accounts))
    found = client.call("MGET", *(key for each in load.ledger for key in each.receipts()))
    for transfer, *receipts in zip(load.ledger, found[::2], found[1::2]):
        assert receipts == [b"1", b"1"] or (receipts == [None, None] and transfer not in before)
        if receipts[0]:
            balances[transfer.source] -= transfer.amount
            balances[transfer.target] += transfer.amount
    assert list(balances.values()) == list(map(int, client.call("MGET", *load.accounts)))


def test_a_backup_larger_than_any_transaction_has_the_data_as_of_its_start(make_cluster, path,
                                                                           stopped_at):
    source = make_cluster(1)
    values = fill(source, 1, 16 * MIB, "largest:") | fill(source, 48, MIB)
    client = source.connect()
    entries = [[b"%d-0" % i, [b"n", b"%d" % i * 40000]] for i in range(1, 31)]
    for entry_id, fields in entries:
        client.call("XADD", "stream", entry_id, *fields)

    process, proxy = stopped_at("READ", 2, source["n1"], "backup", path)
    checkpoints = source["n1"].number("checkpoints")
    client.call("FLUSHALL")
    fill(source, 20, MIB + 1)
    wait_until(lambda: source["n1"].number("checkpoints") > checkpoints, "a checkpoint")
    proxy.resume()
    assert process.wait(4 * DEADLINE) == 0 and path.stat().st_size > 65 * MIB

    target = make_cluster(2)
    succeed("restore", path, target)
    client = target.connect()
    assert client.call("XRANGE", "stream", "-", "+") == entries
    client.call("DEL", "stream")
    assert holds(target, values)


def test_sinks_go_on_from_their_positions_with_the_same_keys(make_cluster, path, receiver):
    def make(nodes, **sinks):
        cluster = make_cluster(nodes, start=False)
        for name, stream in sinks.items():
            cluster.configure(f"sink {name}", {"stream": stream, "max-backoff": "50ms",
                                               "url": f"{receiver.url}/{name}"})
        cluster.start()
        return cluster

    def posts(name):
        return {request.key: int(request.fields[1]) for request in list(receiver.requests)
                if request.path.endswith(name) and request.status == 200}

    source = make(2, mail="out", gone="deleted", lost="other")
    client = source.connect()
    for n in 1, 2:
        client.call("XADD", "out", n, "n", n)
    home = source[client.call("LOCATE", "out").decode()]
    wait_until(lambda: home.number("sink_mail_delivered") == 2, "two posts")
    receiver.status = 503
    for n in 3, 4, 5:
        client.call("XADD", "out", "MAXLEN", 2, n, "n", n)
    client.call("XADD", "deleted", 1, "n", 10)
    client.call("SET", "deleted", "a string now")
    client.call("XADD", "other", 1, "n", 20)
    succeed("backup", path, source)

    client.call("FLUSHALL")
    assert "has entries to deliver" in fail("restore", path, source)
    client.call("XADD", "out", 6, "n", 6)
    receiver.requests.clear()
    receiver.status = 200
    wait_until(lambda: len(posts("mail")) == 4 and posts("gone"), "the source's posts")
    source.kill()
    first_mail, first_gone = posts("mail"), posts("gone")

    receiver.status = 503
    target = make(3, mail="out", gone="deleted", new="out")
    result = troth("restore", path, "--port", target["n1"].port)
    assert result.returncode == 0
    assert 'no sink "lost" for the stream "other"' in result.stderr and "1 to" in result.stderr
    target.kill()
    target.start()
    receiver.requests.clear()
    receiver.status = 200
    client = target.connect()
    client.call("XADD", "out", 6, "n", 60)
    wait_until(lambda: 60 in posts("mail").values() and 60 in posts("new").values()
               and posts("gone"), "the target's posts")

    assert list(posts("mail").values()) == [3, 4, 5, 60]
    assert [key in first_mail for key in posts("mail")] == [True, True, True, False]
    assert posts("gone") == first_gone
    assert list(posts("new").values()) == [4, 5, 60]
    assert client.call("GET", "deleted") == b"a string now" and client.call("XLEN", "out") == 3


def test_a_bad_file_or_a_cluster_with_data_is_refused_before_any_write(make_cluster, path):
    cluster = make_cluster(2)
    values = fill(cluster, 4, 200_000)
    succeed("backup", path, cluster)
    assert "the cluster is not empty: it has 4 keys" in fail("restore", path, cluster)
    assert holds(cluster, values)

    client = cluster.connect()
    later = [["ONCE", "later"], ["INCR", "n"]]
    client.multi(*later)
    client.call("FLUSHALL")
    good = path.read_bytes()
    bad = path.with_name("bad.bak")
    for content, cause in [
        (good[:-1], "is truncated"),
        (good[:len(good) // 2], "is truncated"),
        (good[:-100] + bytes([good[-100] ^ 1]) + good[-99:], "fails its checksum"),
        (good + good, "is damaged"),
        (good[:8] + b"\2" + good[9:], "has format version 2; this troth reads 1"),
        (cluster.config.read_bytes(), "is not a troth backup"),
        (b"", "is empty"),
    ]:
        bad.write_bytes(content)
        assert cause in fail("restore", bad, cluster)
        assert cause in troth("restore", "--verify", bad).stderr
    assert "No such file" in fail("restore", path.with_name("absent"), cluster)
    assert "Is a directory" in fail("restore", path.parent, cluster)
    assert client.call("DBSIZE") == 0
    assert troth("restore", "--verify", path).stdout.startswith(f"Verified {path}: 4 keys, ")

    # A token from after the backup would claim that a transaction had run, though it is undone.
    succeed("restore", path, cluster)
    assert holds(cluster, values)
    assert client.multi(*later) == ["OK", 1] and client.call("GET", "n") == b"1"


def test_a_failed_backup_leaves_no_partial_file_and_no_snapshot(cluster, path, stopped_at):
    fill(cluster, 12, 300_000)
    path.write_text("the last one")
    assert "exists; --force" in fail("backup", path, cluster)
    assert "is not a plain file" in fail("backup", path.parent, cluster, "--force")
    assert "No such file" in fail("backup", path.with_name("absent") / "copy", cluster)
    full = subprocess.run(["prlimit", "--fsize=100000", program("troth"), "backup", path, "--force",
                           f"--port={cluster['n1'].port}"], capture_output=True, text=True)
    assert full.returncode == 1 and "File too large" in full.stderr

    process, proxy = stopped_at("READ", 2, cluster["n1"], "backup", path, "--force")
    assert cluster["n3"].number("snapshots") == 1
    process.terminate()
    assert process.wait(DEADLINE) == -signal.SIGTERM
    proxy.resume()
    wait_no_snapshots(cluster)

    process, proxy = stopped_at("READ", 2, cluster["n1"], "backup", path, "--force")
    cluster["n3"].kill()
    proxy.resume()
    assert "NODEDOWN n3 is down" in process.communicate(timeout=DEADLINE)[1]
    assert process.returncode == 1
    wait_no_snapshots(cluster)
    assert "NODEDOWN n3 is down" in fail("backup", path, cluster, "--force")
    assert os.listdir(path.parent) == [path.name] and path.read_text() == "the last one"

    cluster.start("n3")
    assert "12 keys" in succeed("backup", path, cluster, "--force")


def test_an_interrupted_restore_leaves_the_cluster_loading_until_it_is_run_again(
        make_cluster, path, stopped_at):
    cluster = make_cluster(2, settings={"checkpoint-every": "64KiB"})
    values = fill(cluster, 12, 300_000)
    succeed("backup", path, cluster)
    cluster.connect().call("FLUSHALL")

    process, proxy = stopped_at("ADD", 4, cluster["n1"], "restore", path)
    cluster["n2"].kill()
    proxy.resume()
    assert "The restore is unfinished" in process.communicate(timeout=DEADLINE)[1]
    assert process.returncode == 1
    cluster.kill()
    cluster.start()

    client = cluster.connect()
    for command in ["GET", "bulk:0"], ["SET", "k", 1], ["DBSIZE"], ["FLUSHALL"]:
        assert client.attempt(*command).word == "LOADING"
    assert "LOADING" in fail("backup", path.with_name("half.bak"), cluster)
    status = troth("status", "--port", cluster["n1"].port)
    assert status.returncode == 1 and "restore has begun" in status.stdout

    overtaken, proxy = stopped_at("ADD", 2, cluster["n1"], "restore", path)
    succeed("restore", path, cluster)
    proxy.resume()
    assert "another restore has taken" in overtaken.communicate(timeout=DEADLINE)[1]
    assert holds(cluster, values)


def test_a_restore_that_times_out_at_its_start_says_that_it_may_yet_begin(make_cluster, path):
    cluster = make_cluster(1)
    succeed("backup", path, cluster)
    client = cluster.connect()
    client.call("BEGIN")
    client.call("GET", "k")
    assert "may yet begin" in fail("restore", path, cluster, "--timeout", 1)
    client.call("COMMIT")
    succeed("restore", path, cluster)
    assert client.call("DBSIZE") == 0


def test_progress_shows_only_on_a_terminal_and_a_dash_is_a_pipe(make_cluster, path):
    cluster = make_cluster(1)
    values = fill(cluster, 3, 10)
    port = f"--port={cluster['n1'].port}"
    piped = troth("backup", "-", port, text=False)
    assert piped.stderr.startswith(b"Wrote standard output: 3 keys") and b"\r" not in piped.stderr
    assert troth("restore", "--verify", "-", input=piped.stdout, text=False).returncode == 0
    assert b"read twice" in troth("restore", "-", port, input=piped.stdout, text=False).stderr

    screen, terminal = pty.openpty()
    assert troth("backup", "-", port, stdout=terminal).returncode == 2
    assert troth("backup", path, port, stderr=terminal).returncode == 0
    cluster.connect().call("FLUSHALL")
    with path.open() as file:
        assert troth("restore", "-", port, stdin=file, stderr=terminal).returncode == 0
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as output:
        while piece := output.read(4096):
            shown += piece
    assert all(label + b" [" + b"#" * 30 + b"] 100%" in shown
               for label in (b"Backing up", b"Checking", b"Restoring"))
    assert holds(cluster, values)


def test_both_commands_speak_tls(make_cluster, path, tmp_path_factory):
    authority = Authority(tmp_path_factory.mktemp("tls"))
    cluster = make_cluster(1, settings=authority.issue("node").settings, start=False)
    cluster.tls = authority.context(None)
    cluster.start()
    values = fill(cluster, 2, MIB)
    succeed("backup", path, cluster, "--cacert", authority.cert)
    cluster.connect().call("FLUSHALL")
    assert troth("restore", path, "--config", cluster.config).returncode == 0
    assert holds(cluster, values)


def test_the_commands_refuse_misuse_and_a_silent_client_loses_its_snapshot(make_cluster):
    cluster = make_cluster(1, settings={"idle-timeout": "200ms"})
    client = cluster.connect()
    assert "format version 1, not \"2\"" in str(client.attempt("BACKUP", "BEGIN", 2))
    assert "must come first" in str(client.attempt("BACKUP", "READ", 100))
    assert "must come first" in str(client.attempt("IMPORT", "END"))
    client.call("BACKUP", "BEGIN", 1)
    assert client.attempt("BACKUP", "READ", MIB).word == "LIMIT"
    wait_no_snapshots(cluster)
    assert "idle-timeout" in str(client.attempt("BACKUP", "READ", 100))

    client.call("IMPORT", "BEGIN", 1)
    assert "malformed" in str(client.attempt("IMPORT", "ADD", b"\1\0\0\0x"))
    assert isinstance(client.attempt("IMPORT", "END"), ReplyError)
    client.call("IMPORT", "BEGIN", 1)
    assert "lacks its end" in str(client.attempt("IMPORT", "END"))


def test_a_node_keeps_at_most_four_snapshots(make_cluster):
    cluster = make_cluster(1)
    clients = [cluster.connect() for _ in range(5)]
    assert [client.call("BACKUP", "BEGIN", 1) for client in clients[:4]] == ["OK"] * 4
    assert clients[4].attempt("BACKUP", "BEGIN", 1).word == "LIMIT"
    clients[0].call("RESET")
    assert clients[4].call("BACKUP", "BEGIN", 1) == "OK"
