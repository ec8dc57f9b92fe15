"""The one loop over a circuit's steps."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, Generic

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.circuits.operations import Gate, Measure
from dsp_qubits.circuits.program import Step
from dsp_qubits.qubits import measurement
from dsp_qubits.simulator.backends.protocol import Backend, S

Path = Mapping[str, int | None]
"""By a step's name: the outcome of a measurement or reset, or None for a step that is skipped."""


@dataclass
class Branch(Generic[S]):
    """One way through a circuit: the outcomes so far, and the state that they have led to."""

    state: S
    share: Array
    """Its number of shots, or its weight in each trial. Only the `Chooser` gives it a meaning."""
    name: str = "prepare"
    """Of its latest step."""
    done: int = 0
    """How many steps are behind it, skipped ones included."""
    bits: int = 0
    """The classical bits, with bit 0 lowest."""
    chance: float = 1.0
    """Of its outcomes, in the batch's first trial."""
    path: dict[str, int | None] = field(default_factory=dict)

    @property
    def has_skipped(self) -> bool:
        """Whether the condition of its latest step failed."""
        return self.path.get(self.name, 0) is None


Choices = list[tuple[int, Array]]
"""The outcomes to follow, each with its share. The first is followed at once, and the others later, last first."""
Chooser = Callable[[Branch[Any], Step, Array], Choices]
"""Decides a branch's next measurement or reset, given the energies of its two outcomes."""


def along(path: Path) -> Chooser:
    """Follow the outcomes of one path."""
    return lambda branch, step, weights: [(path[step.name] or 0, branch.share)]


_GATES_ONLY = along({})


def execute(
    steps: Sequence[Step],
    backend: Backend[S],
    choose: Chooser = _GATES_ONLY,
    *,
    state: S | None = None,
    share: Array | float = 1.0,
) -> Iterator[Branch[S]]:
    """Run the steps depth first, from `state` or else from the backend's own start.

    The caller is the observer: it gets the branch at the start and after each step, and may stop at any time. The
    branch and its state change in the next step, so copy what must last.
    """
    branch = Branch(backend.start() if state is None else state, np.asarray(share))
    yield branch
    # A branch that waits comes with the outcome and the energies of the measurement at which it forked.
    waiting: list[tuple[Branch[S], tuple[int, Array] | None]] = [(branch, None)]
    while waiting:
        branch, decided = waiting.pop()
        for step in steps[branch.done :]:
            if not all(condition.holds(branch.bits) for condition in step.operation.when):
                branch.path[step.name] = None
            elif isinstance(step.operation, Gate):
                branch.state = backend.gate(branch.state, step)
            elif decided:
                _collapse(backend, branch, step, *decided)
                decided = None
            else:
                weights = backend.weights(branch.state, step)
                if not (choices := choose(branch, step, weights)):
                    break
                for outcome, its_share in choices[1:]:
                    fork = replace(branch, state=copy(branch.state), share=its_share, path=dict(branch.path))
                    waiting.append((fork, (outcome, weights)))
                outcome, branch.share = choices[0]
                _collapse(backend, branch, step, outcome, weights)
            branch.name, branch.done = step.name, branch.done + 1
            yield branch


def leaves(
    steps: Sequence[Step], backend: Backend[S], choose: Chooser = _GATES_ONLY, **start: Any
) -> Iterator[Branch[S]]:
    """The branches of `execute` as they reach the end."""
    return (branch for branch in execute(steps, backend, choose, **start) if branch.done == len(steps))


def final_state(steps: Sequence[Step], backend: Backend[S], choose: Chooser = _GATES_ONLY, **start: Any) -> S:
    """The state at the end of the first branch."""
    return next(leaves(steps, backend, choose, **start)).state


def _collapse(backend: Backend[S], branch: Branch[S], step: Step, outcome: int, weights: Array) -> None:
    branch.state = backend.collapse(branch.state, step, outcome, weights)
    branch.path[step.name] = outcome
    branch.chance *= float(measurement.chances(weights).reshape(-1, 2)[0, outcome])
    if isinstance(step.operation, Measure):
        cleared = branch.bits & ~(1 << step.operation.bit)
        branch.bits = cleared | (outcome << step.operation.bit)
