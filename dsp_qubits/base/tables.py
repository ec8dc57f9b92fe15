"""CSV tables whose text stays text in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from dsp_qubits.base.files import PathLike, write_text


def _cell(value: object) -> object:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Iterable[object]]) -> Path:
    """Write a table. Numbers keep every digit, and None is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in [header, *rows])
    return write_text(path, text.getvalue())
