"""A CSV file: one row of names, and then a row for each time.

    time (s) [dsp-qubits version=1 sample_rate=8000.0 count=2],samples[0].real (FS),samples[0].imag (FS)

The details stand in the name of the first column. Anywhere else they would need an option of pandas or numpy, or be
lost when a spreadsheet saves the file again.
"""

import csv
import itertools
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array, from_parts
from dsp_qubits.base.caught import warnings_caught
from dsp_qubits.base.errors import InputError, choice, integer, number, shown
from dsp_qubits.base.files import PathLike, check_regular, open_input, text_encoding
from dsp_qubits.base.memory import require
from dsp_qubits.base.tables import as_text
from dsp_qubits.signals.captures.table import blocks_of_lines, cell_at, cells_of
from dsp_qubits.signals.tables.layout import VERSION, Chunk, Layout, check_version, checked_unit

_TIME = re.compile(r"time\s\(s\)\s\[dsp-qubits\s([^]\n]*)\]", re.IGNORECASE)
_COLUMN = re.compile(r"(.+?)((?:\[[0-9]{1,9}\]){0,30})(\.real|\.imag)?\s\((.*)\)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # Its mark may be a decimal one, or part thousands.
_DTYPES = ("float16", "float32", "float64")
_LONGEST_NAME = 300
_LONGEST_HEADER = 2**19  # Characters. The reader takes lines of twice that.
_MOST_COLUMNS = 2**14  # As in a spreadsheet.
_HEAD = 2**16  # The bytes in which the row of names must begin.


class _Column(NamedTuple):
    wire: str
    trial: tuple[int, ...]
    part: str
    """`.real` or `.imag`, or nothing on a real wire."""
    unit: str

    @classmethod
    def of(cls, label: str) -> "_Column | None":
        """None stands for a column that someone has added."""
        if not (match := _COLUMN.fullmatch(label.strip()[:_LONGEST_NAME])):
            return None
        wire = match[1][1:] if as_text(match[1][1:]) == match[1] else match[1]
        return cls(wire, tuple(map(int, re.findall("[0-9]+", match[2]))), (match[3] or "").lower(), match[4])

    @property
    def label(self) -> str:
        return f"{as_text(self.wire)}{''.join(f'[{index}]' for index in self.trial)}{self.part} ({self.unit})"


def _columns(wire: str, trials: tuple[int, ...], is_complex: bool, unit: str) -> Iterator[_Column]:
    parts = (".real", ".imag") if is_complex else ("",)
    return (_Column(wire, trial, part, unit) for trial in np.ndindex(trials) for part in parts)


def write_csv(path: Path, first: Chunk, chunks: Iterable[Chunk], layout: Layout) -> None:
    """`first` is the first of the `chunks`, and gives the wires' names, types and trials."""
    every = (_columns(name, x.shape[:-1], x.dtype.kind == "c", layout.unit) for name, x in first.items())
    columns = list(itertools.islice(itertools.chain(*every), _MOST_COLUMNS))
    labels = [column.label for column in columns]
    if len(columns) == _MOST_COLUMNS or sum(map(len, labels)) > _LONGEST_HEADER:
        raise InputError(f"a CSV file holds at most {_MOST_COLUMNS:,} columns with short names; write an .npz file")
    for column, label in zip(columns, labels, strict=True):
        if _Column.of(label) != column:
            raise InputError(f"a CSV file cannot have a wire called {shown(column.wire)}; give it a short, plain name")
    details: dict[str, Any] = {"version": VERSION, "sample_rate": layout.sample_rate, "count": layout.count}
    if (bits := max(np.finfo(x.dtype).bits for x in first.values())) < 64:
        details["dtype"] = f"float{bits}"
    words = (f"{key}={_word(value)}" for key, value in (details | dict(layout.state)).items())
    row, done = ",".join(["%r"] * (1 + len(columns))) + "\n", 0
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow([f"time (s) [dsp-qubits {' '.join(words)}]", *labels])
        for chunk in chunks:
            parts = [_as_columns(samples) for samples in chunk.values()]
            table = np.column_stack([layout.times(done, len(parts[0])), *parts])
            file.write(row * len(table) % tuple(table.ravel().tolist()))
            done += len(table)


def _as_columns(samples: Array) -> Array:
    rows = samples.reshape(-1, samples.shape[-1]).T
    return np.ascontiguousarray(rows, complex if samples.dtype.kind == "c" else float).view(float)


def _word(value: object) -> str:
    """A detail with no space, comma or semicolon in it. Each number of a list ends in a slash."""
    return "".join(f"{each}/" for each in value) if isinstance(value, list | tuple) else str(value)


def _detail(word: str) -> Any:
    if word.endswith("/"):
        return [_detail(each) for each in word.split("/")[:-1]]
    for kind in (int, float):
        with suppress(ValueError):
            return kind(word)
    return word


def _number(cell: str, has_both_marks: bool, where: str) -> float:
    """A cell with a decimal point or comma."""
    if has_both_marks and _GROUPED.fullmatch(cell):
        raise InputError(f"{where} has {shown(cell)}, whose mark may part thousands; save it with decimal points alone")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        cause = f"must be a plain number, got {shown(cell)}" if cell else "is empty; the file is cut off or edited"
        raise InputError(f"{where} {cause}") from None


def has_details(path: PathLike) -> bool:
    """Whether a file of text is one of ours, and not a scope's."""
    check_regular(path)
    with open_input(path) as file:
        head = file.read(_HEAD).rstrip(bytes(range(128, 256)))  # The cut must not split a character of UTF-8.
    return _TIME.search(head.decode(text_encoding(head), errors="replace")) is not None


class CsvFile:
    """The `names` of a file's wires and its `details`, also after a spreadsheet has saved it again."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        with self._blocks() as blocks:
            found = ((row, match) for row, line in enumerate(next(blocks)) if (match := _TIME.search(line)))
            self._header, match = next(found)
        words = (word.partition("=") for word in match[1].lower().split())
        self.details = {key: _detail(value) for key, _, value in words}
        check_version(self.details.get("version"), path)
        # The separator is the first that follows the times' name; or, if that is the last, the one before it.
        around = match.string[match.end() :] + match.string[: match.start()][::-1]
        self._separator = next((letter for letter in around if letter in ",;\t|"), ",")
        try:
            labels = next(csv.reader([match.string], delimiter=self._separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path}, line {self._header + 1}: {error}") from None
        self._time = next((place for place, label in enumerate(labels) if _TIME.search(label)), 0)
        self._places: dict[str, dict[_Column, int]] = defaultdict(dict)
        for place, label in enumerate(labels):
            column = None if place == self._time else _Column.of(label)
            if column and self._places[column.wire].setdefault(column, place) != place:
                raise InputError(f"{path} has two columns called {shown(label)}")
        self.names = list(self._places)
        if not self.names:
            raise InputError(f"{path} has no column of samples, whose name would be like 'samples (FS)'")

    def read(self, names: Sequence[str], sample_rate: float | None) -> tuple[list[Array], Layout]:
        """The samples of some wires. With a `sample_rate`, the file's own is not used and its times are not checked."""
        rate = number(f"the sample_rate of {self.path}", sample_rate or self.details.get("sample_rate"), above=0)
        count = integer(f"the count of {self.path}", self.details.get("count"))
        dtype = choice(f"the dtype of {self.path}", self.details.get("dtype", "float64"), _DTYPES)
        columns = [self._columns_of(name) for name in names]
        table = self._table([self._time, *(self._places[each.wire][each] for own in columns for each in own)])
        if not len(table):
            raise InputError(f"{self.path} has no rows of samples")
        start = number(f"the first time of {self.path}", float(table[0, 0]))
        layout = Layout(rate, len(table), start, checked_unit(columns[0][0].unit))
        if sample_rate is None:
            self._check_times(table[:, 0], layout)
        if len(table) < count:
            warnings.warn(f"{self.path} has {len(table)} of the {count} rows that it announces", stacklevel=2)
        wires, rest = [], table.T[1:]
        for own in columns:
            with np.errstate(over="ignore"):
                rows, rest = np.ascontiguousarray(rest[: len(own)], dtype), rest[len(own) :]
            samples = from_parts(rows[::2], rows[1::2]) if own[0].part else rows
            wires.append(samples.reshape(*(index + 1 for index in own[-1].trial), -1))
        return wires, layout

    def _columns_of(self, name: str) -> list[_Column]:
        """In the order in which they are written. Each trial up to the last must be there, with both its parts."""
        present = self._places[name]
        last = max(present, key=lambda column: (column.trial, column.part))
        trials = tuple(index + 1 for index in last.trial)
        if math.prod(trials) > _MOST_COLUMNS:
            raise InputError(f"{self.path} lacks most of the trials before its column {shown(last.label)}")
        columns = list(_columns(name, trials, bool(last.part), last.unit))
        for column in columns:
            if column not in present:
                raise InputError(f"{self.path} has the column {shown(last.label)}, but not {shown(column.label)}")
        if len(columns) < len(present):
            raise InputError(f"the columns of {shown(name)} in {self.path} differ in their units, parts or trials")
        return columns

    def _table(self, places: list[int]) -> Array:
        """The numbers in some columns, with a row for each time."""
        pieces, done = [np.zeros((0, len(places)))], self._header + 1
        with self._blocks() as blocks:
            head = next(blocks)[done:]
            rows = Path(self.path).stat().st_size * len(head) / max(sum(len(line) + 1 for line in head), 2**19)
            require(24 * rows * len(places), f"reading {self.path}", "record a shorter time, or fewer trials")
            for lines in itertools.chain([head], blocks):
                pieces.append(self._numbers(lines, places, done + 1))
                done += len(lines)
        return np.concatenate(pieces)

    def _numbers(self, lines: list[str], places: list[int], first_line: int) -> Array:
        with suppress(ValueError), warnings_caught(Warning):
            return np.loadtxt(lines, delimiter=self._separator, usecols=places, comments=None, ndmin=2)
        # The file was edited or saved again, so go line by line, and name the line if it is wrong.
        rows = {line: cells_of(text, self._separator) for line, text in enumerate(lines, first_line)}
        rows = {line: [cell_at(cells, place) for place in places] for line, cells in rows.items() if any(cells)}
        has_both_marks = all(any(mark in cell for cells in rows.values() for cell in cells) for mark in ".,")
        values = []
        for line, cells in rows.items():
            for place, cell in zip(places, cells, strict=True):
                values.append(_number(cell, has_both_marks, f"{self.path}, line {line}: column {place + 1}"))
        return np.reshape(values, (-1, len(places)))

    def _check_times(self, times: Array, layout: Layout) -> None:
        with np.errstate(all="ignore"):
            expected = layout.times(0, len(times))
            errors, digits = np.abs(times - expected), 1e-13 * np.abs(expected[[0, -1]]).max()
        if not (fits := errors <= 0.4 / layout.sample_rate + digits).all():
            row = int(fits.argmin())
            raise InputError(
                f"data row {row + 1} of {self.path} is at {times[row]:.9g} s, and should be at {expected[row]:.9g} s: "
                "rows were removed, repeated or sorted; if only the times were rounded, give sample_rate= or --rate"
            )
        if (errors > digits).any():
            message = f"the times of {self.path} have lost digits, as in a spreadsheet, and so may its samples"
            warnings.warn(message, stacklevel=2)

    @contextmanager
    def _blocks(self) -> Iterator[Iterator[list[str]]]:
        with open_input(self.path) as file, closing(blocks_of_lines(file, str(self.path))) as blocks:
            yield blocks
