"""The image, the Debian package in it, and the Compose testbed. They need a Docker engine."""

import subprocess
import sys

import pytest

from harness.process import ROOT
from testbed import engine, images
from testbed.project import Project

# Ends once `troth dev` has committed transfers and stopped.
SERVE = """
troth dev --dir /etc/troth >/tmp/log 2>&1 & dev=$!
timeout 60 sh -c 'until troth status >/dev/null 2>&1; do sleep 0.05; done'
troth bench --clients 2 --count 10
kill $dev && wait $dev
"""

PURGE = """
runuser -u troth -- troth init /etc/troth --data-dir /var/lib/troth
runuser -u troth -- sh -ec "$0"
find /etc/troth /var/lib/troth -type f -exec sha256sum {} + >/tmp/sums
grep -q /var/lib/troth/n3/log/ /tmp/sums
dpkg --purge troth
test ! -e /usr/bin/troth
sha256sum --check --quiet /tmp/sums
"""


@pytest.fixture(scope="module", autouse=True)
def built():
    engine.require()
    images.build(full=False)


def test_the_image_runs_without_root():
    assert engine.docker("run", "--rm", "--network=none", images.TROTH, "id", "-un") == "troth"


def test_the_package_serves_transfers_and_a_purge_leaves_the_data_and_the_secret():
    output = engine.docker("run", "--rm", "--network=none", "--user=root", images.TROTH,
                           "sh", "-ec", PURGE, SERVE)
    assert "/var/lib/troth is not empty, and has been kept" in output


def test_the_full_arrangement_adds_its_services():
    services = Project("unused", 7400, full=True).compose("config", "--services").split()
    assert sorted(services) == sorted(["n1", "n2", "n3", "secrets", *images.SERVICES])


def test_three_nodes_lose_nothing_under_faults():
    subprocess.run([sys.executable, "-u", "-m", "testbed", "faults"], cwd=ROOT / "tools",
                   check=True)
