"""Work out from the first lines of a scope's capture which columns hold what.

Scopes differ in what they put above and beside the numbers, and so no maker is known here by name. The numbers are
found first, and the rows above them are then read as units, names and settings.
"""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace

from dsp_qubits.base.errors import InputError, shown

Row = list[str]

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
OVER_RANGE = re.compile(r"[-+]?(∞|inf(inity)?|nan|\*+|#+|ovl|over.*)", re.IGNORECASE)
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\0\u200b\ufeff]")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_SECONDS = re.compile(rf"({'|'.join(_PREFIXES)})(?:s|secs?|seconds?)")
_LEVEL = re.compile(rf"({'|'.join(_PREFIXES)})(?:v|volts?|a|amps?|amperes?)")
_UNIT_ALONE = re.compile(r"[(\[].*[)\]]|[mkuμ]?(v|volts?)|amperes?|value", re.IGNORECASE)
_UNIT_AFTER = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|(?:[/_ ]| in )\s*([mnuμ]?[sv]))", re.IGNORECASE)
_TIME = re.compile(r"t|x|x-axis|time.*|sequence|zeit|temps", re.IGNORECASE)
_BESIDE = ("recordlength", "sampleinterval")


@dataclass(frozen=True)
class Column:
    """A column's name, its place in a row, and the factor that takes its numbers to volts or seconds."""

    name: str
    place: int
    scale: float = 1.0


@dataclass(frozen=True)
class Header:
    """Where the numbers are. The time of a row is `origin + time.scale * number`."""

    separator: str | None
    """None stands for runs of spaces."""
    has_decimal_commas: bool
    first_line: int
    """How many lines come before the numbers."""
    time: Column
    time_cells: list[str]
    """The first times as they are written, which tells how they were rounded."""
    channels: list[Column]
    origin: float = 0.0
    step: float | None = None
    length: float | None = None


def cells_of(line: str, separator: str | None) -> Row:
    """The cells of a line, without quotes, padding or characters that do not show."""
    line = unicodedata.normalize("NFKC", _INVISIBLE.sub("", line)).replace("\u2212", "-").strip("\n")
    if separator is None:
        return line.split()
    cells = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def cell_at(row: Row, place: int) -> str:
    return row[place] if 0 <= place < len(row) else ""


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def read_header(lines: list[str], source: str) -> Header:
    """The layout of the capture that begins with these lines."""
    separator, rows, places = _table(lines, source)
    first = next((i for i, row in enumerate(rows) if all(_is_value(cell_at(row, p)) for p in places)), None)
    if first is None:
        raise InputError(f"{source} has no row with a number in each of its columns")
    clock = _time_place(rows, first, places, source)
    for index in reversed(range(first)):  # A row that has a time is data, even if a value in it is missing.
        if is_number(cell_at(rows[index], clock)):
            first = index
        elif any(rows[index]):
            break
    data, labels = rows[first:], _labels(rows[:first], places, source)
    # Some scopes put whole tables side by side, each with the same times.
    repeats = [p for p in places if p != clock and not labels[p][0] and _is_beside_settings(data[0], p)]
    places = [place for place in places if place != clock and place not in repeats]
    sources = _settings(rows, "source") if not all(labels[place][0] for place in places) else []
    names = sources if len(sources) == len(places) else [f"CH{count}" for count, _ in enumerate(places, 1)]
    channels = [
        Column(labels[place][0] or name, place, _scale(_LEVEL, labels[place][1]) or 1.0)
        for place, name in zip(places, names, strict=True)
    ]
    numbers = [cell for row in data for place in (clock, *places) if is_number(cell := cell_at(row, place))]
    has_commas = any("," in cell and not (separator == "," and _THOUSANDS.fullmatch(cell)) for cell in numbers)
    times = [cell.replace(",", ".") for row in data if is_number(cell := cell_at(row, clock))]
    header = Header(separator, has_commas, first, Column("time", clock), times, channels)
    return _timed(header, rows, labels[clock][1], source)


def _is_value(cell: str) -> bool:
    return is_number(cell) or OVER_RANGE.fullmatch(cell) is not None


def _number(cell: str) -> float:
    return float(cell.replace(",", "."))


def _table(lines: list[str], source: str) -> tuple[str | None, list[Row], list[int]]:
    """The separator, the cells, and the places of the columns of numbers."""
    found = []
    for separator in ("\t", ";", ",", None):
        rows = [cells_of(line, separator) for line in lines]
        filled = [taken for row in rows if len(taken := [p for p, cell in enumerate(row) if _is_value(cell)]) > 1]
        found.append((len(filled), separator, rows, filled))
    most = max(count for count, *_ in found)
    if most < 2:
        raise InputError(f"{source} is not a capture: it does not have two or more rows of a time and a voltage")
    # Decimal commas make a comma look like a separator too, so it comes after the others.
    _, separator, rows, filled = next(entry for entry in found if entry[0] > max(most / 2, 1))
    last = filled[len(filled) // 2 :]
    places = {place for place, count in Counter(p for row in last for p in row).items() if 2 * count > len(last)}
    for row in rows:
        if sum(_is_value(cell) for cell in row) > 2:  # The value of a setting, beside the data.
            places -= {place + 1 for place, cell in enumerate(row) if _key(cell) in _BESIDE}
    if len(places) < 2:
        raise InputError(f"{source} is not a capture: its numbers do not stand in columns of times and voltages")
    return separator, rows, sorted(places)


def _is_beside_settings(row: Row, place: int) -> bool:
    return _key(cell_at(row, place - 3)) in _BESIDE


def _labels(above: list[Row], places: list[int], source: str) -> dict[int, tuple[str, str]]:
    """The name and the unit of each column, from the last one or two rows above the numbers."""
    rows = [row for row in above if any(cell_at(row, place) for place in places)]
    units: Row = []
    if rows and any(_UNIT_ALONE.fullmatch(cell_at(rows[-1], place)) for place in places):
        units = rows.pop()
        rows = [row for row in rows if cell_at(row, 0).lower() == "source"] or rows
    names = rows[-1] if rows and sum(map(bool, rows[-1])) > 1 else []
    if names and len(names) <= places[-1] and len(names) < len(places) and not units:
        raise InputError(
            f"{source} has {len(places)} numbers in a row, under only {sum(map(bool, names))} names; "
            "if its numbers have decimal commas, save it with semicolons between the columns"
        )
    labels = {}
    for place in places:
        name, unit = cell_at(names, place), cell_at(units, place).strip("()[] ")
        if not unit and (match := _UNIT_AFTER.fullmatch(name)):
            name, unit = match[1], match[2] or match[3] or ""
        elif not unit and _SECONDS.fullmatch(name.lower()):
            unit = name
        labels[place] = (name, unit)
    return labels


def _scale(kind: re.Pattern[str], unit: str) -> float | None:
    match = kind.fullmatch(unit.lower().strip())
    return _PREFIXES[match[1]] if match else None


def _time_place(rows: list[Row], first: int, places: list[int], source: str) -> int:
    """The column that is headed as time; or else the first that rises and is not headed as a voltage."""
    above = [row for row in rows[:first] if not is_number(cell_at(row, places[0])) or not _is_data(row, places)]
    labels = _labels(above, places, source)
    for is_time in (lambda name, unit: _scale(_SECONDS, unit), lambda name, unit: _TIME.fullmatch(name)):
        if headed := [place for place in places if is_time(*labels[place])]:
            return headed[0]
    for place in places:
        values = [_number(cell) for row in rows[first:] if is_number(cell := cell_at(row, place))]
        is_level = _scale(_LEVEL, labels[place][1]) or labels[place][0].lower().startswith("ch")
        if values and values[0] < values[-1] and values == sorted(values) and not is_level:
            return place
    raise InputError(f"{source} has no column of times: none is headed as time, and none rises from row to row")


def _is_data(row: Row, places: list[int]) -> bool:
    """Whether a row is one of numbers, of which some may be missing."""
    return all(_is_value(cell) or not cell for cell in (cell_at(row, place) for place in places))


def _settings(rows: list[Row], key: str) -> list[str]:
    """The cell after each one that holds `key`; or, at the end of a row, the cell before it."""
    places = [(row, place) for row in rows for place, cell in enumerate(row) if _key(cell) == key]
    return [cell_at(row, place + 1) or cell_at(row, place - 1) for row, place in places]


def _key(cell: str) -> str:
    return re.sub(r"[\s_-]", "", cell.lower())


def _stated(rows: list[Row], key: str) -> float | None:
    """A setting's number, which may follow a channel's name, as in `CH1:0.00001`."""
    cells = [(cell.partition(":")[2] or cell).split()[:1] for cell in _settings(rows, key)]
    return next((_number(cell[0]) for cell in cells if cell and is_number(cell[0]) and _number(cell[0]) > 0), None)


def _timed(header: Header, rows: list[Row], unit: str, source: str) -> Header:
    """The header with all that the file says about its times."""
    above = [row for row in rows[: header.first_line] if any(row)][-2:]
    under = {name.lower(): cell for name, cell in zip(*above, strict=False)} if len(above) == 2 else {}
    if "increment" in under or unit.lower() == "sequence":
        start, step = under.get("start", ""), under.get("increment", "")
        if not (is_number(start) and is_number(step) and _number(step) > 0):
            raise InputError(f"{source} numbers its rows, but has no Start and Increment that give their times")
        time = replace(header.time, scale=_number(step))
        return replace(header, time=time, origin=_number(start), step=_number(step))
    scale = _scale(_SECONDS, unit) if unit and not _TIME.fullmatch(unit) else 1.0
    if scale is None:
        raise InputError(f"the times of {source} have the unit {shown(unit)}; it must be s, ms, us, ns or ps")
    step_stated, length = _stated(rows, "sampleinterval"), _stated(rows, "recordlength")
    return replace(header, time=replace(header.time, scale=scale), step=step_stated, length=length)
