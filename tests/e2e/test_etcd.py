"""The etcd arbiter, against real servers."""

import pytest

from harness import Transfers, wait_until


def test_views_change_over_tls_as_a_user_while_the_first_endpoint_is_dead(make_cluster, make_etcd):
    etcd = make_etcd(members=3, secure=True)
    cluster = make_cluster(settings=etcd.settings)

    with Transfers(cluster) as load:
        etcd.kill(0)
        cluster.coordinator().kill()
        load.wait_for_commits(10)
        cluster.start()
    load.audit()


def test_a_healthy_cluster_commits_through_an_outage_of_etcd(make_cluster, make_etcd):
    etcd = make_etcd()
    cluster = make_cluster(settings=etcd.settings)
    epoch = cluster["n1"].number("epoch")

    with Transfers(cluster) as load:
        etcd.processes[0].pause()
        load.wait_for_commits(100)
        etcd.kill()
        load.wait_for_commits(100)
    load.audit()
    assert cluster["n1"].number("epoch") == epoch


def test_a_failure_during_an_outage_is_dealt_with_when_etcd_returns(make_cluster, make_etcd):
    etcd = make_etcd()
    cluster = make_cluster(settings=etcd.settings | {"failure-timeout": "2s"})

    with Transfers(cluster) as load:
        load.wait_for_commits(10)
        etcd.kill()
        cluster.coordinator().kill()
        wait_until(lambda: any(etcd.urls[0] in node.log() for node in cluster.running),
                   "a survivor to report that etcd is unreachable")

        etcd.start()
        load.wait_for_commits(10)
        cluster.start()
    load.audit()


@pytest.mark.parametrize("cause", ["authentication failed", "certificate"])
def test_a_node_says_why_it_cannot_use_etcd(make_cluster, make_etcd, cause):
    settings = make_etcd(secure=True).settings
    mistakes = {"authentication failed": {"etcd-user": "stranger"},
                "certificate": {"etcd-ca-file": settings["etcd-cert-file"]}}
    cluster = make_cluster(1, settings=settings | mistakes[cause], start=False)

    process = cluster["n1"].launch()

    wait_until(lambda: cause in process.output(), f"a complaint with {cause!r}")


def test_a_node_names_the_setting_that_turns_on_etcds_gateway(make_cluster, make_etcd):
    cluster = make_cluster(1, settings=make_etcd(gateway=False).settings, start=False)

    process = cluster["n1"].launch()

    wait_until(lambda: "404" in process.output(), "a complaint")
    assert "enable-grpc-gateway: true" in process.output()
