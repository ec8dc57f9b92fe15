"""What the runner gathers for a `Result`."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.randomness import Log, random_source
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.backends.machine import Machine
from dsp_qubits.simulator.backends.register import Register
from dsp_qubits.simulator.counts import Distribution
from dsp_qubits.simulator.experiment import Experiment, Path
from dsp_qubits.simulator.record import Record
from dsp_qubits.simulator.scoring import Tally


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
    limited: dict[str, str] = field(default_factory=dict)
    """As in the log, over all the trials and branches that were run."""
    doubts: list[str] = field(default_factory=list)
    """Those that are known without another run."""
    change: float = 0.0
    """In a stream: how far the frame that is read differs from the one before it, as a fraction, in any trial."""

    @classmethod
    def of(
        cls, register: Register, last: Register, machine: Machine, path: Path | None = None, chance: float = 1.0
    ) -> "Outcome":
        """From what the readout meets, and the `last` wires that it is cut from."""
        graph, change = machine.graph, max(_change(state, machine.record) for state in last.wires.values())
        return cls(register.first_trial(), graph.probed, graph.log, path or {}, chance, change=change)


def _change(state: State, record: Record) -> float:
    if record.first < record.cycle:
        return 0.0
    frames = state.frames(record.frames).reshape(-1, record.frames, state.plan.frame_size)
    now, before = frames[:, record.first], frames[:, record.first - record.cycle]
    return float((np.abs(now - before).max(axis=-1) / np.abs(now).max(axis=-1).clip(min=1e-30)).max())


def shares_of(experiment: Experiment, shots: int, trials: int) -> Array:
    """The shots of each trial."""
    return random_source(experiment.seed, "shares").multinomial(shots, np.full(trials, 1 / trials))
