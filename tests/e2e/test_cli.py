"""The troth program, as an operator uses it."""

import configparser
import json
import os
import re
import signal
import socket
import stat
from pathlib import Path

import pytest

from harness import Connection, PortBlock, Process, program, wait_until
from harness.faults import FOREVER
from helpers import troth

COMMANDS = ["init", "dev", "status", "check", "bench", "backup", "restore", "log", "verify"]


def read_config(directory):
    sections = configparser.ConfigParser(interpolation=None)
    sections.read(directory / "troth.conf")
    return {name: dict(sections[name]) for name in sections.sections()}


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.fixture
def port():
    with PortBlock() as block:
        yield block.first


@pytest.fixture
def background(request, tmp_path):
    """Starts troth with these arguments, and kills it after the test."""
    def start(*arguments):
        process = Process([program("troth"), *map(str, arguments)], tmp_path / "troth.log")
        request.addfinalizer(process.close)
        return process

    return start


def wait_for_output(process, text):
    wait_until(lambda: process.status() is not None or text in process.output(), repr(text))
    assert text in process.output()


class TestUsage:
    @pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
    def test_help_and_version_succeed(self, command):
        usage, version = troth(*command, "--help"), troth(*command, "--version")
        assert (usage.returncode, version.returncode) == (0, 0)
        assert usage.stdout.startswith(" ".join(["Usage: troth", *command]))
        assert re.fullmatch(r"troth \d+\.\d+\.\d+\n", version.stdout)

    @pytest.mark.parametrize("arguments, cause", [
        ([], "Usage"),
        (["frobnicate"], 'unknown command "frobnicate"'),
        (["init"], "DIR is missing"),
        (["status", "--colour"], 'unknown option "--colour"'),
        (["status", "--port"], "--port needs a value"),
        (["status", "--port", "65536"], "from 1 to 65535"),
        (["status", "--json=yes"], "takes no value"),
        (["status", "n1"], 'unexpected argument "n1"'),
        (["status", "--host", "localhost:1"], "without a port"),
        (["status", "--config", "/nonexistent/troth.conf"], "No such file"),
        (["check"], "FILE|- is missing"),
        (["check", "/nonexistent/history"], "No such file"),
        (["bench", "--history", "-"], "takes a file"),
        (["bench", "--clients", "-1"], "whole number"),
        (["bench", "--accounts", "1"], "from 2 to"),
        (["bench", "--pattern", "zipf"], "uniform|hot"),
        (["bench", "--seconds", "1", "--count", "1"], "not both"),
    ])
    def test_wrong_usage_exits_with_2_and_names_the_cause(self, arguments, cause):
        result = troth(*arguments)
        assert (result.returncode, result.stdout) == (2, "")
        assert cause in result.stderr


class TestInit:
    def test_defaults_are_three_nodes_on_loopback_and_a_private_key(self, tmp_path):
        directory = tmp_path / "new" / "cluster"
        assert troth("init", directory).returncode == 0
        assert read_config(directory) == {
            "cluster": {"arbiter": "file", "copies": "3"},
            "node n1": {"client": "127.0.0.1:7400", "peer": "127.0.0.1:7500",
                        "http": "127.0.0.1:7600"},
            "node n2": {"client": "127.0.0.1:7401", "peer": "127.0.0.1:7501",
                        "http": "127.0.0.1:7601"},
            "node n3": {"client": "127.0.0.1:7402", "peer": "127.0.0.1:7502",
                        "http": "127.0.0.1:7602"},
        }
        assert stat.S_IMODE((directory / "cluster.key").stat().st_mode) == 0o600

    @pytest.mark.parametrize("options, copies", [
        ("--nodes 1", 1), ("--nodes 2", 2), ("--nodes 5", 3), ("--hosts a,b --arbiter file", 2),
        ("--etcd http://127.0.0.1:1", 3), ("--arbiter peers", 1), ("--arbiter peers --copies 2", 2),
        ("--copies 1", 1), ("--nodes 7 --copies 7", 7),
    ])
    def test_there_are_up_to_three_copies_unless_the_arbiter_is_peers(self, tmp_path, options,
                                                                      copies):
        assert troth("init", tmp_path, *options.split()).returncode == 0
        assert read_config(tmp_path)["cluster"]["copies"] == str(copies)

    def test_data_dir_keeps_the_data_apart_from_the_configuration(self, make_cluster, tmp_path):
        data = tmp_path / "données 1"
        data.mkdir()
        cluster = make_cluster(1, init=["--data-dir", str(data)])
        assert sorted(path.name for path in data.iterdir()) == ["arbiter", "n1"]
        assert not any(path.is_dir() for path in cluster.directory.iterdir())

    @pytest.mark.parametrize("path", ["data", "/data ;1", "/data\nok-rule = paper"])
    def test_a_data_dir_that_the_file_would_read_otherwise_is_refused(self, tmp_path, path):
        result = troth("init", tmp_path, "--data-dir", path)
        assert result.returncode == 2 and "--data-dir takes an absolute path" in result.stderr
        assert not list(tmp_path.iterdir())

    def test_hosts_give_one_node_each(self, tmp_path):
        troth("init", tmp_path, "--hosts", "localhost, ::1", "--arbiter", "peers", "--port", 9000)
        assert read_config(tmp_path) == {
            "cluster": {"arbiter": "peers", "copies": "1"},
            "node n1": {"client": "localhost:9000", "peer": "localhost:9100",
                        "http": "127.0.0.1:9200"},
            "node n2": {"client": "[::1]:9001", "peer": "[::1]:9101", "http": "127.0.0.1:9201"},
        }

    @pytest.mark.parametrize("hosts", ["127.0.0.1,192.0.2.1", "a.example"])
    def test_hosts_beyond_loopback_get_a_private_random_password(self, tmp_path, hosts):
        result = troth("init", tmp_path, "--hosts", hosts, "--arbiter", "peers")
        password = tmp_path / read_config(tmp_path)["cluster"]["password-file"]
        assert result.returncode == 0 and str(password) in result.stdout
        assert stat.S_IMODE(password.stat().st_mode) == 0o600
        assert re.fullmatch(r"[0-9a-f]{64}\n", password.read_text())
        assert password.read_text() != (tmp_path / "cluster.key").read_text()

    def test_two_clusters_share_neither_a_key_nor_an_etcd_prefix(self, tmp_path):
        urls = "http://127.0.0.1:1,http://127.0.0.1:2"
        a, b = tmp_path / "a", tmp_path / "b"
        for directory in a, b:
            troth("init", directory, "--etcd", urls)
        first, second = read_config(a)["cluster"], read_config(b)["cluster"]
        assert (first["arbiter"], first["etcd-endpoints"]) == ("etcd", urls)
        assert first["etcd-prefix"] != second["etcd-prefix"]
        assert (a / "cluster.key").read_text() != (b / "cluster.key").read_text()

    @pytest.mark.parametrize("name", ["troth.conf", "cluster.key"])
    def test_nothing_is_overwritten(self, tmp_path, name):
        (tmp_path / name).write_text("mine")
        result = troth("init", tmp_path)
        assert result.returncode == 1 and f"{name} exists" in result.stderr
        assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}

    @pytest.mark.parametrize("options, cause", [
        (["--nodes", "0"], "from 1 to 64"),
        (["--nodes", "65"], "from 1 to 64"),
        (["--copies", "0"], "from 1 to 7"),
        (["--copies", "8", "--nodes", "8"], "from 1 to 7"),
        (["--copies", "4"], "--copies 4 needs as many nodes, but the cluster has 3"),
        (["--port", "65137"], "from 1 to 65136"),
        (["--arbiter", "vote"], "file|etcd|peers"),
        (["--arbiter", "etcd"], "needs --etcd"),
        (["--arbiter", "file", "--etcd", "http://127.0.0.1:1"], "no use"),
        (["--etcd", "127.0.0.1:1"], "http://"),
        (["--etcd", "http://127.0.0.1:1\nok-rule = paper"], "not a list of URLs"),
        (["--hosts", "a,b"], "explicit --arbiter"),
        (["--hosts", "a,,b", "--arbiter", "peers"], "not a host"),
        (["--hosts", "a:7400", "--arbiter", "peers"], "without a port"),
        (["--hosts", "a,b", "--arbiter", "peers", "--nodes", "3"], "--hosts names 2"),
        (["--hosts", ",".join(["a"] * 65), "--arbiter", "peers"], "limit of 64"),
    ])
    def test_a_bad_value_is_refused_before_anything_is_written(self, tmp_path, options, cause):
        result = troth("init", tmp_path / "cluster", *options)
        assert result.returncode == 2 and cause in result.stderr
        assert not list(tmp_path.iterdir())


class TestStatus:
    def test_a_whole_cluster_is_found_from_any_node(self, cluster):
        cluster.connect().call("SET", cluster.key_on("n2"), "value")
        result = troth("status", "--port", cluster["n3"].port, "--json")
        status = json.loads(result.stdout)
        assert result.returncode == 0 and status["whole"]
        assert status["view"]["members"] == ["n1", "n2", "n3"]
        assert status["view"]["coordinator"] == cluster.coordinator().name
        assert [(node["address"], node["state"], node["keys"]) for node in status["nodes"]] == [
            (f"127.0.0.1:{node.port}", "up", int(node.name == "n2")) for node in cluster]

    def test_an_open_transaction_is_in_flight(self, cluster):
        connection = cluster.connect("n2")
        connection.call("BEGIN")
        connection.call("SET", "key", "value")
        status = json.loads(troth("status", "--port", cluster["n1"].port, "--json").stdout)
        assert (status["in_flight"], status["in_doubt"]) == (1, 0)

    def test_dead_and_stopped_nodes_are_shown_with_the_reason(self, cluster):
        cluster["n1"].kill()
        cluster.wait_up()
        cluster["n3"].pause()
        result = troth("status", "--config", cluster.config)
        assert result.returncode == 1
        assert re.search(r"^n1 .* unreachable +Connection refused", result.stdout, re.MULTILINE)
        assert re.search(r"^n2 .* up ", result.stdout, re.MULTILINE)
        assert re.search(r"^n3 .* unreachable +No answer in time", result.stdout, re.MULTILINE)
        assert "n3 does not answer at its client address, but was still linked" in result.stdout
        assert "not whole: it lacks n1,n3" in result.stdout

    @pytest.mark.parametrize("command", ["status", "bench"])
    def test_a_port_with_no_node_is_named(self, command, port):
        result = troth(command, "--port", port)
        assert result.returncode == 1 and f"127.0.0.1:{port}: Connection refused" in result.stderr

    def test_the_password_comes_from_the_environment(self, make_cluster):
        port = make_cluster(password="open sesame")["n1"].port
        assert troth("status", "--port", port, password="open sesame").returncode == 0
        assert troth("bench", "--port", port, "--count", 10, password="open sesame").returncode == 0
        for password, cause in ("", "wants a password"), ("wrong", "refuses the password"):
            result = troth("status", "--port", port, password=password)
            assert result.returncode == 1 and cause in result.stderr


class TestStatusOfASickCluster:
    @pytest.fixture
    def cluster(self, make_cluster):
        return make_cluster(start=False, faults=True, settings={"failure-timeout": "500ms"})

    @staticmethod
    def wait_for_line(cluster, name, pattern):
        """Asks this node until `troth status` prints such a line."""
        def output():
            result = troth("status", "--port", cluster[name].port)
            return re.search(f"^{pattern}$", result.stdout, re.MULTILINE) and result

        for each in cluster:
            each.wait_listening()
        result = wait_until(output, f"troth status to say {pattern}")
        assert result.returncode == 1 and "The cluster is not whole" in result.stdout

    def test_a_hung_log_is_named_by_every_node_until_it_is_well(self, cluster):
        cluster.start()
        key = cluster.key_on("n3")
        cluster["n3"].faults.delay_log(FOREVER)
        cluster.connect("n3").send("SET", key, 1)
        cluster.wait_up("n1", "n2")
        for node in cluster:
            self.wait_for_line(cluster, node.name, r"n3 is sick: a flush of its log has .* s\.")

        def agreed():
            status = json.loads(troth("status", "--port", cluster["n3"].port, "--json").stdout)
            return [(each["node"], each["reported_by"]) for each in status["problems"]
                    if each["cause"] == "slow_log"] == [("n3", ["n1", "n2", "n3"])] and status

        status = wait_until(agreed, "all to blame n3")
        assert not status["whole"] and "n3" in status["sick"] and not status["nodes"][2]["ready"]
        assert all(node["sickness"]["n3"]["cause"] == "slow_log" for node in status["nodes"])

        cluster.heal()
        wait_until(lambda: troth("status", "--config", cluster.config).returncode == 0, "health")

    def test_a_member_with_a_hung_checkpoint_is_not_healthy(self, cluster):
        cluster.configure("cluster", {"checkpoint-every": "8KiB"})
        cluster.start()
        key, client = cluster.key_on("n3"), cluster.connect("n3")
        cluster["n3"].faults.delay_store(FOREVER)
        for _ in range(10):
            client.send("SET", key, bytes(8192))
        self.wait_for_line(cluster, "n1", r"n3 is sick: its writers have waited .* checkpoint\.")

    def test_nodes_that_disagree_about_a_dial_are_both_named(self, cluster):
        cluster["n1"].faults.block_dials(cluster["n3"].peer_port)
        for node in cluster:
            node.launch()
        self.wait_for_line(cluster, "n2", r"n3 is sick: n1 cannot dial its peer address, "
                                          r"but no failed dial is reported by n2\.")
        wait_until(lambda: [(info["cannot_dial"], info["sick"])
                            for info in (node.info() for node in cluster)]
                   == [("n3", "n3"), ("", "n3"), ("", "n3")], "all to hear of it")

    def test_a_missing_link_is_named_from_both_ends(self, cluster):
        cluster["n3"].faults.block_dials(cluster["n2"].peer_port)
        for node in cluster:
            node.launch()
        self.wait_for_line(cluster, "n1", r"n2 has no link to n3\.\nn3 has no link to n2\.")

    def test_stuck_commits_are_reported_although_no_node_is_sick(self, cluster):
        cluster.start()
        coordinator = cluster.coordinator_process()
        (cluster.directory / "arbiter").rename(cluster.directory / "away")
        (cluster.directory / "arbiter").touch()
        coordinator.pause()
        self.wait_for_line(cluster, "n1", r"n2 is not ready: (stalled|frozen): .*coordinator\.")


class TestBench:
    @pytest.fixture
    def start_load(self, cluster, background):
        """Starts a load that runs until it is interrupted, and waits for its first commits."""
        def start(*options):
            process = background("bench", "--port", cluster["n1"].port, "--clients", 9,
                                 "--seconds", 600, "--json", *options)
            self.wait_for_commits(cluster)
            return process

        return start

    @staticmethod
    def wait_for_commits(cluster):
        def commits():
            return sum(node.number("commits") for node in cluster.running)

        goal = commits() + 100
        wait_until(lambda: commits() >= goal, "the load to commit")

    @staticmethod
    def finish(process):
        process.signal(signal.SIGINT)
        return process.wait(), json.JSONDecoder().raw_decode(process.output())[0]

    @pytest.mark.parametrize("pattern", ["uniform", "hot"])
    def test_it_commits_the_count_through_every_node_and_leaves_other_keys_alone(self, cluster,
                                                                                 pattern):
        connection = cluster.connect()
        connection.call("MSET", "mine", "1", "troth-bench:mine", "2")
        result = troth("bench", "--port", cluster["n2"].port, "--count", 500, "--accounts", 2500,
                       "--balance", 10000, "--pattern", pattern, "--json")
        report = json.loads(result.stdout)

        assert result.returncode == 0
        assert (report["commits"], report["nodes"], report["errors"]) == (500, 3, {})
        assert (report["total"], report["balanced"]) == (25000000, True)
        assert 0 < report["p50_ms"] <= report["p99_ms"] <= report["max_ms"]
        assert report["flushes_per_commit"] == pytest.approx(report["flushes"] / 500)
        assert all(node.number("commits") > 2 for node in cluster)
        assert sorted(connection.call("KEYS", "*")) == [b"mine", b"troth-bench:mine"]

    def test_overdrafts_are_counted_and_repeat_with_the_seed(self, make_cluster):
        port = make_cluster(1)["n1"].port

        def refusals(seed):
            result = troth("bench", "--port", port, "--clients", 1, "--count", 100, "--accounts", 2,
                           "--balance", 50, "--seed", seed)
            assert result.returncode == 0 and "100, as at the start" in result.stdout
            return int(re.search(r"Refusals +(\d+) CHECKFAILED", result.stdout)[1])

        assert refusals(1) == refusals(1) != refusals(2)

    @pytest.mark.parametrize("created", [0, 7])
    def test_money_that_it_did_not_move_fails_the_check(self, cluster, start_load, created):
        process = start_load("--accounts", 10, "--balance", 100000)
        connection = cluster.connect()
        first, second, *_ = connection.call("KEYS", "troth-bench:*")
        connection.multi(["DECRBY", first, 5], ["INCRBY", second, 5 + created])

        status, report = self.finish(process)
        assert (status, report["balanced"], report["total"]) == (1, False, 1000000 + created)
        assert connection.call("DBSIZE") == 10

    @pytest.mark.parametrize("options", [[], ["--once"]])
    def test_it_survives_the_death_of_the_coordinators_node(self, cluster, start_load, options):
        process = start_load("--timeout", 30, *options)
        cluster.coordinator().kill()
        cluster.start()
        self.wait_for_commits(cluster)

        status, report = self.finish(process)
        assert (status, report["balanced"], report["flushes"]) == (0, True, None)
        assert report["errors"]["DISCONNECTED"] >= 3
        assert (report["unknown"] == 0) == bool(options)

    def test_a_total_that_cannot_be_read_is_a_failure(self, cluster, start_load):
        process = start_load("--timeout", 2)
        cluster["n3"].kill()
        status, report = self.finish(process)
        assert (status, report["total"]) == (1, None)
        assert "NODEDOWN" in process.output()


class TestDev:
    @pytest.fixture
    def start_dev(self, background, tmp_path, port):
        """Runs a cluster whose failure-timeout is long enough for a busy machine."""
        directory = tmp_path / "my cluster"
        troth("init", directory, "--port", port)
        config = directory / "troth.conf"
        config.write_text(config.read_text().replace("\n", "\nfailure-timeout = 20s\n", 1))

        def start():
            process = background("dev", "--dir", directory)
            wait_for_output(process, "Ctrl-C")
            return process

        return start

    @staticmethod
    def processes(port):
        """The nodes' ids, and then the coordinator's."""
        nodes = json.loads(troth("status", "--port", port, "--json").stdout)["nodes"]
        pids = [node[field] for field in ("pid", "coordinator_pid") for node in nodes
                if node.get(field)]
        assert len(pids) == 4
        return pids

    def test_a_missing_cluster_is_made(self, background, tmp_path, port):
        process = background("dev", "--dir", tmp_path / "new", "--nodes", 2, "--port", port)
        wait_for_output(process, "The cluster is up")
        assert list(read_config(tmp_path / "new")) == ["cluster", "node n1", "node n2"]
        assert json.loads(troth("status", "--port", port, "--json").stdout)["copies"] == 2

    @pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
    def test_a_signal_stops_everything_and_the_data_stays(self, start_dev, port, number):
        process = start_dev()
        assert f"redis-cli -h 127.0.0.1 -p {port}\n" in process.output()
        with Connection("127.0.0.1", port) as connection:
            connection.call("MSET", "a", 1, "b", 2)
        pids = self.processes(port)

        process.signal(number)
        assert process.wait() == 0
        assert not any(map(is_running, pids))

        start_dev()
        with Connection("127.0.0.1", port) as connection:
            assert connection.call("MGET", "a", "b") == [b"1", b"2"]

    def test_sigkill_leaves_no_orphans(self, start_dev, port):
        process = start_dev()
        pids = self.processes(port)
        process.signal(signal.SIGKILL)
        wait_until(lambda: not any(map(is_running, pids)), "the nodes and the coordinator to go")

    def test_a_killed_node_returns_by_the_command_that_is_shown(self, start_dev, port, tmp_path):
        process = start_dev()
        os.kill(self.processes(port)[1], signal.SIGKILL)
        wait_for_output(process, "--name n2\n")
        assert "n2 was killed by SIGKILL. The others go on, and serve every key" in process.output()
        assert troth("status", "--port", port).returncode == 1

        command = re.search(r"^ +(.* --name n2)$", process.output(), re.MULTILINE)[1]
        with Process(["sh", "-c", f"exec {command}"], tmp_path / "n2.log"):
            wait_until(lambda: troth("status", "--port", port).returncode == 0, "n2 to rejoin")
        assert process.status() is None

    def test_a_busy_port_stops_it(self, tmp_path, port):
        with socket.create_server(("127.0.0.1", port + 1)):
            result = troth("dev", "--dir", tmp_path, "--port", port)
        assert result.returncode == 1
        assert f"127.0.0.1:{port + 1}" in result.stderr and "n2 exited" in result.stderr

    def test_options_that_contradict_the_folder_are_refused(self, tmp_path, port):
        troth("init", tmp_path, "--nodes", 2, "--port", port)
        for option in ["--nodes", 3], ["--copies", 1], ["--port", port + 1]:
            result = troth("dev", "--dir", tmp_path, *option)
            assert result.returncode == 2 and "choose another --dir" in result.stderr
