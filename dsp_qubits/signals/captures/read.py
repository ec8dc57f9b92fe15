"""Read the channels of a capture that an oscilloscope saved as text."""

import io
import itertools
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, number, shown
from dsp_qubits.base.files import PathLike, check_regular, open_input, text_encoding
from dsp_qubits.base.memory import require
from dsp_qubits.signals.captures.clock import GIVE_RATE, rate_and_start
from dsp_qubits.signals.captures.header import Clock, Column, Header, read_header
from dsp_qubits.signals.captures.table import OVER_RANGE, Table, cell_at, cells_of, with_points
from dsp_qubits.signals.captures.units import LEVEL, scale_of

Channel = str | int
"""A channel's name, or its number from 0."""

_HEAD_LINES = 400
_BLOCK = 2**20  # Characters.
_LARGEST = 1e30  # Instruments write 9.9e37 for a value that is out of range.


def read_capture(
    path: PathLike, channel: Channel | None = None, *, sample_rate: float | None = None, unit: str | None = None
) -> tuple[Array, float, float]:
    """One channel's volts, its sample rate in Hz, and the time of its first sample in seconds."""
    (samples,), rate, start = read_channels(path, [channel], sample_rate=sample_rate, unit=unit)
    return samples, rate, start


def read_channels(
    path: PathLike, channels: Sequence[Channel | None], *, sample_rate: float | None = None, unit: str | None = None
) -> tuple[list[Array], float, float]:
    """Several channels in one pass. None stands for the first that is not asked for otherwise.

    `sample_rate` and `unit` take the place of what the file says.
    """
    source = str(path)
    rate = None if sample_rate is None else number("sample_rate", sample_rate, least=1e-18, most=1e18)
    scale = scale_of(LEVEL, unit.replace("µ", "u")) if isinstance(unit, str) else None
    if unit is not None and scale is None:
        raise InputError(f"unit must be V, mV, uV or the like, got {shown(unit)}")
    with _opened(path) as file:
        blocks = _blocks(file, source)
        head = next(blocks, [])
        if not any(line.strip() for line in head):
            raise InputError(f"{source} is empty")
        header = read_header(head[:_HEAD_LINES], source, has_rate=rate is not None)
        chosen = _understood(header, channels, source, has_rate=rate is not None, has_unit=unit is not None)
        clocks = list(dict.fromkeys(column.clock for column in chosen))
        names = {clock.place: "time" for clock in clocks if clock.place is not None}
        reader = _Reader(header, names | {column.place: column.name for column in chosen}, source)
        rows = Path(path).stat().st_size * len(head) / sum(len(line) + 1 for line in head)
        require(8 * rows * (len(reader.names) + 2), f"reading {source}", "save a shorter capture")
        for lines in itertools.chain([head[header.first_line :]], blocks):
            reader.add(lines)
    if reader.count < 2:
        raise InputError(f"{source} has fewer than two rows of values")
    first, *others = (_timing(clock, reader, rate) for clock in clocks)
    if not all(np.allclose(other, first, rtol=1e-6, atol=0.01 / first[0]) for other in others):
        raise InputError(f"these channels of {source} have different times; read each by itself")
    if header.length is not None and reader.count + reader.dropped < header.length - 1:
        warnings.warn(f"{source} has {reader.count} of the {header.length:.0f} rows that it announces", stacklevel=2)
    volts = [reader.take(column.place) for column in chosen]
    for samples, column in zip(volts, chosen, strict=True):
        samples *= scale or column.scale
    return volts, *first


def _understood(
    header: Header, channels: Sequence[Channel | None], source: str, *, has_rate: bool, has_unit: bool
) -> list[Column]:
    """The chosen channels, unless their seconds or volts would be a guess."""
    columns = header.channels
    if not has_rate and all(column.clock.doubt for column in columns):
        raise InputError(f"{columns[0].clock.doubt}; if it is a waveform, {GIVE_RATE}")
    numbers = choose([column.name for column in columns], channels, source, [column.aliases for column in columns])
    chosen = [columns[index] for index in numbers]
    for column in chosen:
        if column.clock.doubt and not has_rate:
            raise InputError(f"{column.clock.doubt}; if it is a waveform, {GIVE_RATE}")
        if column.doubt and not has_unit:
            raise InputError(
                f'{column.doubt}; if it is a voltage, say what its numbers are, as in unit="mV" or --unit mV'
            )
    return chosen


def _timing(clock: Clock, reader: "_Reader", rate: float | None) -> tuple[float, float]:
    """With a given rate, the file's start is kept only if the file has that rate too."""
    if rate is not None and clock.counts and not (clock.step and math.isclose(clock.step * rate, 1, rel_tol=0.01)):
        clock = replace(clock, scale=1 / rate, step=1 / rate, doubt="another rate")
    if clock.place is None:
        found = float(f"{1 / clock.scale:.13g}"), clock.origin
    else:
        times, cells = reader.take(clock.place), reader.table.cells(clock.place)
        try:
            found = rate_and_start(times, cells, clock, reader.source)
        except InputError:
            if rate is None or clock.counts:
                raise
            return rate, 0.0
    if rate is None:
        return found
    return rate, found[1] if math.isclose(found[0], rate, rel_tol=0.01) and not clock.doubt else 0.0


def choose(
    names: Sequence[str], channels: Sequence[Channel | None], source: str, aliases: Sequence[Sequence[str]] = ()
) -> list[int]:
    """The number of each channel that is asked for. None takes the first that is left."""
    numbers = [None if channel is None else _number_of(channel, names, aliases, source) for channel in channels]
    for taken in numbers:
        if taken is not None and numbers.count(taken) > 1:
            raise InputError(f"the channel {names[taken]!r} of {source} is asked for twice")
    left = [number for number in range(len(names)) if number not in numbers]
    if None in numbers and not left:
        raise InputError(f"{source} has no channel left for the signal: it has only {', '.join(names)}")
    if None in numbers and len(left) > 1:
        listed = ", ".join(map(repr, names))
        warnings.warn(
            f"{source} has the channels {listed}; none was chosen, so {names[left[0]]!r} is read", stacklevel=2
        )
    return [left[0] if number is None else number for number in numbers]


def _number_of(channel: Channel, names: Sequence[str], aliases: Sequence[Sequence[str]], source: str) -> int:
    """A name comes before a number, since some scopes name their channels 1 and 2."""

    def short(name: str) -> str:
        return re.sub(r"^(channel|chan|ch)|[\s_]", "", name.casefold())

    wanted, is_name = str(channel).strip(), isinstance(channel, str)
    found = [number for number, name in enumerate(names) if is_name and name.casefold() == wanted.casefold()]
    if not found and re.fullmatch(r"[0-9]{1,9}", wanted):
        found = [int(wanted)] if int(wanted) < len(names) else []
    elif not found and is_name:
        found = [number for number, name in enumerate(names) if short(name) == short(wanted)]
        found = found or [
            number for number, own in enumerate(aliases) if short(wanted) in map(short, filter(None, own))
        ]
    if len(found) != 1:
        raise InputError(
            f"{source} has {'more than one' if found else 'no'} channel {shown(channel)}; "
            f"its channels are {', '.join(map(shown, names[:20]))}, which are numbered from 0"
        )
    return found[0]


@contextmanager
def _opened(path: PathLike) -> Iterator[TextIO]:
    check_regular(path)
    with open_input(path) as raw:
        head = raw.read(2**16).rstrip(bytes(range(128, 256)))  # The cut must not split a character of UTF-8.
        raw.seek(0)
        yield io.TextIOWrapper(raw, text_encoding(head), errors="replace")


def _blocks(file: TextIO, source: str) -> Iterator[list[str]]:
    """Whole lines, about a megabyte at a time."""
    while text := file.read(_BLOCK):
        rest = file.readline(_BLOCK)
        if len(rest) == _BLOCK:
            raise InputError(f"{source} is not a capture: it has a line of over {_BLOCK} characters")
        yield (text + rest).removesuffix("\n").split("\n")


class _Reader:
    """Gathers some columns, given by their places with their names. Rows of times alone may begin and end them."""

    def __init__(self, header: Header, names: dict[int, str], source: str) -> None:
        self.table: Table = header.table
        self.names, self.source = names, source
        self.count = self.dropped = 0
        self._levels, self._done = [column.place for column in header.channels], header.first_line
        self._pieces: dict[int, list[Array]] = {place: [] for place in names}
        self._gap = ""  # Where the rows without values began, after the last one with values.

    def add(self, lines: list[str]) -> None:
        values = None if self._gap else self._at_once(lines)
        if values is None:  # Something is unusual here, so go line by line, and name the line if it is wrong.
            values = np.array(list(self._one_by_one(lines)), float).reshape(-1, len(self.names))
        else:
            self.count += len(values)
        for pieces, column in zip(self._pieces.values(), values.T, strict=True):
            pieces.append(column.copy())
        self._done += len(lines)

    def take(self, place: int) -> Array:
        return np.concatenate(self._pieces.pop(place))

    def _at_once(self, lines: list[str]) -> Array | None:
        separator, has_commas = self.table.separator, self.table.mark == ","
        plain = with_points("\n".join(lines)).split("\n") if has_commas else lines
        if any(plain) and not (has_commas and separator == ","):
            with suppress(ValueError), warnings.catch_warnings(action="ignore"):
                values = np.loadtxt(
                    plain, delimiter=separator, usecols=list(self.names), quotechar='"', comments=None, ndmin=2
                )
                # A stray quote would swallow the lines after it.
                if len(values) == len(plain) - plain.count("") and (np.abs(values) < _LARGEST).all():
                    return values
        return None

    def _one_by_one(self, lines: list[str]) -> Iterator[list[float]]:
        for count, line in enumerate(lines, self._done + 1):
            cells, where = cells_of(line, self.table.separator), f"{self.source}, line {count}"
            if not any(cells) or (line.startswith(("#", "```")) and not OVER_RANGE.fullmatch(cells[0])):
                continue
            is_blank = not any(cell_at(cells, place) for place in self._levels)
            row = [self._value(cells, place, where) for place in self.names if not (is_blank and place in self._levels)]
            if is_blank:
                self.dropped += 1
                self._gap = self._gap or (where if self.count else "")
                continue
            if self._gap:
                self._value([], next(place for place in self.names if place in self._levels), self._gap)
            self.count += 1
            yield row

    def _value(self, cells: list[str], place: int, where: str) -> float:
        name, cell = self.names[place], cell_at(cells, place)
        value = float(self.table.plain(cell) or math.nan)
        if abs(value) < _LARGEST:
            return value
        if place in self._levels and (OVER_RANGE.fullmatch(cell) or not math.isnan(value)):
            raise InputError(
                f"{where}: {name} is over range ({shown(cell)}); capture it again with more volts per division"
            )
        if not cell:
            raise InputError(f"{where}: {name} has no value; the file is cut off, or the scope left the sample out")
        mark = "comma" if self.table.mark == "," else "point"
        raise InputError(f"{where}: {name} must be a number with a decimal {mark}, got {shown(cell)}")
