"""Fixtures that give a test real clusters, show their logs if it fails, and clean up."""

import pytest

from etcd_cluster import EtcdCluster
from harness import Cluster
from receiver import Receiver

LOG_LINES = 60
CLUSTERS = pytest.StashKey[list]()

# So that no node counts as failed on a busy machine. Tests that pause a node set a shorter one.
LONG_TIMEOUT = {"failure-timeout": "20s"}


@pytest.fixture
def make_cluster(request):
    """Takes the arguments of Cluster, and starts the nodes unless `start` is false."""
    clusters = request.node.stash.setdefault(CLUSTERS, [])

    def make(nodes=3, *, start=True, settings=None, **options):
        cluster = Cluster(nodes, settings=LONG_TIMEOUT | (settings or {}), **options)
        request.addfinalizer(cluster.close)
        clusters.append(cluster)
        if start:
            cluster.start()
        return cluster

    return make


@pytest.fixture
def cluster(make_cluster):
    """Three nodes that are up."""
    return make_cluster()


@pytest.fixture
def make_etcd(request, tmp_path_factory):
    """Takes the arguments of EtcdCluster, but for the directory."""
    def make(**options):
        etcd = EtcdCluster(tmp_path_factory.mktemp("etcd"), **options)
        request.addfinalizer(etcd.close)
        etcd.set_up()
        return etcd

    return make


@pytest.fixture
def receiver():
    receiver = Receiver()
    yield receiver
    receiver.close()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    if call.when == "teardown":
        return
    clusters = item.stash.get(CLUSTERS, [])
    crashes = [crash for cluster in clusters for crash in cluster.crashes()]
    if crashes and report.passed:
        report.outcome = "failed"
        report.longrepr = "\n".join(crashes)
    if report.failed:
        for node in (node for cluster in clusters for node in cluster):
            tail = node.log().splitlines()[-LOG_LINES:]
            report.sections.append((f"log of {node.name}", "\n".join(tail)))
