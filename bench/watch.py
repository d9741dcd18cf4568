"""Samples of a troth cluster under load."""

from harness import wait_until

from . import proc
from .systems import Troth

SAMPLE_SECONDS = 0.1


class Watch:
    """Keeps the peak sizes, summed over the processes, and the times of checkpoints."""

    def __init__(self, troth: Troth) -> None:
        self.heap_mib = 0.0
        self.log_mib = 0.0
        self.checkpoints: list[tuple[int, int]] = []  # start and end, in microseconds since 1970
        self._missed = 0
        self._nodes = troth.cluster.nodes
        self._pids = list(troth.pids().values())
        self._counts = [node.number("checkpoints") for node in self._nodes]

    def sample(self) -> bool:
        """Returns whether no checkpoint is under way."""
        infos = [node.info() for node in self._nodes]
        self.heap_mib = max(self.heap_mib, sum(proc.memory(pid).heap for pid in self._pids))
        self.log_mib = max(self.log_mib, sum(int(info["log_bytes"]) for info in infos) / proc.MIB)
        settled = True
        for i, info in enumerate(infos):
            count = int(info["checkpoints"])
            if int(info["checkpoint_ended"]) == 0 and int(info["checkpoint_began"]) != 0:
                settled = False
            elif count > self._counts[i]:
                self.checkpoints.append(
                    (int(info["checkpoint_began"]), int(info["checkpoint_ended"])))
                self._missed += count - self._counts[i] - 1
                self._counts[i] = count
        return settled

    def catch_up(self) -> None:
        """After a load: makes sure that `checkpoints` has every one since the watch began."""
        wait_until(self.sample, "the last checkpoint to end")
        if self._missed:
            raise SystemExit(f"{self._missed} checkpoints passed between two samples: "
                             "raise --checkpoint-every.")
