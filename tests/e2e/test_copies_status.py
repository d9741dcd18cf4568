"""What operators see of copies: LOCATE, INFO, the metrics, the log, `troth status` and `bench`."""

import json
import re
import signal

import pytest

from harness import Process, program, wait_until
from harness.web import get, metrics
from helpers import MANY_KEYS, rebuild_slowly, store_many_keys, troth

KEYS = {1: "b", 2: "c", 3: "a"}  # one for each range of three


def status(cluster):
    result = troth("status", "--config", cluster.config, "--json")
    report = json.loads(result.stdout)
    assert (result.returncode == 0) == report["whole"]
    return report


def wait_for_text(cluster, *patterns):
    """Returns the result of a `troth status` that has a line for each pattern."""
    seen = []

    def matches():
        seen[:] = [troth("status", "--config", cluster.config)]
        return all(re.search(f"^{each}$", seen[0].stdout, re.MULTILINE) for each in patterns)

    try:
        wait_until(matches, f"troth status to say {patterns}")
    except TimeoutError as error:
        raise TimeoutError(f"{error}, but it says:\n{seen[0].stdout}") from None
    return seen[0]


def wait_whole(cluster):
    """And for every primary to be back on its preferred node."""
    def is_whole():
        report = status(cluster)
        return report["whole"] and [each["primary"] for each in report["ranges"]] == [
            node.name for node in cluster]

    wait_until(is_whole, "the cluster to be whole")


def causes(report):
    return [(each["node"], each["cause"], each.get("ranges")) for each in report["problems"]]


def kill(cluster, *names):
    for name in names:
        cluster[name].kill()
        cluster.wait_up()


def test_a_whole_cluster_counts_each_key_once_and_stores_it_three_times(make_cluster):
    cluster = make_cluster(copies=None)
    cluster.connect().call("MSET", KEYS[1], 1, "{b}x", 1, KEYS[2], 1)
    result = wait_for_text(cluster, r"n1 +1 +2,3 +3 +-", r"n2 +2 +1,3 +3 +-", r"n3 +3 +1,2 +3 +-")
    assert result.returncode == 0 and "MISSING" not in result.stdout
    assert result.stdout.endswith(
        "\nEvery key is served, with all its 3 copies in sync.\nThe cluster is whole.\n")

    report = status(cluster)
    assert (report["served"], report["copies"], report["problems"]) == (True, 3, [])
    assert [(node["keys"], node["primary_of"]) for node in report["nodes"]] == [
        (2, [1]), (1, [2]), (0, [3])]
    assert report["ranges"][0] == {
        "range": 1, "state": "whole", "served": True, "primary": "n1", "keys": 2, "missing": [],
        "homes": ["n1", "n2", "n3"], "in_sync": ["n1", "n2", "n3"], "catching_up": []}

    seen = metrics(cluster["n2"])
    assert (seen["troth_copies"], seen["troth_keys"], seen["troth_stored_keys"]) == (3, 1, 3)
    assert [name for name, value in seen.items() if value and "troth_range_role" in name] == [
        f'troth_range_role{{range="{number}",role="{role}"}}'
        for number, role in [(1, "copy"), (2, "primary"), (3, "copy")]]


def test_a_transaction_is_shown_once_however_many_primaries_forward_it(make_cluster):
    cluster = make_cluster(copies=3)
    cluster.coordinator_process().pause()
    cluster.connect("n1").send("MSET", KEYS[1], 1, KEYS[2], 1, KEYS[3], 1)
    cluster.connect("n1").send("MSET", "{c}x", 1, "{a}x", 1)
    wait_until(lambda: cluster["n1"].number("ok_set") == 2, "every copy to vote")
    for node in cluster:
        assert (node.number("graph"), node.number("in_doubt")) == (2, 2)
        feed = json.loads(get(node, "/dashboard.json").text)
        assert len(feed["in_doubt"]["rows"]) == len(feed["graph"]["vertices"]) == 2


def test_no_key_is_said_to_be_served_while_the_view_cannot_change(make_cluster):
    cluster = make_cluster(copies=3, settings={"failure-timeout": "2s"})
    (cluster.directory / "arbiter").rename(cluster.directory / "away")
    (cluster.directory / "arbiter").touch()
    cluster["n3"].kill()
    wait_for_text(cluster, r"Range 3 waits for a view that replaces its primary, n3\.",
                  r"The keys of ranges 1,2,3 are not served\.")
    assert cluster.connect("n1").attempt("SET", KEYS[1], 1).word == "NODEDOWN"


def test_with_one_copy_the_text_has_no_ranges(cluster):
    result = troth("status", "--config", cluster.config)
    assert result.stdout.count("NODE") == 1
    assert result.stdout.endswith("\n\nThe cluster is whole.\n")
    kill(cluster, "n2")
    report = status(cluster)
    assert (report["copies"], report["served"]) == (1, False)
    assert [each["served"] for each in report["ranges"]] == [True, False, True]
    assert causes(report) == [("n2", "unreachable", None)]


def test_locate_follows_the_primary_through_a_failover_and_back(make_cluster):
    cluster = make_cluster(copies=3)
    client = cluster.connect("n1")
    assert client.call("LOCATE", KEYS[2], "ALL") == [b"n2", b"n3", b"n1"]
    kill(cluster, "n2")
    assert client.call("LOCATE", KEYS[2]) == b"n3"
    assert client.multi(["locate", KEYS[2], "all"]) == [[b"n3", b"n1"]]
    cluster.start()
    wait_whole(cluster)
    assert client.call("LOCATE", KEYS[2], "ALL") == [b"n2", b"n3", b"n1"]


def test_a_node_that_knows_no_view_does_not_guess(make_cluster):
    cluster = make_cluster(copies=3, start=False, faults=True)
    node = cluster["n1"]
    node.faults.delay_arbiter(3600)
    node.launch()
    assert node.wait_listening()["copies"] == "0"
    assert cluster.connect("n1").attempt("LOCATE", "key").word == "NODEDOWN"
    report = status(cluster)
    assert (report["served"], report["copies"], report["ranges"]) == (False, None, [])


def test_dead_nodes_leave_every_key_served_and_the_cluster_not_whole(make_cluster):
    cluster = make_cluster(copies=3)
    cluster.connect().call("MSET", KEYS[1], 1, KEYS[2], 1, KEYS[3], 1)
    kill(cluster, "n3")
    result = wait_for_text(cluster, r"n1 +1,3 +2 +3 +-", r"3 +degraded +n1 +n1,n2 +n3",
                           r"n3 has no working copy of ranges 1,2,3\.",
                           r"Every key is served, with as few as 2 of its 3 copies in sync\.",
                           r"The cluster is not whole: it lacks n3\.")
    assert result.returncode == 1

    kill(cluster, "n1")
    report = status(cluster)
    assert report["served"] and report["nodes"][1]["keys"] == 3
    assert causes(report) == [("n1", "unreachable", None), ("n3", "unreachable", None),
                              ("n1", "copies_missing", [1, 2, 3]),
                              ("n3", "copies_missing", [1, 2, 3])]
    seen = metrics(cluster["n2"])
    assert [seen[f'troth_range_{name}{{range="1"}}']
            for name in ("working_copies", "missing_copies", "waiting")] == [1, 2, 0]
    assert get(cluster["n2"], "/readyz").status == 200


def test_a_range_waits_for_its_last_copy_although_an_older_one_is_back(make_cluster):
    cluster = make_cluster(copies=2)
    kill(cluster, "n2")
    cluster.connect("n1").call("SET", KEYS[2], 1)
    kill(cluster, "n3")
    cluster.start("n2")
    wait_for_text(cluster, r"2 +waiting +n3 +n3 +n2,n3", r"n2 has no working copy of range 2\.",
                  r"Range 2 waits for n3: no other copy is in sync\.",
                  r"The keys of range 2 are not served\.")
    assert cluster.connect("n2").attempt("GET", KEYS[2]).word == "NODEDOWN"
    assert metrics(cluster["n1"])['troth_range_waiting{range="2"}'] == 1
    assert status(cluster)["served"] is False


def test_a_range_below_min_copies_is_read_only(make_cluster):
    cluster = make_cluster(copies=2, settings={"min-copies": "2"})
    kill(cluster, "n3")
    wait_for_text(cluster,
                  r"Range 2 takes no writes: min-copies is 2, and it is in sync only on n2\.",
                  r"Every key can be read, but those of ranges 2,3 cannot be written\.")
    assert [each["state"] for each in status(cluster)["ranges"]] == [
        "whole", "read_only", "read_only"]
    client = cluster.connect()
    assert client.call("SET", KEYS[1], 1) == "OK" and client.call("GET", KEYS[2]) is None
    assert client.attempt("SET", KEYS[2], 1).word == "NODEDOWN"


def test_a_silent_primary_that_is_still_linked_is_not_said_to_serve(make_cluster):
    cluster = make_cluster(copies=3, settings={"failure-timeout": "5m"})
    cluster["n3"].pause()
    result = troth("status", "--config", cluster.config)
    assert result.returncode == 1 and "Every key" not in result.stdout
    assert "It is not known whether the keys of range 3 are served." in result.stdout


def test_a_node_that_rebuilds_shows_its_progress_and_is_ready(make_cluster):
    cluster = make_cluster(copies=3, faults=True)
    store_many_keys(cluster)
    kill(cluster, "n3")
    node = cluster["n3"]
    rebuild_slowly(node)

    def progress():
        seen = metrics(node)
        return seen.get("troth_catch_up_copied_keys") and seen

    seen = wait_until(progress, "the first page")
    assert seen["troth_catching_up"] == seen["troth_ready"] == 1
    assert seen["troth_catch_up_copied_keys"] < seen["troth_catch_up_expected_keys"]
    assert seen["troth_catch_up_expected_keys"] == pytest.approx(MANY_KEYS, rel=0.05)
    result = wait_for_text(
        cluster, r"n3 is catching up on ranges 1,2,3: [1-9]\d* of about \d+ keys \(\d+%\)\.",
        r"Every key is served, with as few as 2 of its 3 copies in sync\.",
        r"The cluster is not whole\.")
    assert result.returncode == 1

    cluster.heal()
    wait_whole(cluster)
    info = node.info()
    assert (info["stored_keys"], info["catching_up_on"], info["catch_up_expected"]) == (
        str(MANY_KEYS), "", "0")
    assert sum(each.number("keys") for each in cluster) == MANY_KEYS


@pytest.mark.parametrize("made, changed", [(2, 1), (1, 2)])
def test_the_number_that_the_cluster_was_made_with_stands(make_cluster, made, changed):
    cluster = make_cluster(2, copies=made)
    assert "warning" not in cluster["n2"].log()
    kill(cluster, "n2")
    cluster.configure("cluster", {"copies": str(changed)})
    cluster.start()
    assert cluster["n2"].log().count(
        f"has copies = {changed}, but the cluster was made with {made}") == 1
    wait_whole(cluster)
    assert len(cluster.connect("n2").call("LOCATE", "key", "ALL")) == made


@pytest.mark.parametrize("copies", [1, 2])
def test_copies_under_peers_give_a_warning_at_each_start(make_cluster, copies):
    cluster = make_cluster(2, copies=copies, init=["--arbiter", "peers"])
    kill(cluster, "n2")
    cluster.start()
    assert [node.log().count("copies and arbiter = peers") for node in cluster] == (
        [1, 2] if copies > 1 else [0, 0])


def test_bench_uses_every_range_of_one_primary_and_survives_failovers(make_cluster, tmp_path):
    cluster = make_cluster(copies=3)
    kill(cluster, "n2", "n3")

    def wait_for_commits():
        def commits():
            return sum(node.number("commits") for node in cluster.running)

        goal = commits() + 100
        wait_until(lambda: commits() >= goal, "the load to commit")

    with Process([program("troth"), "bench", "--config", str(cluster.config), "--clients", "6",
                  "--accounts", "300", "--seconds", "600", "--once", "--timeout", "30", "--json"],
                 tmp_path / "bench.log") as bench:
        wait_for_commits()
        assert [each["keys"] for each in status(cluster)["ranges"]] == [100] * 3
        cluster.start()
        wait_whole(cluster)
        kill(cluster, "n1")
        wait_for_commits()
        bench.signal(signal.SIGINT)
        assert bench.wait() == 0, bench.output()
        output = bench.output()
    report = json.loads(output[output.index("{"):])
    assert (report["balanced"], report["unknown"], report["refusals"]) == (True, 0, {})
    assert cluster.connect().call("DBSIZE") == 0
