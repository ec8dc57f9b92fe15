"""What a gate does, apart from how it is built."""

from collections.abc import Sequence
from dataclasses import dataclass

from dsp_qubits.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Unitary:
    """The gains `matrix` on `targets`, applied where every control is |1>.

    The first target is the least significant bit of the matrix's index, as in Qiskit.
    """

    matrix: Array
    targets: tuple[int, ...]
    controls: tuple[int, ...] = ()

    @property
    def qubits(self) -> tuple[int, ...]:
        """The qubits in the order in which they are addressed: controls first."""
        return self.controls + self.targets

    def placed(self, labels: Sequence[int]) -> "Unitary":
        """The same gains, with each qubit given by its place on a wire that holds `labels`."""
        return Unitary(self.matrix, tuple(map(labels.index, self.targets)), tuple(map(labels.index, self.controls)))
