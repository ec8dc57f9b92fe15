"""A line drawing that becomes SVG by itself, and PNG or PDF through matplotlib. Units are pixels, and y runs down."""

import bisect
import html
import itertools
import math
import textwrap
import unicodedata
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from dsp_qubits.base.files import PathLike, picture_format, write_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Point = tuple[float, float]

INK, MUTED, ACCENT = "#1c2430", "#5b6470", "#b45309"
PAPER, TINT, PANEL, RULE = "#ffffff", "#dfecf8", "#f7f8fa", "#c5cbd3"
SMALL = 9.5  # The font size of captions and names.

_MOST_PIXELS, _LONGEST_SIDE = 40e6, 30_000


@dataclass(frozen=True)
class Line:
    """Straight lines through some points; with a `fill`, a closed shape."""

    points: tuple[Point, ...]
    colour: str
    fill: str | None
    wire: str = ""
    """The name by which the wire that it shows can be probed."""


@dataclass(frozen=True)
class Text:
    """One line of text whose `anchor` (`start`, `middle` or `end`) is at `x`, and whose middle is at `y`."""

    x: float
    y: float
    text: str
    size: float
    colour: str
    anchor: str

    @property
    def baseline(self) -> float:
        return self.y + 0.35 * self.size


@dataclass(repr=False)
class Drawing:
    """A picture. It shows itself in Jupyter."""

    title: str = ""
    width: float = 0
    height: float = 0
    lines: list[Line] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the picture leaves out. They are written under it too."""
    breaks: list[float] = field(default_factory=list)
    """The heights between stacked drawings, at which nothing is drawn."""
    key: list[tuple["Drawing", str]] = field(default_factory=list)
    """Each symbol that the picture has, with its meaning."""

    def __repr__(self) -> str:
        return f"<Drawing of {self.width:.0f} x {self.height:.0f} pixels>"

    def line(self, *points: Point, colour: str = INK, fill: str | None = None, wire: str = "") -> None:
        self.lines.append(Line(points, colour, fill, wire))

    def arrow(self, *points: Point, colour: str = INK, wire: str = "") -> None:
        (x0, y0), (x, y) = points[-2:]
        angle = math.atan2(y - y0, x - x0)
        barbs = [(x - 6 * math.cos(angle + turn), y - 6 * math.sin(angle + turn)) for turn in (-0.4, 0.4)]
        self.line(*points, colour=colour, wire=wire)
        self.line((x, y), *barbs, colour=colour, fill=colour, wire=wire)

    def box(self, x: float, y: float, width: float, height: float, *, colour: str = INK, fill: str = PAPER) -> None:
        self.line((x, y), (x + width, y), (x + width, y + height), (x, y + height), colour=colour, fill=fill)

    def circle(self, x: float, y: float, radius: float, fill: str = PAPER) -> None:
        self.line(*_arc(x, y, radius, 2 * math.pi)[:-1], fill=fill)

    def cross(self, x: float, y: float, reach: float) -> None:
        self.line((x - reach, y - reach), (x + reach, y + reach))
        self.line((x - reach, y + reach), (x + reach, y - reach))

    def plus(self, x: float, y: float, reach: float) -> None:
        self.line((x - reach, y), (x + reach, y))
        self.line((x, y - reach), (x, y + reach))

    def meter(self, x: float, y: float) -> None:
        """The symbol of a measurement."""
        self.box(x - 14, y - 14, 28, 28)
        self.line(*_arc(x, y + 6, 9, math.pi))
        self.line((x, y + 6), (x + 8, y - 8))

    def text(
        self, x: float, y: float, text: str, size: float = 11, *, colour: str = INK, anchor: str = "middle"
    ) -> None:
        if text:
            self.texts.append(Text(x, y, printable(text), size, colour, anchor))

    def place(self, other: "Drawing", x: float, y: float) -> None:
        """Copy another drawing into this one, with its top left corner at this point."""
        self.lines += [replace(line, points=tuple((a + x, b + y) for a, b in line.points)) for line in other.lines]
        self.texts += [replace(text, x=text.x + x, y=text.y + y) for text in other.texts]

    def stack(self, below: "Drawing", margin: float = 12) -> None:
        """Add another drawing under this one."""
        y = self.height or margin
        if self.height:
            self.breaks.append(y - margin / 2)
        self.place(below, margin, y)
        self.width, self.height = max(self.width, below.width + 2 * margin), y + below.height + margin

    def note(self, note: str) -> None:
        """Say something under the picture."""
        self.notes.append(note)
        rows = textwrap.wrap(note, max(int(self.width / 7.5), 48))
        words = Drawing(width=max(text_width(row, 11) for row in rows), height=15 * len(rows))
        for index, row in enumerate(rows):
            words.text(0, 15 * index + 7, row, colour=MUTED, anchor="start")
        self.stack(words)

    def strips(self) -> list["Drawing"]:
        """The picture cut at its `breaks`, so that a printed page can end between two rows."""
        tops = [0.0, *self.breaks]
        strips = [Drawing(self.title, self.width, b - a) for a, b in itertools.pairwise([*tops, self.height])]
        for line in self.lines:
            index = bisect.bisect(self.breaks, line.points[0][1])
            strips[index].lines.append(replace(line, points=tuple((x, y - tops[index]) for x, y in line.points)))
        for text in self.texts:
            index = bisect.bisect(self.breaks, text.y)
            strips[index].texts.append(replace(text, y=text.y - tops[index]))
        return strips

    def svg(self) -> str:
        """The text of an SVG file, which can also stand inside HTML."""
        width, height = math.ceil(self.width), math.ceil(self.height)
        rows = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
            'role="img" font-family="DejaVu Sans, Verdana, sans-serif" stroke-width="1.2" stroke-linejoin="round" '
            'style="color-scheme:only light">',
            f"<title>{html.escape(printable(self.title))}</title>",
            f'<rect width="{width}" height="{height}" fill="{PAPER}"/>',
        ]
        for line in self.lines:
            points = " ".join(f"{round(x, 1):g},{round(y, 1):g}" for x, y in line.points)
            kind = "polygon" if line.fill else "polyline"
            rows.append(f'<{kind} points="{points}" stroke="{line.colour}" fill="{line.fill or "none"}"/>')
        rows += [
            f'<text x="{text.x:.1f}" y="{text.baseline:.1f}" font-size="{text.size:g}" fill="{text.colour}" '
            f'text-anchor="{text.anchor}">{html.escape(text.text)}</text>'
            for text in self.texts
        ]
        return "\n".join([*rows, "</svg>\n"])

    def plot(self, ax: "Axes", *, math_text: bool = False) -> "Axes":
        """Draw on matplotlib axes, as large as they are now. With `math_text`, what is between `$`s is a formula."""
        from matplotlib.collections import PathCollection
        from matplotlib.path import Path as Outline

        scale = min(ax.bbox.width / self.width, ax.bbox.height / self.height) * 72 / ax.figure.dpi
        outlines = [
            Outline([*line.points, line.points[0]], closed=True) if line.fill else Outline(line.points)
            for line in self.lines
        ]
        fills, colours = [line.fill or "none" for line in self.lines], [line.colour for line in self.lines]
        ax.add_collection(PathCollection(outlines, facecolors=fills, edgecolors=colours, linewidths=1.2 * scale))
        for text in self.texts:
            side = {"start": "left", "middle": "center", "end": "right"}[text.anchor]
            size = text.size * scale
            ax.text(text.x, text.baseline, text.text, size=size, color=text.colour, ha=side, parse_math=math_text)
        ax.set(xlim=(0, self.width), ylim=(self.height, 0), aspect="equal")
        ax.set_axis_off()
        return ax

    def write(self, path: PathLike) -> Path:
        """Write a .svg, .png or .pdf file."""
        if picture_format(path) == "svg":
            return write_text(path, self.svg())
        from matplotlib.figure import Figure

        from dsp_qubits.report.figures import save_figure

        figure = Figure(figsize=(self.width / 96, self.height / 96))
        self.plot(figure.add_axes((0, 0, 1, 1)))
        zoom = min(2, (_MOST_PIXELS / self.width / self.height) ** 0.5, _LONGEST_SIDE / max(self.width, self.height))
        return save_figure(figure, path, dpi=96 * zoom)

    def _repr_svg_(self) -> str:
        return self.svg()


def _arc(x: float, y: float, radius: float, sweep: float) -> list[Point]:
    """Points along a circle, anticlockwise from its right side through `sweep` radians."""
    count = 24 if radius > 5 else 10
    angles = (sweep * step / count for step in range(count + 1))
    return [(x + radius * math.cos(angle), y - radius * math.sin(angle)) for angle in angles]


def printable(text: str) -> str:
    """Text without the control characters and lone surrogates that XML forbids."""
    return "".join(letter if letter.isprintable() else " " if letter.isspace() else "\ufffd" for letter in text)


def shortened(text: str, most: int = 28) -> str:
    """Text without its middle, if it is long."""
    head, tail = most // 2, (most - 1) // 2
    return text if len(text) <= most else f"{text[:head]}…{text[-tail:]}"


def text_width(text: str, size: float) -> float:
    """About the width in DejaVu Sans, which is wider than its fallback fonts."""
    return size * sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "mwMW@%…" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    if letter in " .,:;/()[]|'-fijlrtI":
        return 0.38
    return 0.64 if letter.islower() or letter.isdigit() or letter == "_" else 0.8
