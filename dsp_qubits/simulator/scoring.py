"""Scores: the amplitudes that the waveform gives against the ideal ones, and the chance of some outcomes."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, integer, shown
from dsp_qubits.circuits.program import Program, Step
from dsp_qubits.simulator.backends.ideal import IdealBackend, Reference, Scored, ScoredBackend
from dsp_qubits.simulator.counts import Vector, joint
from dsp_qubits.simulator.error_bars import widened
from dsp_qubits.simulator.execute import Branch, Choices, execute, final_state
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.register import Labels, Register

_KEPT = 2**20  # Probabilities over all trials that are kept in case someone asks. More take a second run.

Qubits = int | Iterable[int] | None
Wires = Mapping[Labels, Vector]
"""Each wire's normalised amplitudes."""


class Score(NamedTuple):
    """A mean fidelity over the trials, and its error: None where one random trial cannot tell."""

    fidelity: float
    error: float | None


@dataclass(frozen=True)
class Asked:
    """What each trial is scored on."""

    qubits: Labels | None = None
    """Those whose fidelity counts, if not all."""
    chance: Callable[[Program, Wires, int], Array] | None = None
    """The chance of some outcomes in each trial, given a branch's last wires and its classical bits."""
    observer: Callable[[Wires, Array], None] | None = None
    """Gets each branch's last wires, and its weight in each trial of the batch."""


def chosen_qubits(given: Qubits, count: int | None = None, name: str = "score_qubits") -> Labels | None:
    """In order, and checked against a circuit's `count` of qubits if that is known."""
    if given is None:
        return None
    listed = [given] if isinstance(given, Integral | str) or not isinstance(given, Iterable) else list(given)
    qubits = {integer(f"a qubit of {name}", qubit, most=count and count - 1) for qubit in listed}
    if not qubits or len(qubits) < len(listed):
        raise InputError(f"{name} must name one or more qubits, each once; got {shown(listed)}")
    return tuple(sorted(qubits))


class Tally:
    """Each trial's scores, as sums over its branches."""

    def __init__(self, experiment: Experiment, trials: int, asked: Asked, *, with_rows: bool | None = None) -> None:
        """Unless `with_rows` says otherwise, each trial's probabilities are kept if they are few."""
        self._experiment, self._asked, qubits = experiment, asked, experiment.program.qubits
        if with_rows:
            what = f"the probabilities of {qubits} qubits"
            memory.require(16 * trials * 2**qubits, what if trials == 1 else f"{what} in {trials:,} trials")
        self.fidelities = np.zeros(trials)
        """NaN where the ideal state is too wide to work out."""
        self.chances = None if asked.chance is None else np.zeros(trials)
        """Of the outcomes that were asked for, if any."""
        is_kept = trials * 2**qubits <= _KEPT if with_rows is None else with_rows
        self.rows = np.zeros((trials, 2**qubits)) if is_kept else None
        self.is_drawn = False
        """Whether chance decided which branches were followed."""
        self.unseen = 0.0
        """What the outcomes that no trial followed add to the error of a mean."""
        self.limited: dict[str, str] = {}

    def add(
        self, trials: range, wires: Wires, ideal: Reference | None, share: Array | float = 1, bits: int = 0
    ) -> None:
        """The end of a branch, which has that `share` of each trial. Without an `ideal` state, its fidelity is 0."""
        cut, share = slice(trials.start, trials.stop), np.asarray(share, float)
        if ideal is not None:
            fidelities = ideal.fidelity(wires, self._asked.qubits)
            self.fidelities[cut] += np.nan if fidelities is None else share * fidelities
        if self._asked.chance is not None and self.chances is not None:
            self.chances[cut] += share * self._asked.chance(self._experiment.program, wires, bits)
        if self._asked.observer is not None:
            self._asked.observer(wires, np.broadcast_to(share, len(trials)))
        if self.rows is not None:
            self.rows[cut] += joint(wires, share.reshape(-1, 1))

    def add_branch(self, trials: range, wires: Wires, leaf: Branch[Scored]) -> None:
        """On chosen qubits, a branch that the ideal circuit never takes may still score, as a corrected error does."""
        ideal = nearest_ideal_state(self._experiment, leaf) if self._asked.qubits else leaf.state.reference
        self.add(trials, wires, ideal, leaf.share, leaf.bits)


def read_wires(register: Register) -> dict[Labels, Vector]:
    """Each wire's normalised amplitudes."""
    return register.amplitudes()


def ideal_state(experiment: Experiment, initial: Array | None = None) -> Reference:
    """Of a circuit that does not branch."""
    return final_state(experiment.program.steps, IdealBackend(experiment, initial))


def nearest_ideal_state(experiment: Experiment, leaf: Branch[Scored]) -> Reference:
    """The ideal end of a branch. Where the branch took an outcome that the ideal circuit never gives, the ideal
    circuit goes on by its own outcome, as it does when a code corrects an error."""

    def nearest(branch: Branch[Reference], step: Step, weights: Array) -> Choices:
        possible, taken = branch.state.outcomes(step.operation.qubits[0]), leaf.path.get(step.name)
        return [(taken if taken in possible else possible[0], branch.share)]

    return leaf.state.reference or final_state(experiment.program.steps, IdealBackend(experiment), nearest)


def trace(experiment: Experiment, trials: int, qubits: Labels | None, *, is_random: bool) -> dict[str, Score]:
    """The score after each step of a circuit that does not branch."""
    firsts: dict[str, float] = {}
    moments: dict[str, Array] = {}  # About the first trial's fidelity, so that a small spread keeps its digits.
    for numbers in experiment.batches(trials):
        backend = experiment.backend(numbers)
        for branch in execute(experiment.program.steps, ScoredBackend(backend, IdealBackend(experiment))):
            name, reference = branch.name, branch.state.reference
            assert reference is not None
            if (fidelities := reference.fidelity(read_wires(backend.read(branch.state.register)), qubits)) is not None:
                each = np.broadcast_to(fidelities, len(numbers or [0])).astype(float)
                each -= firsts.setdefault(name, float(each[0]))
                moments[name] = moments.get(name, 0) + np.array([(each**k).sum() for k in (1, 2, 3)]) / trials

    def score(first: float, mean: float, square: float, cube: float) -> Score:
        fidelity, variance = first + mean, square - mean**2
        if variance < 1e-100:
            return Score(fidelity, None if trials == 1 and is_random else 0.0)
        skew = (cube - 3 * mean * variance - mean**3) / variance**1.5
        return Score(fidelity, widened(trials, math.sqrt(variance), skew, min(fidelity, 1 - fidelity)))

    return {name: score(firsts[name], *each.tolist()) for name, each in moments.items()}
