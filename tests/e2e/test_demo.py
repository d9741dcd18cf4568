"""The demonstration checks its own claims, so here it only has to finish and clean up."""

import os
import subprocess
import sys

from harness import DEADLINE


def test_the_demonstration_runs_to_its_end_and_leaves_no_files(pytestconfig, tmp_path):
    root = pytestconfig.rootpath
    result = subprocess.run(
        [sys.executable, root / "demo" / "demo.py"], capture_output=True, text=True,
        env=os.environ | {"PYTHONPATH": str(root / "tools"), "TMPDIR": str(tmp_path)},
        timeout=5 * DEADLINE)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.count("Audit: the total is still") == 2
    assert not list(tmp_path.iterdir())
