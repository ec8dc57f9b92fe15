"""What a gate does, apart from how it is built."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.wire import Wire


@dataclass(frozen=True, eq=False)
class Unitary:
    """The gains `matrix` on `targets`, applied where every control is |1>.

    The first target is the least significant bit of the matrix's index, as in Qiskit.
    """

    matrix: Array
    targets: tuple[int, ...]
    controls: tuple[int, ...] = ()
    wiring: Callable[..., Wire] | None = field(default=None, kw_only=True)
    """A user's function that builds the gate. `matrix` is then only what it is scored against."""
    scale: Array | None = field(default=None, kw_only=True)
    """A further gain for each trial, with which a measurement restores the level."""

    @property
    def qubits(self) -> tuple[int, ...]:
        """The qubits in the order in which they are addressed: controls first."""
        return self.controls + self.targets

    def placed(self, labels: Sequence[int]) -> "Unitary":
        """The same gains, with each qubit given by its place on a wire that holds `labels`."""
        targets, controls = (tuple(map(labels.index, qubits)) for qubits in (self.targets, self.controls))
        return Unitary(self.matrix, targets, controls, wiring=self.wiring, scale=self.scale)
