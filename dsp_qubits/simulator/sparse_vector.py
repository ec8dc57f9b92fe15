"""Amplitudes or probabilities of a register that is too wide to have an entry for each basis state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array, power


@dataclass(frozen=True, eq=False)
class SparseVector:
    """The `values` of some basis `states`, which are Python's integers in rising order. All others have 0.

    >>> ghz = SparseVector.of({0: 0.6, 2**100 - 1: 0.8j})
    >>> round(ghz.where({99: 1}).power().sum(), 2)
    0.64
    """

    states: Array
    values: Array

    @classmethod
    def of(cls, entries: Mapping[int, complex]) -> "SparseVector":
        states = sorted(entries)
        return cls(np.array(states, object), np.array([entries[state] for state in states]))

    def __add__(self, other: "SparseVector") -> "SparseVector":
        entries = self.to_dict()
        for state, value in other.to_dict().items():
            entries[state] = entries.get(state, 0) + value
        return SparseVector.of(entries)

    def __mul__(self, factor: complex) -> "SparseVector":
        return SparseVector(self.states, self.values * factor)

    def __truediv__(self, divisor: float) -> "SparseVector":
        return SparseVector(self.states, self.values / divisor)

    def sum(self) -> float:
        return float(self.values.sum())

    def power(self) -> "SparseVector":
        return SparseVector(self.states, power(self.values))

    def where(self, bits: Mapping[int, int]) -> "SparseVector":
        """The part in which each of these qubits has this value."""
        mask, wanted = sum(1 << qubit for qubit in bits), sum(bit << qubit for qubit, bit in bits.items())
        inside = self.states & mask == wanted
        return SparseVector(self.states[inside], self.values[inside])

    def to_dict(self) -> dict[int, complex]:
        return dict(zip(self.states.tolist(), self.values.tolist(), strict=True))

    def dense(self, qubits: int) -> Array:
        """An entry for every basis state."""
        memory.require(32 * 2**qubits, f"a vector over all basis states of {qubits} qubits")
        vector = np.zeros(2**qubits, self.values.dtype)
        vector[self.states.astype(int)] = self.values
        return vector

    def matrix(self, mask: int, rows: Sequence[int]) -> Array:
        """The values, with a row for each of these patterns of the bits in `mask`, and a column for each pattern of the
        other bits that occurs."""
        row_of = {pattern: row for row, pattern in enumerate(rows)}
        others, columns = np.unique(self.states & ~mask, return_inverse=True)
        memory.require(32 * len(rows) * len(others), f"a matrix of {len(rows):,} by {len(others):,} amplitudes")
        matrix = np.zeros((len(rows), len(others)), complex)
        for pattern, column, value in zip(self.states & mask, columns, self.values, strict=True):
            if pattern in row_of:
                matrix[row_of[pattern], column] = value
        return matrix


def spread(qubits: Sequence[int]) -> list[int]:
    """Each value of some qubits as a basis state of the whole register.

    >>> spread([3, 0])
    [0, 8, 1, 9]
    """
    patterns = [0]
    for qubit in qubits:
        patterns += [pattern | 1 << qubit for pattern in patterns]
    return patterns
