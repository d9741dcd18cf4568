"""Slow disks, slow lookups, failing dials and wrong clocks in a real node and its coordinators.

    cluster = Cluster(3, faults=True)
    cluster.start()
    cluster["n3"].faults.delay_log(2)           # seconds for each flush
    cluster["n3"].faults.delay_store(FOREVER)
    cluster.block_dials_to("n3", hang=True)
    cluster.heal()

A fault applies at once, and lasts through restarts. The library in tests/faults/ does the work.
"""

import math
import os
import socket
import struct
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

from .process import ROOT, program

FOREVER = math.inf
LIBRARY = "tests/faults/libfaults.so"

CLOCK_MONOTONIC_COARSE = 6  # libuv may use it, and Python has no name for it
CLOCKS = struct.Struct("16q")  # an offset for each clock id


def _library() -> str:
    """The build of an earlier release has no such library, so this checkout's stands in."""
    try:
        return program(LIBRARY)
    except FileNotFoundError:
        if not (ROOT / "build" / LIBRARY).is_file():
            raise
        return str(ROOT / "build" / LIBRARY)


class Faults:
    """The faults of one node. A delay of 0 removes the fault, and ends the waits under way."""

    def __init__(self, data: Path) -> None:
        self._data = data.resolve()
        self._file = self._data.with_suffix(".faults")
        self._met = self._data.with_suffix(".faults-met")
        self._met.touch()
        self._clocks = self._data.with_suffix(".clocks")
        self._clocks.write_bytes(bytes(CLOCKS.size))
        self._lines: dict[tuple[str, str], object] = {}
        self._sockets = ExitStack()

    def wrapper(self) -> list[str]:
        """What to put before a command to give it these faults."""
        sanitizer = os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"
        return ["env", f"LD_PRELOAD={_library()}", f"TROTH_FAULTS={self._file}",
                f"TROTH_FAULTS_MET={self._met}", f"TROTH_CLOCKS={self._clocks}",
                f"ASAN_OPTIONS={sanitizer}"]

    def delay_log(self, seconds: float) -> None:
        """Delays each flush of the log."""
        self._set("flush", self._data / "log", seconds)

    def delay_store(self, seconds: float) -> None:
        """Delays each flush of data.mdb, and so each checkpoint."""
        self._set("flush", self._data / "base" / "data.mdb", seconds)

    def delay_disk(self, seconds: float) -> None:
        """Delays each flush in the node's directory."""
        self._set("flush", self._data, seconds)

    def delay_arbiter(self, seconds: float) -> None:
        """Delays the `linkat` with which the node proposes a view to a file arbiter."""
        self._set("link", "*", seconds)

    def delay_lookups(self, seconds: float, name: str = "*") -> None:
        """Delays each lookup of this host name, or of any."""
        self._set("lookup", name, seconds)

    def set_host(self, name: str, address: str | None) -> None:
        """Gives a name in .test an IP address. Without one, its lookups fail."""
        self._set("host", name, address)

    def block_dials(self, port: int, hang: bool = False) -> None:
        """New connections to `port` are refused, or get no answer. Open ones go on."""
        stand_in = self._sockets.enter_context(socket.socket())
        stand_in.bind(("127.0.0.1", 0))
        if hang:  # the kernel ignores those who dial a listener whose queue is full
            stand_in.listen(0)
            self._sockets.enter_context(socket.create_connection(stand_in.getsockname()))
        self._set("dial", port, stand_in.getsockname()[1])

    def step_wall_clock(self, seconds: int) -> None:
        """Moves the date forward, or back."""
        self._step([time.CLOCK_REALTIME], seconds)

    def step_all_clocks(self, seconds: int) -> None:
        """Also moves the clocks that should never step, as a faulty hypervisor might."""
        self._step([time.CLOCK_REALTIME, time.CLOCK_MONOTONIC, time.CLOCK_MONOTONIC_RAW,
                    time.CLOCK_BOOTTIME, CLOCK_MONOTONIC_COARSE], seconds)

    def heal(self) -> None:
        """Removes every delay and blocked port. Names keep their addresses."""
        self._lines = {key: value for key, value in self._lines.items() if key[0] == "host"}
        self._write()
        self.close()

    def met(self, kind: Literal["flush", "link", "lookup", "dial"]) -> int:
        """How many calls of this kind have met a fault so far, counting those that still wait."""
        return self._met.read_text().split().count(kind)

    def close(self) -> None:
        self._sockets.close()

    def _step(self, clocks: list[int], seconds: int) -> None:
        with self._clocks.open("r+b") as file:
            offsets = list(CLOCKS.unpack(file.read()))
            for clock in clocks:
                offsets[clock] += seconds
            file.seek(0)
            file.write(CLOCKS.pack(*offsets))

    def _set(self, kind: str, subject: object, value: object) -> None:
        self._lines[kind, str(subject)] = value
        self._write()

    def _write(self) -> None:
        draft = self._file.with_suffix(".faults-new")
        draft.write_text("".join(f"{kind} {value} {subject}\n"
                                 for (kind, subject), value in self._lines.items() if value))
        draft.replace(self._file)
