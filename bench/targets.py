"""Figures that a benchmark must reach, and how its tables and results are printed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Target:
    measure: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return ((self.at_least is None or self.value >= self.at_least)
                and (self.at_most is None or self.value <= self.at_most))

    def __str__(self) -> str:
        goal = f"at most {self.at_most}" if self.at_least is None else f"at least {self.at_least}"
        return f"{'met' if self.met else 'MISSED':8}{self.measure}: {self.value:.2f}, {goal}"


def figure(value: float) -> str:
    """Three significant digits, or all of a whole number's."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def print_table(heads: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    """In Markdown, ready for the docs. The first column is text."""
    lines = [list(heads), *([cell if isinstance(cell, str) else figure(cell) for cell in row]
                            for row in rows)]
    first, *others = (max(3, *map(len, column)) for column in zip(*lines))
    lines.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in others)])
    for label, *cells in lines:
        print("|", " | ".join([label.ljust(first), *map(str.rjust, cells, others)]), "|")
    print(flush=True)


def print_targets(targets: Sequence[Target]) -> bool:
    """Returns whether all were met."""
    for target in targets:
        print(target)
    return all(target.met for target in targets)
