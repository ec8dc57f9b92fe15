"""The projectors that are tapped delay lines (FIR filters)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dsp_qubits.blocks.numerics.settling import Memory
from dsp_qubits.blocks.projectors import DigitalLine, FIRProjector
from dsp_qubits.hardware.projector import Projector, ProjectorFilter

if TYPE_CHECKING:
    from dsp_qubits.hardware.kit import Kit


class FIR(Projector):
    name = "fir"
    summary = "The same integral over the last tau, as a tapped delay line"
    order = 12
    is_declared = True
    uses = ("window",)
    remedy = "triangle"

    def block(self, kit: "Kit", harmonics: tuple[int, ...], carrier: int) -> FIRProjector:
        window, taper = self.hardware.windows(kit.plan), self.hardware.taper
        return FIRProjector(fundamental=kit.plan.fundamental, harmonics=harmonics, window=window, taper=taper)


def _triangle(kit: "Kit", harmonics: tuple[int, ...]) -> FIRProjector:
    return FIRProjector(fundamental=kit.plan.fundamental, harmonics=harmonics, window=2, taper="bartlett")


class Triangle(Projector):
    name = "triangle"
    summary = "A delay line of two windows with triangular weights. Its gain is nowhere above that on the lines"
    order = 15
    is_declared = True

    def block(self, kit: "Kit", harmonics: tuple[int, ...], carrier: int) -> ProjectorFilter:
        return _triangle(kit, harmonics)


class Digital(Projector):
    name = "digital"
    summary = "The same line in digital form, between two converters like the one after each gate"
    order = 16
    is_declared = True
    uses = ("bits",)

    def block(self, kit: "Kit", harmonics: tuple[int, ...], carrier: int) -> ProjectorFilter:
        line, converter = self._line(kit, harmonics), self.hardware.converter
        if not converter.is_on:
            return line
        # A branch can lie at 0 Hz, so these have no coupling capacitor. The line holds the delay of both.
        convert = converter.block(kit.plan, "highpass", "delay")
        return lambda wire: convert(line(convert(wire, name="adc"), name="line"), name="dac")

    def core(self, kit: "Kit") -> ProjectorFilter:
        return Triangle(self.hardware).made(kit)

    def memory_of(self, kit: "Kit", rest: Sequence[int], qubit: int) -> Memory:
        return self._line(kit, ()).memory

    def oversample(self, kit: "Kit") -> int:
        # Its taps lie on the converters' clock, if it has converters, and they ask for that rate themselves.
        return 2 if self.hardware.converter.is_on else Triangle(self.hardware).oversample(kit)

    def _line(self, kit: "Kit", harmonics: tuple[int, ...]) -> FIRProjector:
        line, converter = _triangle(kit, harmonics), self.hardware.converter
        if not converter.delay:
            return line
        return DigitalLine(**vars(line), delay=2 * converter.delay, advance=converter.compensated_delay(kit, 2))
