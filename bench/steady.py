"""Throughput and latency, and whether memory and the log stay flat in a run ten times as long.

Each run is `troth bench` against three new nodes. Sizes are the peaks of samples taken during the
run, summed over the processes. The heap is anonymous resident memory, so it leaves out the pages
of LMDB's file, which the kernel may drop at will.
"""

import argparse
import json
import re
import subprocess
from pathlib import Path

from harness import Cluster, program

from .options import positive

NODES = 3
CLIENTS = 64
FACTOR = 10
FLAT = 1.25  # the largest ratio of sizes that counts as flat
FEW_FLUSHES = 0.5  # for each commit, on all nodes together
SAMPLE_SECONDS = 0.1
MIB = 1 << 20

ROWS = {
    "commits": "commits",
    "commits_per_second": "commits a second",
    "p50_ms": "p50, ms",
    "p99_ms": "p99, ms",
    "flushes_per_commit": "flushes per commit",
    "checkpoints": "checkpoints",
    "heap_mib": "heap, MiB",
    "log_mib": "log, MiB",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--commits", type=positive, default=300_000,
                        help="in the short run (300000)")
    parser.add_argument("--checkpoint-every", default="4MiB", metavar="SIZE",
                        help="the cluster's setting; sizes level off only after a few (4MiB)")
    parser.add_argument("--pattern", choices=["uniform", "hot"], default="uniform",
                        help="as in troth bench (uniform)")


def heap_bytes(pid: int) -> int:
    (kibibytes,) = re.findall(r"RssAnon:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(kibibytes) * 1024


def measure(commits: int, pattern: str, checkpoint_every: str) -> dict[str, float]:
    with Cluster(NODES, settings={"checkpoint-every": checkpoint_every}) as cluster:
        cluster.start()
        pids = [node.process.pid for node in cluster]
        pids.append(cluster.coordinator().number("coordinator_pid"))
        command = [program("troth"), "bench", "--json", "--port", str(cluster["n1"].port),
                   "--clients", str(CLIENTS), "--count", str(commits), "--pattern", pattern]
        heap = log = 0
        output = None
        with subprocess.Popen(command, stdout=subprocess.PIPE) as load:
            while output is None:
                try:
                    output, _ = load.communicate(timeout=SAMPLE_SECONDS)
                except subprocess.TimeoutExpired:
                    pass
                heap = max(heap, sum(map(heap_bytes, pids)))
                log = max(log, sum(node.number("log_bytes") for node in cluster))
        if load.returncode != 0:
            raise subprocess.CalledProcessError(load.returncode, command)

        figures: dict[str, float] = json.loads(output)
        return figures | {"heap_mib": heap / MIB, "log_mib": log / MIB,
                          "checkpoints": sum(node.number("checkpoints") for node in cluster)}


def cell(value: float) -> str:
    return f"{value:12,.0f}" if value >= 1000 or value == int(value) else f"{value:12.3g}"


def run(arguments: argparse.Namespace) -> bool:
    print(f"{NODES} nodes, {CLIENTS} clients, pattern {arguments.pattern}, "
          f"checkpoint-every {arguments.checkpoint_every}\n", flush=True)
    short, long = (measure(commits, arguments.pattern, arguments.checkpoint_every)
                   for commits in (arguments.commits, FACTOR * arguments.commits))

    print(f"{'':20}{'short run':>12}{'long run':>12}{'ratio':>8}")
    for key, label in ROWS.items():
        ratio = f"{long[key] / short[key]:8.2f}" if short[key] else ""
        print(f"{label:20}{cell(short[key])}{cell(long[key])}{ratio}")

    targets = {
        f"at most {FEW_FLUSHES} flushes per commit": long["flushes_per_commit"] <= FEW_FLUSHES,
        f"heap ratio at most {FLAT}": long["heap_mib"] <= FLAT * short["heap_mib"],
        f"log ratio at most {FLAT}": long["log_mib"] <= FLAT * short["log_mib"],
    }
    print()
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED':8}{target}")
    if short["checkpoints"] < 2 * NODES:
        print("The short run ended before its sizes could level off: raise --commits.")
    return all(targets.values())
