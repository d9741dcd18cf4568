"""What a release left on disk when it was killed under a load of transfers opens whole.

Run as a program, this adds such an archive to released/, made by the programs in TROTH_BUILD.
"""

import json
import re
import shutil
import tarfile
from pathlib import Path

import pytest

from harness import Cluster, Outcome, Transfers
from helpers import troth
from test_released import ARCHIVES, anonymous

STORED = ["n1", "n2", "n3", "arbiter", "ledger.json"]
BALANCE = 1000


def log_of(directory):
    printed = troth("log", directory)
    assert printed.returncode == 0, printed.stderr
    return printed.stdout


def has_both_kinds_of_doubt(cluster):
    """Whether a prepared transaction has no decision, and another has it only on other nodes."""
    logs = [log_of(node.data) for node in cluster]
    prepared = [set(re.findall(r"part (n[\d.]+), prepare", log)) for log in logs]
    decided = [set(re.findall(r"n\d+\.\d+\.\d+", " ".join(re.findall(r"^\d+ batch .*", log, re.M))))
               for log in logs]
    in_doubt = set().union(*(parts - known for parts, known in zip(prepared, decided)))
    decided_anywhere = set().union(*decided)
    return bool(in_doubt - decided_anywhere and in_doubt & decided_anywhere)


def audit(cluster, ledger):
    """Checks the data against the ledger, and returns the receipts of the transfers that happened.

    A transfer whose client got no answer may have happened or not, but only as a whole.
    """
    client = cluster.connect()
    balances = dict(ledger["balances"])
    receipts = []
    for transfer in ledger["transfers"]:
        found = client.call("MGET", *transfer["receipts"])
        happened = found == [b"1", b"1"]
        assert happened or found == [None, None], transfer
        assert transfer["outcome"] in ("unknown", "acknowledged" if happened else "refused")
        if happened:
            balances[transfer["source"]] -= transfer["amount"]
            balances[transfer["target"]] += transfer["amount"]
            receipts += transfer["receipts"]
    assert dict(zip(balances, map(int, client.call("MGET", *balances)))) == balances
    return receipts


@pytest.fixture(params=sorted(ARCHIVES.glob("*-killed.tar.xz")), ids=lambda path: path.name)
def killed(request, tmp_path, make_cluster):
    """A cluster on the archive's files, which has not started."""
    shutil.unpack_archive(request.param, tmp_path)
    return make_cluster(start=False, directory=tmp_path)


@pytest.fixture
def ledger(killed):
    return json.loads((killed.directory / "ledger.json").read_text())


def test_this_version_has_an_archive():
    assert archive_of_this_version().exists()


def test_every_acknowledged_transfer_is_there(killed, ledger):
    assert has_both_kinds_of_doubt(killed)

    killed.start()

    assert all("from a checkpoint and" in node.log() for node in killed)
    assert any("in doubt" in node.log() for node in killed)
    receipts = audit(killed, ledger)
    assert len(receipts) > 1000
    assert killed.connect().call("DBSIZE") == len(ledger["balances"]) + len(receipts)


def test_a_log_that_two_releases_wrote_is_printed_and_replayed_whole(killed, ledger):
    old_logs = [log_of(node.data) for node in killed]
    old_segments = set(killed.directory.glob("n?/log/*.log"))
    killed.start()
    receipts = audit(killed, ledger)
    # Each value is too large for what is left of the segment, so the log goes on in a new one.
    new = {killed.key_on(node.name, "new:"): bytes(300_000) for node in killed}
    killed.connect().call("MSET", *(word for pair in new.items() for word in pair))
    killed.kill()

    for node, old_log, key in zip(killed, old_logs, new):
        assert set(node.data.glob("log/*.log")) - old_segments
        log = log_of(node.data)
        assert log.startswith(old_log) and f'set "{key}"' in log
    killed.start()
    assert audit(killed, ledger) == receipts
    assert killed.connect().call("MGET", *new) == list(new.values())


def archive_of_this_version():
    return ARCHIVES / f"{troth('--version').stdout.split()[1]}-killed.tar.xz"


def kill_under_load(cluster):
    cluster.start()
    with Transfers(cluster, clients=24, balance=BALANCE) as load:
        load.wait_for_commits(500)
        cluster.kill()
    assert load.count(Outcome.UNKNOWN) > 0
    Path(cluster.directory, "ledger.json").write_text(json.dumps({
        "balances": dict.fromkeys(load.accounts, BALANCE),
        "transfers": [{"source": each.source, "target": each.target, "amount": each.amount,
                       "receipts": each.receipts(), "outcome": each.outcome.name.lower()}
                      for each in load.ledger],
    }))


def add_archive():
    for _ in range(100):
        with Cluster(settings={"failure-timeout": "20s", "checkpoint-every": "64KiB"}) as cluster:
            kill_under_load(cluster)
            if has_both_kinds_of_doubt(cluster):
                with tarfile.open(archive_of_this_version(), "x:xz") as archive:
                    for name in STORED:
                        archive.add(cluster.directory / name, name, filter=anonymous)
                return
    raise SystemExit("no kill left both kinds of transaction in doubt")


if __name__ == "__main__":
    add_archive()
