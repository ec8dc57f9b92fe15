"""The walk through the branches of a circuit that measures or resets before its end."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from dsp_qubits.base.arrays import Array
from dsp_qubits.circuits.operations import Gate, Measure, Reset
from dsp_qubits.circuits.program import Program, Step
from dsp_qubits.qubits import measurement
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.simulator.backends.machine import Machine
from dsp_qubits.simulator.backends.register import Register
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.reference import Reference

Fork = Callable[["Branch", Step, Array], list[tuple[int, Array]]]
"""From a branch, its next measurement and the two energies, to the outcomes to follow, in order, with their shares."""


@dataclass
class Branch:
    """What has had the same outcomes so far."""

    register: Register
    share: Array
    """Its shots; or its weight in each trial."""
    reference: Reference | None = None
    """Its ideal state, if it is scored."""
    parted: tuple[int, int] | None = None
    """The place, and the classical bits, at which it took an outcome that the ideal circuit never gives. The
    reference waits there."""
    chance: float = 1.0
    """In the batch's first trial."""
    place: int = 0
    memory: int = 0
    path: dict[str, int | None] = field(default_factory=dict)
    pending: tuple[int, Array] | None = None
    """The outcome, and the energies, of the measurement at `place`, if that is decided."""

    def ideal(self, program: Program, *, forgiving: bool) -> Reference | None:
        """What its end is scored against; None if the ideal circuit never takes it.

        If `forgiving`, the ideal circuit goes on from there by its own outcomes, as it does when a code corrects an
        error.
        """
        if self.parted is None or self.reference is None:
            return self.reference
        if not forgiving:
            return None
        (place, memory), reference = self.parted, self.reference.copy()
        for name, _, operation in program.steps[place:]:
            if not all(condition.holds(memory) for condition in operation.when):
                continue
            if isinstance(operation, Gate):
                reference.apply(operation)
            else:
                possible, outcome = reference.outcomes(operation.qubit), self.path.get(name)
                outcome = outcome if outcome in possible else possible[0]
                reference.collapse(_keeping(operation, outcome))
                memory = _written(memory, operation, outcome)
        return reference


def leaves(
    experiment: Experiment, machine: Machine, share: Array, fork: Fork, *, scored: bool = False
) -> Iterator[Branch]:
    """Each branch that `fork` follows to the end of the circuit, depth first."""
    steps = experiment.program.steps
    waiting = [Branch(experiment.start(machine), share, experiment.reference() if scored else None)]
    while waiting:
        branch = waiting.pop()
        for place in range(branch.place, len(steps)):
            branch.place, step, operation = place, steps[place], steps[place].operation
            if not all(condition.holds(branch.memory) for condition in operation.when):
                branch.path[step.name] = None
            elif isinstance(operation, Gate):
                experiment.gate(machine, branch.register, step)
                if branch.reference and not branch.parted:
                    branch.reference.apply(operation)
            else:
                if branch.pending is None:
                    weights = experiment.weights(machine, branch.register, step)
                    if not (followed := fork(branch, step, weights)):
                        break
                    (outcome, branch.share), *others = followed
                    waiting += [_forked(branch, other, own, weights) for other, own in others]
                else:
                    (outcome, weights), branch.pending = branch.pending, None
                experiment.collapse(machine, branch.register, step, outcome, weights)
                _note(branch, step.name, operation, outcome, weights)
        else:
            yield branch


def _forked(branch: Branch, outcome: int, share: Array, weights: Array) -> Branch:
    register, reference, path = branch.register.copy(), branch.reference and branch.reference.copy(), dict(branch.path)
    return replace(branch, register=register, share=share, reference=reference, path=path, pending=(outcome, weights))


def _note(branch: Branch, name: str, operation: Measure | Reset, outcome: int, weights: Array) -> None:
    if branch.reference and not branch.parted:
        if outcome in branch.reference.outcomes(operation.qubit):
            branch.reference.collapse(_keeping(operation, outcome))
        else:
            branch.parted = branch.place, branch.memory
    branch.path[name] = outcome
    branch.chance *= float(measurement.chances(weights).reshape(-1, 2)[0, outcome])
    branch.memory = _written(branch.memory, operation, outcome)


def _keeping(operation: Measure | Reset, outcome: int) -> Unitary:
    return measurement.collapse(operation.qubit, outcome, 1, reset=isinstance(operation, Reset))


def _written(memory: int, operation: Measure | Reset, outcome: int) -> int:
    return memory & ~(1 << operation.bit) | outcome << operation.bit if isinstance(operation, Measure) else memory
