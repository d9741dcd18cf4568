"""The layering lint, on small trees of its own."""

import subprocess

import pytest

from lint.layering import core_faults, include_faults


def faults_of(root, source, included):
    path = root / source
    path.parent.mkdir(parents=True)
    path.write_text(f'#include <stdio.h>\n#include "{included}"\n')
    return list(include_faults(root))


@pytest.mark.parametrize("source, included, complaint", [
    ("node/participant/visit.c", "node/client/session.h", "not in a lower layer"),
    ("node/wal/wal.h", "node/member/member.h", "not in a lower layer"),
    ("node/member/member.c", "node/state.h", "not in a lower layer"),
    ("node/node.c", "node/io/io.h", "not in a lower layer"),
    ("node/owner/ok.c", "node/participant/part.h", "not in a lower layer"),
    ("node/participant/part.c", "node/owner/txn.h", "not in a lower layer"),
    ("node/schedule/locking/granules.c", "node/owner/txn.h", "not in a lower layer"),
    ("node/participant/read.c", "node/schedule/timestamp/tso.h", "the scheduler's interface"),
    ("node/store/store.c", "node/store/../client/session.h", "from the top of the tree"),
    ("node/extra/extra.c", "node/store/store.h", "has no layer"),
    ("common/util/map.c", "node/node.h", "common/ may not include"),
])
def test_an_upward_or_sideways_include_is_a_fault(tmp_path, source, included, complaint):
    [fault] = faults_of(tmp_path, source, included)
    assert fault.startswith(f"{source}:2: ") and complaint in fault


@pytest.mark.parametrize("source, included", [
    ("node/main.c", "node/io/io.h"),
    ("node/node.c", "node/state.h"),
    ("node/client/session.c", "node/owner/request.h"),
    ("node/participant/read.c", "node/schedule/scheduler.h"),
    ("node/schedule/scheduler.c", "node/schedule/timestamp/tso.h"),
    ("node/runtime/runtime.h", "common/util/hash.h"),
])
def test_a_downward_include_is_allowed(tmp_path, source, included):
    assert faults_of(tmp_path, source, included) == []


@pytest.mark.parametrize("flags", [[], ["-flto", "-ffat-lto-objects"]], ids=["plain", "lto"])
@pytest.mark.parametrize("body, complaints", [
    ("return strlen(text);", []),
    ("return time(0);", ["a core may not use time; if it is pure, add it to PURE"]),
    ("return ++calls;", ["a core keeps no global state, but calls is writable"]),
], ids=["pure", "clock", "state"])
def test_a_core_that_reads_a_clock_or_keeps_state_is_a_fault(tmp_path, flags, body, complaints):
    (tmp_path / "core.c").write_text("#include <string.h>\n#include <time.h>\nstatic long calls;\n"
                                     f"long core(const char *text) {{ {body} }}\n")
    subprocess.run(["gcc", "-O2", *flags, "-c", "core.c"], cwd=tmp_path, check=True)
    subprocess.run(["ar", "rcT", "libcore.a", "core.o"], cwd=tmp_path, check=True)

    assert list(core_faults([tmp_path / "libcore.a"])) == [
        f"libcore.a(core.o): {complaint}" for complaint in complaints]
