"""Each step on a sparse wire is the gate's usual graph, run once over all the samples of a frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.circuits.program import Program
from dsp_qubits.graph.scheduler import Scheduler
from dsp_qubits.graph.wire import Wire, group
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.qubits import gates
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.simulator.backends.sparse import decoder, exact
from dsp_qubits.simulator.backends.sparse.chain import SparseChain
from dsp_qubits.simulator.backends.sparse.kit import Samples, SparseKit
from dsp_qubits.simulator.backends.sparse.losses import Losses, Reception
from dsp_qubits.simulator.backends.sparse.plan import SparsePlan
from dsp_qubits.simulator.backends.sparse.reference import SparseReference
from dsp_qubits.simulator.backends.sparse.state import SparseRegister, SparseState
from dsp_qubits.simulator.backends.waveform import Site, WaveformBackend, split_at_level
from dsp_qubits.simulator.experiment import Experiment, f0_for
from dsp_qubits.simulator.register import Register
from dsp_qubits.simulator.sparse_vector import SparseVector

_MOST_IDEAL_STATES = 2**14  # Or four times `lines`, if that is more. Beyond it, the reference gives up.
_ROUNDING = 1e-12  # An initial amplitude below this is 0.


class SparseBackend(WaveformBackend):
    """Between gates the state is samples. A projector decodes the lines in its input, and synthesises some again."""

    chain_type = SparseChain
    can_split = False
    takes_batches = False
    is_evenly_sampled = False

    def __post_init__(self) -> None:
        super().__post_init__()
        plan = self.experiment.plan
        assert isinstance(plan, SparsePlan)
        self.plan = plan
        # The kit has its own projectors. At any other `oversample`, the converter would have a clock of its own.
        self._parts = self.hardware.replace(projector="window", oversample=1)
        is_spliced = bool(self.experiment.splices)
        self._has_exact_gates = self._parts.has_exact_gates and not is_spliced
        self._is_ideal = self.hardware.faults == ("projector",) and not is_spliced

    @classmethod
    def plan_for(cls, hardware: Hardware, program: Program, least_oversample: int) -> Plan:
        plan = SparsePlan.with_room(program.qubits, hardware.lines, f0_for(hardware, program.qubits))
        # A gate holds a carrier and a bypassed branch for each control, and a factor for each value of its targets.
        unitaries = [step.operation for step in program.steps if isinstance(step.operation, Gate)]
        wires = 16 + max((3 * len(gate.controls) + 4 ** len(gate.targets) for gate in unitaries), default=0)
        what = f"a sparse wire of {program.qubits} qubits with lines={hardware.lines}"
        memory.require(16 * wires * plan.frame_size, what, "lower lines")
        return plan

    @classmethod
    def check_plan(cls, hardware: Hardware, plan: Plan) -> None:
        """`plan_for` has checked the memory, and no part depends on the plan."""

    @classmethod
    def load_kernels(cls, experiment: Experiment) -> None:
        decoder.kernels()

    @classmethod
    def reference(cls, experiment: Experiment, initial: Array | None) -> SparseReference:
        most = max(_MOST_IDEAL_STATES, 4 * experiment.hardware.lines)
        return SparseReference(experiment.program.qubits, _occupied(initial), most)

    def start(self, initial: State | None = None) -> SparseRegister:
        initial, phase = initial or self.experiment.initial, self.experiment.program.phase
        if initial is None:
            state = self.prepare(self.plan, Site("prepare"), phase)
        else:
            amplitudes = SparseVector.of(_occupied(initial.amplitudes()))
            if (count := len(amplitudes.states)) > self.plan.room:
                raise InputError(f"initial has {count:,} occupied basis states, more than lines={self.plan.room}")
            state = SparseState.of(amplitudes * np.exp(1j * phase), self.plan)
        return SparseRegister({tuple(range(self.plan.qubits)): state})

    def prepare(self, plan: Plan, site: Site, phase: float) -> SparseState:
        """The product of all qubits' |0> is one line, so one oscillator makes it."""
        state, kit = SparseState.of(SparseVector.of({0: np.exp(1j * phase)}), self.plan), self.kit(plan, site)
        (samples,) = self._solve([kit.tap("prepare", kit.tap("prepare/out", _source(state)))], site)
        return SparseState(samples, self.plan)

    def apply(self, state: Any, unitary: Unitary, site: Site, *, linked: bool = True) -> SparseState:
        kit = self.kit(state.plan, site)
        if self._has_exact_gates and self.experiment.engine == "auto":
            out = Samples(exact.transform(kit, state.samples, unitary))(name="/state")
            with group(site.name):
                out = kit.link(out) if linked else out
        else:
            out = gates.gate(kit, _source(state), unitary, site.name, linked=linked)
        samples, unlinked = self._solve([out, out if kit.unlinked is None else kit.unlinked], site)
        losses = self._losses_after(state, site.name, kit.receptions)
        return SparseState(samples, self.plan, losses=losses.linked(unlinked, samples))

    def link(self, state: State, site: Site) -> State:
        raise InputError("projector sparse cannot be used with a patch panel; give shor the argument gates=True")

    def factors(self, state: Any, qubit: int, site: Site) -> list[Array]:
        kit = self.kit(state.plan, site)
        factors = self._solve(split_at_level(kit, _source(state), qubit, site), site)
        self._losses_after(state, site.name, kit.receptions)
        return factors

    def energies(self, state: Any, qubit: int, site: Site) -> Array:
        """Lines that share a bin are not orthogonal over the samples, so an energy is that of the decoded lines."""
        passband = self.plan.top - self.plan.harmonics[qubit]
        found = [decoder.decode(self.plan, factor)[0].within(passband) for factor in self.factors(state, qubit, site)]
        shares = np.array([power(lines.levels).sum() for lines in found])
        return shares * state.reading[0].power().sum() / (shares.sum() or 1)

    def read(self, register: Register) -> Register:
        for state in register.wires.values():
            assert isinstance(state, SparseState)
            amplitudes, remainder = state.reading
            self._losses_after(state, "the readout", [Reception(remainder, 0, len(amplitudes.states))])
        return register

    def kit(self, plan: Plan, site: Site) -> SparseKit:
        return SparseKit(self._parts, plan, splices=self.experiment.splices)

    def _losses_after(self, state: SparseState, step: str, receptions: Sequence[Reception]) -> Losses:
        """If they are too large, the experiment gets a warning."""
        losses = state.losses.after(step, receptions, self.plan, has_exact_gates=self._has_exact_gates)
        if warning := losses.warning(self.plan, is_ideal=self._is_ideal):
            self.experiment.losses[float(f"{losses.total:.2g}")] = warning
        return losses

    def _solve(self, wires: Sequence[Wire], site: Site) -> list[Array]:
        """No block has a state, so one chunk from rest is the steady state."""
        scheduler = Scheduler(wires, self.boards.run(self.plan, epoch=site.clock), compiled=False)
        return [samples.reshape(-1) for samples in scheduler.advance(self.plan.frame_size)]


def _source(state: State) -> Wire:
    return Samples(state.samples)(name="/state")


def _occupied(amplitudes: Array | None) -> dict[int, complex]:
    if amplitudes is None:
        return {0: 1}
    return {int(state): complex(amplitudes[state]) for state in np.flatnonzero(abs(amplitudes) > _ROUNDING)}
