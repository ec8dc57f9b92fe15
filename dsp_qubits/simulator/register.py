"""All the qubits of a circuit: on one wire, or on several that gates join and that part again."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import inner, like
from dsp_qubits.base.errors import InputError
from dsp_qubits.hardware.hardware import IDEAL
from dsp_qubits.hardware.sampling import check_plan
from dsp_qubits.qubits.banks import oscillator_bank
from dsp_qubits.qubits.fast import ideal
from dsp_qubits.qubits.readout import Readout
from dsp_qubits.qubits.state import State, normalised
from dsp_qubits.simulator import retune
from dsp_qubits.simulator.backends.pipeline import exact

WIDEST_AUTO_WIRE = 24
_FINE = 16  # The most `oversample` that the whole register takes over from a narrow wire.
_SEPARABLE = {"double": 1e-25, "single": 1e-11}  # The share of the energy that rounding may leave unexplained.

Labels = tuple[int, ...]


@dataclass
class Register:
    """Each wire's state, keyed by the numbers of its qubits, slowest first."""

    wires: dict[Labels, State]

    def __post_init__(self) -> None:
        self._home = {qubit: labels for labels in self.wires for qubit in labels}

    def __copy__(self) -> "Register":
        return Register(dict(self.wires))

    def wire_of(self, qubit: int) -> Labels:
        return self._home[qubit]

    def width(self, qubits: Iterable[int]) -> int:
        """How many qubits the wire would hold that joins these."""
        return sum(map(len, {self._home[qubit] for qubit in qubits}))

    def gather(self, qubits: Iterable[int], join: Callable[[State, State, Labels, int], State]) -> Labels:
        """Join the wires of some qubits into one. The narrower ones take the slower frequencies.

        `join` gets the slow and the fast wire, the qubits of both, and the number of joins so far.
        """
        fast, *others = sorted(dict.fromkeys(self._home[qubit] for qubit in qubits), key=len, reverse=True)
        for number, slow in enumerate(others):
            labels = slow + fast
            self._put(labels, join(self.wires.pop(slow), self.wires.pop(fast), labels, number))
            fast = labels
        return fast

    def release(self, qubits: Iterable[int], precision: str) -> None:
        """Give a wire of its own to each of these qubits whose two branches are proportional."""
        for qubit in qubits:
            labels = self._home[qubit]
            if len(labels) == 1:
                continue
            state, place = self.wires[labels], labels.index(qubit)
            branches = ideal.split(state.window(), state.plan, place)
            energies = [inner(branch, branch).real for branch in branches]
            strong = 1 if energies[1] > energies[0] else 0
            ratio = inner(branches[strong], branches[1 - strong]) / energies[strong]
            # The energies rule most qubits out. Only the residual itself is exact enough to rule one in.
            if energies[1 - strong] - abs(ratio) ** 2 * energies[strong] > 1e-4 * energies[strong]:
                continue
            residual = branches[1 - strong] - ratio * branches[strong]
            if inner(residual, residual).real > _SEPARABLE[precision] * energies[strong]:
                continue
            # The qubit's own waveform is its two basis functions, weighted as the branches are.
            norm = float(np.hypot(1, abs(ratio)))
            plan = state.plan.resized(1)
            alone = oscillator_bank(np.array([ratio, 1] if strong else [1, ratio]) / norm, plan)
            del self.wires[labels]
            self._put((qubit,), State(like(alone, state.samples), plan))
            self._put(labels[:place] + labels[place + 1 :], State(branches[strong] * norm, state.plan.without(place)))

    def amplitudes(self) -> dict[Labels, Any]:
        """Each wire's, normalised. A trial that has fallen silent keeps zeros, and so scores 0."""
        return {
            labels: normalised(state.amplitudes(), or_silent=True, overwrite=True)
            for labels, state in self.wires.items()
        }

    def first_trial(self) -> "Register":
        return self.trial(0)

    def trial(self, row: int) -> "Register":
        return Register({labels: trial_of(state, row) for labels, state in self.wires.items()})

    def as_state(self) -> State:
        """Everything on one wire, in the circuit's order. Several wires are joined by an ideal mixer."""
        ordered = tuple(range(len(self._home)))
        if ordered in self.wires:
            return self.wires[ordered]
        if len(ordered) > WIDEST_AUTO_WIRE:
            raise InputError(
                f"{len(ordered)} qubits are too many for one waveform (at most {WIDEST_AUTO_WIRE}); "
                f"they are on {len(self.wires)} wires, whose states are in the result's `wires`"
            )
        joined, readout = Register(dict(self.wires)), self.wires[self._home[0]].readout
        if readout.phases is not None or any(s.samples.shape[-1] > s.plan.frame_size for s in self.wires.values()):
            joined = Register({labels: state.held() for labels, state in self.wires.items()})
        plan = max(self.wires.values(), key=lambda state: state.qubits).plan
        finest = max(state.plan.window_size for state in self.wires.values())

        def join(slow: State, fast: State, labels: Labels, number: int) -> State:
            """No wire is sampled less finely than before."""
            oversample = max(min(plan.oversample, _FINE), finest >> len(labels), 1)
            wider = replace(plan.resized(len(labels)), oversample=oversample)
            check_plan(IDEAL, wider)
            return exact.product(*retune.stacked(slow, fast, wider, Readout(), one_window=True))

        labels = joined.gather(ordered, join)
        state = joined.wires[labels]
        samples = retune.reordered(state.samples, state.plan, [labels.index(qubit) for qubit in ordered])
        return State(samples, state.plan, replace(readout, phases=None))

    def _put(self, labels: Labels, state: State) -> None:
        self.wires[labels] = state
        self._home.update(dict.fromkeys(labels, labels))


def trial_of(state: State, row: int) -> State:
    """A copy of one row, so that the batch can be freed. A single row stands for all trials."""
    phases = state.readout.phases
    readout = (
        state.readout
        if phases is None or phases.ndim == 2
        else replace(state.readout, phases=phases[row % len(phases)])
    )
    samples = state.samples[row % len(state.samples)].copy() if state.samples.ndim > 1 else state.samples
    return State(samples, state.plan, readout)
