"""A netlist being written: its lines, its parts, and the small circuits of ideal sources that blocks are made of.

Every net that leaves one of these circuits is driven by an ideal source, so no block loads another.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.run import Run
from dsp_qubits.spice.models import MULTIPLIER, OPAMP, Device, Model
from dsp_qubits.spice.parts_list import DECOUPLING, Component, Sort
from dsp_qubits.spice.stability import STRAY, Branch, least_damped
from dsp_qubits.spice.values import figure, marked

MAX_ELEMENTS = 20_000
OHMS = 1000.0

_POINTS_PER_SAMPLE = 8
_LEAST_SUPPLY = 15.0
# By default ngspice stops iterating at an error of 0.1%. trtol undoes what the lower reltol would do to its time step.
_OPTIONS = ".options reltol=1e-5 trtol=700 xtrtol=700 itl4=50"
# A maker's model has inner nodes that such tolerances would keep from converging.
_MODEL_OPTIONS = ".options abstol=1e-6 vntol=1e-4 itl4=100"
_DECOUPLING_FARADS = 100e-9
_KINDS = {"R": ("resistors", "ohm"), "C": ("capacitors", "F"), "L": ("inductors", "H")}

Term = tuple[float, str]
"""A gain, and the net that it applies to."""


def comment(text: str) -> str:
    """A line that ngspice ignores whatever the text. The space matters: `*#` would start a command."""
    return "* " + re.sub(r"[^A-Za-z0-9 _/.,:()=+'%-]", "?", text[:300])


class Deck:
    """Nets and elements are numbered, so no name of a user's is ever part of one.

    A net carries `volts` where the simulated wire carries 1. The deck of the engine `plays_noise` from files.
    `models` has the makers' models that stand for our generic devices. A deck that `only_counts` is never run, so forms
    leave its trimmers centred, and it has no limit of size.
    """

    def __init__(
        self,
        sample_rate: float,
        volts: float,
        *,
        plays_noise: bool = False,
        models: Mapping[Device, Model] = {},
        only_counts: bool = False,
    ) -> None:
        self.only_counts = only_counts
        self.sample_rate, self.volts, self.plays_noise, self.models = sample_rate, volts, plays_noise, models
        self.supply = max(_LEAST_SUPPLY, 1.5 * volts)
        self.parts: list[Component] = []
        self.sorts: Counter[Sort] = Counter()
        """How many components there are of each sort."""
        self.notes: dict[str, None] = {}
        """What the user is told about this netlist, as an ordered set."""
        self.played: dict[tuple[str, str], Callable[[int], Array]] = {}
        """Each pair of nets between which noise is played, and the function that draws so many samples, in volts."""
        self.fixed: dict[str, float] = {}
        """The nets that stand for a gain which is set once, by that gain."""
        self.picked_up: set[str] = set()
        """The nets of noise, which joins a wire with no amplifier."""
        self.has_opamps = self.has_trimmers = False
        """Whether any block has them. Ideal gains are then built with them too."""
        self.tones: set[float] = set()
        """The frequencies of the oscillators so far."""
        self._lines: list[str] = []
        self._devices: dict[Device, set[str]] = {}
        self._block = ""
        self._step = 1 / (_POINTS_PER_SAMPLE * sample_rate)
        self._nets = self._elements = self._decoupled = 0
        self._copies = 1
        self._branches: list[tuple[str, tuple[str, ...], float]] | None = None
        self._ringing: dict[str, float] = {}

    @property
    def step(self) -> float:
        """The solver's longest step in seconds: a whole fraction of a sample."""
        return 1 / (self.sample_rate * math.ceil(1 / (self.sample_rate * self._step) - 1e-9))

    def resolve(self, speed: float, q: float, phase_error: float) -> None:
        """Keep the step so short that it costs a resonator at `speed` rad/s no more than `phase_error` radians."""
        # The trapezoid rule detunes it by (w h)**2 / 12, which its phase magnifies by 2 q.
        self._step = min(self._step, math.sqrt(6 * phase_error / q) / speed)

    def text(self) -> list[str]:
        """The sub-circuits and their supplies, and then every block."""
        used = [device for device in (OPAMP, MULTIPLIER) if device in self._devices]
        files = dict.fromkeys(self.models[device].path.as_posix() for device in used if device in self.models)
        lines = [f'.include "{file}"' for file in files]
        lines += [line for device in used for line in device.definition(self._devices[device], self.models.get(device))]
        supplies = [f"Vcc vcc 0 DC {figure(self.supply)}", f"Vee vee 0 DC {figure(-self.supply)}", ""]
        return [_MODEL_OPTIONS if self.models else _OPTIONS, "", *lines, *supplies * bool(used), *self._lines]

    def begin(self, block: str, kind: str) -> None:
        """The elements that follow belong to this block."""
        self._block = block
        self.remark(f"{block}: {kind}")

    def remark(self, text: str) -> None:
        self._lines.append(comment(text))

    @contextmanager
    def copies(self, count: int) -> Iterator[None]:
        """Within this, each component counts so many times. With 0 they are the inside of one that has been counted."""
        before, self._copies = self._copies, self._copies * count
        yield
        self._copies = before

    @contextmanager
    def circuit(self, name: str) -> Iterator[None]:
        """What is laid out within this is one circuit of op-amps, which is then checked at radio frequencies."""
        if self._branches is not None or self.only_counts:
            yield
            return
        self._branches, first = [], self._nets
        yield
        branches, self._branches = self._branches, None
        own = [*(f"n{k + 1}" for k in range(first, self._nets)), *(x[1][2] for x in branches if x[0] == "X")]
        used = {net for _, nets, _ in branches for net in nets}
        numbers = {net: k for k, net in enumerate(dict.fromkeys(net for net in own if net in used), 1)}
        numbered = (Branch(letter, tuple(numbers.get(net, 0) for net in nets), x) for letter, nets, x in branches)
        if ringing := least_damped(tuple(numbered)):
            how = f"at {ringing.frequency:.2g} Hz, with a second pole in each op-amp and {STRAY:g} F at its inputs"
            if ringing.damping <= 0:
                raise InputError(f"{name} would oscillate {how}; take slower op-amps")
            self._ringing[f"{self._block}: {name} would ring {how}"] = ringing.damping

    def branch(self, letter: str, nets: tuple[str, ...], value: float) -> None:
        """Tell the check of the current `circuit` of a resistor, a capacitor, or an op-amp by its gain-bandwidth."""
        if self._branches is not None:
            self._branches.append((letter, nets, value))

    @property
    def ringing(self) -> str | None:
        """A warning that names the circuit which rings the longest, if any does."""
        if not self._ringing:
            return None
        worst, more = min(self._ringing, key=self._ringing.__getitem__), len(self._ringing) - 1
        return f"{worst}. Its damping ratio is {self._ringing[worst]:.2g}" + f", and {more} more ring." * bool(more)

    def net(self) -> str:
        self._nets += 1
        return f"n{self._nets}"

    def reserve(self, elements: float) -> None:
        """Refuse to grow past the limit."""
        if self._elements + elements > MAX_ELEMENTS and not self.only_counts:
            raise InputError(
                f"the netlist would exceed the limit of {MAX_ELEMENTS:,} elements; a projector's filter doubles in "
                "size with each qubit, and a delay line with each doubling of oversample"
            )

    def element(self, letter: str, *fields: str | float, part: str | None = None, **details: Any) -> None:
        """One line of the netlist. `part` is what it counts as, if anything; `details` are those of a `Component`."""
        reference = self._count(letter, part, **details)
        self._lines.append(f"{reference} {' '.join(x if isinstance(x, str) else figure(x) for x in fields)}")

    def _count(self, letter: str, part: str | None, **details: Any) -> str:
        self.reserve(1)
        self._elements += 1
        if part and self._copies:
            self.parts.append(Component(f"{letter}{self._elements}", part, self._block, **details))
            self.sorts[self.parts[-1].sort] += self._copies
        return f"{letter}{self._elements}"

    def passive(self, letter: str, a: str, b: str, value: float, factor: float = 1.0, tolerance: float = 0.0) -> None:
        """A resistor, capacitor or coil that is marked with `value`, and has drawn `factor` times that."""
        kind, unit = _KINDS[letter]
        written = marked(value) if figure(factor) == "1" else f"{{{marked(value)}*{figure(factor)}}}"
        self.element(letter, a, b, written, part=kind, value=value, unit=unit, tolerance=tolerance or None)
        self.branch(letter, (a, b), value)

    def device(self, device: Device, pins: str, parameters: Mapping[str, float | None]) -> None:
        """An instance of a sub-circuit. A parameter that is 0 or None keeps its ideal default."""
        given = {name: f"{name}={figure(value)}" for name, value in parameters.items() if value}
        self._devices.setdefault(device, set()).update(given)
        model = self.models[device].name if device in self.models else "generic"
        self.element("X", pins, f"dq_{device.name}", *given.values(), part=device.part, model=model)
        for _ in range(device.decoupling * self.has_opamps):  # The supplies take turns: two op-amps share a package.
            supply, volts = (("vcc", self.supply), ("vee", -self.supply))[self._decoupled % 2]
            self._decoupled += 1
            details: dict[str, Any] = {
                "value": _DECOUPLING_FARADS,
                "unit": "F",
                "tolerance": 0.2,
                "purpose": DECOUPLING,
            }
            self.element("C", supply, "0", marked(_DECOUPLING_FARADS), f"IC={volts:g}", part="capacitors", **details)

    def formula(self, expression: str, part: str | None, **details: Any) -> str:
        """A behavioural source."""
        self.element("B", out := self.net(), "0", f"V={expression}", part=part, **details)
        return out

    def buffer(self, net: str, gain: float = 1.0, *, low: str = "0", out: str | None = None) -> str:
        """An ideal amplifier of the voltage between `net` and `low`."""
        self.element("E", out := out or self.net(), "0", net, low, gain, part="amplifiers")
        return out

    def weighted(self, terms: Sequence[Term]) -> str:
        """An ideal summing amplifier: each input drives a current into one resistor."""
        terms = [(gain, net) for gain, net in terms if gain and net != "0"]
        if not terms:
            return "0"
        if self._copies and len(terms) > 1 and any(net in self.picked_up for _, net in terms):
            with self.copies(0):
                return self.weighted(terms)
        if len(terms) == 1:
            return terms[0][1] if terms[0][0] == 1 else self.buffer(terms[0][1], terms[0][0])
        junction = self.net()
        for gain, net in terms:
            self.element("G", "0", junction, net, "0", gain / OHMS)
        self.element("R", junction, "0", OHMS)
        self.element("E", out := self.net(), "0", junction, "0", 1, part="summers")
        return out

    def reference(self, level: float) -> str:
        """A constant, in the wire's units."""
        if not level:
            return "0"
        self.element("V", out := self.net(), "0", "DC", level * self.volts, part="references")
        return out

    def play(self, draw: Callable[[int], Array], part: str | None = None, *, onto: str = "0") -> str:
        """A net that is `onto` plus the samples that `draw` gives, in the wire's units."""
        self._count("A", part)
        out = self.net()
        self.played[out, onto] = lambda count: self.volts * np.ravel(draw(count))
        return out

    def noise(self, density: float, run: Run, part: str | None = None, *, onto: str = "0") -> str:
        """`onto` plus white noise up to half the sample rate, by its density in the wire's units per root hertz."""
        if not density:
            return onto
        if self.plays_noise:
            rms = density * math.sqrt(self.sample_rate / 2)
            return self.play(lambda count: rms * run.random.normal(count), part, onto=onto)
        source = "TRNOISE({} {} 0 0)".format(*map(figure, self.own_noise(density).values()))
        self.element("V", out := self.net(), onto, "DC 0", source, part=part)
        return out

    def own_noise(self, density: float) -> dict[str, float]:
        """The parameters with which ngspice draws that noise for itself, one value in each sample."""
        if not density or self.plays_noise:
            return {}
        self.notes["ngspice draws its own noise: the level is the same, and the samples differ."] = None
        return {"noise": abs(density) * math.sqrt(self.sample_rate / 2) * self.volts, "hold": 1 / self.sample_rate}

    def pole(self, net: str, time_constant: float, *, high: bool = False, gain: float = 1.0) -> str:
        """An RC low-pass, or high-pass, and a buffer."""
        self.passive("R", net, middle := self.net(), OHMS)
        self.passive("C", middle, "0", time_constant / OHMS)
        return self.buffer(net, gain, low=middle) if high else self.buffer(middle, gain)

    def delays(self, net: str, times: Sequence[float]) -> list[str]:
        """The taps of one matched line, at rising times in seconds. All its sections count as one component."""
        taps, end, reached = [], net, 0.0
        for time in times:
            if time > reached:
                # Loose REL and ABS keep the line from asking for a time point at every bend of its input.
                line = f"Z0={figure(OHMS)} TD={figure(time - reached)} REL=1e6 ABS=1e30"
                whole: dict[str, Any] = {
                    "part": None if reached else "delay lines",
                    "value": float(figure(times[-1])),
                    "unit": "s",
                }
                self.element("T", end, "0", end := self.net(), "0", line, **whole)
                self._step = min(self._step, (time - reached) / 2)
                reached = time
            taps.append(end)
        if reached:
            self.element("R", end, "0", OHMS)
        return taps

    def integrator(self, net: str, gain: float, leak: float) -> str:
        """A current into a capacitor."""
        farads, plate = 1e-6, self.net()
        self.element("G", "0", plate, net, "0", gain * farads)
        self.passive("C", plate, "0", farads)
        if leak:
            self.passive("R", plate, "0", 1 / (leak * farads))
        return self.buffer(plate)
