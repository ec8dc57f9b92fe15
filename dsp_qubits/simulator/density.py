"""The density matrix of a run: the mean of its states over the trials and the branches."""

import math

import numpy as np

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.simulator.counts import Vector
from dsp_qubits.simulator.register import Labels
from dsp_qubits.simulator.scoring import Wires
from dsp_qubits.simulator.sparse_vector import SparseVector, spread

_SLICE = 2**22  # The most values in the joint factors of several trials.


class Mixture:
    """The density matrix of some qubits, as a mean over so many trials."""

    def __init__(self, qubits: Labels, trials: int) -> None:
        what = f"the density matrix of {len(qubits)} qubits"
        memory.require(32 * 4 ** len(qubits), what, "choose fewer with the argument qubits")
        self._qubits, self._trials = qubits, trials
        self._upper = np.zeros((2 ** len(qubits),) * 2, complex, order="F")

    def add(self, wires: Wires, shares: Array) -> None:
        """The end of a branch, with its weight in each trial of a batch."""
        from scipy.linalg.blas import zherk

        factors = {labels: _factor(wire, labels, self._qubits) for labels, wire in wires.items()}
        factors = {labels: factor for labels, factor in factors.items() if factor.shape[1] > 1}
        order = [qubit for labels in factors for qubit in labels if qubit in self._qubits]
        step = max(_SLICE // math.prod(factor[0].size for factor in factors.values()), 1)
        for first in range(0, len(shares), step):
            cut = slice(first, first + step)
            joint = np.sqrt(shares[cut] / self._trials).reshape(-1, 1, 1)
            for factor in factors.values():  # A trial's wires are independent, so their factors multiply.
                own = np.broadcast_to(factor, (len(shares), *factor.shape[1:]))[cut]
                joint = np.einsum("tab,tcd->tacbd", own, joint).reshape(len(own), own.shape[1] * joint.shape[1], -1)
            axes = [len(order) - order.index(qubit) for qubit in reversed(self._qubits)]
            rows = joint.reshape(len(joint), *(2,) * len(order), -1).transpose(0, -1, *axes)
            self._upper = zherk(1, rows.reshape(-1, len(self._upper)).T, 1, self._upper, overwrite_c=True)

    def matrix(self) -> Array:
        matrix = self._upper.T.conj()
        np.fill_diagonal(matrix, 0)
        matrix += self._upper
        return matrix


def _factor(amplitudes: Vector, labels: Labels, qubits: Labels) -> Array:
    """For each trial, a matrix M such that `M @ M^H` is the density matrix of those of `qubits` that are on a wire."""
    if isinstance(amplitudes, SparseVector):
        patterns = spread(qubits)
        return amplitudes.matrix(patterns[-1], patterns)[np.newaxis]
    is_kept = [qubit in qubits for qubit in reversed(labels)]
    axes = 1 + np.argsort(np.logical_not(is_kept), kind="stable")
    tensor = amplitudes.reshape(-1, *(2,) * len(labels)).transpose(0, *axes)
    factor = tensor.reshape(len(tensor), 2 ** sum(is_kept), -1)
    if factor.shape[2] > factor.shape[1]:  # A square one does as well.
        return np.asarray(np.linalg.qr(factor.swapaxes(1, 2), mode="r")).swapaxes(1, 2)
    return factor
