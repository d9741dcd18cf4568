"""Who may reach a node, and what a stranger may do there."""

import pytest


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "[::ffff:192.0.2.1]", "0"])
def test_a_listener_beyond_loopback_needs_a_password(make_cluster, host):
    cluster = make_cluster(1, start=False)
    node = cluster["n1"]
    cluster.configure("node n1", {"client": f"{host}:{node.port}"})
    assert node.launch().wait() == 2
    assert "not a loopback address" in node.log() and "set password-file" in node.log()
    assert not node.data.exists()


@pytest.mark.parametrize("host", ["localhost", "127.1"])
def test_any_name_of_loopback_needs_none(make_cluster, host):
    cluster = make_cluster(1, start=False)
    cluster.configure("node n1", {"client": f"{host}:{cluster['n1'].port}"})
    cluster.start()
    assert cluster.connect().call("SET", "key", "value") == "OK"
