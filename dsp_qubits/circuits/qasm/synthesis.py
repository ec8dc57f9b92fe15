"""Any unitary as gates on one target each, exact to rounding.

Qiskit's synthesis is not used: it rounds a gate to a simpler one nearby, which can move its matrix by 3e-5.
"""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.circuits.library import standard_gate
from dsp_qubits.circuits.operations import Gate

_ROUNDING = 1e-15


def euler_angles(matrix: Array) -> tuple[float, float, float, float]:
    """The angles theta, phi, lambda and gamma for which a 2 x 2 unitary is `exp(i gamma) u(theta, phi, lambda)`."""
    (a, b), (c, d) = matrix.astype(complex).tolist()
    common = cmath.phase(a * d - b * c) / 2
    half_sum, half_difference = cmath.phase(d) - common, cmath.phase(c) - common
    return 2 * math.atan2(abs(c), abs(d)), half_sum + half_difference, half_sum - half_difference, common - half_sum


def decomposed(matrix: Array) -> Iterator[Gate]:
    """Gates on the qubits 0, 1, ... whose product is `matrix`. Each mixes two basis states that differ in one bit.

    All the other qubits control such a gate. Those that must be |0> are flipped before it, and back when need be.
    """
    qubits, flipped = range(len(matrix).bit_length() - 1), 0

    def flips(mask: int) -> Iterator[Gate]:
        return (standard_gate("x", (), [qubit]) for qubit in qubits if mask >> qubit & 1)

    for first, second, rotation in _rotations(matrix):
        target = (first ^ second).bit_length() - 1
        zeros = (len(matrix) - 1) & ~(first | second)
        yield from flips(flipped ^ zeros)
        flipped = zeros
        controls = tuple(qubit for qubit in qubits if qubit != target)
        yield Gate(rotation if first < second else rotation[::-1, ::-1], (target,), controls, name="rotation")
    yield from flips(flipped)


def _rotations(matrix: Array) -> Iterator[tuple[int, int, Array]]:
    """Pairs of basis states, and the 2 x 2 unitary on each, in the order in which they act.

    They are the Givens rotations that turn the inverse of `matrix` into the identity. The states are taken in the
    order of a Gray code, in which neighbours differ in one bit.
    """
    size = len(matrix)
    states = [index ^ index >> 1 for index in range(size)]
    rest = matrix.conj().T[np.ix_(states, states)].astype(complex)
    for column in range(size - 1):
        below = np.flatnonzero(np.abs(rest[column + 1 :, column]) > _ROUNDING)
        lowest = column + 1 + (below[-1] if below.size else 0)
        for row in range(lowest, column, -1):
            pair = rest[row - 1 : row + 1]
            if column == size - 2:
                rotation = pair[:, column:].conj().T
            else:
                upper, lower = pair[:, column] / np.linalg.norm(pair[:, column])
                rotation = np.array([[upper.conjugate(), lower.conjugate()], [-lower, upper]])
            if np.abs(rotation - np.eye(2)).max() > _ROUNDING:
                pair[:] = rotation @ pair
                yield states[row - 1], states[row], rotation
