"""Each qubit's oscillator."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.blocks.oscillators import QuadratureOscillator
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.netlist import Netlist
from dsp_qubits.graph.wire import Wire, group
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


def _check_own_oscillator(key: str, function: Any) -> Callable[..., Any]:
    if not callable(function) or isinstance(function, Block):
        raise InputError(
            f"{key} is a group of settings such as {key}.phase_noise, or a function from a frequency to the wires of a "
            f"sine and a cosine; got {shown(function)}"
        )
    return function


class Oscillators(Part):
    """The oscillators. Each qubit has one, which preparation, gates and readout share."""

    name = "oscillator"
    order = 25

    own: Setting[Callable[..., Any] | None] = Setting(
        None,
        "A function from a frequency to the wires of a sine and a cosine, which replaces every oscillator",
        key="oscillator",
        check=_check_own_oscillator,
        timing="repeats",
        scale=None,
        instead_of=("oscillator.*",),
        is_text=False,
    )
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

    def wires(self, name: str, frequency: float, sample_rate: float) -> tuple[Wire, Wire]:
        """The sine and cosine of one oscillator. It has that name, or its blocks are in a group of that name."""
        if self.own is None:
            return self.block(frequency)(name=name)
        signature = inspect.signature(self.own)
        offered = {"frequency": frequency, "sample_rate": sample_rate}
        named = {key: value for key, value in offered.items() if key in signature.parameters}
        placed = () if "frequency" in named else (frequency,)
        try:
            signature.bind(*placed, **named)
        except TypeError as error:
            raise InputError(f"oscillator must take a frequency, and may also ask for sample_rate: {error}") from None
        with group(name):
            made = self.own(*placed, **named)
            pair = made(name=name) if isinstance(made, Block) else made
        if not (isinstance(pair, tuple | list) and len(pair) == 2 and all(isinstance(x, Wire) for x in pair)):
            raise InputError(f"oscillator must return two wires, a sine and a cosine; got {shown(pair)}")
        # Noise is keyed by name, so a block must keep its name in a step that uses only one of the two wires.
        for node, unique in Netlist(pair).names.items():
            node.name = unique
        return pair[0], pair[1]

    def block(self, frequency: float) -> QuadratureOscillator:
        return QuadratureOscillator(frequency=frequency, **self.values())

    def reference(self, frequency: float) -> QuadratureOscillator | None:
        """The pure oscillator that a lock-in locks to this one, or None if its phase is the nominal one."""
        phase_faults = self.values("amplitude_error", "harmonics", "quadrature_error")  # All but these three.
        return QuadratureOscillator(frequency=frequency, **phase_faults) if phase_faults else None
