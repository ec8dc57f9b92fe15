"""Figures that need no pyplot and no display, and files of them."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from dsp_qubits.base.files import PathLike, picture_format, replacing

BLUE, ORANGE, GREY = "#1f6fb2", "#d9730d", "#5b6470"

# Each format, with the entries that would put the date or a library's version into the file.
_STAMPS = {"png": ("Software",), "svg": ("Date", "Creator"), "pdf": ("CreationDate", "Creator", "Producer")}


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as `pyplot.subplots` gives them for these `options`. `size` is in inches."""
    figure = Figure(figsize=size or (2 + 4.4 * columns, 1.2 + 2.2 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def figure_bytes(figure: Figure, format: str, *, dpi: float = 150) -> bytes:
    """The figure as `png`, `svg` or `pdf`. Figures that are made alike give the same bytes."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "dsp-qubits"}):  # Without a salt, an SVG's ids are random.
        figure.savefig(buffer, format=format, dpi=dpi, metadata=dict.fromkeys(_STAMPS[format]))
    return buffer.getvalue()


def save_figure(figure: Figure, path: PathLike, *, dpi: float = 150) -> Path:
    """Write a .png, .svg or .pdf file. A failure leaves an earlier file whole."""
    format = picture_format(path)
    with replacing(path) as temporary:
        temporary.write_bytes(figure_bytes(figure, format, dpi=dpi))
    return Path(path)
