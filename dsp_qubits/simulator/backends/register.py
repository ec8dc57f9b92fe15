"""All the qubits of a circuit: on one wire, or on several that gates join and that part again."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from dsp_qubits.base.arrays import inner, like
from dsp_qubits.base.errors import InputError
from dsp_qubits.hardware.hardware import IDEAL
from dsp_qubits.hardware.sampling import check_plan
from dsp_qubits.qubits.banks import oscillator_bank
from dsp_qubits.qubits.fast import ideal
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.simulator.backends import retune
from dsp_qubits.simulator.backends.graph import GraphEngine
from dsp_qubits.simulator.backends.machine import Machine
from dsp_qubits.simulator.backends.protocol import Site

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

    def copy(self) -> "Register":
        return Register(dict(self.wires))

    def wire_of(self, qubit: int) -> Labels:
        return self._home[qubit]

    def width(self, qubits: Iterable[int]) -> int:
        """How many qubits the wire would hold that joins these."""
        return sum(map(len, {self._home[qubit] for qubit in qubits}))

    def gather(self, qubits: Iterable[int], machine: Machine, name: str, plan_of: Callable[[int], Plan]) -> Labels:
        """Join the wires of some qubits into one, whose plan follows from its width. The narrower go below."""
        fast, *others = sorted(dict.fromkeys(self._home[qubit] for qubit in qubits), key=len, reverse=True)
        for count, slow in enumerate(others):
            labels = slow + fast
            plan, site = plan_of(len(labels)), Site(f"{name}/join{count}", labels)
            self._put(labels, machine.join(self.wires.pop(slow), self.wires.pop(fast), plan, site))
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
            strong = int(energies[1] > energies[0])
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
            alone = oscillator_bank(np.roll([1, ratio], strong) / norm, plan)
            del self.wires[labels]
            self._put((qubit,), State(like(alone, state.samples), plan))
            self._put(labels[:place] + labels[place + 1 :], State(branches[strong] * norm, state.plan.without(place)))

    def first_trial(self) -> "Register":
        return Register({labels: _first_trial(state) for labels, state in self.wires.items()})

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
        joined, readout = self.copy(), self.wires[self._home[0]].readout
        if readout.phases is not None or any(s.samples.shape[-1] > s.plan.frame_size for s in self.wires.values()):
            joined = Register({labels: state.held() for labels, state in self.wires.items()})
        plan = max(self.wires.values(), key=lambda state: state.qubits).plan

        def plan_of(width: int) -> Plan:
            """No wire is sampled less finely than before."""
            finest = max(state.plan.window_size for state in self.wires.values())
            wider = replace(plan.resized(width), oversample=max(min(plan.oversample, _FINE), finest >> width, 1))
            check_plan(IDEAL, wider)
            return wider

        labels = joined.gather(ordered, Machine(GraphEngine(IDEAL)), "state", plan_of)
        state = joined.wires[labels]
        samples = retune.reordered(state.samples, state.plan, [labels.index(qubit) for qubit in ordered])
        return State(samples, state.plan, replace(readout, phases=None))

    def _put(self, labels: Labels, state: State) -> None:
        self.wires[labels] = state
        self._home.update(dict.fromkeys(labels, labels))


def _first_trial(state: State) -> State:
    phases = state.readout.phases
    readout = state.readout if phases is None or phases.ndim == 2 else replace(state.readout, phases=phases[0])
    return State(state.samples[0].copy() if state.samples.ndim > 1 else state.samples, state.plan, readout)
