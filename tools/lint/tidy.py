"""Runs clang-tidy on every core, once for each file, and prints only findings.

Usage: python3 -m lint.tidy BUILD FILE...

Given the build's own database, clang-tidy would check a file once for each target that compiles it,
and the simulator compiles both cores a second time.
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def first_commands(build: Path) -> dict[Path, object]:
    commands: dict[Path, object] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        entry["command"] = entry["command"].replace(" -ffat-lto-objects", "")  # gcc's alone
        commands.setdefault(Path(entry["directory"], entry["file"]).resolve(), entry)
    return commands


def findings(database: str, source: Path) -> str:
    result = subprocess.run(["clang-tidy", "--quiet", "-p", database, source],
                            capture_output=True, text=True)
    return f"{source}:\n{result.stdout}{result.stderr}" if result.returncode else ""


def main(build: str, *names: str) -> int:
    commands = first_commands(Path(build))
    # The largest go first, so that no core is left with a long one at the end.
    sources = sorted((Path(name).resolve() for name in names), key=os.path.getsize, reverse=True)
    faults = [f"{source}: no target compiles it" for source in sources if source not in commands]
    with (tempfile.TemporaryDirectory() as database,
          ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool):
        Path(database, "compile_commands.json").write_text(json.dumps(list(commands.values())))
        faults += filter(None, pool.map(lambda source: findings(database, source),
                                        (source for source in sources if source in commands)))
    for fault in faults:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
