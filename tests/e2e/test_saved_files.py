"""A cluster's files work however an editor has saved them."""

import re
import subprocess

import pytest

from harness import DEADLINE, program

FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "upper case": lambda text: re.sub(r"^(\[.*\]|[\w-]+ =|[0-9a-f]{64}$)",
                                      lambda found: found[0].upper(), text, flags=re.M).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_node_with_such_files_joins_one_with_clean_ones(make_cluster, form):
    cluster = make_cluster(2, password="s\u00e9same", start=False)
    cluster.configure("keyspace parts", {"prefix": "pi\u00e8ce:", "node": "n2", "graph": "graph"})
    (cluster.directory / "graph").write_text("bolt: kit\nkit: stock\n")
    cluster["n1"].launch()
    cluster["n1"].wait_listening()

    for name in "troth.conf", "cluster.key", "password", "graph":
        file = cluster.directory / name
        file.write_bytes(FORMS[form](file.read_text()))
    cluster.start()

    assert cluster.connect("n2").call("LOCATE", "pi\u00e8ce:bolt") == b"n2"
    subprocess.run([program("troth"), "status", "--config", cluster.config], check=True,
                   capture_output=True, timeout=DEADLINE)
