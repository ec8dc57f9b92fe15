"""The state after each step of a run."""

from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from typing import TYPE_CHECKING

from dsp_qubits.base import seam
from dsp_qubits.base.errors import unknown
from dsp_qubits.qubits.state import State
from dsp_qubits.simulator.experiment import Experiment, Path

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Stages(Mapping[str, State]):
    """The state after `prepare` and after each step, by name or by position.

    They are not kept, so a deep circuit takes no more memory than a shallow one: each look-up runs the circuit
    again up to there, and `items()` and `values()` run it once for all.
    """

    def __init__(self, experiment: Experiment, trials: range | None, path: Path) -> None:
        self._experiment, self._trials, self._path = experiment, trials, path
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
        registers = self._experiment.replay(self._trials, self._path)
        return next(register for name, register in registers if name == wanted).first_trial().as_state()

    def __repr__(self) -> str:
        return f"<Stages {', '.join(self._names[:8])}{', ...' * (len(self) > 8)}>"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the waveforms one under another."""
        return seam.plots.plot_stages(self, ax)

    def _repr_html_(self) -> str:
        return seam.notebook.stages_html(self)

    def items(self) -> ItemsView[str, State]:
        return _Items(self)

    def values(self) -> ValuesView[State]:
        return _Values(self)

    def replayed(self) -> Iterator[tuple[str, State]]:
        for name, register in self._experiment.replay(self._trials, self._path):
            yield name, register.first_trial().as_state()


class _Items(ItemsView[str, State]):
    _mapping: Stages

    def __iter__(self) -> Iterator[tuple[str, State]]:
        return self._mapping.replayed()


class _Values(ValuesView[State]):
    _mapping: Stages

    def __iter__(self) -> Iterator[State]:
        return (state for _, state in self._mapping.replayed())
