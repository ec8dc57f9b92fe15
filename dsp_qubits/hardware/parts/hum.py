"""Hum inside the gates."""

from fractions import Fraction
from typing import TYPE_CHECKING

from dsp_qubits.base.errors import below_nyquist
from dsp_qubits.blocks.mains import Coupling, Mains
from dsp_qubits.blocks.numerics.memory import Memory
from dsp_qubits.graph.wire import Wire
from dsp_qubits.hardware.part import Part
from dsp_qubits.hardware.setting import Setting

if TYPE_CHECKING:
    from dsp_qubits.hardware.hardware import Hardware
    from dsp_qubits.hardware.kit import Kit
    from dsp_qubits.qubits.plan import Plan

_LONGEST_CYCLE = 16  # Frames. Beyond that, a stream from rest is usually the shorter record.


def _cycle(hardware: "Hardware", plan: "Plan") -> int | None:
    """The frames that hold a whole number of the mains' cycles."""
    ratio = hardware["noise.mains"] / plan.fundamental
    near = Fraction(ratio).limit_denominator(_LONGEST_CYCLE)
    return near.denominator if abs(near - ratio) <= 1e-13 * ratio else None


def _fine(hardware: "Hardware", plan: "Plan") -> int:
    """The mains must lie well below half the rate. They lie off the lines, so the ends of a boxcar matter."""
    above = 1 << int(4 * hardware["noise.mains"] / plan.sample_rate).bit_length()
    return max(4, above, 128 // plan.window_size if hardware.heeds("window") else 1)


class MixerHum(Part):
    """Hum inside the gates."""

    name = "mixer"
    follows = "mixer"
    order = 41

    hum = Setting(
        0.0,
        "The peak of the tone at noise.mains that each multiplier's output picks up, each with a phase of its own",
        unit="V",
        example=0.01,
        is_linear=True,
        cycle=_cycle,
        oversample=_fine,
    )

    def check_kit(self, kit: "Kit") -> None:
        below_nyquist("noise.mains", self.hardware["noise.mains"], kit.plan.sample_rate)

    def wire(self, kit: "Kit", wire: Wire) -> Wire:
        mains = kit.shared("mains", Mains(frequency=self.hardware["noise.mains"]))
        return Coupling(amplitude=self.value("hum"))(wire, *mains, name="hum")

    def memory(self, kit: "Kit") -> Memory:
        return Memory()
