"""/metrics: its figures, and what Prometheus and promtool make of them."""

import json
import re
import subprocess
import urllib.parse
import urllib.request
from pathlib import Path

import pytest

from harness import DEADLINE, Process, wait_until
from harness.web import get, metrics

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples" / "prometheus"


def aborts(node):
    """The causes that have a count."""
    return {name.split('"')[1]: count for name, count in metrics(node).items()
            if name.startswith("troth_aborts_total") and count}


def wait_for_waiters(node, count):
    wait_until(lambda: metrics(node)["troth_lock_waiters"] == count, f"{count} lock waiters")


def promtool(*arguments, given=""):
    result = subprocess.run(["promtool", *arguments], input=given, capture_output=True, text=True,
                            cwd=EXAMPLES, timeout=DEADLINE)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.fixture
def degraded(make_cluster):
    """A node with a sink and a database, neither of which is there."""
    cluster = make_cluster(1, start=False)
    nowhere = f"127.0.0.1:{cluster.ports.spare()}"
    cluster.configure("sink mail", {"stream": "outbox", "url": f"http://{nowhere}/"})
    cluster.configure("database orders", {"url": f"postgresql://app@{nowhere}/orders"})
    cluster.start()
    return cluster["n1"]


def test_promtool_and_the_manual_agree_with_every_metric(degraded, make_cluster):
    texts = [get(node, "/metrics").text for node in (degraded, make_cluster(2, copies=2)["n1"])]
    assert [promtool("check", "metrics", given=text) for text in texts] == ["", ""]
    text = "".join(texts)
    manual = (ROOT / "docs" / "monitoring.md").read_text()
    served = set(re.findall(r"^# TYPE (\w+)", text, re.MULTILINE))
    rows = "".join(re.findall(r"^\|.*?\|", manual, re.MULTILINE))
    assert set(re.findall(r"`((?:troth|process)_\w+)", rows)) == served
    assert all(f"`{cause}`" in rows for cause in re.findall(r'cause="(\w+)"', text))
    assert set(re.findall(r"troth_\w+", (EXAMPLES / "alerts.yml").read_text())) <= served


def test_the_example_alerts_fire_when_they_should():
    promtool("test", "rules", ROOT / "tests" / "e2e" / "alerts_test.yml")


def test_a_failing_sink_and_database_show(degraded):
    with degraded.connect() as connection:
        connection.multi(*[["XADD", "outbox", "*", "n", n] for n in range(3)])
    wait_until(lambda: metrics(degraded)['troth_sink_failures_total{sink="mail"}'], "a failure")
    seen = metrics(degraded)
    assert seen['troth_sink_backlog_entries{sink="mail"}'] == 3
    assert seen['troth_database_up{database="orders"}'] == 0
    sink, database = json.loads(get(degraded, "/dashboard.json").text)["outside"]
    assert (sink["state"], sink["pending"], database["name"]) == ("failing", 3, "orders")


def test_every_node_reports_one_that_cannot_be_dialled(make_cluster):
    cluster = make_cluster(start=False, faults=True, settings={"failure-timeout": "500ms"})
    cluster.block_dials_to("n3")
    for node in cluster:
        node.launch()
    for node in cluster:
        node.wait_listening()

    def troubles(node):
        return {name for name, value in metrics(node).items()
                if value and name.startswith(("troth_peer_sick", "troth_peer_dial_failing"))}

    sick = 'troth_peer_sick{peer="n3",cause="cannot_be_dialled"}'
    failing = 'troth_peer_dial_failing{peer="n3"}'
    wait_until(lambda: [troubles(node) for node in cluster]
               == [{sick, failing}, {sick, failing}, {sick}], "all to name n3")
    cluster.heal()
    wait_until(lambda: not any(troubles(node) for node in cluster), "n3 to be well")


def test_the_owner_counts_commits_and_each_node_its_own_keys(make_cluster):
    cluster = make_cluster(2)
    owner, other = cluster
    keys = [cluster.key_on("n1"), *cluster.keys_on("n2", 2)]
    connection = cluster.connect("n1")
    for _ in range(5):
        connection.multi(*[["INCR", key] for key in keys])
    assert connection.call("MGET", *keys) == [b"5"] * 3

    seen = metrics(owner)
    assert seen['troth_commits_total{kind="write"}'] == 5
    assert seen['troth_commits_total{kind="read"}'] == 1
    assert seen['troth_commit_duration_seconds_bucket{kind="write",le="+Inf"}'] == 5
    assert 0 < seen['troth_commit_duration_seconds_sum{kind="write"}'] < DEADLINE
    assert seen["troth_log_flush_duration_seconds_count"] >= 5
    assert seen["troth_log_flush_duration_seconds_sum"] > 0
    assert seen["troth_keys"] == seen['troth_peer_reachable{peer="n2"}'] == 1
    assert seen["process_open_fds"] > 5 and seen["process_resident_memory_bytes"] > 2**20
    theirs = metrics(other)
    assert (theirs["troth_keys"], theirs['troth_commits_total{kind="write"}']) == (2, 0)
    assert seen["troth_coordinator"] + theirs["troth_coordinator"] == 1

    other.kill()
    cluster.wait_up()
    assert connection.attempt("GET", keys[1]).word == "NODEDOWN"
    assert aborts(owner) == {"node_down": 1}
    assert metrics(owner)['troth_peer_member{peer="n2"}'] == 0


def test_a_clients_own_aborts_are_told_apart(make_cluster):
    cluster = make_cluster(1)
    node, one, another = cluster["n1"], cluster.connect(), cluster.connect()
    one.multi(["ONCE", "token"], ["SET", "word", "text"])
    one.call("WATCH", "word")
    another.call("SET", "word", "other text")
    assert one.multi(["GET", "word"]) is None
    assert one.multi(["CHECK", "word", "MISSING"]).word == "CHECKFAILED"
    assert one.attempt("INCR", "word").word == "ERR"
    assert one.call("GET", "missing") is None
    for command in (["CHECK", "word", "MISSING"], ["ONCE", "token"], ["NONSENSE"],
                    ["SET", "k" * 5000, 1], ["SET", "word", 1]):
        one.call("BEGIN")
        one.attempt(*command)
        one.call("ROLLBACK")
    assert aborts(node) == {"watch": 1, "check_failed": 2, "command_error": 2, "duplicate": 1,
                            "limit": 1, "rollback": 1}
    assert node.number("aborts") == 8


def test_an_idle_transaction_is_a_timeout(make_cluster):
    cluster = make_cluster(1, settings={"idle-timeout": "10ms"})
    cluster.connect().call("BEGIN")
    assert wait_until(lambda: aborts(cluster["n1"]), "an abort") == {"timeout": 1}


@pytest.mark.parametrize("policy, cause", [("detect", "deadlock"), ("wound-wait", "wound"),
                                           ("wait-die", "wait_die"), ("no-wait", "no_wait")])
def test_each_deadlock_policy_has_its_cause(make_cluster, policy, cause):
    cluster = make_cluster(1, settings={"deadlock": policy})
    pair = cluster.connect(), cluster.connect()
    for connection, key in zip(pair, "ab"):
        connection.call("BEGIN")
        connection.call("INCR", key)
    for connection, key in zip(pair, "ba"):
        connection.send("INCR", key)
    losers = sum(connection.read() != 1 for connection in pair)
    assert losers and aborts(cluster["n1"]) == {cause: losers}
    assert metrics(cluster["n1"])["troth_lock_waiters"] == 0


def test_a_late_write_is_out_of_timestamp_order(make_cluster):
    cluster = make_cluster(1, start=False)
    cluster.configure("keyspace all", {"prefix": "k", "scheduler": "timestamp"})
    cluster.start()
    older = cluster.connect()
    older.call("BEGIN")
    cluster.connect().call("INCR", "k")
    assert older.attempt("INCR", "k").word == "RETRY"
    assert aborts(cluster["n1"]) == {"timestamp_order": 1}


def test_a_cascade_counts_although_its_client_never_sees_it(make_cluster):
    cluster = make_cluster(1)
    node, father, child = cluster["n1"], cluster.connect(), cluster.connect()
    father.call("BEGIN")
    father.call("INCR", "k")
    child.send("INCR", "k")
    wait_for_waiters(node, 1)
    father.call("UNLOCK", "k")
    wait_for_waiters(node, 0)
    father.call("ROLLBACK")

    assert child.read() == 1
    assert aborts(node) == {"rollback": 1, "cascade": 1}
    seen = metrics(node)
    assert seen["troth_reruns_total"] == seen["troth_lock_wait_duration_seconds_count"] == 1
    assert seen["troth_lock_wait_duration_seconds_sum"] > 0


def test_prometheus_scrapes_with_the_example_configuration(make_cluster, tmp_path):
    cluster = make_cluster(copies=3, password="sesame")
    for node in cluster:
        cluster.connect(node.name).call("MSET", "a", 1, "b", 2, "c", 3)
    example = (EXAMPLES / "prometheus.yml").read_text().replace("15s", "500ms")
    example = re.sub(r":760(\d)", lambda port: f":{cluster.nodes[int(port[1])].http_port}", example)
    (cluster.directory / "prometheus.yml").write_text(example)
    (cluster.directory / "alerts.yml").write_text((EXAMPLES / "alerts.yml").read_text())
    address = f"127.0.0.1:{cluster.ports.spare()}"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def query(expression):
        assert prometheus.status() is None, prometheus.output()
        url = f"http://{address}/api/v1/query?query={urllib.parse.quote(expression)}"
        try:
            with direct.open(url, timeout=DEADLINE) as response:
                return [float(row["value"][1]) for row in json.load(response)["data"]["result"]]
        except OSError:
            return []

    with Process(["prometheus", f"--config.file={cluster.directory}/prometheus.yml",
                  f"--storage.tsdb.path={tmp_path}", f"--web.listen-address={address}"],
                 tmp_path / "prometheus.log") as prometheus:
        wait_until(lambda: query('troth_commits_total{kind="write"}') == [1] * 3, "three scrapes")
        assert query("sum(troth_keys)") == [3] and query("sum(troth_coordinator)") == [1]
        (median,) = query("histogram_quantile(0.5, sum by (le) "
                          "(troth_commit_duration_seconds_bucket))")
        assert 0 < median <= 10

        wait_until(lambda: query("sum(troth_stored_keys)") == [9], "each key to count three times")
        for name in "n2", "n3":
            cluster[name].kill()
            cluster.wait_up()
        wait_until(lambda: query('count(ALERTS{alertname="TrothLastCopy"})') == [3]
                   and query('count(ALERTS{alertname="TrothCopiesMissing"})') == [1]
                   and query("sum(troth_keys)") == [3], "alerts to be pending, and n1 to lead all")
