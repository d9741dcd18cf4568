"""`troth log`."""

import re
import subprocess

from harness import DEADLINE, Transfers, program


def log(*arguments):
    return subprocess.run([program("troth"), "log", *map(str, arguments)], capture_output=True,
                          text=True, timeout=DEADLINE)


def indexes(result):
    return [int(line.split()[0]) for line in result.stdout.splitlines()]


def test_it_prints_a_line_for_each_record_and_changes_nothing(make_cluster):
    cluster = make_cluster(2)
    near, far = cluster.key_on("n1"), cluster.key_on("n2")
    client = cluster.connect()
    client.multi(["ONCE", f"{{{near}}}t"], ["SET", near, "a\n\x1b[2J"], ["SET", far, 1])
    client.call("SET", near, "x" * 1000)
    client.call("DEL", near)
    client.call("XADD", near, "5-1", "event", "paid")
    client.call("MSET", *(word for i in range(11) for word in (f"{{{near}}}{i}", i)))
    for node in cluster:
        node.terminate()

    data = cluster["n1"].data
    before = {file: file.read_bytes() for file in (data / "log").iterdir()}
    result = log(data)
    assert (result.returncode, result.stderr) == (0, "")
    assert indexes(result) == list(range(1, len(indexes(result)) + 1))
    txn = re.search(rf'^\d+ part (\S+), prepare, among n1,n2; set "{near}" "a\\x0a\\x1b\[2J"; '
                    rf'token "{{{near}}}t"$', result.stdout, re.MULTILINE)[1]
    for pattern in [r"^1 incarnation 1, ", r" view \d+ on n\d, members n1,n2$",
                    rf" ok {txn}, among n1,n2$", rf" batch \d+/\d+, commit {txn}$",
                    r' "x+"\.\.\. \(1000 bytes\)$',
                    rf'alone, among n1; delete "{near}"$', "; and 3 more$",
                    r'length 1 last 5-1 adds 1, ending in "event" "paid"$']:
        assert re.search(pattern, result.stdout, re.MULTILINE), pattern
    assert "more" not in log(data, "--all-writes").stdout
    assert indexes(log(data / "log", "--from", 3))[0] == 3
    assert before == {file: file.read_bytes() for file in (data / "log").iterdir()}

    wrong = log(cluster.directory)
    assert wrong.returncode == 2 and f"troth log {data}" in wrong.stderr
    assert "has no log" in log(data / "base").stderr
    assert "No such file" in log(data / "absent").stderr


def test_it_shows_the_kill_of_a_transaction_that_lost_a_node(make_cluster):
    cluster = make_cluster(2, settings={"failure-timeout": "2s"})
    near, far = cluster.key_on("n1"), cluster.key_on("n2")
    cluster["n2"].pause()
    assert cluster.connect("n1").attempt("MSET", near, 1, far, 1).word == "NODEDOWN"
    cluster.wait_up("n1")
    cluster["n1"].terminate()

    assert re.search(r"^\d+ kill n1\.1\.1$", log(cluster["n1"].data).stdout, re.MULTILINE)


def test_it_names_a_torn_tail_and_damage_by_file_and_offset(make_cluster):
    cluster = make_cluster(1)
    client = cluster.connect()
    for i in range(12):
        client.call("SET", f"key{i}", "v" * 150_000)
    cluster["n1"].terminate()
    data = cluster["n1"].data
    first, second, *_, last = segments = sorted((data / "log").glob("*.log"))
    whole = log(data).stdout

    def corrupt(file, change):
        good = file.read_bytes()
        file.write_bytes(change(good))
        result = log(data)
        file.write_bytes(good)
        return result

    seal = last.read_bytes().rindex(b"seal\0")
    torn = corrupt(last, lambda good: good[:seal + 8] + b"torn" + good[seal + 12:])
    assert (torn.returncode, torn.stdout) == (0, whole)
    assert f"{last}, offset {seal}: a torn tail" in torn.stderr

    frame = first.read_bytes().rindex(b"records\0")
    damaged = corrupt(first, lambda good: good[:frame + 40] + b"wrong" + good[frame + 45:])
    assert damaged.returncode == 1
    assert f"{first}, offset {frame}: the log is damaged" in damaged.stderr
    assert '"key0"' not in damaged.stdout and '"key11"' in damaged.stdout

    assert "the segment is truncated" in corrupt(second, lambda good: good[:1000]).stderr
    assert "format version 2" in corrupt(second, lambda good: good[:8] + b"\2" + good[9:]).stderr
    segments[-1].unlink()
    assert f"goes on in {last.name}, which is missing" in log(data).stderr


def test_it_finds_no_damage_in_the_log_of_a_busy_node(make_cluster):
    cluster = make_cluster(2, settings={"checkpoint-every": "64KiB"})
    records = 0
    with Transfers(cluster) as load:
        for _ in range(10):
            load.wait_for_commits(20)
            result = log(cluster["n1"].data)
            assert result.returncode == 0, result.stderr
            assert indexes(result) == sorted(set(indexes(result)))
            records += len(indexes(result))
    assert records > 0
    load.audit()
