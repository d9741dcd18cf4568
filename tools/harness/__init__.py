"""Real troth clusters for the tests, the demonstration and the benchmarks.

    with Cluster(nodes=3, settings={"ok-rule": "paper"}) as cluster:
        cluster.start()
        with Transfers(cluster) as load:
            load.wait_for_commits(100)
            cluster["n1"].kill()
            cluster.start("n1")
        load.audit()

The programs come from the directory in TROTH_BUILD, or else from build/.
"""

from .cluster import Cluster, Coordinator, Node
from .faults import FOREVER, Faults
from .ports import PortBlock
from .process import Process, program
from .resp import Connection, ReplyError
from .transfers import AuditError, Outcome, Transfer, Transfers
from .waiting import DEADLINE, wait_until

__all__ = [
    "AuditError", "Cluster", "Connection", "Coordinator", "DEADLINE", "FOREVER", "Faults", "Node",
    "Outcome", "PortBlock", "Process", "ReplyError", "Transfer", "Transfers", "program",
    "wait_until",
]
