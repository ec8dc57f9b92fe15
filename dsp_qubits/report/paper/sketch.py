"""The few symbols that the paper's schematics are drawn with."""

import math
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, FancyArrowPatch, Rectangle

from dsp_qubits.report.figures import BLUE

Point = tuple[float, float]

RADIUS = 0.11
"""Of a mixer or a summer."""

_LINE = 0.9
_TINT = "#e8f1f9"


class Sheet:
    """A figure whose coordinates are inches from its lower left corner. Symbols hide the wires beneath them."""

    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure(figsize=(width, height))
        self._ax = self.figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
        self._ax.set_axis_off()

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        self._ax.text(x, y, text, **{"ha": "center", "va": "center", "zorder": 5, **style})

    def line(self, *points: Point, **style: Any) -> None:
        self._ax.plot(*zip(*points, strict=True), **{"color": "black", "linewidth": _LINE, **style})

    def arrow(self, *points: Point) -> None:
        """A wire through the points, with a head at the last."""
        self.line(*points[:-1])
        style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 8, "shrinkA": 0, "shrinkB": 0}
        self._ax.add_patch(FancyArrowPatch(points[-2], points[-1], color="black", linewidth=_LINE, **style))

    def dot(self, x: float, y: float) -> None:
        self._ax.add_patch(Circle((x, y), 0.028, color="black", zorder=3))

    def cross(self, x: float, y: float, reach: float, *, upright: bool = False) -> None:
        dx, dy = (reach, 0.0) if upright else (reach / math.sqrt(2),) * 2
        self.line((x - dx, y - dy), (x + dx, y + dy), zorder=4)
        self.line((x + dy, y - dx), (x - dy, y + dx), zorder=4)

    def mixer(self, x: float, y: float) -> None:
        self._circle(x, y)
        self.cross(x, y, RADIUS)

    def summer(self, x: float, y: float) -> None:
        self._circle(x, y)
        self.cross(x, y, 0.6 * RADIUS, upright=True)

    def box(self, x: float, y: float, width: float, height: float, text: str = "", **style: Any) -> None:
        corner = (x - width / 2, y - height / 2)
        self._ax.add_patch(Rectangle(corner, width, height, fc=_TINT, ec=BLUE, linewidth=_LINE, zorder=3))
        self.text(x, y, text, **style)

    def meter(self, x: float, y: float) -> None:
        """A measurement."""
        self.box(x, y, 0.36, 0.32)
        self._ax.add_patch(Arc((x, y - 0.07), 0.24, 0.24, theta1=0, theta2=180, linewidth=_LINE, zorder=4))
        self.line((x, y - 0.07), (x + 0.1, y + 0.1), zorder=4)

    def _circle(self, x: float, y: float) -> None:
        self._ax.add_patch(Circle((x, y), RADIUS, fc="white", ec="black", linewidth=_LINE, zorder=3))
