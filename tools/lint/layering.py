"""Checks which folder includes which, and that the cores are pure state machines.

Usage, from the top of the tree: python3 -m lint.layering BUILD
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

MAY_INCLUDE = {
    "common": {"common"},
    "coordinator": {"common", "coordinator"},
    "node": {"common", "node"},
    "cli": {"common", "cli"},
    "sim": {"common", "coordinator", "node", "sim"},
}

# The layers of node/, from the top down. A file may include those of its own folder, and those of
# lower layers. Two folders of one layer may not include each other. "" is node/ itself.
NODE_LAYERS = [
    {"main.c"},
    {"io"},
    {""},
    {"monitor"},
    {"client"},
    {"backup"},
    {"copy", "sink", "stream", "xa"},
    {"owner", "participant"},
    {"member"},
    {"schedule"},
    {"command", "wal"},
    {"resp", "store"},
    {"runtime"},
]
NODE_DEPTH = {folder: depth for depth, layer in enumerate(NODE_LAYERS) for folder in layer}

# These reach the schedulers only through the headers in node/schedule/ itself.
USE_SCHEDULER_INTERFACE = {"member", "owner", "participant"}
ONE_SCHEDULER = re.compile(r"node/schedule/\w+/")

INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)[">]')

CORES = ["common/libcommon.a", "coordinator/libcoordinator.a", "node/libnode.a"]

# All that a core may use from outside. None of it reaches a file, a clock or a source of chance.
PURE = re.compile(r"""
      malloc | calloc | realloc | free | qsort | bsearch
    | (__)? (mem(chr|cmp|cpy|mem|move|rchr|set) | bcmp | v?snprintf) (_chk)?
    | str(n?(case)?cmp | r?chr | c?spn | n?len | error | tou?ll)
    | ntoh[ls] | __ctype_\w+_loc | __popcount\w+ | _GLOBAL_OFFSET_TABLE_
    | abort | __assert_fail | __stack_chk_fail
    | crypto_(shorthash | hash_sha256) | sodium_memcmp | XXH3_\w+
""", re.VERBOSE)

# The last words of a process that has run out of memory.
EXCEPTIONS = {"util_memory.c.o": {"fprintf", "__fprintf_chk", "stderr"}}

WRITABLE_SECTION = re.compile(r"\.t?(bss|data)(?!\.rel\.ro)")

# The lines of `objdump --syms`. The flag "d" marks the name of a section or a file.
MEMBER_LINE = re.compile(r"(?P<member>.+): +file format ")
SYMBOL_LINE = re.compile(r"[0-9a-f]+ (?P<flags>.{7}) (?P<section>\S+)\t.* (?P<name>\S+)")


@dataclass
class Symbol:
    library: str
    member: str
    name: str
    section: str


def node_folder(path: str) -> str:
    """The entry of NODE_LAYERS for a path such as node/owner/ok.c."""
    first, slash, _ = path.removeprefix("node/").partition("/")
    return first if slash or first in NODE_DEPTH else ""


def node_fault(source: str, included: str) -> str | None:
    user, used = node_folder(source), node_folder(included)
    for folder in (user, used):
        if folder not in NODE_DEPTH:
            return f"node/{folder}/ has no layer; give it one in NODE_LAYERS"
    if user != used and NODE_DEPTH[used] <= NODE_DEPTH[user]:
        return f"node/{user} may not include {included}, which is not in a lower layer"
    if user in USE_SCHEDULER_INTERFACE and ONE_SCHEDULER.match(included):
        return f"node/{user} may not include {included}; use the scheduler's interface"
    return None


def include_fault(source: str, included: str) -> str | None:
    user, used = source.partition("/")[0], included.partition("/")[0]
    if ".." in included.split("/"):
        return f"name {included} from the top of the tree"
    if used in {*MAY_INCLUDE, "tests"} - MAY_INCLUDE[user]:
        return f"{user}/ may not include {included}"
    return node_fault(source, included) if user == used == "node" else None


def include_faults(root: Path) -> Iterator[str]:
    for folder in MAY_INCLUDE:
        for source in sorted((root / folder).rglob("*.[ch]")):
            name = source.relative_to(root).as_posix()
            for number, line in enumerate(source.read_text().splitlines(), 1):
                match = INCLUDE.match(line)
                if match and (fault := include_fault(name, match[1])):
                    yield f"{name}:{number}: {fault}"


def symbols(library: Path) -> Iterator[Symbol]:
    """Not from nm: for an object built with -flto, that leaves out sections and static names."""
    listing = subprocess.run(["objdump", "--syms", library],
                             stdout=subprocess.PIPE, text=True, check=True).stdout
    member = ""
    for line in listing.splitlines():
        if match := MEMBER_LINE.match(line):
            member = Path(match["member"]).name
        elif (match := SYMBOL_LINE.fullmatch(line)) and "d" not in match["flags"]:
            yield Symbol(library.name, member, match["name"], match["section"])


def core_faults(libraries: list[Path]) -> Iterator[str]:
    found = [symbol for library in libraries for symbol in symbols(library)]
    defined = {symbol.name for symbol in found if symbol.section != "*UND*"}
    for symbol in found:
        place = f"{symbol.library}({symbol.member})"
        if WRITABLE_SECTION.match(symbol.section):
            yield f"{place}: a core keeps no global state, but {symbol.name} is writable"
        elif not (symbol.name in defined or PURE.fullmatch(symbol.name)
                  or symbol.name in EXCEPTIONS.get(symbol.member, ())):
            yield f"{place}: a core may not use {symbol.name}; if it is pure, add it to PURE"


def main(build: str) -> int:
    faults = [*include_faults(Path()), *core_faults([Path(build, core) for core in CORES])]
    for fault in faults:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
