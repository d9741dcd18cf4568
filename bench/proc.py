"""What the kernel says of a running process."""

import os
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

MIB = 1 << 20
USER_CLOCK, EXACT_CLOCK = 1, 2  # the low bits of a clock's id: CPUCLOCK_VIRT and CPUCLOCK_SCHED


def processor_seconds(pid: int) -> tuple[float, float]:
    """User and kernel time. Their sum is exact, and the kernel samples how it divides.

    It comes from the process's clocks, because /proc/PID/stat rounds down to 10 ms, which would
    hide most of the work of a server with hundreds of processes.
    """
    user, total = (time.clock_gettime(~pid << 3 | kind) for kind in (USER_CLOCK, EXACT_CLOCK))
    return user, total - user


def family_seconds(pid: int) -> tuple[float, float]:
    """The same, with that of its children, living or not."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    user, kernel = (int(ticks) / os.sysconf("SC_CLK_TCK") for ticks in fields[13:15])
    parts = [processor_seconds(pid), (user, kernel)]
    for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
        with suppress(OSError):  # it has ended meanwhile
            parts.append(processor_seconds(int(child)))
    return sum(part[0] for part in parts), sum(part[1] for part in parts)


@dataclass
class Memory:
    """In MiB. The heap is anonymous resident memory, so it leaves out libraries and the pages of
    LMDB's file, which the kernel may drop at will."""

    rss: float
    pss: float
    heap: float


def heap_mib(pid: int) -> float:
    """Cheap enough to sample often, since the kernel does not walk the process's pages for it."""
    text = Path(f"/proc/{pid}/status").read_text()
    return int(re.findall(r"RssAnon:\s+(\d+) kB", text)[0]) / 1024


def memory(pid: int) -> Memory:
    text = Path(f"/proc/{pid}/smaps_rollup").read_text()
    sizes = dict(re.findall(r"^(\w+): +(\d+) kB", text, re.MULTILINE))
    return Memory(*(int(sizes[name]) / 1024 for name in ("Rss", "Pss", "Anonymous")))
