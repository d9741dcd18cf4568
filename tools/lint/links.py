"""Checks that links in Markdown lead somewhere, and that the pages which other files name exist.

Usage, from the top of the tree: python3 -m lint.links FILE...
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
HEADING = re.compile(r"^#+ (.*)", re.MULTILINE)
RELATIVE_LINK = re.compile(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)")

# In a comment or a help text, or alone on an italic line of a manual page.
NAMED_PAGE = re.compile(r"(?:\bdocs/|^\.IR? )([\w/-]+\.md)(?:#([\w-]+))?")


def prose(page: Path) -> str:
    """Without its blocks of code, but with each line in its place."""
    return FENCED.sub(lambda block: "\n" * block[0].count("\n"), page.read_text(encoding="utf-8"))


def anchors(page: Path) -> set[str]:
    """As GitHub makes them."""
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
            for heading in HEADING.findall(prose(page))}


def faults(source: Path) -> Iterator[str]:
    if source.suffix == ".md":
        text, pattern, folder = prose(source), RELATIVE_LINK, source.parent
    else:
        text = source.read_text(encoding="utf-8", errors="replace")
        pattern, folder = NAMED_PAGE, Path("docs")
    for number, line in enumerate(text.split("\n"), 1):
        for name, anchor in pattern.findall(line):
            target = folder / name if name else source
            if not target.exists():
                yield f"{source}:{number}: there is no {target}"
            elif anchor and target.suffix == ".md" and anchor not in anchors(target):
                yield f"{source}:{number}: {target} has no heading for #{anchor}"


def main(*names: str) -> int:
    found = [fault for name in names for fault in faults(Path(name))]
    for fault in found:
        print(fault)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
