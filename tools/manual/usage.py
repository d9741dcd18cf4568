"""Reads what a program says about itself under --help."""

import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

# An argument is in capitals, or lists its choices. It may leave room for only one space.
OPTION = re.compile(r" +(--[a-z0-9-]+)(?: ([A-Z][A-Z:,.]*|\S+\|\S+))?(?: +(\S.*))?")
COMMAND = re.compile(r"  ([a-z]+) +(\S.*)")


@dataclass
class Option:
    name: str
    argument: str  # empty for a flag
    text: str

    @property
    def choices(self) -> list[str]:
        return self.argument.split("|") if "|" in self.argument else []


@dataclass
class Usage:
    name: str  # the last word of the command
    synopsis: str
    summary: str = ""  # of a subcommand, from the list of them
    parts: list[str | Option] = field(default_factory=list)  # paragraphs and options, in order
    commands: list["Usage"] = field(default_factory=list)

    @property
    def options(self) -> list[Option]:
        """With the two that every program takes, listed or not."""
        listed = [part for part in self.parts if isinstance(part, Option)]
        return listed + [Option(name, "", text) for name, text in
                         [("--help", "print the options"), ("--version", "print the version")]
                         if all(option.name != name for option in listed)]

    @property
    def operand(self) -> str:
        """FILE, DIR or nothing."""
        found = re.search(rf"\b{self.name} (FILE|DIR)\b", self.synopsis)
        return found[1] if found else ""


def _options(lines: Sequence[str]) -> list[Option]:
    options: list[Option] = []
    for line in lines:
        if found := OPTION.fullmatch(line):
            options.append(Option(found[1], found[2] or "", found[3] or ""))
        elif options and not line.lstrip().startswith("--"):
            options[-1].text = f"{options[-1].text} {line.strip()}".lstrip()
        else:
            raise ValueError(f"this line of --help is no option: {line!r}")
    return options


def read(program: str, *words: str) -> Usage:
    """Runs the program, and again for each subcommand that it lists."""
    text = subprocess.run([program, *words, "--help"], check=True, stdout=subprocess.PIPE,
                          encoding="utf-8").stdout
    first, _, rest = text.partition("\n")
    usage = Usage(words[-1] if words else Path(program).name, first.removeprefix("Usage: "))
    for block in rest.strip("\n").split("\n\n"):
        lines = block.removeprefix("Options:\n").splitlines()
        if lines[0] == "Commands:":
            for name, summary in COMMAND.findall(block):
                usage.commands.append(read(program, name))
                usage.commands[-1].summary = summary
        elif lines[0].lstrip().startswith("--") and lines[0].startswith(" "):
            usage.parts += _options(lines)
        else:
            usage.parts.append("\n".join(lines))
    return usage
