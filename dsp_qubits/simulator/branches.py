"""Circuits that measure or reset before their end: which branches are followed, for shots and for scores."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.circuits.program import Step
from dsp_qubits.graph.randomness import random_source
from dsp_qubits.qubits import measurement
from dsp_qubits.simulator.backends.ideal import IdealBackend, Scored, ScoredBackend
from dsp_qubits.simulator.backends.waveform import WaveformBackend
from dsp_qubits.simulator.counts import Vector, chances_of, sample
from dsp_qubits.simulator.execute import Branch, Choices, along, execute, final_state, leaves
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.register import Register
from dsp_qubits.simulator.scoring import Asked, Tally, read_wires
from dsp_qubits.simulator.trials import Outcome, shots_by_trial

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
    batch: int | None,
    asked: Asked,
    progress: Progress = silent,
    *,
    with_rows: bool | None = None,
) -> Outcome:
    """Follow every branch in every trial, and then draw the shots from what they all give."""
    tally = Tally(experiment, trials, asked, with_rows=with_rows)
    shown, program = _Shown(experiment), experiment.program
    ends: dict[tuple[int | None, ...], tuple[int, Vector]] = {}  # By path: its bits, and its basis states' chances.
    for numbers in experiment.batches(trials, batch):
        backend, rows = experiment.backend(numbers), numbers or range(1)
        scored = ScoredBackend(backend, IdealBackend(experiment))
        for leaf in leaves(program.steps, scored, _every, share=np.ones(len(rows))):
            register = backend.read(leaf.state.register)
            if 0 in rows:
                shown.offer(leaf, backend, leaf.state.register, register)
            wires = read_wires(register)
            tally.add_branch(rows, wires, leaf)
            (chances,) = (chances_of(values, leaf.share) for values in wires.values())
            key = tuple(leaf.path.values())
            ends[key] = leaf.bits, chances + ends[key][1] if key in ends else chances
        tally.limited |= backend.boards.log.limited
        progress(rows.stop, trials)
    outcome = shown.outcome(trials)
    random, endings = random_source(experiment.seed, "shots"), [ends[key] for key in sorted(ends, key=str)]
    if shots:
        (labels,) = outcome.register.wires
        counts = random.multinomial(shots, measurement.shares(np.array([chances.sum() for _, chances in endings])))
        for (bits, chances), count in zip(endings, counts.tolist(), strict=True):
            if count:
                outcome.counts += sample({labels: chances / chances.sum()}, count, program, bits, random)
    return replace(outcome, tally=tally, limited=tally.limited)


def run_drawn(experiment: Experiment, shots: int, trials: int, progress: Progress) -> Outcome:
    """Follow the branches that some shot takes, trial by trial."""
    counts: Counter[str] = Counter()
    limited: dict[str, str] = {}
    shown, steps, done = _Shown(experiment), experiment.program.steps, 0
    own_shots = shots_by_trial(experiment, shots, trials)

    def choose(branch: Branch[Register], step: Step, weights: Array) -> Choices:
        """The outcomes that get shots; and in the first trial, those that may prove to be the likeliest."""
        if branch.share:
            ones = int(random.binomial(branch.share, measurement.chance_of_one(weights.reshape(2))))
            taken = (int(branch.share) - ones, ones)
            order = (0, 1) if taken[0] > taken[1] else (1, 0)
        else:
            taken, order = (0, 0), _likelier_first(weights)
        chances = branch.chance * measurement.chances(weights).reshape(2)
        least = math.inf if trial else max(shown.chance + measurement.TIE, _LEAST_SHOWN)
        followed = [outcome for outcome in order if taken[outcome] or chances[outcome] > least]
        if not followed and shown.best is None:  # The result must show some branch.
            followed = [order[0]]
        return [(outcome, np.array(taken[outcome])) for outcome in followed]

    for trial in sorted({0, *np.flatnonzero(own_shots).tolist()}):
        backend = experiment.backend(None if trials == 1 else range(trial, trial + 1))
        random = random_source(experiment.seed, "shots", trial)
        for leaf in execute(steps, backend, choose, share=own_shots[trial]):
            if leaf.done and leaf.share:  # A shot counts as done by the share of the steps that is behind it.
                done += int(leaf.share)
                progress(done // len(steps), shots)
            if leaf.done < len(steps):
                continue
            register = backend.read(leaf.state).first_trial()
            if not trial:
                shown.offer(leaf, backend, leaf.state, register)
            if leaf.share:
                chances = {labels: chances_of(values) for labels, values in read_wires(register).items()}
                counts.update(sample(chances, int(leaf.share), experiment.program, leaf.bits, random))
        limited |= backend.boards.log.limited
    return replace(shown.outcome(trials), counts=counts, limited=limited)


def tally_drawn(experiment: Experiment, trials: int, asked: Asked, *, with_rows: bool) -> Tally:
    """Score each trial on some of its branches, each weighted so that the mean is that over them all."""
    tally = Tally(experiment, trials, asked, with_rows=with_rows)
    wants_only_fidelity = not (with_rows or asked.qubits or asked.chance or asked.observer)
    draw = _ImportanceSampler(max(_DRAWN_BRANCHES / trials, 1), _forks(experiment), wants_only_fidelity)
    for trial, numbers in enumerate(experiment.batches(trials, 1)):
        backend = experiment.backend(numbers)
        draw.random = random_source(experiment.seed, "branches", trial)
        for leaf in leaves(experiment.program.steps, ScoredBackend(backend, IdealBackend(experiment)), draw):
            tally.add_branch(numbers or range(1), read_wires(backend.read(leaf.state.register)), leaf)
        tally.limited |= backend.boards.log.limited
    tally.is_drawn, tally.unseen = draw.has_drawn, draw.unseen / trials
    return tally


@dataclass
class _ImportanceSampler:
    """A `Chooser` that follows rare outcomes more often than their chance, and gives them less weight for that.

    Drawn by its chance, an outcome that comes once in 10,000 times is never seen, though it may be most of the loss.
    """

    paths: float
    """How many a trial is meant to follow. A branch has its share of them, and at least one."""
    forks: int
    skips_impossible: bool
    """Whether a branch that the ideal circuit never takes is known to score 0, and so need not be followed."""
    random: np.random.Generator = field(init=False)
    has_drawn: bool = False
    _passed: defaultdict[tuple[str, int], float] = field(default_factory=lambda: defaultdict(float))
    _seen: set[tuple[str, int]] = field(default_factory=set)

    def __call__(self, branch: Branch[Scored], step: Step, weights: Array) -> Choices:
        chances, (usual, rare) = measurement.chances(weights).reshape(2), _likelier_first(weights)
        outcomes = [outcome for outcome in (usual, rare) if chances[outcome]]
        if self.skips_impossible and branch.state.reference:
            possible = branch.state.reference.outcomes(step.operation.qubits[0])
            outcomes = [outcome for outcome in outcomes if outcome in possible]
        shares = {outcome: chances[outcome] for outcome in outcomes}
        # The chance of following the rare outcome too. The usual one is always followed.
        both = max(self.paths * float(branch.share), 1) * max(chances[rare], 1 / self.forks)
        if len(outcomes) == 2 and both < 1:
            self.has_drawn, rare_share = True, chances[rare] / both
            self._passed[step.name, rare] += float(branch.share * chances[rare])
            shares = {usual: 1 - rare_share, rare: rare_share} if self.random.random() < both else {usual: 1}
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
        self.best: Outcome | None = None
        self.chance = -1.0

    def offer(self, leaf: Branch[Any], backend: WaveformBackend, last: Register, read: Register) -> None:
        if leaf.chance > self.chance + measurement.TIE:
            self._is_first, self.chance = self.best is None, leaf.chance
            self.best = replace(Outcome.of(backend, last, read), path=leaf.path, path_chance=leaf.chance)

    def outcome(self, trials: int) -> Outcome:
        """A probe keeps what it first saw, so a later branch runs once more for its own probes."""
        assert self.best is not None
        if self._is_first or not self._experiment.probes:
            return self.best
        backend = self._experiment.backend(None if trials == 1 else range(1))
        final_state(self._experiment.program.steps, backend, along(self.best.path))
        return replace(self.best, probed=self.best.probed | backend.probes.found)


def _forks(experiment: Experiment) -> int:
    return sum(not isinstance(step.operation, Gate) for step in experiment.program.steps)


def _likelier_first(weights: Array) -> tuple[int, int]:
    """The outcomes, by their chances in the batch's first trial."""
    zero, one = measurement.chances(weights).reshape(-1, 2)[0]
    return (1, 0) if one >= zero - measurement.TIE else (0, 1)


def _every(branch: Branch[Scored], step: Step, weights: Array) -> Choices:
    """Each outcome that some trial can give; or one of them, if all trials are silent."""
    chances = measurement.chances(weights).reshape(-1, 2)
    shares = [(outcome, branch.share * chances[:, outcome]) for outcome in _likelier_first(weights)]
    return [pair for pair in shares if pair[1].any()] or shares[:1]
