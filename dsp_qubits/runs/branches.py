"""Circuits that measure or reset before their end. Each outcome is run once, for a whole batch of trials."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.circuits.operations import Gate, Measure, Reset
from dsp_qubits.engines.machine import Machine
from dsp_qubits.engines.register import Register
from dsp_qubits.graph.randomness import random_source
from dsp_qubits.qubits import measurement
from dsp_qubits.runs.counts import joint, sample
from dsp_qubits.runs.experiment import Experiment
from dsp_qubits.runs.outcome import Outcome, Tally, shares_of
from dsp_qubits.runs.reference import Reference
from dsp_qubits.runs.scoring import batches, read_wires

_MOST_FORKS = 6  # With more measurements, branches are drawn by their chances instead of all being followed.
_DRAWN_BRANCHES = 256  # Over all trials, for a score.

Fork = Callable[[Array, Array], list[tuple[int, Array]]]
"""From a branch's share and the two energies, to the outcomes to follow with their shares; the first is shown."""


@dataclass
class _Branch:
    """What has had the same outcomes so far."""

    register: Register
    share: Array
    """Its shots; or its chance in each trial."""
    reference: Reference | None = None
    """Its ideal state, if it is scored and the ideal circuit can take it."""
    chance: float = 1.0
    """In the batch's first trial."""
    place: int = 0
    memory: int = 0
    path: dict[str, int | None] = field(default_factory=dict)
    pending: tuple[int, Array] | None = None
    """The outcome, and the energies, of the measurement at `place`, if that is decided."""


def has_few(experiment: Experiment) -> bool:
    """Whether every branch can be followed."""
    forks = sum(not isinstance(step.operation, Gate) for step in experiment.program.steps)
    return forks <= _MOST_FORKS and not experiment.is_split


def run_all(
    experiment: Experiment, shots: int, trials: int, size: int, progress: Progress = silent, *, with_rows: bool = False
) -> Outcome:
    """Follow every branch in every trial, and then draw the shots from what they all give."""
    tally, outcome = Tally(experiment, trials, with_rows=with_rows), None
    ends: dict[tuple[int | None, ...], tuple[int, Array]] = {}
    for numbers in batches(trials, size):
        machine, rows = experiment.machine(numbers), numbers or range(1)
        for leaf in _leaves(experiment, machine, np.ones(len(rows)), _every, scored=True):
            register = experiment.finish(machine, leaf.register)
            outcome = outcome or Outcome.of(register, machine, leaf.path, leaf.chance)
            amplitudes = read_wires(register)
            (chances,) = (power(values) * leaf.share[:, np.newaxis] for values in amplitudes.values())
            tally.add(rows, leaf.share * _score(leaf, amplitudes), chances.copy)
            key = tuple(leaf.path.values())
            ends[key] = leaf.memory, chances.sum(axis=0) + (ends[key][1] if key in ends else 0)
        progress(rows.stop, trials)
    assert outcome is not None
    random, leaves = random_source(experiment.seed, "shots"), [ends[key] for key in sorted(ends, key=str)]
    totals = np.array([chances.sum() for _, chances in leaves])
    if shots:
        (labels,) = outcome.register.wires
        counts = random.multinomial(shots, measurement.shares(totals))
        for (memory, chances), count in zip(leaves, counts.tolist(), strict=True):
            if count:
                outcome.counts += sample({labels: chances / chances.sum()}, count, experiment.program, memory, random)
    return replace(outcome, tally=tally)


def run_drawn(experiment: Experiment, shots: int, trials: int, progress: Progress) -> Outcome:
    """Follow the branches that some shot takes, trial by trial."""
    counts: Counter[str] = Counter()
    outcome, done = None, 0
    shares = shares_of(experiment, shots, trials)
    for trial in sorted({0, *np.flatnonzero(shares).tolist()}):
        machine = experiment.machine(None if trials == 1 else range(trial, trial + 1))
        random = random_source(experiment.seed, "shots", trial)
        for leaf in _leaves(experiment, machine, np.array(max(shares[trial], 1)), partial(_drawn, random)):
            register = experiment.finish(machine, leaf.register).first_trial()
            outcome = outcome or Outcome.of(register, machine, leaf.path, leaf.chance)
            if shares[trial]:
                chances = {labels: power(values) for labels, values in read_wires(register).items()}
                counts.update(sample(chances, int(leaf.share), experiment.program, leaf.memory, random))
                progress(done := done + int(leaf.share), shots)
    assert outcome is not None
    return replace(outcome, counts=counts)


def tally_drawn(experiment: Experiment, trials: int, *, with_rows: bool) -> Tally:
    """Score each trial on some of its branches, drawn by their chances."""
    tally, count = Tally(experiment, trials, with_rows=with_rows), max(_DRAWN_BRANCHES // trials, 1)
    for trial in range(trials):
        machine = experiment.machine(None if trials == 1 else range(trial, trial + 1))
        fork = partial(_drawn, random_source(experiment.seed, "branches", trial))
        for leaf in _leaves(experiment, machine, np.array(count), fork, scored=True):
            amplitudes, share = read_wires(experiment.finish(machine, leaf.register)), leaf.share / count
            score = share * _score(leaf, amplitudes)
            tally.add(range(trial, trial + 1), score, partial(joint, amplitudes, share))
    return tally


def _score(leaf: _Branch, amplitudes: dict[tuple[int, ...], Array]) -> Array:
    """0 for a branch that the ideal circuit never takes, and NaN where the ideal state is too wide."""
    score = np.zeros(()) if leaf.reference is None else leaf.reference.fidelity(amplitudes)
    return np.array(np.nan) if score is None else score


def _every(share: Array, weights: Array) -> list[tuple[int, Array]]:
    chances = measurement.chances(weights).reshape(-1, 2)
    likelier = int(chances[0, 1] >= chances[0, 0] - measurement.TIE)
    shares = [(outcome, share * chances[:, outcome]) for outcome in (likelier, 1 - likelier)]
    return [pair for pair in shares if pair[1].any()] or shares[:1]


def _drawn(random: np.random.Generator, shots: Array, weights: Array) -> list[tuple[int, Array]]:
    ones = int(random.binomial(shots, measurement.chance_of_one(weights.reshape(2))))
    counts = sorted([(int(shots) - ones, 0), (ones, 1)], reverse=True)
    return [(outcome, np.array(count)) for count, outcome in counts if count]


def _leaves(
    experiment: Experiment, machine: Machine, share: Array, fork: Fork, *, scored: bool = False
) -> Iterator[_Branch]:
    """Each branch at the end of the circuit, depth first."""
    steps = experiment.program.steps
    waiting = [_Branch(experiment.start(machine), share, experiment.reference() if scored else None)]
    while waiting:
        branch = waiting.pop()
        for place in range(branch.place, len(steps)):
            step, operation = steps[place], steps[place].operation
            if not all(condition.holds(branch.memory) for condition in operation.when):
                branch.path[step.name] = None
            elif isinstance(operation, Gate):
                experiment.gate(machine, branch.register, step)
                if branch.reference:
                    branch.reference.apply(operation)
            else:
                if branch.pending is None:
                    weights = experiment.weights(machine, branch.register, step)
                    (outcome, kept), *others = fork(branch.share, weights)
                    waiting += [_forked(branch, place, other, own, weights) for other, own in others]
                    branch.share = kept
                else:
                    (outcome, weights), branch.pending = branch.pending, None
                experiment.collapse(machine, branch.register, step, outcome, weights)
                _note(branch, step.name, operation, outcome, weights)
        yield branch


def _forked(branch: _Branch, place: int, outcome: int, share: Array, weights: Array) -> _Branch:
    register, reference = branch.register.copy(), branch.reference and branch.reference.copy()
    return _Branch(
        register, share, reference, branch.chance, place, branch.memory, dict(branch.path), (outcome, weights)
    )


def _note(branch: _Branch, name: str, operation: Measure | Reset, outcome: int, weights: Array) -> None:
    branch.path[name] = outcome
    branch.chance *= float(measurement.chances(weights).reshape(-1, 2)[0, outcome])
    if isinstance(operation, Measure):
        branch.memory = branch.memory & ~(1 << operation.bit) | outcome << operation.bit
    keep = measurement.collapse(operation.qubit, outcome, 1, reset=isinstance(operation, Reset))
    if branch.reference and not branch.reference.collapse(keep):
        branch.reference = None
