"""A netlist being written: its lines, its count of parts, and the small circuits that blocks are made of.

Every net that leaves one of these circuits is driven by an ideal source, so no block loads another.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.run import Run

MAX_ELEMENTS = 20_000

_OHMS = 1000.0
_POINTS_PER_SAMPLE = 8
_PHASE_ERROR = 0.002  # Radians that the solver's step may cost a resonator.
_KINDS = {"R": "resistors", "C": "capacitors", "L": "inductors", "T": "delay lines"}

Term = tuple[float, str]
"""A gain, and the net that it applies to."""


def comment(text: str) -> str:
    """A line that ngspice ignores whatever the text. The space matters: `*#` would start a command."""
    return "* " + re.sub(r"[^A-Za-z0-9 _/.,:()=+'%-]", "?", text[:300])


def figure(value: float) -> str:
    if not math.isfinite(value):
        raise InputError("a setting is too large or too small for a SPICE value")
    return f"{value + 0.0:.12g}"


class Deck:
    """Nets and elements are numbered, so no name of a user's is ever part of one.

    A net carries `volts` where the simulated wire carries 1.
    """

    def __init__(self, sample_rate: float, volts: float, *, plays_noise: bool = False) -> None:
        self.sample_rate, self.volts, self.plays_noise = sample_rate, volts, plays_noise
        self.played: dict[str, Callable[[int], Array]] = {}
        """The nets that play noise from a file, each with the function that draws so many samples of it, in volts."""
        self.lines: list[str] = []
        self.parts: Counter[str] = Counter()
        self.fixed: dict[str, float] = {}
        """The nets that stand for a gain which is set once, by that gain."""
        self._step = 1 / (_POINTS_PER_SAMPLE * sample_rate)
        self._nets = self._elements = 0

    @property
    def step(self) -> float:
        """The solver's longest step in seconds: a whole fraction of a sample."""
        return 1 / (self.sample_rate * math.ceil(1 / (self.sample_rate * self._step) - 1e-9))

    def text(self) -> list[str]:
        return self.lines

    def net(self) -> str:
        self._nets += 1
        return f"n{self._nets}"

    def reserve(self, elements: float) -> None:
        """Refuse to grow past the limit."""
        if self._elements + elements > MAX_ELEMENTS:
            raise InputError(
                f"the netlist would exceed the limit of {MAX_ELEMENTS:,} elements; a projector's filter doubles in "
                "size with each qubit"
            )

    def element(self, letter: str, *fields: str | float, part: str | None = None) -> None:
        """One line of the netlist. `part` names what it counts as, if anything."""
        self.reserve(1)
        self._elements += 1
        words = (field if isinstance(field, str) else figure(field) for field in fields)
        self.lines.append(f"{letter}{self._elements} {' '.join(words)}")
        if part:
            self.parts[part] += 1

    def passive(self, letter: str, *fields: str | float) -> None:
        self.element(letter, *fields, part=_KINDS[letter])

    def formula(self, expression: str, part: str | None) -> str:
        """A behavioural source."""
        self.element("B", out := self.net(), "0", f"V={expression}", part=part)
        return out

    def buffer(self, net: str, gain: float = 1.0, *, low: str = "0", out: str | None = None) -> str:
        """An amplifier of the voltage between `net` and `low`."""
        self.element("E", out := out or self.net(), "0", net, low, gain, part="amplifiers")
        return out

    def weighted(self, terms: Sequence[Term]) -> str:
        """A summing amplifier: each input drives a current into one resistor."""
        terms = [(gain, net) for gain, net in terms if gain and net != "0"]
        if not terms:
            return "0"
        if len(terms) == 1:
            return terms[0][1] if terms[0][0] == 1 else self.buffer(terms[0][1], terms[0][0])
        junction = self.net()
        for gain, net in terms:
            self.element("G", "0", junction, net, "0", gain / _OHMS)
        self.element("R", junction, "0", _OHMS)
        self.element("E", out := self.net(), "0", junction, "0", 1, part="summers")
        return out

    def reference(self, level: float) -> str:
        """A constant, in the wire's units."""
        if not level:
            return "0"
        self.element("V", out := self.net(), "0", "DC", level * self.volts, part="references")
        return out

    def play(self, draw: Callable[[int], Array], part: str | None = None) -> str:
        """A source of the samples that `draw` gives, in the wire's units. Only a deck that `plays_noise` has these."""
        self.reserve(1)
        self._elements += 1
        self.played[out := self.net()] = lambda count: self.volts * np.ravel(draw(count))
        if part:
            self.parts[part] += 1
        return out

    def noise(self, density: float, run: Run, part: str | None = None) -> str:
        """White noise up to half the sample rate, by its density in the wire's units per root hertz."""
        if not (rms := density * math.sqrt(self.sample_rate / 2)):
            return "0"
        if self.plays_noise:
            return self.play(lambda count: rms * run.random.normal(count), part)
        source = f"TRNOISE({figure(rms * self.volts)} {figure(1 / self.sample_rate)} 0 0)"
        self.element("V", out := self.net(), "0", "DC 0", source, part=part)
        return out

    def pole(self, net: str, time_constant: float, *, high: bool = False, inside: bool = False) -> str:
        """An RC low-pass, or high-pass. One `inside` another part is not counted."""
        middle, out = self.net(), self.net()
        self.element("R", net, middle, _OHMS, part=None if inside else "resistors")
        self.element("C", middle, "0", time_constant / _OHMS, part=None if inside else "capacitors")
        across = (net, middle) if high else (middle, "0")
        self.element("E", out, "0", *across, 1, part=None if inside else "amplifiers")
        return out

    def resonator(self, net: str, frequency: float, q: float, across: str) -> str:
        """A series RLC: a low-pass `across` "C", a band-pass across "R" and a high-pass across "L"."""
        w = math.tau * frequency
        ends = [net, self.net(), self.net(), "0"]
        values = {"R": _OHMS / q, "L": _OHMS / w, "C": 1 / (_OHMS * w)}
        for place, letter in enumerate(sorted(values, key=across.__eq__)):
            self.passive(letter, ends[place], ends[place + 1], values[letter])
        # The trapezoid rule detunes it by (w h)**2 / 12, which its phase magnifies by 2 q.
        self._step = min(self._step, math.sqrt(6 * _PHASE_ERROR / q) / w)
        return self.buffer(ends[2])

    def delays(self, net: str, times: Sequence[float]) -> list[str]:
        """The taps of one matched line, at rising times in seconds."""
        taps, end, reached = [], net, 0.0
        for time in times:
            if time > reached:
                # Loose REL and ABS keep the line from asking for a time point at every bend of its input.
                line = f"Z0={figure(_OHMS)} TD={figure(time - reached)} REL=1e6 ABS=1e30"
                self.passive("T", end, "0", end := self.net(), "0", line)
                self._step = min(self._step, (time - reached) / 2)
                reached = time
            taps.append(end)
        if reached:
            self.passive("R", end, "0", _OHMS)
        return taps

    def integrator(self, net: str, gain: float, leak: float) -> str:
        """A current into a capacitor."""
        farads, plate = 1e-6, self.net()
        self.element("G", "0", plate, net, "0", gain * farads)
        self.passive("C", plate, "0", farads)
        if leak:
            self.passive("R", plate, "0", 1 / (leak * farads))
        return self.buffer(plate)
