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


@dataclass
class Symbol:
    library: str
    member: str
    name: str
    section: str


def include_faults(root: Path) -> Iterator[str]:
    folders = {*MAY_INCLUDE, "tests", ".."}
    for folder, allowed in MAY_INCLUDE.items():
        for source in sorted((root / folder).rglob("*.[ch]")):
            for number, line in enumerate(source.read_text().splitlines(), 1):
                match = INCLUDE.match(line)
                if match and match[1].partition("/")[0] in folders - allowed:
                    yield f"{source}:{number}: {folder}/ may not include {match[1]}"


def symbols(library: Path) -> Iterator[Symbol]:
    listing = subprocess.run(["nm", "--format=sysv", "--print-file-name", library],
                             stdout=subprocess.PIPE, text=True, check=True).stdout
    for line in listing.splitlines():
        place, *columns = (column.strip() for column in line.split("|"))
        if columns:
            member, name = place.split(":")[-2:]
            yield Symbol(library.name, Path(member).name, name, columns[-1])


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
