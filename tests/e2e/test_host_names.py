"""Nodes and arbiters that go by host names, while lookups are slow, fail, or give new answers."""

import socket
from contextlib import ExitStack

import pytest

from harness import FOREVER, Transfers, wait_until
from namespaces import Network, rerun_in_own_network


def set_host(cluster, name, address):
    for node in cluster:
        node.faults.set_host(name, address)


def hang_lookups(cluster):
    for node in cluster:
        node.faults.delay_lookups(FOREVER)


def commit_across(nodes, keys):
    with nodes[0].connect() as client:
        wait_until(lambda: client.multi(*(["SET", keys[node.name], 1] for node in nodes))
                   == ["OK"] * len(nodes), "a commit across the nodes")


@pytest.fixture
def named(make_cluster):
    """Three nodes, not yet started, whose peer addresses are n1.test and so on."""
    cluster = make_cluster(start=False, faults=True)
    for node in cluster:
        cluster.configure(f"node {node.name}", {"peer": f"{node.name}.test:{node.peer_port}"})
        set_host(cluster, f"{node.name}.test", "127.0.0.2")
    return cluster


@pytest.mark.parametrize("lookups", ["hang", "fail"])
def test_a_takeover_reuses_the_addresses_that_worked(named, lookups):
    named.start()
    with Transfers(named) as load:
        load.wait_for_commits(10)
        if lookups == "hang":
            hang_lookups(named)
        else:
            for node in named:
                set_host(named, f"{node.name}.test", None)

        named.coordinator().kill()

        named.wait_up()
        load.wait_for_commits(10)
        named.heal()
        for node in named:
            set_host(named, f"{node.name}.test", "127.0.0.2")
        named.start()
    load.audit()


def test_a_restarted_node_is_dialled_and_the_others_exit_while_their_lookups_hang(named):
    named.start()
    named["n1"].kill()
    others = named.running
    for node in others:
        node.faults.delay_lookups(FOREVER)
    wait_until(lambda: all(node.faults.met("lookup") for node in others), "lookups to hang")

    named.start()

    for node in others:
        assert node.terminate() == 0
        assert node.log().splitlines()[-1].endswith(": stopped")


def test_a_wrong_answer_does_not_replace_an_address_that_works(named):
    named.start()
    for node in named.nodes[1:]:
        node.faults.set_host("n1.test", "127.0.0.3")
    named["n1"].kill()
    named.wait_up()

    named.start()


def test_names_that_hang_do_not_hold_up_the_lookup_of_another(make_cluster):
    cluster = make_cluster(6, start=False, faults=True, settings={"failure-timeout": "1s"})
    last = cluster.nodes[-1]
    for node in cluster:
        cluster.configure(f"node {node.name}", {"peer": f"{node.name}.test:{node.peer_port}"})
        set_host(cluster, f"{node.name}.test", "127.0.0.1")
    for node in cluster.nodes[:4]:
        last.faults.delay_lookups(FOREVER, f"{node.name}.test")

    cluster["n5"].launch()
    last.launch()

    wait_until(lambda: "n5 is up" in last.log(), "a link to n5")
    wait_until(lambda: "the lookup of its name has not ended" in last.log(), "a complaint")


def test_a_coordinator_dials_nodes_where_their_links_came_from(named):
    """Each node can look up only itself, and those that it dials."""
    for i, node in enumerate(named):
        for known in named.nodes[:i + 1]:
            node.faults.set_host(f"{known.name}.test", "127.0.0.1")
        for unknown in named.nodes[i + 1:]:
            node.faults.set_host(f"{unknown.name}.test", None)

    named.start()


@pytest.mark.parametrize("mover", ["n1", "n3"], ids=["dialled", "dialling"])
@pytest.mark.parametrize("old_address", ["refuses", "is silent"])
def test_a_name_that_has_moved_is_followed(named, mover, old_address):
    named.start()
    keys = {node.name: named.key_on(node.name) for node in named}
    named[mover].kill()
    named.wait_up()

    with ExitStack() as stack:
        if old_address == "is silent":  # as a listener is whose queue is full
            old = ("127.0.0.2", named[mover].peer_port)
            stack.enter_context(socket.create_server(old, backlog=0))
            filler = stack.enter_context(socket.socket())
            filler.setblocking(False)
            filler.connect_ex(old)
        set_host(named, f"{mover}.test", "127.0.0.3")
        named.start()
        commit_across(named.nodes, keys)


def test_etcd_is_followed_to_a_new_address_and_reached_without_lookups(make_cluster, make_etcd):
    etcd = make_etcd(members=3)
    names = [f"etcd{i}.test" for i in range(3)]
    urls = ",".join(url.replace("127.0.0.1", name) for url, name in zip(etcd.urls, names))
    cluster = make_cluster(start=False, faults=True,
                           settings=etcd.settings | {"etcd-endpoints": urls,
                                                     "failure-timeout": "2s"})
    for name in names:
        set_host(cluster, name, "127.0.0.2")
    for node in cluster:
        node.launch()
    wait_until(lambda: all("no etcd endpoint" in node.log() for node in cluster), "complaints")
    for name in names:
        set_host(cluster, name, "127.0.0.1")
    cluster.wait_up()
    cluster.kill()
    cluster.start()

    hang_lookups(cluster)
    etcd.kill(0)
    cluster.coordinator().kill()

    cluster.wait_up()


def test_a_node_whose_own_name_is_not_found_says_so(named):
    set_host(named, "n1.test", None)

    assert named["n1"].launch().wait() == 1

    assert "cannot listen on n1.test" in named["n1"].log()


def test_a_node_listens_at_one_address_and_is_known_by_another(make_cluster):
    cluster = make_cluster(2, start=False, faults=True)
    n1 = cluster["n1"]
    cluster.configure("node n1", {"client": "clients.test:6379",
                                  "client-listen": f"127.0.0.1:{n1.port}",
                                  "peer": f"127.0.0.2:{n1.peer_port}",
                                  "peer-listen": f"0.0.0.0:{n1.peer_port}"})

    cluster.start()

    assert f"clients on clients.test:6379 (listening on 127.0.0.1:{n1.port})" in n1.log()


def test_client_listen_beyond_loopback_needs_a_password(make_cluster):
    cluster = make_cluster(1, start=False)
    node = cluster["n1"]
    cluster.configure("node n1", {"client-listen": f"0.0.0.0:{node.port}"})

    assert node.launch().wait() == 2

    assert f"client-listen = 0.0.0.0:{node.port} is not a loopback address" in node.log()


def test_a_node_warns_if_its_name_is_ipv6_and_it_listens_on_ipv4(make_cluster):
    cluster = make_cluster(1, start=False, faults=True)
    node = cluster["n1"]
    cluster.configure("node n1", {"peer": f"n1.test:{node.peer_port}",
                                  "peer-listen": f"0.0.0.0:{node.peer_port}"})
    node.faults.set_host("n1.test", "::1")

    cluster.start()

    wait_until(lambda: f"peer-listen = [::]:{node.peer_port}" in node.log(), "a warning")


def test_hosts_whose_own_names_resolve_to_loopback_as_on_debian(request, tmp_path, make_cluster):
    if rerun_in_own_network(request):
        return

    with Network(tmp_path) as network:
        hosts = {name: network.add_host() for name in ("a.test", "b.test", "c.test")}
        cluster = make_cluster(start=False, faults=True,
                               init=["--hosts", ",".join(hosts), "--arbiter", "file"])
        for node, own_name in zip(cluster, hosts):
            node.host = hosts[own_name]
            node.wrapper = network.wrapper_for(node.host)
            for name, address in (hosts | {own_name: "127.0.1.1"}).items():
                node.faults.set_host(name, address)

        cluster.start()
        commit_across(cluster.nodes, {node.name: cluster.key_on(node.name) for node in cluster})
        assert not any("resolves to" in node.log() for node in cluster)

        n1 = cluster["n1"]
        n1.kill()
        cluster.configure("node n1", {"client-listen": None, "peer-listen": None})
        n1.launch()
        for key, port in ("peer-listen", n1.peer_port), ("client-listen", n1.port):
            wait_until(lambda: f"Set {key} = 0.0.0.0:{port}" in n1.log(), f"advice on {key}")
        assert "warning: a.test resolves to 127.0.1.1" in n1.log()
