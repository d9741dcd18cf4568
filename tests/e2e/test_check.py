"""troth check, and the histories that troth bench records for it."""

import json
import re
import signal

import pytest

from harness import Process, program, wait_until
from helpers import troth

LOST_UPDATE = "r1(é) r2(é)\nw1(é) w2(é)\nc1 c2\n"


@pytest.mark.parametrize("text, status, report, drawing", [
    ("r1(x) w2(x) c1 c2", 0, "Serial order  T1 T2\n", 'T1 -> T2 [label="x"]'),
    ("w1(x) r2(x) c2 c1", 0, "Recoverable   no", "T1 -> T2"),
    (LOST_UPDATE, 1, "r2(é) at 1:7 comes before w1(é) at 2:1", "color=red"),
])
def test_the_status_says_whether_it_is_serializable(text, status, report, drawing):
    for options, part in ([], report), (["--dot"], drawing):
        result = troth("check", "-", *options, input=text)
        assert (result.returncode, result.stderr) == (status, "")
        assert part in result.stdout


@pytest.mark.parametrize("text, place", [("r1(x)\nc1 w1(x)", "2:4"), ("", "1:1")])
def test_an_unreadable_history_exits_with_2_and_gives_the_place(text, place):
    result = troth("check", "-", input=text)
    assert (result.returncode, result.stdout) == (2, "")
    assert f"<stdin>:{place}: " in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_from_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "history"
    path.write_bytes(LOST_UPDATE.replace("\n", "\r\n").encode(encoding))
    result = troth("check", path)
    assert (result.returncode, result.stdout) == (1, troth("check", "-", input=LOST_UPDATE).stdout)


def test_items_that_differ_only_in_case_are_pointed_out():
    result = troth("check", "-", input="r1(x) w2(X) w1(x)")
    assert result.returncode == 0 and '"x" and "X" are two items' in result.stderr


def test_a_cycle_may_pass_through_a_hundred_thousand_transactions():
    count = 100_000
    text = "".join(f"w{i}(x{i}) r{(i + 1) % count}(x{i})\n" for i in range(count))
    result = troth("check", "-", input=text)
    assert (result.returncode, result.stdout.count("comes before")) == (1, count)


class TestRecording:
    @pytest.fixture
    def path(self, tmp_path):
        return tmp_path / "history"

    @pytest.fixture
    def record(self, cluster, path, tmp_path):
        """Records a load during which `disturb` runs, and returns the load's report."""
        def wait_for_commits():
            def commits():
                return sum(node.number("commits") for node in cluster.running)

            goal = commits() + 100
            wait_until(lambda: commits() >= goal, "the load to commit")

        def run(disturb, *options):
            arguments = ["bench", "--port", cluster["n1"].port, "--clients", 9, "--accounts", 6,
                         "--seconds", 600, "--timeout", 30, "--json", "--history", path, *options]
            with Process([program("troth"), *map(str, arguments)], tmp_path / "log") as load:
                wait_for_commits()
                disturb()
                wait_for_commits()
                load.signal(signal.SIGINT)
                assert load.wait() == 0
                return json.loads(load.output())

        return run

    @pytest.mark.parametrize("options", [["--pattern", "hot"], ["--balance", 100, "--once"]])
    def test_every_commit_is_in_the_serial_order(self, cluster, path, options):
        result = troth("bench", "--port", cluster["n1"].port, "--count", 500, "--accounts", 12,
                       "--history", path, *options)
        assert result.returncode == 0
        assert cluster.connect().call("DBSIZE") == 0

        result = troth("check", path)
        order = re.search(r"Serial order +(.*)", result.stdout)[1].split()
        assert (result.returncode, len(set(order)), order[-1]) == (0, 501, "T0")

    @pytest.mark.parametrize("change, finding", [(-3, "Repeated|Lost"), (1, "Unwritten")])
    def test_a_counter_that_jumps_is_a_finding(self, cluster, path, record, change, finding):
        def disturb():
            connection = cluster.connect()
            keys = connection.call("KEYS", "troth-bench:*:version")
            connection.call("INCRBY", max(keys, key=lambda key: int(connection.call("GET", key))),
                            change)

        record(disturb)
        result = troth("check", path)
        assert result.returncode == 1 and re.search(finding, result.stdout)

    @pytest.mark.parametrize("options", [[], ["--once"]])
    def test_outcomes_lost_in_a_crash_are_marked_or_settled(self, cluster, path, record, options):
        def disturb():
            cluster.coordinator().kill()
            cluster.start()

        report = record(disturb, *options)
        assert (report["unknown"] == 0) == bool(options)
        assert path.read_text().count("outcome unknown") == report["unknown"]
        result = troth("check", path)
        assert result.returncode == 0 and f" {report['commits'] + 1} committed" in result.stdout

    @pytest.mark.parametrize("target, status, cause", [
        ("/nonexistent/history", 2, "No such file"),
        ("/dev/full", 1, "No space left"),
    ])
    def test_a_history_that_cannot_be_written_is_a_failure(self, cluster, target, status, cause):
        result = troth("bench", "--port", cluster["n1"].port, "--count", 10, "--history", target)
        assert result.returncode == status and cause in result.stderr
        assert cluster.connect().call("DBSIZE") == 0
