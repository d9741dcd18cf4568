"""The HTTP port: health checks, and who may see the rest."""

from harness.web import get


def test_a_node_is_healthy_at_once_and_ready_when_it_has_joined(make_cluster):
    cluster = make_cluster(start=False)
    node = cluster["n1"]
    node.launch()
    node.wait_listening()
    assert get(node, "/healthz").status == 200
    waiting = get(node, "/readyz")
    assert waiting.status == 503 and waiting.text.startswith("recovering: ")

    cluster.start()
    assert [get(node, "/readyz").text for node in cluster] == ["ready\n"] * 3
