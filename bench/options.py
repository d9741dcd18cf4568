"""Types of command-line options."""

import argparse
from collections.abc import Callable, Collection
from pathlib import Path


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def seconds(text: str) -> float:
    if not 0 < float(text) <= 86400:
        raise argparse.ArgumentTypeError(f"expected more than 0 and at most 86400, not {text}")
    return float(text)


def build_directory(text: str) -> Path:
    for name in "troth", "troth-node", "troth-coordinator":
        if not Path(text, name).is_file():
            raise argparse.ArgumentTypeError(f"there is no program {name} in {text}")
    return Path(text).resolve()


def some_of(choices: Collection[str]) -> Callable[[str], list[str]]:
    """Reads names with commas between them, and gives them in the order of `choices`."""
    def parse(text: str) -> list[str]:
        for name in text.split(","):
            if name not in choices:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {','.join(choices)}")
        return [name for name in choices if name in text.split(",")]

    return parse
