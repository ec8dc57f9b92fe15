"""Circuits that measure or reset before their end: which branches are followed, for shots and for scores."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.circuits.program import Step
from dsp_qubits.graph.randomness import random_source
from dsp_qubits.qubits import measurement
from dsp_qubits.simulator.backends.machine import Machine
from dsp_qubits.simulator.backends.register import Register
from dsp_qubits.simulator.counts import sample
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.outcome import Outcome, shares_of
from dsp_qubits.simulator.scoring import Asked, Tally, batches, read_wires
from dsp_qubits.simulator.tree import Branch, leaves

_MOST_FORKS = 6  # With more measurements, branches are drawn instead of all being followed.
_DRAWN_BRANCHES = 256  # Over all trials, for a score. Rare ones come on top.
_LEAST_SHOWN = 1 / 64  # The chance down to which the likeliest branch is looked for, even where no shot takes it.


def are_drawn(experiment: Experiment) -> bool:
    """Whether it has branches, and they cannot all be followed."""
    return _forks(experiment) > (0 if experiment.is_split else _MOST_FORKS)


def run_all(
    experiment: Experiment,
    shots: int,
    trials: int,
    size: int,
    asked: Asked,
    progress: Progress = silent,
    *,
    with_rows: bool | None = None,
) -> Outcome:
    """Follow every branch in every trial, and then draw the shots from what they all give."""
    tally = Tally(experiment, trials, asked, with_rows=with_rows)
    shown, program = _Shown(experiment), experiment.program
    ends: dict[tuple[int | None, ...], tuple[int, Array]] = {}
    for numbers in batches(trials, size):
        machine, batch = experiment.machine(numbers), numbers or range(1)
        for leaf in leaves(experiment, machine, np.ones(len(batch)), _every, scored=True):
            register = experiment.finish(machine, leaf.register)
            if 0 in batch:
                shown.offer(leaf, register, machine)
            wires = read_wires(register)
            tally.add(batch, wires, leaf.ideal(program, forgiving=bool(asked.qubits)), leaf.share, leaf.memory)
            (chances,) = (power(values) * leaf.share[:, np.newaxis] for values in wires.values())
            key = tuple(leaf.path.values())
            ends[key] = leaf.memory, chances.sum(axis=0) + (ends[key][1] if key in ends else 0)
        tally.limited |= machine.graph.log.limited
        progress(batch.stop, trials)
    outcome = shown.outcome(trials)
    random, endings = random_source(experiment.seed, "shots"), [ends[key] for key in sorted(ends, key=str)]
    if shots:
        (labels,) = outcome.register.wires
        counts = random.multinomial(shots, measurement.shares(np.array([chances.sum() for _, chances in endings])))
        for (memory, chances), count in zip(endings, counts.tolist(), strict=True):
            if count:
                outcome.counts += sample({labels: chances / chances.sum()}, count, program, memory, random)
    return replace(outcome, tally=tally, limited=tally.limited)


def run_drawn(experiment: Experiment, shots: int, trials: int, progress: Progress) -> Outcome:
    """Follow the branches that some shot takes, trial by trial."""
    counts: Counter[str] = Counter()
    limited: dict[str, str] = {}
    shown, done = _Shown(experiment), 0
    shares = shares_of(experiment, shots, trials)

    def fork(branch: Branch, step: Step, weights: Array) -> list[tuple[int, Array]]:
        """Those with shots; and in the first trial, those that may prove to be the likeliest."""
        ones = int(random.binomial(branch.share, measurement.chance_of_one(weights.reshape(2)))) if branch.share else 0
        taken, chances = (int(branch.share) - ones, ones), branch.chance * measurement.chances(weights).reshape(2)
        order = sorted(_likelier_first(weights) if not branch.share else (1, 0), key=lambda outcome: -taken[outcome])
        bar = math.inf if trial else max(shown.chance + measurement.TIE, _LEAST_SHOWN)
        followed = [outcome for outcome in order if taken[outcome] or chances[outcome] > bar]
        return [(outcome, np.array(taken[outcome])) for outcome in followed or order[: shown.chance < 0]]

    for trial in sorted({0, *np.flatnonzero(shares).tolist()}):
        machine = experiment.machine(None if trials == 1 else range(trial, trial + 1))
        random = random_source(experiment.seed, "shots", trial)
        for leaf in leaves(experiment, machine, np.array(shares[trial]), fork):
            register = experiment.finish(machine, leaf.register).first_trial()
            if not trial:
                shown.offer(leaf, register, machine)
            if leaf.share:
                chances = {labels: power(values) for labels, values in read_wires(register).items()}
                counts.update(sample(chances, int(leaf.share), experiment.program, leaf.memory, random))
                progress(done := done + int(leaf.share), shots)
        limited |= machine.graph.log.limited
    return replace(shown.outcome(trials), counts=counts, limited=limited)


def tally_drawn(experiment: Experiment, trials: int, asked: Asked, *, with_rows: bool) -> Tally:
    """Score each trial on some of its branches, each weighted so that the mean is that over them all."""
    tally = Tally(experiment, trials, asked, with_rows=with_rows)
    draw = _Draw(max(_DRAWN_BRANCHES / trials, 1), _forks(experiment), not (with_rows or asked.qubits or asked.chance))
    for trial in range(trials):
        machine = experiment.machine(None if trials == 1 else range(trial, trial + 1))
        draw.random = random_source(experiment.seed, "branches", trial)
        for leaf in leaves(experiment, machine, np.ones(()), draw, scored=True):
            wires = read_wires(experiment.finish(machine, leaf.register))
            ideal = leaf.ideal(experiment.program, forgiving=bool(asked.qubits))
            tally.add(range(trial, trial + 1), wires, ideal, leaf.share, leaf.memory)
        tally.limited |= machine.graph.log.limited
    tally.is_drawn, tally.unseen = draw.has_drawn, draw.unseen / trials
    return tally


@dataclass
class _Draw:
    """A `Fork` that gives rare outcomes more than their turn, and less weight to make up for that.

    Drawn by its chance, an outcome that comes once in 10,000 times is never seen, though it may be most of the loss.
    """

    paths: float
    """How many a trial is meant to follow. A branch has its share of them, and at least one."""
    forks: int
    skips_parted: bool
    """Whether a branch that the ideal circuit never takes is known to score 0, and so need not be followed."""
    random: np.random.Generator = field(init=False)
    has_drawn: bool = False
    _passed: defaultdict[tuple[str, int], float] = field(default_factory=lambda: defaultdict(float))
    _seen: set[tuple[str, int]] = field(default_factory=set)

    def __call__(self, branch: Branch, step: Step, weights: Array) -> list[tuple[int, Array]]:
        chances, (usual, rare) = measurement.chances(weights).reshape(2), _likelier_first(weights)
        outcomes = [outcome for outcome in (usual, rare) if chances[outcome]]
        if self.skips_parted and branch.reference:
            possible = branch.reference.outcomes(step.operation.qubits[0])
            outcomes = [outcome for outcome in outcomes if outcome in possible]
        shares = {outcome: chances[outcome] for outcome in outcomes}
        turn = max(self.paths * float(branch.share), 1) * max(chances[rare], 1 / self.forks)
        if len(outcomes) == 2 and turn < 1:
            self.has_drawn, boosted = True, chances[rare] / turn
            self._passed[step.name, rare] += float(branch.share * chances[rare])
            shares = {usual: 1 - boosted, rare: boosted} if self.random.random() < turn else {usual: 1}
        followed = [(outcome, branch.share * share) for outcome, share in shares.items() if share > 0]
        self._seen.update((step.name, outcome) for outcome, _ in followed)
        return followed

    @property
    def unseen(self) -> float:
        """Of the outcomes that were never followed, the root sum of the squares of their weights in all trials."""
        return math.hypot(*(weight for key, weight in self._passed.items() if key not in self._seen))


class _Shown:
    """Finds the likeliest branch of the first trial."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._is_first = experiment, True
        self._best: Outcome | None = None
        self.chance = -1.0

    def offer(self, leaf: Branch, register: Register, machine: Machine) -> None:
        if leaf.chance > self.chance + measurement.TIE:
            self._is_first, self.chance = self._best is None, leaf.chance
            self._best = Outcome.of(register, leaf.register, machine, leaf.path, leaf.chance)

    def outcome(self, trials: int) -> Outcome:
        """A probe keeps what it first saw, so a later branch is walked once more for its own."""
        assert self._best is not None
        if self._is_first or not self._experiment.probes:
            return self._best
        machine = self._experiment.machine(None if trials == 1 else range(1))
        list(self._experiment.walk(machine, self._best.path))
        return replace(self._best, probed=self._best.probed | machine.graph.probed)


def _forks(experiment: Experiment) -> int:
    return sum(not isinstance(step.operation, Gate) for step in experiment.program.steps)


def _likelier_first(weights: Array) -> tuple[int, int]:
    """The outcomes, by their chances in the batch's first trial."""
    zero, one = measurement.chances(weights).reshape(-1, 2)[0]
    return (1, 0) if one >= zero - measurement.TIE else (0, 1)


def _every(branch: Branch, step: Step, weights: Array) -> list[tuple[int, Array]]:
    chances = measurement.chances(weights).reshape(-1, 2)
    shares = [(outcome, branch.share * chances[:, outcome]) for outcome in _likelier_first(weights)]
    return [pair for pair in shares if pair[1].any()] or shares[:1]
