"""Find the numbers in the first lines of a capture: their separator, their columns and their decimal mark."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from dsp_qubits.base.errors import InputError, shown

Row = list[str]

SEPARATORS = ("\t", ";", ",", None)
OVER_RANGE = re.compile(r"\[?[-+]?(∞|inf(inity)?|nan|\*+|#+|ovl|over.*)\]?", re.IGNORECASE)
NUMBER = r"[-+]?(?:[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?(?!\d|e)|(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?)"
_NUMBER = re.compile(NUMBER, re.IGNORECASE | re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\.\d*)?") for mark in ",."}
_DRESSED = re.compile(r"\(?[-+]?\d+[.,]\d+(e[-+]?\d+)?( ?[a-zμ]{1,2}|[-)])", re.IGNORECASE)  # 0.5 V, (0.5), 0.5-
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\0\u200b\ufeff]")
_BESIDE = ("recordlength", "sampleinterval")
_SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Table:
    lines: list[str]
    separator: str | None
    """None stands for runs of spaces."""
    rows: list[Row]
    places: list[int]
    """Of the columns of numbers, in a row."""
    first: int
    """The first row that has a number in each of them."""
    mark: str
    """The decimal mark, or nothing if these lines have none."""

    def cells(self, place: int) -> list[str]:
        """The numbers of a column as they are written, but with a decimal point."""
        cells = (self.plain(cell_at(row, place)) for row in self.rows[self.first :])
        return [cell for cell in cells if cell is not None]

    def plain(self, cell: str) -> str | None:
        """A number as Python writes it, or None if the cell is not one with this file's mark."""
        if self.mark == "." and _GROUPED[","].fullmatch(cell):
            return cell.replace(",", "")
        cell = with_points(cell) if self.mark == "," else cell
        return cell if is_number(cell) and "," not in cell else None

    @cached_property
    def values(self) -> dict[int, list[float]]:
        return {place: [float(cell) for cell in self.cells(place)] for place in self.places}

    def is_beside_settings(self, place: int) -> bool:
        return key_of(cell_at(self.rows[self.first], place - 3)) in _BESIDE


def with_points(text: str) -> str:
    return text.translate(_SWAP_MARKS)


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
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell makes its column one of numbers, even if it cannot be read."""
    return is_number(cell) or bool(OVER_RANGE.fullmatch(cell) or _DRESSED.fullmatch(cell[:400]))


def key_of(cell: str) -> str:
    return re.sub(r"[\s_:=-]", "", cell.lower())


def table_of(lines: list[str], source: str) -> Table:
    split = {separator: [cells_of(line, separator) for line in lines] for separator in SEPARATORS}
    separator, places = _columns(split, source)
    rows = split[separator]
    first = next((i for i, row in enumerate(rows) if all(is_value(cell_at(row, p)) for p in places)), None)
    if first is None:
        raise InputError(f"{source} has no row with a number in each of its columns")
    if separator == "," and _is_one_column(lines, rows, places, first, source):
        separator, rows, places = "\t", split["\t"], [0]
    columns = [[cell for row in rows[first:] if is_number(cell := cell_at(row, place))] for place in places]
    return Table(lines, separator, rows, places, first, _mark(columns, separator, source))


def _columns(split: dict[str | None, list[Row]], source: str) -> tuple[str | None, list[int]]:
    """The separator, and the places of the columns of numbers."""
    taken = {key: [[p for p, cell in enumerate(row) if is_value(cell)] for row in rows] for key, rows in split.items()}
    several = {key: [places for places in rows if len(places) > 1] for key, rows in taken.items()}
    lone = {key: [places for places in rows if len(places) == 1] for key, rows in taken.items()}
    whole = {key: sum(sum(map(bool, row)) == 1 and any(map(is_value, row)) for row in split[key]) for key in split}
    most = max(map(len, several.values()))
    if most > 1 and 2 * most >= max(whole.values()):
        # Decimal commas make a comma look like a separator too, so it comes after the others.
        separator = next(key for key in SEPARATORS if len(several[key]) > max(most / 2, 1))
        spaced = sum(
            len(row) > 1 and all(is_number(cell) and cell.strip(",") == cell for cell in row) for row in split[None]
        )
        separator = None if separator == "," and 2 * spaced > most else separator
        filled = several[separator]
    else:  # One column of numbers. Its header may still have a separator.
        separator = max(SEPARATORS[:3], key=lambda key: (len(lone[key]), max(map(len, split[key]))))
        filled = lone[separator] if len(lone[separator]) > 1 else []
    last = filled[len(filled) // 2 :]
    places = {place for place, count in Counter(p for row in last for p in row).items() if 2 * count > len(last)}
    for row, numbers in zip(split[separator], taken[separator], strict=True):
        if len(numbers) > 2:  # The value of a setting, beside the data.
            places -= {place + 1 for place, cell in enumerate(row) if key_of(cell) in _BESIDE}
    if not places:
        raise InputError(f"{source} is not a capture: it does not have two or more rows of numbers in columns")
    return separator, sorted(places)


def _is_one_column(lines: list[str], rows: list[Row], places: list[int], first: int, source: str) -> bool:
    """Whether what looks like two columns of whole numbers is one, with decimal commas."""
    data = [line.strip() for line in lines[first:] if line.strip()]
    if places != [0, 1] or not all(is_number(line) and "." not in line for line in data):
        return False
    if any(re.match(r"-0,|.*,0\d", line) for line in data):
        return True
    above = next((row for row in reversed(rows[:first]) if any(row)), [])
    starts = [int(line.partition(",")[0] or 0) for line in data if re.match(r"[-+]?\d+,", line)]
    if (len(above) == 2 and ":" not in above[0]) or starts == sorted(set(starts)):
        return False
    raise InputError(
        f"{source} may have two columns or decimal commas, as in {shown(data[0])}; give each column a name"
    )


def _mark(columns: list[list[str]], separator: str | None, source: str) -> str:
    """A number such as 1,500 does not tell, so the mark must come from the others."""
    cells = [cell for column in columns for cell in column]
    if any("," in cell and not _GROUPED[","].fullmatch(cell) for cell in cells):
        return ","
    if any(cell.count(",") > 1 or ("." in cell and not _GROUPED["."].fullmatch(cell)) for cell in cells):
        return "."
    for mark in ",.":
        for column in columns:
            if marked := next((cell for cell in column if mark in cell), None):
                has_hundreds = any(re.fullmatch(r"[-+]?\d{3}", cell) for cell in column)
                if separator != "," and (has_hundreds or (mark == "," and separator != ";")):
                    raise InputError(
                        f"{source} does not tell whether the {mark!r} in {shown(marked)} is a decimal mark or parts "
                        "thousands; save it without marks between thousands, or with decimal points"
                    )
        if any(mark in cell for cell in cells):
            return "." if separator == "," else mark
    return ""
