"""The box of parts that gates are built from. It alone turns settings into blocks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.blocks.arithmetic import Gain, Mixer, Summer
from dsp_qubits.blocks.converters import GainControl, Quantiser
from dsp_qubits.blocks.noise import Hum, Noise, PinkNoise
from dsp_qubits.blocks.oscillators import QuadratureOscillator
from dsp_qubits.blocks.projectors import FIRProjector, WindowProjector
from dsp_qubits.blocks.resonators import ResonatorProjector
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.randomness import Tolerance
from dsp_qubits.graph.wire import Wire, group, qualified
from dsp_qubits.hardware.hardware import FIELDS, Hardware
from dsp_qubits.qubits.plan import Plan

Splice = Block | Callable[[Wire], Wire]
"""What can be put into a wire: a block with one input and one output, or a function from a wire to a wire."""

_VOLTS = {"mixer.offset", "mixer.saturation", "mixer.noise", "integrator.offset", "converter.noise"}


class Kit:
    """Parts for one wire of qubits. Each wire that it makes has a name, by which it can be probed or spliced.

    A qubit is given by its place on the wire; `labels` holds the number that each has in its circuit.
    """

    def __init__(
        self,
        hardware: Hardware,
        plan: Plan,
        labels: Sequence[int] | None = None,
        splices: Mapping[str, Splice] | None = None,
    ) -> None:
        self.plan = plan
        self.labels = range(plan.qubits) if labels is None else labels
        self.wires: dict[str, Wire] = {}
        self._hardware, self._splices = hardware, splices or {}
        self._oscillators: dict[int, tuple[Wire, Wire]] = {}

    def tap(self, name: str, wire: Wire) -> Wire:
        """Name a wire, and pass it through whatever is spliced in there."""
        full = qualified(name)
        if (splice := self._splices.get(full)) is not None:
            with group(name):
                wire = splice(wire)
            if not isinstance(wire, Wire):
                raise InputError(f"the splice at {full} must give one wire, got {shown(wire)}")
        self.wires[full] = wire
        return wire

    def oscillator(self, qubit: int) -> tuple[Wire, Wire]:
        """The sine and cosine of the qubit's one oscillator."""
        if qubit not in self._oscillators:
            frequency = self.plan.harmonics[qubit] * self.plan.fundamental
            block = QuadratureOscillator(frequency=frequency, **_settings(self._hardware, "oscillator"))
            self._oscillators[qubit] = block(name=f"/q{self.labels[qubit]}")
        return self._oscillators[qubit]

    def mixer(self, name: str, signal: Wire, carrier: Wire) -> Wire:
        return self.tap(name, Mixer(**_settings(self._hardware, "mixer"))(signal, carrier, name=name))

    def gain(self, name: str, wire: Wire, gain: complex) -> Wire:
        return self.tap(name, wire if gain == 1 else Gain(gain=gain)(wire, name=name))

    def summer(self, name: str, wires: Sequence[Wire]) -> Wire:
        return self.tap(name, wires[0] if len(wires) == 1 else Summer()(*wires, name=name))

    def projector(self, name: str, wire: Wire, rest: Sequence[int]) -> Wire:
        """The filter whose generator is made of the qubits `rest`."""
        return self.tap(name, self.projector_block(rest)(wire, name=name))

    def projector_block(self, rest: Sequence[int]) -> Block:
        hardware = self._hardware
        comb: dict[str, Any] = {
            "fundamental": self.plan.fundamental,
            "harmonics": tuple(self.plan.harmonics[qubit] for qubit in rest),
        }
        if hardware.projector == "resonator":
            return ResonatorProjector(**comb, q=hardware.q)
        if hardware.projector == "fir":
            return FIRProjector(**comb, window=hardware.window, taper=hardware.taper)
        return WindowProjector(
            **comb, window=hardware.window, taper=hardware.taper, **_settings(hardware, "integrator")
        )

    def staged(self, name: str, wire: Wire, parts: Callable[[Wire], Wire]) -> Wire:
        """Drive `parts` at the hardware's `level`. The gain is taken out again, so a state keeps its own units."""
        if self._hardware.level is None:
            return parts(wire)
        driven, undo = GainControl(level=self._hardware.level, period=2 * self.plan.window)(wire, name=name)
        return self.tap(f"{name}_undo", Mixer()(parts(self.tap(name, driven)), undo, name=f"{name}_undo"))

    def link(self, wire: Wire) -> Wire:
        """What lies between one gate and the next: the noise that the wire picks up, then the converter."""
        hardware = self._hardware
        if sources := [self.tap(name, source(name=name)) for name, source in self._noise_sources().items()]:
            wire = self.summer("noisy", [wire, *sources])
        if hardware.has("bits", "converter."):
            converter = Quantiser(bits=hardware.bits, **_settings(hardware, "converter"))
            wire = self.staged("range", wire, lambda x: self.tap("converter", converter(x, name="converter")))
        return wire

    def _noise_sources(self) -> dict[str, Block]:
        snr_db, noise, volt = self._hardware.snr_db, self._hardware.noise, 1 / self._hardware.full_scale
        sources: dict[str, Block] = {}
        if snr_db is not None:
            # A unit state has the power 2**-N, and its 2**N lines each take in a band as wide as the fundamental.
            density = 10 ** (-snr_db / 20) / 2**self.plan.qubits / self.plan.fundamental**0.5
            sources["snr"] = Noise(density=density, complex=True)
        if noise.white:
            sources["white"] = Noise(density=noise.white * volt, complex=True)
        if noise.pink:
            sources["pink"] = PinkNoise(density=noise.pink * volt, complex=True)
        if noise.hum:
            sources["hum"] = Hum(amplitude=noise.hum * volt, frequency=noise.mains, complex=True)
        return sources


def _settings(hardware: Hardware, part: str) -> dict[str, Any]:
    """A part's settings as its block takes them: volts as fractions of full scale, and tolerances marked."""
    settings = {}
    for name, value in vars(getattr(hardware, part)).items():
        if value:
            key = f"{part}.{name}"
            value = value / hardware.full_scale if key in _VOLTS else value
            settings[name] = Tolerance(value) if FIELDS[key].metadata["tolerance"] else value
    return settings
