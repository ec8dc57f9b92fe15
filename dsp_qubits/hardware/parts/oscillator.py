"""Each qubit's oscillator."""

from typing import TYPE_CHECKING

from dsp_qubits.blocks.oscillators import QuadratureOscillator
from dsp_qubits.hardware.checks import FRACTION, list_of, within
from dsp_qubits.hardware.part import Part
from dsp_qubits.hardware.setting import Setting, tolerance

if TYPE_CHECKING:
    from dsp_qubits.hardware.hardware import Hardware
    from dsp_qubits.qubits.plan import Plan


def _fine(hardware: "Hardware", plan: "Plan") -> int:
    """Where the integrand does not repeat, the ends of a window matter."""
    return max(4, 128 // plan.window_size if hardware.heeds("window") else 1)


class Oscillators(Part):
    """The oscillators. Each qubit has one, which preparation, gates and readout share."""

    name = "oscillator"
    order = 25

    frequency_error = tolerance(
        "The error of each oscillator's frequency", "fraction", 1e-3, within(0, 0.5), timing="drifts", oversample=_fine
    )
    phase_offset = tolerance(
        "The phase at t = 0. It cancels, since all parts share the oscillator", "rad", 0.5, within(0, 7)
    )
    phase_noise = Setting(
        0.0, "The linewidth", unit="Hz", example=0.05, is_linear=True, oversample=_fine, search=(1e-12, 1e3)
    )
    amplitude_error = tolerance("The error of the amplitude, common to sine and cosine", "fraction", 0.05, FRACTION)
    harmonics: Setting[tuple[float, ...]] = Setting(
        (),
        "A list of the harmonics' amplitudes, from the second up",
        unit="fraction",
        example=(0.02, 0.01),
        check=list_of(within(-1, 1)),
        timing="repeats",
        oversample=lambda hardware, plan: max(
            4, 1 << (len(hardware.oscillator.harmonics) + 1).bit_length(), 64 // plan.window_size
        ),
        search=(1e-12, 0.5),
        is_on=lambda hardware: any(hardware.oscillator.harmonics),
    )
    quadrature_error = tolerance("The error of the cosine's phase against the sine's", "rad", 0.05, within(0, 1.5))

    @property
    def drifts(self) -> bool:
        return bool(self.frequency_error or self.phase_noise)

    def block(self, frequency: float) -> QuadratureOscillator:
        return QuadratureOscillator(frequency=frequency, **self.values())

    def reference(self, frequency: float) -> QuadratureOscillator | None:
        """The pure oscillator that a lock-in locks to this one, or None if its phase is the nominal one."""
        phase = self.values("amplitude_error", "harmonics", "quadrature_error")
        return QuadratureOscillator(frequency=frequency, **phase) if phase else None
