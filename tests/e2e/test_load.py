"""The benchmarks' load generator against each real system. Nothing here is timed."""

import subprocess

import pytest

from bench.footprint import split
from bench.generator import fill, generate
from bench.systems import Etcd, PostgreSQL, Redis, Troth
from bench.watch import Watch
from conftest import LONG_TIMEOUT
from harness import Connection, program, wait_until

ACCOUNTS = 50
COUNT = 100


def small(system):
    system.accounts = ACCOUNTS
    return system


@pytest.mark.parametrize("make", [lambda: Troth(LONG_TIMEOUT), Redis, PostgreSQL, lambda: Etcd(1)],
                         ids=["troth", "redis", "postgresql", "etcd"])
def test_every_pattern_leaves_the_right_balances(make):
    with small(make()) as system:
        fill(system)
        for pattern in "uniform", "hot", "zipf":
            run = generate(system, 4, count=COUNT, pattern=pattern)
            assert run.committed + run.declined == COUNT
            assert (run.declined > 0) == (pattern == "zipf")
            assert run.server_us > 0


def test_a_wrong_balance_or_total_fails_the_run():
    with small(Redis("redis-multi")) as redis, Connection("127.0.0.1", *redis.ports()) as other:
        with pytest.raises(RuntimeError, match="an account is missing"):
            generate(redis, 1, count=1)

        command = [program("bench-load"), redis.driver, str(*redis.ports()), "--fill", "--pause",
                   f"--accounts={ACCOUNTS}", f"--count={COUNT}"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                              stderr=subprocess.PIPE, text=True) as load:
            assert load.stdout.readline() == "\n"
            other.call("INCR", "a:{1}:7")
            _, complaint = load.communicate("\n\n")
        assert load.returncode == 1 and "account 7 of shard 2 holds" in complaint

        with pytest.raises(RuntimeError, match="total of all accounts is off by 1"):
            generate(redis, 1, count=1)


def test_a_checkpoint_is_placed_among_the_transfers(tmp_path):
    with Troth(LONG_TIMEOUT | {"checkpoint-every": "4KiB"}, ACCOUNTS) as troth:
        fill(troth)
        generate(troth, 1, count=1, samples=tmp_path / "first")
        watch = Watch(troth)
        generate(troth, 4, count=5 * COUNT)
        wait_until(lambda: watch.sample() and watch.checkpoints, "a checkpoint")
        generate(troth, 1, count=1, samples=tmp_path / "last")
    first, last = (memoryview((tmp_path / name).read_bytes()).cast("Q")[0]
                   for name in ("first", "last"))
    assert all(first < began <= ended < last for began, ended in watch.checkpoints)


def test_a_transfer_is_during_any_checkpoint_that_it_overlaps():
    samples = [(0, 5), (4, 6), (35, 1), (41, 2), (50, 30), (71, 3)]
    assert split(samples, [(60, 70), (10, 40), (15, 20)]) == ([6, 1, 30], [5, 2, 3])
