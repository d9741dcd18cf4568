"""Prints a manual page or a completion script.

Usage: python3 -m manual page TEMPLATE SOURCE
       python3 -m manual bash|zsh|fish PROGRAM

SOURCE is a program, or a Markdown file. It fills the template's lines @SYNOPSIS@, @DESCRIPTION@
and @COMMANDS@.
"""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from . import completion, roff, usage

SHELLS = {"bash": completion.bash, "zsh": completion.zsh, "fish": completion.fish}


def page(template: str, source: str) -> Iterator[str]:
    parts: dict[str, Iterable[str]]
    if source.endswith(".md"):
        parts = {"@DESCRIPTION@": roff.from_markdown(Path(source).read_text(encoding="utf-8"))}
    else:
        program = usage.read(source)
        parts = {"@SYNOPSIS@": roff.synopsis(program), "@DESCRIPTION@": roff.description(program),
                 "@COMMANDS@": roff.commands(program)}
    # The variable is how a packager makes a build reproducible.
    date = time.gmtime(int(os.environ.get("SOURCE_DATE_EPOCH", time.time())))
    for line in Path(template).read_text(encoding="utf-8").splitlines():
        yield from parts.get(line, [line.replace("@DATE@", time.strftime("%F", date))])


if __name__ == "__main__":
    kind, *paths = sys.argv[1:]
    print(*(page(*paths) if kind == "page" else SHELLS[kind](usage.read(*paths))), sep="\n")
