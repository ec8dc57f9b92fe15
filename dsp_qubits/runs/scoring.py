"""Fidelity: the amplitudes that the waveform gives, against the ideal ones."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.engines.register import Labels, Register
from dsp_qubits.qubits.state import normalised
from dsp_qubits.runs.experiment import Experiment
from dsp_qubits.runs.reference import Reference


class Score(NamedTuple):
    """A mean fidelity over the trials, and its standard error: None where one random trial cannot tell."""

    fidelity: float
    error: float | None


def batches(trials: int, size: int) -> Iterator[range | None]:
    """The trials of each batch. A single trial has no batch axis."""
    for first in range(0, trials, size):
        yield None if trials == 1 else range(first, min(first + size, trials))


def read_wires(register: Register) -> dict[Labels, Array]:
    """Each wire's normalised amplitudes. A trial that has fallen silent keeps zeros, and so scores 0."""
    return {
        labels: normalised(state.amplitudes(), or_silent=True, overwrite=True)
        for labels, state in register.wires.items()
    }


def ideal_state(experiment: Experiment, initial: Array | None = None) -> Reference:
    """Of a circuit that does not branch."""
    reference = experiment.reference(initial)
    for step in experiment.program.steps:
        assert isinstance(step.operation, Gate)
        reference.apply(step.operation)
    return reference


def standard_error(variance: float, trials: int, *, is_random: bool) -> float | None:
    """From the trials' mean squared deviation."""
    if trials > 1:
        return math.sqrt(max(variance, 0) / (trials - 1))
    return None if is_random else 0.0


def trace(experiment: Experiment, trials: int) -> dict[str, Score]:
    """The score after each step of a circuit that does not branch."""
    gates = {step.name: step.operation for step in experiment.program.steps}
    sums: dict[str, Array] = {}
    for numbers in batches(trials, experiment.batch):
        reference = experiment.reference()
        for name, register in experiment.replay(numbers, {}):
            if isinstance(gate := gates.get(name), Gate):
                reference.apply(gate)
            if (fidelities := reference.fidelity(read_wires(register))) is not None:
                losses = np.broadcast_to(1 - fidelities, len(numbers or [0]))  # Small numbers keep their digits.
                sums[name] = sums.get(name, 0) + np.array([losses.sum(), (losses**2).sum()]) / trials
    return {
        name: Score(float(1 - mean), standard_error(square - mean**2, trials, is_random=experiment.is_random))
        for name, (mean, square) in sums.items()
    }
