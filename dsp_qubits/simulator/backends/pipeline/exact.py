"""The fast path for ideal parts. It builds no graph: an exact projector reads one window, and rebuilds the rest."""

import numpy as np

from dsp_qubits.base.arrays import Array, like
from dsp_qubits.blocks.numerics import lines
from dsp_qubits.qubits.fast import ideal, spectral
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary


def prepare(plan: Plan, phase: float) -> State:
    """Every qubit in |0>, with a global phase."""
    window = spectral.prepare(plan)
    return State(window * np.exp(1j * phase) if phase else window, plan)


def gate(state: State, unitary: Unitary, cycle: int = 1, *, overwrite: bool = False) -> State:
    """The state after a gate whose projectors take in `cycle` frames at a time."""
    plan, samples, span = state.plan, state.samples, cycle * state.plan.frame_size
    if samples.shape[-1] <= span:
        samples = ideal.gate(state.window(), plan, unitary, overwrite=overwrite)
    else:  # Each cycle is rebuilt from its own first window.
        windows = samples.reshape(*samples.shape[:-1], -1, span)[..., : plan.window_size]
        frames = lines.unfold(ideal.gate(windows, plan, unitary), plan.top)
        samples = np.tile(frames, cycle).reshape(samples.shape)
    if unitary.scale is not None:
        samples = samples * like(unitary.scale[..., np.newaxis], samples)
    return State(samples, plan)


def product(slow: State, fast: State) -> State:
    """Of two waveforms on the same plan. The shorter one repeats."""
    size = max(slow.samples.shape[-1], fast.samples.shape[-1])
    low, high = (
        state.samples if state.samples.shape[-1] == size else state.frames(size // state.plan.frame_size)
        for state in (slow, fast)
    )
    return State(low * high, slow.plan)


def window_at(state: State, frame: int) -> Array:
    """The first window of a frame. A state that is too short to reach that frame repeats."""
    first = frame * state.plan.frame_size
    if first >= state.samples.shape[-1]:
        return state.window()
    return state.samples[..., first : first + state.plan.window_size]
