"""The peaks of a circuit's ideal waveforms, from which a board's drive levels are set once."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import takewhile

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.blocks.numerics import lines
from dsp_qubits.blocks.oscillators import ENCODINGS
from dsp_qubits.blocks.projectors import comb
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.circuits.program import Program, Step
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.simulator import retune
from dsp_qubits.simulator.backends.pipeline import exact
from dsp_qubits.simulator.backends.protocol import Backend
from dsp_qubits.simulator.execute import execute

_OVERSAMPLE = 4  # Fixed, so that the levels do not depend on the simulation's own rate.


def ideal_peaks(program: Program, plan: Plan, initial: State | None) -> dict[str, float]:
    """Of the real or imaginary part, before, inside and after each step up to the first measurement."""
    if initial is not None and not initial.samples.any():  # It only holds the place of a state that is still to come.
        return {}
    plan = replace(plan, oversample=_OVERSAMPLE)
    if initial is not None:
        samples = retune.moved(initial.samples, initial.plan, plan) * np.exp(1j * program.phase)
        return _peaks(program, State(samples, plan))
    gains = tuple((name, x.qubits, x.matrix.tobytes() if isinstance(x, Gate) else None) for name, _, x in program.steps)
    return _cached_peaks(_ProgramKey(program, program.phase, gains), plan)


@dataclass(frozen=True)
class _ProgramKey:
    """It equals that of another program with the same gains on the same qubits."""

    program: Program = field(compare=False)
    phase: float
    gains: tuple[object, ...]


@lru_cache(maxsize=4)
def _cached_peaks(key: _ProgramKey, plan: Plan) -> dict[str, float]:
    """A study runs one circuit on many boards."""
    return _peaks(key.program, exact.prepare(plan, key.phase))


@dataclass
class _IdealWire(Backend[State]):
    initial: State

    def start(self) -> State:
        return self.initial

    def gate(self, state: State, step: Step) -> State:
        assert isinstance(step.operation, Gate)
        return exact.gate(state, step.operation)


def _peaks(program: Program, initial: State) -> dict[str, float]:
    gates = list(takewhile(lambda step: isinstance(step.operation, Gate), program.steps))
    states = (branch.state for branch in execute(gates, _IdealWire(initial)))
    peaks, before = {}, next(states)
    peak = _peak(before.samples)
    for name, _, operation in program.steps:
        peaks[f"{name}/drive"] = peak
        if not isinstance(operation, Gate):
            peaks[f"{name}/inside"] = _inside(before, operation.qubits)
            break
        inside = _inside(before, operation.qubits, len(operation.controls), operation.matrix)
        before = next(states)
        peaks[f"{name}/range"] = peak = _peak(before.samples)
        peaks[f"{name}/inside"] = max(peak, inside)
    return peaks


def _inside(state: State, qubits: tuple[int, ...], controls: int = 0, matrix: Array | None = None) -> float:
    """The highest peak of the factors that a gate makes, and of the sums in which it puts them together again.

    It follows `gates.transform` with ideal parts. The factors are rows, on the last axis but one.
    """
    plan, window = state.plan, state.window()
    top, rest, peak = plan.top, plan.harmonics, 0.0
    factors, bypassed = window[..., np.newaxis, :], []
    for place, qubit in enumerate(qubits):  # Split: mix with the sine and the cosine, and project.
        harmonic = plan.harmonics[qubit]
        top, rest = top - harmonic, tuple(other for other in rest if other != harmonic)
        carriers, basis = _carriers(plan, harmonic)
        bins = lines.to_bins(factors[..., np.newaxis, :, :] * carriers[:, np.newaxis], top)
        pair = lines.from_bins(bins * comb(rest, plan.window_size), top, plan.window_size)
        if window.dtype.kind != "c":
            pair = pair.real
        peak = max(peak, _peak(pair))
        if plan.encoding != "sincos":  # From the factors of sine and cosine to those of |0> and |1>.
            pair = np.einsum("ij,...jkt->...ikt", basis.conj(), pair)
            peak = max(peak, _peak(pair))
        bypassed.append(pair[..., 0, :, :])  # A control's |0> is not addressed further.
        factors = pair[..., 1, :, :] if place < controls else pair.reshape(*window.shape[:-1], -1, plan.window_size)
    if matrix is None:
        return peak
    factors = matrix @ factors
    for place, qubit in reversed(list(enumerate(qubits))):  # Merge. The last sum is the output, whose peak is known.
        peak = max(peak, _peak(factors))
        if place:
            carriers, basis = _carriers(plan, plan.harmonics[qubit])
            zero, one = (bypassed[place], factors) if place < controls else np.split(factors, 2, axis=-2)
            wave_of_zero, wave_of_one = basis @ carriers
            factors = zero * wave_of_zero + one * wave_of_one
    return peak


def _carriers(plan: Plan, harmonic: int) -> tuple[Array, Array]:
    """A qubit's sine and cosine over one window, and the parts of each in its basis functions."""
    phasor = lines.harmonic_window(plan.window_size, harmonic)
    return np.array([phasor.imag, phasor.real]), ENCODINGS[plan.encoding]


def _peak(samples: Array) -> float:
    return float(np.abs(np.ascontiguousarray(samples).view(samples.real.dtype)).max())
