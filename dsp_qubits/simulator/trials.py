"""What the Monte Carlo trials of a run give, and the trials of a circuit that measures only at its end."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.graph.randomness import Log, random_source
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.backends.waveform import WaveformBackend
from dsp_qubits.simulator.chain import Record
from dsp_qubits.simulator.counts import Distribution, Vector, chances_of, sample
from dsp_qubits.simulator.execute import Path, execute
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.register import Labels, Register
from dsp_qubits.simulator.scoring import Asked, Tally, ideal_state, read_wires


@dataclass
class Outcome:
    """What a `Result` is made from."""

    register: Register
    """Of the first trial, on the branch that is shown."""
    probed: dict[str, Signal]
    log: Log
    sample_count: int
    path: Path = field(default_factory=dict)
    path_chance: float = 1.0
    counts: Counter[str] = field(default_factory=Counter)
    chances: Distribution | None = None
    tally: Tally | None = None
    """None where the trials are scored only if someone asks."""
    limited: dict[str, str] = field(default_factory=dict)
    """As in the log, over all the trials and branches that were run."""
    warnings: list[str] = field(default_factory=list)
    """Those that are known without another run."""
    change: float = 0.0
    """In a stream: how far the frame that is read differs from the one before it, as a fraction, in any trial."""

    @classmethod
    def of(cls, backend: WaveformBackend, last: Register, read: Register) -> "Outcome":
        """From the `last` wires of a batch, and what the backend has `read` of them."""
        change = max(_change(state, backend.record) for state in last.wires.values())
        count = sum(state.samples.shape[-1] for state in last.wires.values())
        return cls(read.first_trial(), backend.probes.found, backend.boards.log, count, change=change)


def _change(state: State, record: Record) -> float:
    if record.first < record.cycle:
        return 0.0
    frames = state.frames(record.frames).reshape(-1, record.frames, state.plan.frame_size)
    now, before = frames[:, record.first], frames[:, record.first - record.cycle]
    return float((np.abs(now - before).max(axis=-1) / np.abs(now).max(axis=-1).clip(min=1e-30)).max())


def shots_by_trial(experiment: Experiment, shots: int, trials: int) -> Array:
    return random_source(experiment.seed, "shares").multinomial(shots, np.full(trials, 1 / trials))


def run_straight(
    experiment: Experiment,
    shots: int,
    trials: int,
    batch: int | None,
    asked: Asked,
    progress: Progress = silent,
    *,
    with_rows: bool | None = None,
) -> Outcome:
    """The shots are drawn from what the readout gives. A single trial is scored only when someone asks."""
    program, seed = experiment.program, experiment.seed
    reference = ideal_state(experiment) if trials > 1 else None
    tally = Tally(experiment, trials, asked, with_rows=with_rows) if trials > 1 else None
    # A trial's parts are common to its wires, so on split wires each trial draws its own shots.
    own_shots = shots_by_trial(experiment, shots, trials) if experiment.is_split and trials > 1 else None
    rounds = math.ceil(trials / experiment.batch_size(trials, batch))
    means: dict[Labels, Vector] = {}
    for done, numbers in enumerate(experiment.batches(trials, batch)):

        def report(part: int, whole: int, done: int = done) -> None:
            progress(done * whole + part, rounds * whole)

        backend = experiment.backend(numbers, overwrite=True, progress=report)
        for branch in execute(program.steps, backend):
            if branch.done and not backend.reports_progress:
                report(branch.done, len(program.steps))
        register = backend.read(branch.state)
        if not done:
            outcome = Outcome.of(backend, branch.state, register)
        outcome.limited |= backend.boards.log.limited
        del branch  # A wide wire's arrays are freed as soon as they have served.
        amplitudes = read_wires(register)
        if tally is not None:
            tally.add(numbers or range(1), amplitudes, reference)
        for labels, values in amplitudes.items():
            share = chances_of(values, np.full(len(numbers or [0]), 1 / trials))
            means[labels] = means[labels] + share if done else share
        if own_shots is not None:
            chances = {labels: np.atleast_2d(power(values)) for labels, values in amplitudes.items()}
            for row, trial in enumerate(numbers or ()):
                if count := int(own_shots[trial]):
                    own = {labels: rows[row % len(rows)] for labels, rows in chances.items()}
                    outcome.counts += sample(own, count, program, 0, random_source(seed, "shots", trial))
        del amplitudes, values
    if own_shots is None and shots:
        outcome.counts = sample(means, shots, program, 0, random_source(seed, "shots"))
    outcome.chances, outcome.tally = means, tally
    return outcome
