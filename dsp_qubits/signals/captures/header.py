"""Work out from the first lines of a scope's capture which columns hold what.

Scopes differ in what they put above and beside the numbers, and so no maker is known here by name. The numbers are
found first, and the rows above them are then read as names, units and settings. Seconds and volts are assumed only
where the file says nothing. What it says and is not understood becomes a column's `doubt`.
"""

import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise

from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.signals.captures.labels import labels_of
from dsp_qubits.signals.captures.settings import ANY, LENGTH, LEVEL_UNIT, RATE, START, STEP, TIME_UNIT, Settings
from dsp_qubits.signals.captures.table import Table, cell_at, cells_of, is_number, table_of
from dsp_qubits.signals.captures.units import LEVEL, SECONDS, Label, is_heading, is_remark, label_of, mentions, scale_of


@dataclass(frozen=True)
class Clock:
    """The time of a row is `origin + scale * number`, where the number is a column's, or without one the row's own."""

    place: int | None = None
    scale: float = 1.0
    origin: float = 0.0
    counts: bool = False
    """Whether the numbers count samples."""
    step: float | None = None
    """In seconds, as the file states it."""
    has_unit: bool = True
    doubt: str = ""


@dataclass(frozen=True)
class Column:
    """A channel. `scale` takes its numbers to volts, and `aliases` are other names that it answers to."""

    name: str
    place: int
    clock: Clock
    scale: float = 1.0
    aliases: tuple[str, ...] = ()
    doubt: str = ""


@dataclass(frozen=True)
class Header:
    table: Table
    first_line: int
    """How many lines come before the numbers."""
    channels: list[Column]
    length: float | None


def read_header(lines: list[str], source: str, *, has_rate: bool = False) -> Header:
    """The layout of the capture that begins with these lines. `has_rate` says that the user gave its sample rate."""
    table = table_of(lines, source)
    labels, rest = labels_of(replace(table, first=_top(table, table.places[:1])), source)
    prose = ["\t".join(cells_of(line, "\t")) for line in rest if not ANY.match(line)]
    reading = _Reading(table, labels, prose, Settings(table), source)
    counters = [place for place in table.places if reading.is_counter(place)]
    times = reading.times([place for place in table.places if place not in counters], has_rate)
    places = [place for place in table.places if place not in (*counters, *times)]
    if not places:
        raise InputError(f"{source} is not a capture: it has no column of voltages")
    if len(places) == 1 and any(re.search(r"2 channels \(stereo\)", line) for line in rest):
        raise InputError(f"{source} has two channels in one column; export them side by side, or as a WAV file")
    # Some programs put whole tables side by side, each with its own times.
    clocks = {place: reading.timed(place) for place in times if place - 1 not in times}
    fallback = next(iter(clocks.values()), None) or reading.counted(next(iter(counters), None))
    sources = reading.settings.sources()
    names = sources if len(sources) == len(places) else [f"CH{count}" for count, _ in enumerate(places, 1)]
    channels = []
    for place, name, unit in zip(places, names, reading.level_units(places), strict=True):
        label, clock = labels[place], next((clocks[p] for p in reversed(clocks) if p < place), fallback)
        aliases = (label.text, label_of(label.text).name, label.channel)
        scale, doubt = reading.scale(LEVEL, label.unit or unit, label.name or name)
        channels.append(Column(label.name or name, place, clock, scale, aliases, doubt))
    length = next((value for value, _ in reading.settings.numbers(LENGTH)), None)
    return Header(table, _top(table, [*times, *counters][:1] or places), channels, length)


def _top(table: Table, places: list[int]) -> int:
    """A row that has a time is data, even if a value in it is missing."""
    first = table.first
    for index in reversed(range(table.first)):
        if any(is_number(cell_at(table.rows[index], place)) for place in places):
            first = index
        elif any(table.rows[index]):
            break
    return first


@dataclass(frozen=True)
class _Reading:
    table: Table
    labels: dict[int, Label]
    prose: list[str]
    """The lines above the numbers that are neither labels nor known settings."""
    settings: Settings
    source: str

    def is_counter(self, place: int) -> bool:
        label, values = self.labels[place], self.table.values[place]
        is_stepping = 2 * sum(later - earlier == 1 for earlier, later in pairwise(values)) >= len(values) - 1
        is_counting = self._rises(place) and all(value.is_integer() for value in values)
        return is_counting and (label.is_counter or (label.is_axis and is_stepping and place == self.table.places[0]))

    def times(self, places: list[int], has_rate: bool) -> list[int]:
        """The columns that are headed as time; or else the first that is not headed and rises, with its copies."""
        labels, values = self.labels, self.table.values
        headed = [p for p in places if labels[p].is_time and scale_of(LEVEL, labels[p].unit) is None]
        if headed:
            best = min(headed, key=lambda p: (not self._rises(p), not labels[p].is_plain_time))
            return [p for p in headed if p == best or (p > best and self._rises(p))]
        needs_line = has_rate or self.settings.find(RATE) or self.settings.find(STEP)  # Or else a slow wave would do.
        rising = [p for p in places if labels[p].is_axis and self._rises(p) and (not needs_line or self._is_line(p))]
        if not rising or len(places) == 1:
            return []
        return [p for p in rising if values[p] == values[rising[0]] or self.table.is_beside_settings(p)]

    def timed(self, place: int) -> Clock:
        label, stated = self.labels[place], next(iter(self.settings.words(TIME_UNIT)), "")
        unit = label.unit or stated
        scale, doubt = self.scale(SECONDS, unit, "the time")
        if stated.lower().endswith("hz"):
            doubt = f"the axis of {self.source} is not time: its unit is {shown(stated)}"
        elif label.is_time and not label.is_plain_time and not stated:
            doubt = f"the times of {self.source} are headed {shown(label.text)}, which names no known unit"
        return Clock(place, scale, step=self._step()[0], has_unit=bool(unit), doubt=doubt)

    def counted(self, place: int | None) -> Clock:
        """Of a file without times, whose rate must be among its settings."""
        step, doubt = self._step()
        places = [p for p in self.table.places if p != place and self._rises(p)]
        axis = [p for p in places if self.labels[p].is_frequency or (not step and p == self.table.places[0])]
        if axis and self.labels[axis[0]].text:
            doubt = f"the axis of {self.source} is not time: it is headed {shown(self.labels[axis[0]].text)}"
        elif step is None and not doubt and place is not None:
            doubt = (
                f"{self.source} numbers its rows, but has no Start and Increment or sample rate that give their times"
            )
        elif step is None and not doubt:
            doubt = f"{self.source} has no column of times, and states no sample rate"
        start = next((value for value, _ in self.settings.numbers(START) if value is not None), None)
        is_from_one = start is None and place is not None and self.table.values[place][0] == 1
        origin = -(step or 0) if is_from_one else start or 0.0
        return Clock(place, step or 1.0, origin, counts=True, step=step, doubt=doubt)

    def level_units(self, places: list[int]) -> list[str]:
        """What the settings say of each channel."""
        units = [word for word in self.settings.words(LEVEL_UNIT) if not scale_of(SECONDS, word)]
        values = [value for place in places for value in self.table.values[place]]
        if not units and self.settings.find("length processed") and max(values, default=1) <= 0 < -1 - min(values):
            units = ["dB"]  # An audio editor's samples lie within 1, unless they are levels, which it may not say.
        units = ["" if is_remark(unit) else unit for unit in units]
        return units if len(units) == len(places) else [" and ".join(dict.fromkeys(units))] * len(places)

    def scale(self, kind: re.Pattern[str], unit: str, name: str) -> tuple[float, str]:
        """The factor to seconds or volts, and the doubt if there is none."""
        if unit:
            scale = scale_of(kind, unit)
            wanted = "s, ms, us, ns or ps" if kind is SECONDS else "V, mV or uV"
            return scale or 1.0, "" if scale else f"{name} in {self.source} has the unit {shown(unit)}, not {wanted}"
        for line in self.prose:
            if is_heading(line[:400]) and not any(label.text for label in self.labels.values()):
                return 1.0, f"the words of {shown(line.strip())} in {self.source} cannot be matched with its columns"
            if mentions(kind, line[:400]) and not re.search(
                r"[,;\t:=]\s*\"?[-+]?\.?\d[\d.,e+-]*\"?\s*($|[,;\t])", line
            ):
                return 1.0, f"{name} in {self.source} has no unit, but the line {shown(line.strip())} names one"
        return 1.0, ""

    def _step(self) -> tuple[float | None, str]:
        """The step that the settings state; or the doubt, if they speak of one that is not understood."""
        rates = [(value and 1 / value, line) for value, line in self.settings.numbers(RATE)]
        stated = [*self.settings.numbers(STEP), *rates]
        steps = [step for step, _ in stated if step]
        if not all(math.isclose(step, steps[0], rel_tol=0.01) for step in steps):
            return None, f"{self.source} states more than one rate or step, and they differ"
        if stated and not steps:
            return None, f"{self.source} has no times, and the rate in {shown(stated[0][1])} is not understood"
        return next(iter(steps), None), ""

    def _rises(self, place: int) -> bool:
        values = self.table.values[place]
        return bool(values) and values[0] < values[-1] and values == sorted(values)

    def _is_line(self, place: int) -> bool:
        values = self.table.values[place]
        step = (values[-1] - values[0]) / (len(values) - 1)
        return all(
            abs(value - values[0] - row * step) <= step * (1 + len(values) / 50) for row, value in enumerate(values)
        )
