"""Turns a program's usage, and the Markdown that docs/ uses, into lines of man(7)."""

import re
from collections.abc import Iterator
from itertools import takewhile

from .usage import Option, Usage

SPECIAL = {"\\": r"\e", "'": r"\(aq", "`": r"\(ga", '"': r"\(dq", "~": r"\(ti", "^": r"\(ha",
           "…": "..."}
INLINE = re.compile(r"`([^`]+)`|\*\*(.+?)\*\*|\*(\S.*?)\*|\[([^]]+)\]\(([^)#]*)[^)]*\)")


def escape(text: str) -> str:
    """Every hyphen becomes the one that can be pasted into a shell."""
    return "".join(SPECIAL.get(c) or (r"\-" if c == "-" else c if c.isascii() else
                                      rf"\[u{ord(c):04X}]") for c in text)


def _line(text: str) -> str:
    """A leading dot would make a request of it."""
    return r"\&" + text if text.startswith(".") else text


def _inline(text: str) -> str:
    result = ""
    while found := INLINE.search(text):
        code, strong, slanted, label, page = found.groups()
        result += escape(text[:found.start()])
        if label:
            result += _inline(label) + (rf" (\fI{escape(page)}\fP)" if page else "")
        else:
            result += rf"\f{'I' if slanted else 'B'}{escape(code or strong or slanted)}\fP"
        text = text[found.end():]
    return result + escape(text)


def _filled(text: str) -> Iterator[str]:
    """Short lines, as the formatters' checks prefer."""
    for line in re.findall(r"\S.{0,76}(?= |$)|\S+", " ".join(text.split())):
        yield _line(line)


def _cells(row: str) -> list[str]:
    return [cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", row)[1:-1]]


def _table(rows: list[str]) -> Iterator[str]:
    """As tagged paragraphs, since cells of prose do not fit a terminal side by side."""
    headings = _cells(rows[0])
    for row in rows[2:]:
        tag, *middle, text = _cells(row)
        notes = "; ".join(f"{heading.lower()}: {cell}"
                          for heading, cell in zip(headings[1:], middle) if cell)
        yield ".TP"
        yield _line(_inline(f"{tag} ({notes})" if notes else tag))
        yield from _filled(_inline(text if text.endswith(".") else text + "."))


def _blocks(markdown: str) -> Iterator[list[str]]:
    lines = iter(markdown.splitlines())
    for line in lines:
        if line.startswith("```"):
            yield [line, *takewhile(lambda line: not line.startswith("```"), lines)]
        elif line:
            yield [line, *takewhile(bool, lines)]


def from_markdown(markdown: str) -> Iterator[str]:
    """The title is dropped, and the headings under it become subsections."""
    after_heading = True
    for first, *rest in _blocks(markdown):
        if first.startswith("##"):
            yield ".SS " + escape(first.lstrip("# ").replace("`", ""))
        elif first.startswith("```"):
            yield from [".IP", ".EX", *(_line(escape(line)) for line in rest), ".EE"]
        elif first.startswith("|"):
            yield from _table([first, *rest])
        elif first.startswith("- "):
            for item in re.split(r"^- ", "\n".join([first, *rest]), flags=re.MULTILINE)[1:]:
                yield from [r".IP \(bu 2", *_filled(_inline(" ".join(item.split())))]
        elif not first.startswith("# "):
            yield from [] if after_heading else [".PP"]
            yield from _filled(_inline(" ".join([first, *rest])))
        after_heading = first.startswith("#")


def _synopsis(text: str) -> str:
    """Words in capitals stand for a value."""
    return re.sub(r"[A-Z]{2,}|\b[A-Z]\b|(?:\\-\\-)?[a-z](?:[a-z0-9.]|\\-)*",
                  lambda word: rf"\f{'I' if word[0].isupper() else 'B'}{word[0]}\fP", escape(text))


def synopsis(usage: Usage) -> Iterator[str]:
    yield ".nf"
    yield from (_synopsis(each.synopsis) for each in usage.commands or [usage])
    yield ".fi"


def description(usage: Usage) -> Iterator[str]:
    """To follow a heading. The page has a section of its own for the exit status."""
    for place, part in enumerate(usage.parts):
        if isinstance(part, Option):
            yield from [".TP", _synopsis(f"{part.name} {part.argument}".strip())]
            yield from _filled(escape(part.text))
        elif not part.startswith("Exit status:"):
            yield from [".PP"] if place else []
            yield from _filled(escape(part))


def commands(usage: Usage) -> Iterator[str]:
    for command in usage.commands:
        yield ".SS " + escape(command.synopsis)
        yield from description(command)
