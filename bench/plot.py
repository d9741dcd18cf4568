"""Panels of horizontal bars, as an SVG file that follows the reader's light or dark theme."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from xml.sax.saxutils import escape

from .targets import figure

WIDTH, MARGIN, LABELS, VALUES = 720, 16, 190, 70
ROW, BAR, HEADING = 24, 16, 40

STYLE = """
  text { font: 13px sans-serif; fill: #1f2328 }
  .title { font-weight: bold } .page { fill: #ffffff } .range { stroke: #1f2328 }
  .ours { fill: #4493f8 } .theirs { fill: #9198a1 }
  @media (prefers-color-scheme: dark) {
    text { fill: #f0f6fc } .page { fill: #0d1117 } .range { stroke: #f0f6fc }
  }
"""


@dataclass(frozen=True)
class Bar:
    """Its length is the median of the values, and a line spans them all."""

    label: str
    values: Sequence[float]
    ours: bool


def _draw_bar(bar: Bar, top: int, scale: float) -> Iterator[str]:
    left, middle = MARGIN + LABELS, top + ROW // 2
    low, high = (left + scale * value for value in (min(bar.values), max(bar.values)))
    yield f'<text x="{left - 8}" y="{middle + 4}" text-anchor="end">{escape(bar.label)}</text>'
    yield (f'<rect class="{"ours" if bar.ours else "theirs"}" x="{left}" y="{middle - BAR // 2}" '
           f'width="{scale * median(bar.values):.1f}" height="{BAR}"/>')
    yield f'<path class="range" d="M{low:.1f} {middle}H{high:.1f}"/>'
    yield f'<text x="{high + 6:.1f}" y="{middle + 4}">{figure(median(bar.values))}</text>'


def draw(panels: dict[str, list[Bar]], caption: str) -> str:
    """Each panel has a title, and a linear scale of its own that starts at 0."""
    shapes = []
    top = 0
    for title, bars in panels.items():
        top += HEADING
        shapes.append(f'<text class="title" x="{MARGIN}" y="{top - 10}">{escape(title)}</text>')
        scale = (WIDTH - 2 * MARGIN - LABELS - VALUES) / (max(max(b.values) for b in bars) or 1)
        for bar in bars:
            shapes += _draw_bar(bar, top, scale)
            top += ROW
    height = top + HEADING
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img">',
        f"<title>{escape('; '.join(panels))}</title>", f"<style>{STYLE}</style>",
        f'<rect class="page" width="{WIDTH}" height="{height}"/>', *shapes,
        f'<text x="{MARGIN}" y="{height - 12}">{escape(caption)}</text>', "</svg>\n"])
