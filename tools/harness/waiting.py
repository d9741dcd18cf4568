"""Waiting for a condition, rather than for a duration."""

import time
from collections.abc import Callable
from typing import TypeVar

# Seconds. Only a fault should ever reach this, even with sanitizers on a busy machine.
DEADLINE = 60.0

T = TypeVar("T")


def wait_until(condition: Callable[[], T | None], what: str, seconds: float = DEADLINE) -> T:
    """Returns the first true value of `condition`. `what` completes "waited for ..."."""
    deadline = time.monotonic() + seconds
    pause = 0.002
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:g} s for {what}")
        time.sleep(pause)
        pause = min(2 * pause, 0.05)
    return value
