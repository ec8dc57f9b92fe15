"""The engine for ideal parts. It builds no graph: an exact projector reads one window, and rebuilds the rest."""

from dataclasses import dataclass, field

import numpy as np

from dsp_qubits.base.arrays import Array, like
from dsp_qubits.blocks.numerics import lines
from dsp_qubits.qubits.fast import ideal, spectral
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.simulator.backends.protocol import Site
from dsp_qubits.simulator.record import Record


@dataclass(frozen=True)
class ExactEngine:
    """See `Engine` for the methods."""

    record: Record = field(default_factory=Record)

    def prepare(self, plan: Plan, site: Site, phase: float) -> State:
        window = spectral.prepare(plan)
        return State(window * np.exp(1j * phase) if phase else window, plan)

    def gate(self, state: State, unitary: Unitary, site: Site, *, overwrite: bool = False) -> State:
        plan, samples, span = state.plan, state.samples, self.record.cycle * state.plan.frame_size
        if samples.shape[-1] <= span:
            samples = ideal.gate(state.window(), plan, unitary, overwrite=overwrite)
        else:  # Each cycle is rebuilt from its own first window.
            windows = samples.reshape(*samples.shape[:-1], -1, span)[..., : plan.window_size]
            frames = lines.unfold(ideal.gate(windows, plan, unitary), plan.top)
            samples = np.tile(frames, self.record.cycle).reshape(samples.shape)
        return State(
            samples if unitary.scale is None else samples * like(unitary.scale[..., np.newaxis], samples), plan
        )

    def weights(self, state: State, qubit: int, site: Site) -> Array:
        return ideal.weights(self._window(state), state.plan, qubit)

    def split(self, state: State, qubit: int, site: Site) -> tuple[State, State]:
        zero, one = ideal.split(self._window(state), state.plan, qubit)
        return State(zero, state.plan.without(qubit)), State(one, state.plan.without(qubit))

    def join(self, slow: State, fast: State, site: Site) -> State:
        size = max(slow.samples.shape[-1], fast.samples.shape[-1])
        low, high = (
            state.samples if state.samples.shape[-1] == size else state.frames(size // state.plan.frame_size)
            for state in (slow, fast)
        )
        return State(low * high, slow.plan)

    def _window(self, state: State) -> Array:
        is_long = state.samples.shape[-1] > self.record.first * state.plan.frame_size
        first = self.record.first * state.plan.frame_size * is_long
        return state.samples[..., first : first + state.plan.window_size]
