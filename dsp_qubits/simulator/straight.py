"""Circuits that measure only at the end. Their shots are one draw from what the readout gives."""

from collections import Counter

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.graph.randomness import random_source
from dsp_qubits.simulator.backends.register import Labels
from dsp_qubits.simulator.counts import sample
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.outcome import Outcome, shares_of
from dsp_qubits.simulator.scoring import Asked, Tally, batches, ideal_state, read_wires


def run_straight(
    experiment: Experiment,
    shots: int,
    trials: int,
    size: int,
    asked: Asked,
    progress: Progress = silent,
    *,
    with_rows: bool | None = None,
) -> Outcome:
    program, steps = experiment.program, len(experiment.program.steps)
    reference = ideal_state(experiment) if trials > 1 else None
    tally = None if reference is None else Tally(experiment, trials, asked, with_rows=with_rows)
    rounds = -(-trials // size)
    sums: dict[Labels, Array] = {}
    counts: Counter[str] = Counter()
    shares = shares_of(experiment, shots, trials) if experiment.is_split and trials > 1 else None
    for done, numbers in enumerate(batches(trials, size)):
        machine = experiment.machine(numbers)
        for place, (_, register) in enumerate(experiment.walk(machine, {}, overwrite=True)):  # noqa: B007
            if place:
                progress(done * steps + place, rounds * steps)
        last, register = register, experiment.finish(machine, register)
        if not done:
            outcome = Outcome.of(register, last, machine)
        del last
        outcome.limited |= machine.graph.log.limited
        amplitudes = read_wires(register)
        if tally is not None:
            tally.add(numbers or range(1), amplitudes, reference)
        chances = {labels: power(values).reshape(-1, values.shape[-1]) for labels, values in amplitudes.items()}
        del amplitudes
        for labels, rows in chances.items():
            total = rows[0] if trials == 1 else rows.mean(axis=0) * (len(numbers or ()) / trials)
            sums[labels] = sums[labels] + total if done else total
        if shares is not None:  # A trial's parts are common to its wires, so their shots are drawn together.
            for row, trial in enumerate(numbers or ()):
                own = {labels: rows[row % len(rows)] for labels, rows in chances.items()}
                if shares[trial]:
                    counts += sample(
                        own, int(shares[trial]), program, 0, random_source(experiment.seed, "shots", trial)
                    )
    if shares is None and shots:
        counts = sample(sums, shots, program, 0, random_source(experiment.seed, "shots"))
    outcome.counts, outcome.chances, outcome.tally = counts, sums, tally
    return outcome
