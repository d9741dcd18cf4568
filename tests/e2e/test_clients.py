"""Ordinary Redis clients work unchanged, against any node."""

import csv
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from harness import DEADLINE
from harness.resp import encode


def run_tool(tool, node, *arguments, stdin=b""):
    result = subprocess.run([tool, "-h", node.host, "-p", str(node.port), *arguments], input=stdin,
                            capture_output=True, timeout=DEADLINE, check=True)
    assert result.stderr == b""
    return result.stdout.decode()


def library(node, **options):
    return redis.Redis(node.host, node.port, socket_timeout=DEADLINE, **options)


def test_redis_cli_runs_commands_and_transactions(cluster):
    for number, node in enumerate(cluster, 1):
        output = run_tool("redis-cli", node, stdin=b"MULTI\nINCR a\nDECR b\nEXEC\n")
        assert output.split() == ["OK", "QUEUED", "QUEUED", str(number), str(-number)]
        assert run_tool("redis-cli", node, "-3", "GET", "a") == f"{number}\n"
        assert sorted(run_tool("redis-cli", node, "--scan").split()) == ["a", "b"]


def test_redis_cli_takes_its_help_from_the_command_table(cluster):
    output = run_tool("redis-cli", cluster["n1"], stdin=b"help check\nhelp client setname\n")
    assert "EXISTS|MISSING" in output and "Name this connection" in output
    assert "(null)" not in output


def test_redis_cli_loads_data_through_a_pipe(cluster):
    commands = b"".join(encode(["SET", f"key:{i}", i]) for i in range(200))
    output = run_tool("redis-cli", cluster["n2"], "--pipe", stdin=commands)
    assert "errors: 0, replies: 200" in output
    assert cluster.connect().call("DBSIZE") == 200


def test_redis_benchmark_runs_without_a_warning(cluster):
    for node in cluster:
        output = run_tool("redis-benchmark", node, "-t", "set,get,incr,mset", "-n", "500", "--csv")
        tests = [row["test"] for row in csv.DictReader(output.splitlines())]
        assert tests == ["SET", "GET", "INCR", "MSET (10 keys)"]
    assert cluster.connect().call("GET", "counter:__rand_int__") == b"1500"


def test_python_pipelines_work_with_and_without_a_transaction(cluster):
    keys = [cluster.key_on(node.name) for node in cluster]
    total = 0
    for node in cluster:
        for transaction in (True, False):
            pipeline = library(node).pipeline(transaction=transaction)
            for key in keys:
                pipeline.incr(key)
            total += 1
            assert pipeline.mget(keys).execute() == [total] * 3 + [[b"%d" % total] * 3]


def test_python_sees_a_failed_pipeline_as_an_error_and_nothing_is_applied(cluster):
    client = library(cluster["n1"])
    with pytest.raises(redis.exceptions.ExecAbortError, match="INCRBY.*not an integer"):
        client.pipeline().set("a", 1).set("b", "text").incr("b").execute()
    assert client.dbsize() == 0


def test_python_transactions_lose_no_update_across_nodes(cluster):
    source, target = cluster.key_on("n1"), cluster.key_on("n3")
    cluster.connect().call("MSET", source, 100, target, 0)

    def move_one(pipeline):
        have, has = map(int, pipeline.mget(source, target))
        pipeline.multi()
        pipeline.set(source, have - 1).set(target, has + 1)

    def work(node):
        client = library(node)
        for _ in range(20):
            client.transaction(move_one, source, target)

    with ThreadPoolExecutor() as pool:
        list(pool.map(work, cluster))
    assert cluster.connect().call("MGET", source, target) == [b"40", b"60"]


def test_python_understands_what_the_server_says_of_itself(make_cluster):
    cluster = make_cluster(password="sesame")
    client = library(cluster["n2"], password="sesame", client_name="teller", decode_responses=True)
    assert client.info()["troth_node"] == "n2"
    assert client.client_info()["name"] == "teller"
    assert client.client_id() in [int(entry["id"]) for entry in client.client_list()]
    assert client.config_get("append*") == {"appendfsync": "always", "appendonly": "yes"}
    commands = client.command()
    assert len(commands) == client.command_count()
    assert (commands["mset"]["arity"], commands["mset"]["step_count"]) == (-3, 2)
