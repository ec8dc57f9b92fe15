"""What a run gives."""

from collections import Counter
from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base import seam
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, unknown
from dsp_qubits.engines.register import WIDEST_AUTO_WIRE, Labels, Register
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.qubits.state import State
from dsp_qubits.runs import scoring
from dsp_qubits.runs.counts import Distribution, spelt_probabilities
from dsp_qubits.runs.experiment import Experiment
from dsp_qubits.runs.streaming import latency
from dsp_qubits.signals.signal import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

JSON_KEYS = (
    *("qubits", "fidelity", "fidelity_error", "counts", "probabilities", "sample_rate", "frequencies", "seconds"),
    *("shots", "trials", "seed", "latency"),
)


@dataclass
class Outcome:
    """What the runner hands over."""

    register: Register
    counts: Counter[str]
    probed: dict[str, Signal]
    chances: Distribution | None = None
    scores: list[Array | None] = field(default_factory=list)
    """By batch. It is empty for a single trial, which is scored only if someone asks."""
    path: Mapping[str, int | None] = field(default_factory=dict)


class Stages(Mapping[str, State]):
    """The state after `prepare` and after each step, by name or by position.

    They are not kept, so a deep circuit takes no more memory than a shallow one: each look-up runs the circuit
    again up to there, and `items()` and `values()` run it once for all.
    """

    def __init__(self, experiment: Experiment, trials: range | None, path: Mapping[str, int | None]) -> None:
        self._replay = lambda: experiment.replay(trials, path)
        self._names = [
            "prepare",
            *(step.name for step in experiment.program.steps if path.get(step.name, 0) is not None),
        ]

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, key: str | int) -> State:
        wanted = self._names[key] if isinstance(key, int) else key
        if wanted not in self._names:
            raise KeyError(str(unknown("stage", key, self._names)))
        return next(register for name, register in self._replay() if name == wanted).first_trial().as_state()

    def __repr__(self) -> str:
        return f"<Stages {', '.join(self._names[:8])}{', ...' * (len(self) > 8)}>"

    def items(self) -> ItemsView[str, State]:
        stages = self

        class Items(ItemsView[str, State]):
            def __iter__(self) -> Iterator[tuple[str, State]]:
                return ((name, register.first_trial().as_state()) for name, register in stages._replay())

        return Items(self)

    def values(self) -> ValuesView[State]:
        stages = self

        class Values(ValuesView[State]):
            def __iter__(self) -> Iterator[State]:
                return (state for _, state in stages.items())

        return Values(self)


class Result:
    """Counts, scores and waveforms. The waveforms are those of the first trial, and of its most taken branch."""

    def __init__(self, experiment: Experiment, outcome: Outcome, shots: int, trials: int, seconds: float) -> None:
        self._experiment, self._outcome = experiment, outcome
        self.qubits: int = experiment.program.qubits
        self.hardware: Hardware = experiment.hardware
        self.seed: int = experiment.seed
        """The seed that repeats this run, also where none was given."""
        self.shots, self.trials = shots, trials
        self.seconds = seconds
        """The time of the simulation alone."""
        self.counts: dict[str, int] = dict(sorted(outcome.counts.items()))
        self.probes: dict[str, Signal] = outcome.probed
        """One frame of each probed wire."""
        self.wires: dict[Labels, State] = outcome.register.wires
        """The final state of each wire, by the numbers of its qubits, slowest first."""
        widest = max(self.wires.values(), key=lambda state: state.qubits)
        self.sample_rate: float = widest.sample_rate
        self.frequencies: list[float] = widest.frequencies

    def __repr__(self) -> str:
        fidelity = "" if self.fidelity is None else f", fidelity {self.fidelity:.6f}"
        return f"<Result of {self.qubits} qubits: {self.shots} shots{fidelity}>"

    @cached_property
    def state(self) -> State:
        """The waveform just before the final measurements."""
        return self._outcome.register.as_state()

    @property
    def stages(self) -> Stages:
        return Stages(self._experiment, None if self.trials == 1 else range(1), self._outcome.path)

    @cached_property
    def probabilities(self) -> dict[str, float] | None:
        """Of each bit string of all qubits, as a mean over the trials. None if it branches or has too many."""
        return None if self._outcome.chances is None else spelt_probabilities(self._outcome.chances)

    @cached_property
    def fidelities(self) -> Array | None:
        """Of each trial. None where there is no single ideal state."""
        if self._experiment.program.branches:
            return None
        scores = self._outcome.scores or [
            scoring.ideal_state(self._experiment).fidelity(scoring.read_wires(self._outcome.register))
        ]
        return None if any(score is None for score in scores) else np.hstack(scores)  # type: ignore[arg-type]

    @property
    def fidelity(self) -> float | None:
        """The squared overlap of the waveform's amplitudes with the ideal ones, as a mean over the trials."""
        return None if self.fidelities is None else float(self.fidelities.mean())

    @property
    def fidelity_error(self) -> float | None:
        """The standard error of `fidelity`. One trial gives 0 on hardware without chance, and otherwise None."""
        if self.fidelities is None:
            return None
        return scoring.standard_error(self.hardware, float(self.fidelities.var()), self.trials)

    @cached_property
    def trace(self) -> dict[str, scoring.Score]:
        """The fidelity and its error after each step, by name. It runs all the trials again."""
        self._require_one_path("trace")
        return scoring.trace(self._experiment, self.trials)

    @property
    def ideal_amplitudes(self) -> Array:
        """What `fidelity` is scored against."""
        self._require_one_path("ideal_amplitudes")
        if self.qubits > WIDEST_AUTO_WIRE:
            raise InputError(f"ideal_amplitudes needs at most {WIDEST_AUTO_WIRE} qubits, got {self.qubits}")
        return scoring.ideal_state(self._experiment).amplitudes() * np.exp(1j * self._experiment.program.phase)

    @cached_property
    def latency(self) -> float | None:
        """The seconds that the circuit takes to settle as a streaming graph; None where it cannot be one."""
        experiment = self._experiment
        if experiment.is_split or experiment.program.branches:
            return None
        return latency(experiment.program, self.hardware, experiment.plan)

    def to_dict(self) -> dict[str, Any]:
        """What `dsp-qubits run --json` prints."""
        return {key: getattr(self, key) for key in JSON_KEYS}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        return seam.plots.plot_counts(self, ax)

    def _repr_html_(self) -> str:
        return seam.notebook.result_html(self)

    def _require_one_path(self, what: str) -> None:
        if self._experiment.program.branches:
            raise InputError(f"{what} needs a single ideal state, but the circuit measures or resets before its end")
