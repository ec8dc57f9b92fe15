"""What the runner gathers for a `Result`."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.engines.machine import Machine
from dsp_qubits.engines.register import Register
from dsp_qubits.graph.randomness import Log, random_source
from dsp_qubits.runs.counts import Distribution
from dsp_qubits.runs.experiment import Experiment, Path
from dsp_qubits.signals.signal import Signal

_KEPT = 2**20  # Probabilities over all trials that are kept in case someone asks. More take a second run.


class Tally:
    """Each trial's fidelity and probabilities, as sums over its branches."""

    def __init__(self, experiment: Experiment, trials: int, *, with_rows: bool = False) -> None:
        size = trials << experiment.program.qubits
        if with_rows:
            memory.require(16 * size, f"the probabilities of {experiment.program.qubits} qubits in {trials:,} trials")
        self.fidelities = np.zeros(trials)
        """NaN where the ideal state is too wide to work out."""
        self.rows = np.zeros((trials, 1 << experiment.program.qubits)) if with_rows or size <= _KEPT else None

    def add(self, trials: range, fidelities: Array | float, rows: Callable[[], Array]) -> None:
        self.fidelities[trials.start : trials.stop] += fidelities
        if self.rows is not None:
            self.rows[trials.start : trials.stop] += rows()


@dataclass
class Outcome:
    register: Register
    """Of the first trial, on the branch that is shown."""
    probed: dict[str, Signal]
    log: Log
    path: Path
    path_chance: float
    counts: Counter[str] = field(default_factory=Counter)
    chances: Distribution | None = None
    tally: Tally | None = None
    """None where the trials are scored only if someone asks."""

    @classmethod
    def of(cls, register: Register, machine: Machine, path: Path | None = None, chance: float = 1.0) -> "Outcome":
        return cls(register.first_trial(), machine.graph.probed, machine.graph.log, path or {}, chance)


def shares_of(experiment: Experiment, shots: int, trials: int) -> Array:
    """The shots of each trial."""
    return random_source(experiment.seed, "shares").multinomial(shots, np.full(trials, 1 / trials))
