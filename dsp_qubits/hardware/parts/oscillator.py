"""Each qubit's oscillator."""

from typing import TYPE_CHECKING

from dsp_qubits.blocks.oscillators import QuadratureOscillator
from dsp_qubits.hardware.checks import FRACTION, list_of, within
from dsp_qubits.hardware.part import Part
from dsp_qubits.hardware.setting import Setting, boxcar_oversample, tolerance

if TYPE_CHECKING:
    from dsp_qubits.hardware.hardware import Hardware
    from dsp_qubits.qubits.plan import Plan


def _drift_oversample(hardware: "Hardware", plan: "Plan") -> int:
    return max(4, boxcar_oversample(hardware, plan))


def _harmonics_oversample(hardware: "Hardware", plan: "Plan") -> int:
    highest = len(hardware.oscillator.harmonics) + 1
    return max(4, 1 << highest.bit_length(), 64 // plan.window_size)


class Oscillators(Part):
    """The oscillators. Each qubit has one, which preparation, gates and readout share."""

    name = "oscillator"
    order = 25

    frequency_error = tolerance(
        "The error of each oscillator's frequency",
        "fraction",
        1e-3,
        within(0, 0.5),
        timing="drifts",
        oversample=_drift_oversample,
    )
    phase_offset = tolerance(
        "The phase at t = 0. It cancels, since all parts share the oscillator", "rad", 0.5, within(0, 7)
    )
    phase_noise = Setting(
        0.0, "The linewidth", unit="Hz", example=0.05, is_linear=True, oversample=_drift_oversample, search=(1e-12, 1e3)
    )
    amplitude_error = tolerance("The error of the amplitude, common to sine and cosine", "fraction", 0.05, FRACTION)
    harmonics: Setting[tuple[float, ...]] = Setting(
        (),
        "A list of the harmonics' amplitudes, from the second up",
        unit="fraction",
        example=(0.02, 0.01),
        check=list_of(within(-1, 1)),
        timing="repeats",
        oversample=_harmonics_oversample,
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
        phase_faults = self.values("amplitude_error", "harmonics", "quadrature_error")  # All but these three.
        return QuadratureOscillator(frequency=frequency, **phase_faults) if phase_faults else None
