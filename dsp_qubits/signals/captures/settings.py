"""The settings that a capture states above or beside its numbers, such as its sample rate."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from dsp_qubits.signals.captures.table import NUMBER, Row, Table, cell_at, cells_of, is_number, key_of
from dsp_qubits.signals.captures.units import SECONDS, scale_of

RATE = r"sampl(?:e|ing) ?(?:rate|frequency)|rate|fs|abtastrate"
STEP = r"(?:sampl(?:e|ing)|time) ?(?:interval|period|step)|(?:[xt] ?)?inc(?:rement)?|dt|delta ?[tx]"
START = r"start(?: ?time)?|[tx]0|x ?(?:origin|zero|start)"
LENGTH = r"record ?length|(?:nr|number) of (?:samples|data points)|length processed"
TIME_UNIT = r"(?:horizontal|x|time) ?units?(?: label)?"
LEVEL_UNIT = r"(?:(?:vertical|y|voltage) ?)?units?(?: label)?|sample values on"
ANY = re.compile(rf"\W*(?:{RATE}|{STEP}|{LENGTH}|{TIME_UNIT}|{LEVEL_UNIT})(?![a-z])", re.IGNORECASE)

_HERTZ = re.compile(r"([kKMG]?)(?i:hz|(?:s|sa|samples?)/s(?:ec)?|sps)")
_QUANTITY = re.compile(rf"(?:[a-z]+\d?:)?({NUMBER}) ?([^\s.,;]*)", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Stated:
    """What follows a key: in its own cell if there is anything, and then in the next cells."""

    line: str
    cells: Row
    unit: str = ""
    """From the key, as in `Sample rate (kHz)`."""


@dataclass(frozen=True)
class Settings:
    table: Table

    def find(self, keys: str) -> list[Stated]:
        """A key begins a cell or a sentence. Its value follows it, or stands under it in the row above the numbers."""
        pattern = re.compile(rf"(?:^[^\w(\[]*|[.,;] +)(?:{keys})(?![a-z]) *(?:[(\[]([^)\]]*)[)\]])?[\s:=]*(.*)", re.I)
        found = []
        for index, (line, row, below) in enumerate(self._rows):
            for place, cell in enumerate(row):
                if match := pattern.search(cell.replace("_", " ")):
                    is_spare = place not in self.table.places and not is_number(cell_at(row, place + 1))
                    is_above = is_spare and index < self.table.first and is_number(cell_at(below, place))
                    after = [cell_at(below, place)] if is_above and not match[2] else row[place + 1 :]
                    after = after[:2] if index >= self.table.first else after
                    found.append(Stated(line.strip(), [match[2]] * bool(match[2]) + after, match[1] or ""))
        return [setting for setting in found if any(setting.cells)]

    def words(self, keys: str) -> list[str]:
        """The values of a setting that is a word for each channel, as in `CH1:V, CH2:mV`."""
        cells = [cell for setting in self.find(keys) for cell in setting.cells if cell and not is_number(cell)]
        return [word for cell in cells for word in re.findall(r"(?<=\d:)\S+", cell) or cell.split()[:1]]

    def sources(self) -> list[str]:
        """The cell after each `Source`; or, at the end of a row, the cell before it."""
        rows = (row for _, row, _ in self._rows)
        places = [(row, place) for row in rows for place, cell in enumerate(row) if key_of(cell) == "source"]
        return [cell_at(row, place + 1) or cell_at(row, place - 1) for row, place in places]

    def numbers(self, keys: str) -> list[tuple[float | None, str]]:
        """Each value in Hz, seconds or samples, or None if it is not understood; with its line."""
        return [(self._number(setting, keys), setting.line) for setting in self.find(keys)]

    def _number(self, setting: Stated, keys: str) -> float | None:
        value, after = setting.cells[0], cell_at(setting.cells, 1)
        match = _QUANTITY.match(value.replace("μ", "u"))
        is_cut = self.table.separator == "," and re.search(rf"[:=] *{re.escape(value)},\d", setting.line)
        if not match or is_cut or re.match(r"[.,]\d", value[match.end() :]):
            return None
        plain = self.table.plain(match[1]) or (
            None if re.search(r"[.,]\d{3}$", match[1]) else match[1].replace(",", ".")
        )
        unit = match[2] or setting.unit or (after if re.fullmatch(r"[^\W\d]{1,3}|\w+/s|\w*sec\w*", after) else "")
        if not unit or keys == LENGTH:
            scale = None if unit in ("k", "K", "M") else 1.0
        elif keys == RATE:
            hertz = _HERTZ.fullmatch(unit)
            scale = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}[hertz[1]] if hertz else None
        else:
            scale = scale_of(SECONDS, unit)
        if plain is None or scale is None or not is_number(plain):
            return None
        number = float(f"{float(plain) * scale:.15g}")
        return number if math.isfinite(number) and (keys == START or 1e-18 < number < 1e18) else None

    @cached_property
    def _rows(self) -> list[tuple[str, Row, Row]]:
        """Each line that has words, with its cells and those of the next line that has any."""
        table = self.table
        rows = table.rows if table.separator else [cells_of(line, "\t") for line in table.lines]
        rows = [[cell[:200] for cell in row] for row in rows]
        nexts = (next((row for row in rows[index + 1 : index + 4] if any(row)), []) for index in range(len(rows)))
        return [
            (line, row if re.search("[a-df-z]", line, re.IGNORECASE) else [], below)
            for line, row, below in zip(table.lines, rows, nexts, strict=True)
        ]
