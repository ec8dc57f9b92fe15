"""What a run does not keep, and runs again for: the snapshot after each step, and recordings of a wire."""

import math
from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dsp_qubits.base import lazy, memory
from dsp_qubits.base.errors import InputError, number, unknown
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.backends.waveform import Site, WaveformBackend
from dsp_qubits.simulator.execute import Path, along, execute
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.register import Register

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Stages(Mapping[str, State]):
    """The snapshots: the state after `prepare` and after each step, by name or by position.

    They are not kept, so a deep circuit takes no more memory than a shallow one: each look-up runs the circuit
    again up to there, and `items()` and `values()` run it once for all.
    """

    def __init__(self, experiment: Experiment, trials: range | None, path: Path) -> None:
        self._experiment, self._trials, self._path = experiment, trials, path
        taken = [step.name for step in experiment.program.steps if path.get(step.name, 0) is not None]
        self._names = ["prepare", *taken]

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
        backend = self._experiment.backend(self._trials)
        return backend.read(register_after(wanted, backend, self._path)).first_trial().as_state()

    def __repr__(self) -> str:
        names = self._names if len(self) <= 8 else [*self._names[:8], "..."]
        return f"<Stages {', '.join(names)}>"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the waveforms one under another."""
        return lazy.plots.plot_stages(self, ax)

    def _repr_html_(self) -> str:
        return lazy.notebook.stages_html(self)

    def items(self) -> ItemsView[str, State]:
        return _Items(self)

    def values(self) -> ValuesView[State]:
        return _Values(self)

    def replayed(self) -> Iterator[tuple[str, State]]:
        backend = self._experiment.backend(self._trials)
        for branch in execute(self._experiment.program.steps, backend, along(self._path)):
            if not branch.has_skipped:
                yield branch.name, backend.read(branch.state).first_trial().as_state()


class _Items(ItemsView[str, State]):
    _mapping: Stages

    def __iter__(self) -> Iterator[tuple[str, State]]:
        return self._mapping.replayed()


class _Values(ValuesView[State]):
    _mapping: Stages

    def __iter__(self) -> Iterator[State]:
        return (state for _, state in self._mapping.replayed())


def register_after(step: str, backend: WaveformBackend, path: Path) -> Register:
    """Run the backend's circuit along a path, as far as the step of that name."""
    branches = execute(backend.experiment.program.steps, backend, along(path))
    return next(branch.state for branch in branches if branch.name == step)


def recorder(experiment: Experiment, trials: range | None, frames: int) -> WaveformBackend:
    """A backend whose record has so many settled frames; or one frame, where everything repeats."""
    record = experiment.record
    if not record.repeats:
        record = experiment.chain.stream_record(max(frames, record.read))
        experiment.check_batch(1, record)
        if experiment.engine == "spice":  # ngspice would take far too long.
            experiment = replace(experiment, engine="stream")
    return experiment.backend(trials, record, overwrite=True)


def recording(experiment: Experiment, trials: range | None, path: Path, duration: float, step: str) -> Signal:
    """The wire after a step, for `duration` seconds from when the circuit has settled."""
    plan = experiment.plan
    if experiment.is_split:
        raise InputError("a recording is of one wire, but the qubits are on several; set layout=one")
    count = round(number("duration", duration, least=1 / plan.sample_rate) * plan.sample_rate)
    memory.require(32 * count, f"a recording of {duration:g} s at {plan.sample_rate:.10g} Hz")
    frames = math.ceil(count / plan.frame_size)
    backend = recorder(experiment, trials, frames)
    (state,) = register_after(step, backend, path).first_trial().wires.values()
    first = backend.record.first
    samples = state.frames(first + frames)[first * plan.frame_size :]
    return Signal(np.array(samples[:count]), plan.sample_rate, first / plan.fundamental)


def probe_gate(
    experiment: Experiment, unitary: Unitary, name: str, probes: tuple[str, ...]
) -> tuple[State, State, dict[str, Signal], dict[str, str]]:
    """One frame of the initial state, of that after one gate, and of some wires inside it; and the parts at a limit."""
    one_frame = type(experiment.record)()
    backend = replace(experiment, probes=probes).backend(None, one_frame)
    ((labels, before),) = backend.start().wires.items()
    return before, backend.apply(before, unitary, Site(name, labels)), backend.probes.found, backend.boards.log.limited
