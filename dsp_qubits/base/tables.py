"""CSV tables whose text stays text in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from dsp_qubits.base.files import PathLike, write_text

Cell = TypeVar("Cell")


def as_text(value: Cell) -> Cell | str:
    """A cell that a spreadsheet does not take for a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Iterable[object]]) -> Path:
    """Write a table. Numbers keep every digit, and None is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([as_text(value) for value in row] for row in [header, *rows])
    return write_text(path, text.getvalue())
