"""Branches in real PostgreSQL and MariaDB servers. The tests share the servers.

Run as a program, this adds an archive with unfinished branches to released/, made by the programs
in TROTH_BUILD.
"""

import itertools
import json
import random
import shutil
import subprocess
import sys
import tarfile
from contextlib import ExitStack, closing
from pathlib import Path

import psycopg2
import pytest

from harness import DEADLINE, Cluster, ReplyError, program, wait_until
from harness.branches import BranchTransfers, configure, prepared_branches
from harness.databases import MariaDB, PgBouncer, PostgreSQL, Standby, query_and_close
from harness.web import metrics
from helpers import troth
from test_released import ARCHIVES, anonymous

pytestmark = pytest.mark.xdist_group("databases")

EXAMPLE = Path(__file__).parents[2] / "examples" / "databases.py"
DATABASE_SETTINGS = {"timeout": "30s", "sweep-every": "50ms"}
BOTH_KINDS = pytest.mark.parametrize("name", ["checking", "shop"])


@pytest.fixture(scope="module")
def shared_servers():
    with ExitStack() as stack:
        first = stack.enter_context(PostgreSQL("checking", "other"))
        second = stack.enter_context(PostgreSQL("savings"))
        third = stack.enter_context(MariaDB("shop"))
        servers = {"checking": first, "savings": second, "shop": third}
        for name, server in servers.items():
            server.query(name, "CREATE TABLE note (text varchar(64))")
        yield servers


@pytest.fixture
def servers(shared_servers):
    for name, server in shared_servers.items():
        server.start()
        server.query(name, "DELETE FROM note")
    return shared_servers


@pytest.fixture
def make_bank(make_cluster, servers):
    """A cluster with the three databases. No log of it may hold their password."""
    clusters = []

    def make(nodes=3, *, start=True, settings=None, directory=None, **keys):
        cluster = make_cluster(nodes, start=False, settings=settings, directory=directory)
        configure(cluster, servers, **(DATABASE_SETTINGS | keys))
        clusters.append(cluster)
        if start:
            cluster.start()
        return cluster

    yield make
    assert not any("hunter2" in node.log() for cluster in clusters for node in cluster)


def insert(text):
    return f"INSERT INTO note VALUES ('{text}')"


def notes(servers, name):
    return sorted(text for text, in servers[name].query(name, "SELECT text FROM note"))


def begin(connection, name):
    connection.call("BEGIN")
    return connection.call("ENLIST", name).decode()


def refusal(connection, *command):
    reply = connection.attempt(*command)
    assert isinstance(reply, ReplyError), reply
    return str(reply)


def status(cluster, *flags):
    return subprocess.run([program("troth"), "status", "--config", cluster.config, *flags],
                          capture_output=True, text=True, timeout=DEADLINE).stdout


def database_status(cluster, name, node=0):
    return json.loads(status(cluster, "--json"))["nodes"][node]["database"][name]


def wait_cleared(servers):
    wait_until(lambda: not prepared_branches(servers), "no branch to be left")


def wait_for_the_resolver(cluster, servers, name):
    """Prepares a branch after its rollback, and waits until the periodic check removes it."""
    connection = cluster.connect()
    branch = begin(connection, name)
    connection.call("ROLLBACK")
    connection.call("PING")
    servers[name].prepare(name, branch, insert("late"))
    wait_until(lambda: branch not in servers[name].prepared(), "the sweep")


def test_the_example_moves_money_or_leaves_it(make_bank, servers):
    cluster = make_bank()

    def example(*arguments):
        return subprocess.run([sys.executable, EXAMPLE, cluster.config, *arguments],
                              capture_output=True, text=True, timeout=DEADLINE)

    assert example("10", "--set-up").stdout == "checking 70\nsavings 110\nshop 110\nwallet 10\n"
    overdrawn = example("-111")  # "checking" is prepared before "savings" refuses
    assert overdrawn.returncode == 1 and "violates check constraint" in overdrawn.stderr
    assert example("1").stdout == "checking 67\nsavings 111\nshop 111\nwallet 11\n"
    assert not prepared_branches(servers)


def test_a_transaction_needs_no_key_and_no_write(make_bank, servers):
    cluster = make_bank(settings={"failure-timeout": "2s"})
    connection = cluster.connect("n2")
    for text, commands in [("a", []), ("b", [("GET", "k")]), ("c", [("SET", "k", 1)])]:
        for name, server in servers.items():
            branch = begin(connection, name)
            assert connection.call("ENLIST", name.upper()).decode() == branch
            server.prepare(name, branch, insert(text))
            for command in commands:
                connection.call(*command)
            assert connection.call("COMMIT") == "OK"
            assert notes(servers, name)[-1] == text
    wait_until(lambda: not any(node.number("commit_set") for node in cluster), "empty Commit sets")


@pytest.mark.parametrize("scheduler", ["timestamp", "multiversion"])
def test_a_branch_does_not_mix_with_timestamp_ordering(make_bank, scheduler):
    cluster = make_bank(1, start=False)
    cluster.configure("keyspace s", {"prefix": "s:", "scheduler": scheduler})
    cluster.start()
    connection = cluster.connect()
    for first, second in itertools.permutations([("ENLIST", "checking"), ("SET", "s:k", 1)]):
        connection.call("BEGIN")
        connection.call(*first)
        assert connection.attempt(*second).word == "RULE"
        assert connection.call("ROLLBACK") == "OK"


def test_a_branch_and_a_stream_entry_commit_or_abort_together(make_bank, servers):
    write = "XADD s:k * n 1"
    cluster = make_bank(2)
    connection = cluster.connect("n1")
    begin(connection, "checking")
    connection.call(*write.split())
    assert refusal(connection, "COMMIT").startswith("UNPREPARED")
    assert connection.call("EXISTS", "s:k") == 0

    for text, command in ("a", write), ("b", "EXISTS s:k"):
        connection.call("BEGIN")
        assert connection.call(*command.split())
        branch = connection.call("ENLIST", "checking").decode()
        servers["checking"].prepare("checking", branch, insert(text))
        assert connection.call("COMMIT") == "OK"
    assert notes(servers, "checking") == ["a", "b"]


@BOTH_KINDS
def test_a_branch_that_only_reads_commits(make_bank, servers, name):
    connection = make_bank(1).connect()
    servers[name].prepare(name, begin(connection, name), "SELECT * FROM note")
    assert connection.call("COMMIT") == "OK"
    assert not prepared_branches(servers)


def test_a_used_token_stops_a_second_try(make_bank, servers):
    connection = make_bank().connect()
    connection.call("BEGIN")
    connection.call("ONCE", "token")
    servers["shop"].prepare("shop", connection.call("ENLIST", "shop").decode(), insert("once"))
    connection.call("COMMIT")
    connection.call("BEGIN")
    assert refusal(connection, "ONCE", "token").startswith("DUPLICATE")
    assert refusal(connection, "ENLIST", "shop").startswith("DUPLICATE")
    assert notes(servers, "shop") == ["once"]


def test_a_misplaced_enlist_is_refused_and_fails_the_commit(make_bank):
    connection = make_bank(1).connect()
    assert "only inside BEGIN" in refusal(connection, "ENLIST", "shop")
    for opening, name, why in [([], "sho", 'is named "sho"'), (["READONLY"], "shop", "READONLY")]:
        connection.call("BEGIN", *opening)
        assert why in refusal(connection, "ENLIST", name)
        assert why in refusal(connection, "COMMIT")


def test_no_partial_rollback_goes_back_past_an_enlist(make_bank):
    cluster = make_bank(1, start=False)
    cluster.configure("keyspace tree", {"prefix": "t:", "scheduler": "graph"})
    cluster.start()
    clients = [cluster.connect() for _ in range(2)]
    for client, own in zip(clients, "ab"):
        for command in ["BEGIN", "SAVEPOINT s", "GET t:r", f"SET t:r:{own} 1", "ENLIST shop"]:
            client.call(*command.split())
        assert refusal(client, "ROLLBACK", "TO", "s").startswith("RULE")
    for client, other in zip(clients, "ba"):
        client.send("GET", f"t:r:{other}")
    assert sorted(str(client.read())[:5] for client in clients) == ["None", "RETRY"]


@BOTH_KINDS
def test_a_branch_never_prepared_fails_the_whole_transaction(make_bank, servers, name):
    connection = make_bank().connect()
    branch = begin(connection, name)
    servers["savings"].prepare("savings", connection.call("ENLIST", "savings").decode(),
                               insert("lost"))
    connection.call("SET", "k", 1)
    assert refusal(connection, "COMMIT").startswith(
        f"UNPREPARED database {name} has no prepared branch {branch}")
    assert connection.call("GET", "k") is None
    wait_cleared(servers)
    assert notes(servers, "savings") == []


def test_a_prepare_that_silently_rolled_back_is_noticed(make_bank, servers):
    connection = make_bank(1).connect()
    branch = begin(connection, "checking")
    with closing(servers["checking"].connect("checking")) as database:
        cursor = database.cursor()
        cursor.execute("BEGIN")
        with pytest.raises(psycopg2.DataError):
            cursor.execute("SELECT 1 / 0")
        cursor.execute(f"PREPARE TRANSACTION '{branch}'")
    assert refusal(connection, "COMMIT").startswith("UNPREPARED")


def test_a_branch_that_troth_could_not_commit_is_refused_beforehand(make_bank, servers):
    server = servers["checking"]
    connection = make_bank(1).connect()
    branch = begin(connection, "checking")
    server.prepare("other", branch)
    assert "no prepared branch" in refusal(connection, "COMMIT")
    server.roll_back("other", branch)

    branch = begin(connection, "checking")
    with closing(server.administer("checking")) as other_user:
        other_user.cursor().execute(f"BEGIN; PREPARE TRANSACTION '{branch}'")
        assert "another user prepared it" in refusal(connection, "COMMIT")
        other_user.cursor().execute(f"ROLLBACK PREPARED '{branch}'")


@BOTH_KINDS
def test_a_late_branch_is_rolled_back_but_no_live_or_foreign_one(make_bank, servers, name):
    cluster, neighbour, server = make_bank(), make_bank(1), servers[name]
    mine, theirs = cluster.connect(), neighbour.connect()
    server.prepare(name, begin(mine, name), insert("live"))  # its transaction stays open
    server.prepare(name, begin(theirs, name), insert("neighbour"))
    server.prepare(name, "troth-of-another-kind", insert("foreign"))

    for _ in range(2):
        wait_for_the_resolver(cluster, servers, name)
    server.roll_back(name, "troth-of-another-kind")
    assert (mine.call("COMMIT"), theirs.call("COMMIT")) == ("OK", "OK")
    assert notes(servers, name) == ["live", "neighbour"]


def test_a_closed_connection_rolls_its_branches_back(make_bank, servers):
    connection = make_bank(1, **{"sweep-every": "1h"}).connect()
    servers["shop"].prepare("shop", begin(connection, "shop"), insert("dropped"))
    connection.close()
    wait_cleared(servers)
    assert notes(servers, "shop") == []


def hold_a_committed_branch(cluster, servers, owner):
    """Returns the MariaDB connection that keeps it from being finished."""
    connection = cluster.connect(owner)
    database = servers["shop"].connect("shop")

    def commit():
        branch = begin(connection, "shop")
        for statement in servers["shop"].as_branch(branch, insert("held")):
            database.cursor().execute(statement)
        if connection.attempt("COMMIT") == "OK":
            return True
        database.cursor().execute(f"XA ROLLBACK '{branch}'")  # it timed out before the decision

    wait_until(commit, "a commit")
    return database


def test_a_mariadb_branch_waits_for_its_connection_to_close(make_bank, servers):
    cluster = make_bank(1, timeout="500ms")
    with closing(hold_a_committed_branch(cluster, servers, "n1")):
        wait_until(lambda: "connection that prepared it is still open" in cluster["n1"].log(),
                   "the complaint")
        assert database_status(cluster, "shop")["to_commit"] == 1
        assert "still open" in status(cluster)
        assert "Unfinished branches of committed transactions: 1" in status(cluster)
        assert notes(servers, "shop") == []
    wait_until(lambda: notes(servers, "shop") == ["held"], "the commit")
    wait_until(lambda: not database_status(cluster, "shop")["trouble"], "the complaint to go")


def test_a_commit_survives_checkpoints_an_outage_and_the_death_of_its_owner(make_bank, servers):
    cluster = make_bank(timeout="500ms",
                        settings={"checkpoint-every": "4KiB", "failure-timeout": "2s"})
    with closing(hold_a_committed_branch(cluster, servers, "n2")):
        connection, key = cluster.connect("n3"), cluster.key_on("n3")
        wait_until(lambda: connection.call("SET", key, "x" * 4096)
                   and cluster["n3"].number("checkpoints") >= 2, "checkpoints")
        cluster.kill()
        servers["shop"].kill()

    head, *databases = cluster.config.read_text().split("[database ")
    cluster.config.write_text("[database ".join([head, *reversed(databases)]))
    cluster.start("n3")
    assert cluster["n3"].number("unfinished_branches") == 1
    servers["shop"].start()
    wait_until(lambda: notes(servers, "shop") == ["held"], "the commit")
    wait_until(lambda: cluster["n3"].number("unfinished_branches") == 0, "the entry to be done")


@BOTH_KINDS
def test_a_database_that_is_down_at_start_up_holds_up_nothing_else(make_bank, servers, name):
    cluster = make_bank(1)
    connection = cluster.connect()
    servers[name].prepare(name, begin(connection, name), insert("orphan"))
    cluster.kill()
    servers[name].kill()
    cluster.start()

    connection = cluster.connect()
    begin(connection, name)
    assert refusal(connection, "COMMIT").startswith(f"NODEDOWN database {name} cannot be used: ")
    assert database_status(cluster, name)["state"] == "down"
    servers["savings"].prepare("savings", begin(connection, "savings"), insert("fine"))
    assert connection.call("COMMIT") == "OK"

    servers[name].start()
    wait_cleared(servers)
    assert notes(servers, name) == []
    assert f"database {name} is back" in cluster["n1"].log()


def test_hung_databases_hold_up_neither_another_nor_a_stop(make_bank, servers):
    cluster = make_bank(1, start=False, timeout="200ms")
    cluster.configure("database savings", {"timeout": "30s"})
    cluster.start()
    connection = cluster.connect()
    with ExitStack() as stack:
        for name in "checking", "shop":
            wait_until(lambda: database_status(cluster, name)["state"] == "up", "a connection")
            servers[name].pause()
            stack.callback(servers[name].resume)
            begin(connection, name)
            assert f"NODEDOWN database {name} did not answer" in refusal(connection, "COMMIT")
        servers["savings"].prepare("savings", begin(connection, "savings"), insert("fine"))
        assert connection.call("COMMIT") == "OK"
        assert cluster["n1"].terminate() == 0


def test_prepared_transactions_that_are_turned_off_are_named(make_bank, servers):
    with closing(servers["savings"].administer()) as administrator:
        administrator.cursor().execute("CHECKPOINT")  # so that recovery prepares nothing
    servers["savings"].kill()
    servers["savings"].start("--max-prepared-transactions=0")
    try:
        cluster = make_bank(1)
        connection = cluster.connect()
        begin(connection, "savings")
        for text in refusal(connection, "COMMIT"), cluster["n1"].log(), status(cluster):
            assert "max_prepared_transactions is 0" in text
    finally:
        servers["savings"].kill()


@BOTH_KINDS
def test_a_wrong_password_is_reported_but_never_shown(make_bank, servers, name):
    cluster = make_bank(1, start=False)
    url = servers[name].url(name)
    (cluster.directory / "secret").write_text("hunter2, but wrong\n")
    cluster.configure(f"database {name}", {
        "url": f"{servers[name].scheme}://app@{url.partition('@')[2]}", "password-file": "secret"})
    cluster.start()
    connection = cluster.connect()
    begin(connection, name)
    for text in refusal(connection, "COMMIT"), status(cluster), status(cluster, "--json"):
        assert "using password: YES" in text or "password authentication failed" in text
        assert "hunter2" not in text


def test_mariadb_needs_no_process_privilege_and_honours_ssl_ca(make_bank, servers):
    server = servers["shop"]
    with closing(server.administer()) as administrator:
        administrator.cursor().execute("CREATE USER modest")
        administrator.cursor().execute("GRANT SELECT ON shop.* TO modest")
    cluster = make_bank(1, start=False)
    url = f"mariadb://modest@127.0.0.1:{server.port}/shop"
    cluster.configure("database shop", {"url": url})
    cluster.configure("database sealed", {"url": f"{url}?ssl-ca={cluster.directory}/ca.pem"})
    cluster.start()
    connection = cluster.connect()
    branch = begin(connection, "shop")
    with closing(server.connect("shop")) as database:
        for statement in ["SET pseudo_slave_mode = 1", *server.as_branch(branch, insert("a"))]:
            database.cursor().execute(statement)
        assert connection.call("COMMIT") == "OK"
        assert notes(servers, "shop") == ["a"]

    begin(connection, "sealed")
    assert "SSL" in refusal(connection, "COMMIT")


def test_totals_agree_after_random_kills(make_bank, servers):
    cluster = make_bank(settings={"checkpoint-every": "16KiB"})
    draw = random.Random(1)
    victims = ["node", "node", "coordinator", "coordinator's node", *servers]
    draw.shuffle(victims)
    with BranchTransfers(cluster, servers, clients=4) as load:
        for victim in victims:
            load.wait_for_commits(draw.randint(3, 8))
            if victim in servers:
                servers[victim].kill()
                servers[victim].start()
            elif victim == "coordinator":
                cluster.coordinator_process().kill()
            else:
                (draw.choice(cluster.nodes) if victim == "node" else cluster.coordinator()).kill()
            cluster.start()
        load.wait_for_commits(3)
    load.audit()


def test_the_last_node_clears_every_branch(make_bank, servers):
    cluster = make_bank(settings={"failure-timeout": "2s"})
    coordinator_node = cluster.coordinator()
    owner = next(node for node in cluster if node is not coordinator_node)
    with BranchTransfers(cluster, servers, clients=4, owners=[owner]) as load:
        load.wait_for_commits(5)
        servers["shop"].prepare("shop", begin(cluster.connect(owner.name), "shop"), insert("open"))
        owner.kill()
        coordinator_node.kill()
    wait_cleared(servers)
    cluster.start()
    load.audit()
    assert notes(servers, "shop") == []


# Standbys and poolers


def administer(server, *statements):
    return query_and_close(server.administer(), statements)


@pytest.fixture
def standby(servers):
    """A synchronous standby of the server that has "savings"."""
    primary = servers["savings"]
    with Standby(primary) as standby:
        primary.kill()
        primary.start("--synchronous-standby-names=*")
        try:
            wait_until(lambda: administer(primary, "SELECT sync_state FROM pg_stat_replication")
                       == [("sync",)], "the standby to connect")
            yield standby
        finally:
            primary.kill()


def start_on(make_cluster, url, nodes=1):
    cluster = make_cluster(nodes, start=False)
    cluster.configure("database savings", {"url": url, **DATABASE_SETTINGS})
    cluster.start()
    return cluster


def send_commit_and_delay_its_decision(cluster, connection):
    """Returns once n1 has confirmed the branch. The decision waits for the node that it returns."""
    late = next(node for node in cluster.nodes[1:] if node is not cluster.coordinator())
    late.pause()
    connection.send("COMMIT")
    wait_until(lambda: cluster["n1"].number("ok_set"), "the OK")
    return late


def assert_committed_on(server, cluster, connection):
    assert connection.read() == "OK"
    wait_until(lambda: not server.prepared(), "the branch to be finished")
    assert server.query("savings", "SELECT text FROM note") == [("kept",)]
    wait_until(lambda: not database_status(cluster, "savings")["to_commit"], "the verdict")
    assert not any("is lost" in node.log() for node in cluster)


@pytest.mark.parametrize("cause", ["statement_timeout=2s", "synchronous_commit=local", "restart"])
def test_a_commit_that_a_promotion_takes_back_is_made_again(make_cluster, servers, standby, cause):
    primary = servers["savings"]
    url = (f"{primary.url('savings')}?host=127.0.0.1,127.0.0.1&port={primary.port},{standby.port}"
           "&target_session_attrs=read-write")
    cluster = start_on(make_cluster, url if cause == "restart" else f"{url}&options=-c%20{cause}")
    connection = cluster.connect()
    primary.prepare("savings", begin(connection, "savings"), insert("kept"))
    standby.kill()

    def waits_for_standby():
        return administer(primary, "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep'")

    connection.send("COMMIT")
    if cause == "restart":
        wait_until(waits_for_standby, "COMMIT PREPARED")
        primary.kill()
        primary.start("--synchronous-standby-names=*")
    wait_until(lambda: not primary.prepared(), "the commit on the primary alone")
    wait_until(lambda: waits_for_standby() or not cluster["n1"].number("unfinished_branches"),
               "troth to see that the branch is gone")
    primary.kill()
    standby.start()
    standby.promote()

    assert_committed_on(standby, cluster, connection)


def test_a_pooler_that_reaches_the_standby_early_loses_no_commit(make_cluster, servers, standby):
    primary = servers["savings"]
    with closing(PgBouncer(primary)) as pooler:
        cluster = start_on(make_cluster, pooler.url("savings"), nodes=3)
        connection = cluster.connect("n1")
        primary.prepare("savings", begin(connection, "savings"), insert("kept"))
        late = send_commit_and_delay_its_decision(cluster, connection)
        pooler.point_at(standby)
        late.resume()
        wait_until(lambda: not cluster["n1"].number("ok_set"), "the decision")
        wait_until(lambda: "is a standby" in database_status(cluster, "savings")["trouble"]
                   or not cluster["n1"].number("unfinished_branches"), "the standby's answer")
        primary.kill()
        standby.promote()

        try:
            assert_committed_on(standby, cluster, connection)
        finally:
            primary.start()
            for branch in primary.prepared():
                primary.roll_back("savings", branch)


def test_a_url_with_several_hosts_finds_the_primary(make_cluster, servers, standby):
    primary = servers["savings"]
    cluster = start_on(make_cluster,
                       primary.url("savings").replace("@", f"@127.0.0.1:{standby.port},"))
    connection = cluster.connect()
    primary.prepare("savings", begin(connection, "savings"), insert("kept"))
    connection.send("COMMIT")
    assert_committed_on(primary, cluster, connection)


def test_a_mariadb_that_becomes_a_replica_is_not_believed(make_bank, servers):
    cluster = make_bank(1)
    connection = cluster.connect()
    wait_until(lambda: database_status(cluster, "shop")["state"] == "up", "a connection")
    administer(servers["shop"], "SET GLOBAL read_only = ON")
    try:
        begin(connection, "shop")
        assert "NODEDOWN database shop cannot be used: the server is a standby" in refusal(
            connection, "COMMIT")
    finally:
        administer(servers["shop"], "SET GLOBAL read_only = OFF")


def test_an_old_mariadb_is_refused_by_name(make_bank, servers):
    servers["shop"].kill()
    servers["shop"].start("--version=10.5.1-MariaDB")
    try:
        cluster = make_bank(1)
        connection = cluster.connect()
        begin(connection, "shop")
        for text in refusal(connection, "COMMIT"), cluster["n1"].log(), status(cluster):
            assert '"10.5.1-MariaDB"' in text and "needs MariaDB 10.5.2 or later" in text
    finally:
        servers["shop"].kill()


# Others who touch troth's branches


@BOTH_KINDS
def test_a_copy_of_the_cluster_and_its_original_leave_each_other_alone(make_bank, servers, name):
    original, copy = make_bank(2), make_bank(2, start=False)
    assert [node.terminate() for node in original] == [0, 0]
    for folder in "n1", "n2", "arbiter":
        shutil.copytree(original.directory / folder, copy.directory / folder, dirs_exist_ok=True)
    original.start()
    copy.start()

    # The two transactions have the same number.
    connection, rehearsal = original.connect("n1"), copy.connect("n1")
    branch = begin(connection, name)
    servers[name].prepare(name, branch, insert("original"))
    begin(rehearsal, name)
    copy["n1"].kill()
    copy.start()
    for _ in range(2):
        wait_for_the_resolver(copy, servers, name)
    assert connection.call("COMMIT") == "OK"
    assert notes(servers, name) == ["original"]
    assert f"such as {branch}, that this cluster has no record of" in copy["n1"].log()


def test_a_committed_branch_that_someone_rolled_back_raises_an_alarm(make_bank, servers):
    cluster = make_bank()
    connection = cluster.connect("n1")
    branch = begin(connection, "checking")
    servers["checking"].prepare("checking", branch, insert("lost"))
    late = send_commit_and_delay_its_decision(cluster, connection)
    servers["checking"].roll_back("checking", branch)
    late.resume()

    assert connection.read() == "OK"
    alarm = f"branch {branch} is lost"
    assert any(alarm in node.log() for node in cluster)
    assert alarm in status(cluster)
    assert any(metrics(node)['troth_database_branches_lost_total{database="checking"}']
               for node in cluster)


# What earlier releases left behind


@pytest.mark.parametrize("archive", sorted(ARCHIVES.glob("*-branches.tar.xz")),
                         ids=lambda path: path.name)
def test_the_branches_that_a_release_left_prepared_are_finished(make_bank, servers, tmp_path,
                                                                archive):
    shutil.unpack_archive(archive, tmp_path)
    for text, branch in json.loads((tmp_path / "branches.json").read_text()).items():
        servers["shop"].prepare("shop", branch, insert(text))

    make_bank(2, directory=tmp_path)

    wait_cleared(servers)
    assert notes(servers, "shop") == ["committed"]


def add_archive():
    """A cluster that was killed with one branch to commit, and one of an open transaction."""
    with MariaDB("shop") as server, Cluster(2, settings={"failure-timeout": "20s"}) as cluster:
        server.query("shop", "CREATE TABLE note (text varchar(64))")
        configure(cluster, {"shop": server})
        cluster.start()
        with closing(hold_a_committed_branch(cluster, {"shop": server}, "n1")):
            committed, = server.prepared()
            branches = {"committed": committed, "open": begin(cluster.connect("n2"), "shop")}
            cluster.kill()
        (cluster.directory / "branches.json").write_text(json.dumps(branches))
        version = troth("--version").stdout.split()[1]
        with tarfile.open(ARCHIVES / f"{version}-branches.tar.xz", "x:xz") as archive:
            for name in "n1", "n2", "arbiter", "branches.json":
                archive.add(cluster.directory / name, name, filter=anonymous)


if __name__ == "__main__":
    add_archive()
