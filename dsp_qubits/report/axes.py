"""What all plots share: their axes, units, labels and legend."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown

TIMES = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
FREQUENCIES = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))

_LONGEST_NAME = 24


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.4, 3.4)) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be matplotlib axes, got {shown(ax)}")
    return ax


def finish(ax: Axes, x: str, y: str, *, legend: bool = False) -> Axes:
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.25)
    if legend:  # Above the axes, where it covers no data.
        spacing = {"borderaxespad": 0, "borderpad": 0.2, "handlelength": 1.2, "columnspacing": 1}
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize="small", **spacing)
    return ax


def envelope(values: Array, starts: Array) -> Array:
    """The least and the greatest value of each stretch from one start to the next, in turn. No peak is lost.

    >>> envelope(np.array([3, 1, 4, 1, 5, 9]), np.array([0, 3])).tolist()
    [1, 4, 1, 9]
    """
    return np.column_stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]).ravel()


def parts_of(values: Array) -> dict[str, Array]:
    """The real part, and the imaginary one unless it is only rounding."""
    if values.dtype.kind != "c" or np.abs(values.imag).max() <= 1e-6 * np.abs(values.real).max():
        return {"real": values.real}
    return {"real": values.real, "imaginary": values.imag}


def unit_for(size: float, units: Sequence[tuple[float, str]]) -> tuple[float, str]:
    """The scale and the name of the largest unit that is no more than `size`."""
    return next((unit for unit in units if size >= unit[0]), units[-1])


def name_bars(ax: Axes, names: list[str]) -> None:
    """Label the bars: upright where the names would touch, and shortened if they are very long."""
    names = _told_apart(names)
    room = 0.85 * ax.bbox.width * 72 / ax.figure.dpi / max(len(names), 1)  # Points for each bar. A letter takes 6.
    longest = 1 + max(map(len, names), default=0)
    fits = 6 * longest < room * (0.66 if len(names) == 2 else 1)  # Two bars stand close together.
    size = 9.5 if fits else min(9.5, 0.95 * room, 150 / longest)
    ax.set_xticks(range(len(names)), names, family="monospace", size=size, rotation=0 if fits else 90, parse_math=False)
    spare = 1.0 if len(names) < 3 else 0.6
    ax.set_xlim(-spare, len(names) - 1 + spare)


def _told_apart(names: list[str]) -> list[str]:
    """Long names without the stretches that they all share; or else without their middles, and numbered if alike.

    >>> _told_apart(["0" * 15 + bit + "0" * 14 for bit in "01"])
    ['00…00000…00', '00…00100…00']
    """
    if max(map(len, names), default=0) <= _LONGEST_NAME:
        return names
    if len(names) > 1 and len(set(map(len, names))) == 1:
        shared = "".join("=" if len(set(letters)) == 1 else "x" for letters in zip(*names, strict=True))
        for run in reversed(list(re.finditer("={7,}", shared))):
            names = [f"{name[: run.start() + 2]}…{name[run.end() - 2 :]}" for name in names]
    half = _LONGEST_NAME // 2
    names = [name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}" for name in names]
    repeats = Counter(names)
    return [f"{name} #{place}" if repeats[name] > 1 else name for place, name in enumerate(names, 1)]
