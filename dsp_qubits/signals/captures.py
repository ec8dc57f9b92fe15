"""Read the channels of a capture that an oscilloscope saved as text."""

import codecs
import io
import itertools
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.base.files import PathLike, open_input, text_encoding
from dsp_qubits.base.memory import require
from dsp_qubits.signals.capture_clock import rate_and_start
from dsp_qubits.signals.capture_header import OVER_RANGE, Column, Header, cell_at, cells_of, is_number, read_header

Channel = str | int
"""A channel's name, or its number from 0."""

_HEAD_LINES = 400
_BLOCK = 2**20  # Characters.
_LARGEST = 1e30  # Instruments write 9.9e37 for a value that is out of range.
_SWAP_MARKS = str.maketrans(",.", ".,")


def read_capture(path: PathLike, channel: Channel | None = None) -> tuple[Array, float, float]:
    """One channel's volts, its sample rate in Hz, and the time of its first sample in seconds."""
    (samples,), rate, start = read_channels(path, [channel])
    return samples, rate, start


def read_channels(path: PathLike, channels: Sequence[Channel | None]) -> tuple[list[Array], float, float]:
    """Several channels in one pass. None stands for the first that is not asked for otherwise."""
    source = str(path)
    with _opened(path) as file:
        blocks = _blocks(file, source)
        head = next(blocks, [])
        if not any(line.strip() for line in head):
            raise InputError(f"{source} is empty")
        header = read_header(head[:_HEAD_LINES], source)
        chosen = [header.channels[i] for i in choose([column.name for column in header.channels], channels, source)]
        columns = [header.time, *chosen]
        rows = Path(path).stat().st_size * len(head) / sum(len(line) + 1 for line in head)
        require(8 * rows * (len(columns) + 2), f"reading {source}", "save a shorter capture")
        pieces: list[list[Array]] = [[] for _ in columns]
        done = header.first_line
        for lines in itertools.chain([head[done:]], blocks):
            for piece, values in zip(pieces, _numbers(lines, done, header, columns, source).T, strict=True):
                piece.append(values.copy())
            done += len(lines)
    times = np.concatenate(pieces.pop(0))
    rate, start = rate_and_start(times, header, source)
    if header.length is not None and len(times) < header.length - 1:
        warnings.warn(f"{source} has {len(times)} of the {header.length:.0f} rows that it announces", stacklevel=2)
    del times
    volts = [np.concatenate(pieces.pop(0)) for _ in chosen]
    for samples, column in zip(volts, chosen, strict=True):
        samples *= column.scale
    return volts, rate, start


def choose(names: Sequence[str], channels: Sequence[Channel | None], source: str) -> list[int]:
    """The number of each channel that is asked for. None takes the first that is left."""
    numbers = [None if channel is None else _number_of(channel, names, source) for channel in channels]
    for number in numbers:
        if number is not None and numbers.count(number) > 1:
            raise InputError(f"the channel {names[number]!r} of {source} is asked for twice")
    left = [number for number in range(len(names)) if number not in numbers]
    if None in numbers and not left:
        raise InputError(f"{source} has no channel left for the signal: it has only {', '.join(names)}")
    if None in numbers and len(left) > 1:
        listed = ", ".join(map(repr, names))
        warnings.warn(
            f"{source} has the channels {listed}; none was chosen, so {names[left[0]]!r} is read", stacklevel=2
        )
    return [left[0] if number is None else number for number in numbers]


def _number_of(channel: Channel, names: Sequence[str], source: str) -> int:
    """A name comes before a number, since some scopes name their channels 1 and 2."""

    def short(name: str) -> str:
        return re.sub(r"^(channel|chan|ch)|[\s_]", "", name.casefold())

    wanted, is_name = str(channel).strip(), isinstance(channel, str)
    found = [number for number, name in enumerate(names) if is_name and name.casefold() == wanted.casefold()]
    if not found and re.fullmatch(r"[0-9]{1,9}", wanted):
        found = [int(wanted)] if int(wanted) < len(names) else []
    elif not found and is_name:
        found = [number for number, name in enumerate(names) if short(name) == short(wanted)]
    if len(found) != 1:
        raise InputError(
            f"{source} has {'more than one' if found else 'no'} channel {shown(channel)}; "
            f"its channels are {', '.join(map(shown, names[:20]))}, which are numbered from 0"
        )
    return found[0]


@contextmanager
def _opened(path: PathLike) -> Iterator[TextIO]:
    if Path(path).exists() and not (Path(path).is_file() or Path(path).is_dir()):
        raise InputError(f"{path} is not a regular file")
    with open_input(path) as raw:
        head = raw.read(2**16)
        raw.seek(0)
        encoding = text_encoding(head)
        try:
            codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeError:
            encoding = "cp1252"
        yield io.TextIOWrapper(raw, encoding, errors="replace")


def _blocks(file: TextIO, source: str) -> Iterator[list[str]]:
    """Whole lines, about a megabyte at a time."""
    while text := file.read(_BLOCK):
        rest = file.readline(_BLOCK)
        if len(rest) == _BLOCK:
            raise InputError(f"{source} is not a capture: it has a line of over {_BLOCK} characters")
        yield (text + rest).removesuffix("\n").split("\n")


def _numbers(lines: list[str], before: int, header: Header, columns: list[Column], source: str) -> Array:
    """A row for each line that is not empty. `before` lines of the file come earlier."""
    places = [column.place for column in columns]
    plain = "\n".join(lines).translate(_SWAP_MARKS).split("\n") if header.has_decimal_commas else lines
    if any(plain) and not (header.has_decimal_commas and header.separator == ","):
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(
                plain, delimiter=header.separator, usecols=places, quotechar='"', comments=None, ndmin=2
            )
            # A stray quote would swallow the lines after it.
            if len(values) == len(plain) - plain.count("") and (np.abs(values) < _LARGEST).all():
                return values
    rows = []  # Something is unusual here, so go line by line, and name the line if it is wrong.
    for number, line in enumerate(lines, before + 1):
        cells = cells_of(line, header.separator)
        if any(cells) and not line.startswith(("#", "```")):
            where = f"{source}, line {number}"
            rows.append([_value(cell_at(cells, column.place), column, header, where) for column in columns])
    return np.array(rows, float).reshape(-1, len(columns))


def _value(cell: str, column: Column, header: Header, where: str) -> float:
    name = column.name
    plain = cell.translate(_SWAP_MARKS) if header.has_decimal_commas else cell
    value = float(plain) if is_number(plain) and "," not in plain else math.nan
    if abs(value) < _LARGEST:
        return value
    if column is not header.time and (OVER_RANGE.fullmatch(cell) or not math.isnan(value)):
        raise InputError(
            f"{where}: {name} is over range ({shown(cell)}); capture it again with more volts per division"
        )
    if not cell:
        raise InputError(f"{where}: {name} has no value; the file is cut off, or the scope left the sample out")
    mark = "comma" if header.has_decimal_commas else "point"
    raise InputError(f"{where}: {name} must be a number with a decimal {mark}, got {shown(cell)}")
