"""Ranges of ports that neither another harness nor an outgoing connection will take."""

import random
import socket
from pathlib import Path

BLOCK = 400  # `troth init --port P` uses ports from P to P+399
SPARE = range(70, 100)  # offsets that lie between the client ports of 64 nodes and the rest
LOWEST = 10000


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def _candidates() -> list[int]:
    low, high = map(int, Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split())
    firsts = [first for first in range(LOWEST, 65536 - BLOCK, BLOCK)
              if first + BLOCK <= low or first > high]
    return random.SystemRandom().sample(firsts, len(firsts))


class PortBlock:
    """400 free ports from `first`, reserved until `close`.

    The reservation is an abstract socket, so the kernel drops it if this process dies.
    """

    def __init__(self) -> None:
        for first in _candidates():
            reservation = socket.socket(socket.AF_UNIX)
            try:
                reservation.bind(f"\0troth-harness-ports-{first}")
            except OSError:
                reservation.close()
                continue
            if all(_is_free(port) for port in range(first, first + BLOCK)):
                self.first = first
                self._reservation = reservation
                self._spare = iter(SPARE)
                return
            reservation.close()
        raise RuntimeError(f"no {BLOCK} free ports in a row outside the ephemeral range")

    def spare(self) -> int:
        """Another port that no node uses, for a server beside the cluster."""
        return self.first + next(self._spare)

    def close(self) -> None:
        self._reservation.close()

    def __enter__(self) -> "PortBlock":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
