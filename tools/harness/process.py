"""Child processes that log to a file and never outlive the harness."""

import os
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

from .waiting import wait_until

ROOT = Path(__file__).resolve().parents[2]


def program(name: str) -> str:
    """The path of one of troth's programs."""
    path = Path(os.environ.get("TROTH_BUILD", ROOT / "build")).resolve() / name
    if not path.is_file():
        raise FileNotFoundError(f"{path} is not built; TROTH_BUILD names the build directory")
    return str(path)


def wait_stopped(pid: int) -> None:
    """Returns once every thread has stopped after a SIGSTOP."""
    def stopped() -> bool:
        try:
            return all(stat.read_text().rpartition(") ")[2][0] in "TZ"
                       for stat in Path(f"/proc/{pid}/task").glob("*/stat"))
        except (FileNotFoundError, ProcessLookupError):  # a thread ended meanwhile
            return False

    wait_until(stopped, f"process {pid} to stop")


class Process:
    """A child in a process group of its own, whose output is appended to `log`.

    It is reaped only by `close`. Until then its id cannot be reused, so signals are safe.
    Start it from a thread that will outlive it: the kernel kills it when that thread ends.
    """

    def __init__(self, command: Sequence[str], log: Path) -> None:
        self._log = log
        with log.open("ab") as output:
            self._log_start = output.tell()
            self._child = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command], start_new_session=True,
                stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        self.pid = self._child.pid

    def output(self) -> str:
        return self._log.read_bytes()[self._log_start:].decode(errors="replace")

    def status(self) -> int | None:
        """None while it lives; then its exit status, or minus the signal that ended it."""
        if self._child.returncode is not None:
            return self._child.returncode
        end = os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        if end is None:
            return None
        return end.si_status if end.si_code == os.CLD_EXITED else -end.si_status

    def wait(self) -> int:
        wait_until(lambda: self.status() is not None, f"process {self.pid} to exit")
        status = self.status()
        assert status is not None
        return status

    def signal(self, number: int) -> None:
        if self._child.returncode is None:
            os.kill(self.pid, number)

    def pause(self) -> None:
        self.signal(signal.SIGSTOP)
        wait_stopped(self.pid)

    def close(self) -> None:
        """Kills it, with any children that it has left behind."""
        if self._child.returncode is None:
            os.killpg(self.pid, signal.SIGKILL)
            self._child.wait()

    def __enter__(self) -> "Process":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
