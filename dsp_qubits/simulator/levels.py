"""The peaks of a circuit's ideal waveforms, from which a board's drive levels are set once."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.blocks.numerics import lines
from dsp_qubits.blocks.oscillators import ENCODINGS
from dsp_qubits.blocks.projectors import comb
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.circuits.program import Program
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.simulator.backends import retune
from dsp_qubits.simulator.backends.exact import ExactEngine
from dsp_qubits.simulator.backends.protocol import Site

_OVERSAMPLE = 4  # Fixed, so that the levels do not depend on the simulation's own rate.


def ideal_peaks(program: Program, plan: Plan, initial: State | None) -> dict[str, float]:
    """Of the larger rail before, inside and after each step. They end at the first measurement."""
    if initial is not None and not initial.samples.any():  # It only holds the place of a state that is still to come.
        return {}
    plan = replace(plan, oversample=_OVERSAMPLE)
    return _peaks(program, plan, initial) if initial else _kept_peaks(_Gates(program), plan)


class _Gates:
    """A program, as a key that equals that of another with the same gains on the same qubits."""

    def __init__(self, program: Program) -> None:
        self.program = program
        steps = ((step.name, step.operation) for step in program.steps)
        gates = ((name, x.qubits, isinstance(x, Gate) and x.matrix.tobytes()) for name, x in steps)
        self._key = (program.phase, *gates)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Gates) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


@lru_cache(maxsize=4)
def _kept_peaks(gates: _Gates, plan: Plan) -> dict[str, float]:
    """A study runs one circuit on many boards."""
    return _peaks(gates.program, plan, None)


def _peaks(program: Program, plan: Plan, initial: State | None) -> dict[str, float]:
    engine, peaks = ExactEngine(), {}
    if initial is None:
        state = engine.prepare(plan, Site(), program.phase)
    else:
        state = State(retune.moved(initial.samples, initial.plan, plan) * np.exp(1j * program.phase), plan)
    peak = _peak(state.samples)
    for step in program.steps:
        peaks[f"{step.name}/drive"] = peak
        if not isinstance(gate := step.operation, Gate):
            peaks[f"{step.name}/inside"] = _inside(state, gate.qubits)
            break
        before, state = state, engine.gate(state, replace(gate, wiring=None), Site())
        peaks[f"{step.name}/range"] = peak = _peak(state.samples)
        peaks[f"{step.name}/inside"] = max(peak, _inside(before, gate.qubits, len(gate.controls), gate.matrix))
    return peaks


def _inside(state: State, qubits: tuple[int, ...], controls: int = 0, matrix: Array | None = None) -> float:
    """The highest peak of the branches that a gate makes, and of the sums in which it puts them together again."""
    plan, window = state.plan, state.window()
    top, rest, peak = plan.top, plan.harmonics, 0.0
    branches, idle = window[..., np.newaxis, :], []
    for place, qubit in enumerate(qubits):
        harmonic = plan.harmonics[qubit]
        top, rest = top - harmonic, tuple(other for other in rest if other != harmonic)
        carriers, basis = _carriers(plan, harmonic)
        bins = lines.to_bins(branches[..., np.newaxis, :, :] * carriers[:, np.newaxis], top)
        arms = lines.from_bins(bins * comb(rest, plan.window_size), top, plan.window_size)
        arms = arms if window.dtype.kind == "c" else arms.real
        factors = arms if plan.encoding == "sincos" else np.einsum("ij,...jkt->...ikt", basis.conj(), arms)
        peak = max(peak, _peak(arms), _peak(factors) if factors is not arms else 0)
        idle.append(factors[..., 0, :, :])
        branches = factors[..., 1, :, :] if place < controls else factors.reshape(*window.shape[:-1], -1, len(arms.T))
    if matrix is None:
        return peak
    branches = matrix @ branches
    for place, qubit in reversed(list(enumerate(qubits))):
        peak = max(peak, _peak(branches))
        carriers, basis = _carriers(plan, plan.harmonics[qubit])
        zero, one = (idle[place], branches) if place < controls else np.split(branches, 2, axis=-2)
        waves = basis @ carriers
        branches = zero * waves[0] + one * waves[1] if place else zero
    return peak


def _carriers(plan: Plan, harmonic: int) -> tuple[Array, Array]:
    """A qubit's sine and cosine over one window, and the parts of each in its basis functions."""
    phasor = lines.harmonic_window(plan.window_size, harmonic)
    return np.array([phasor.imag, phasor.real]), ENCODINGS[plan.encoding]


def _peak(samples: Array) -> float:
    return float(np.abs(np.ascontiguousarray(samples).view(samples.real.dtype)).max())
