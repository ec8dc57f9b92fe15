"""Process tomography: the quantum channel that fits some random input states and what a board made of them."""

import numpy as np

from dsp_qubits.base.arrays import Array, inner, power
from dsp_qubits.base.errors import InputError
from dsp_qubits.qubits.state import normalised

MAX_QUBITS = 5
_ROUNDS, _ROUNDING = 16, 1e-13


def choi_of(inputs: Array, outputs: Array) -> Array:
    """The Choi matrix, input first as in Qiskit, from rows of amplitudes. The inputs are uniformly drawn unit states.

    The linear part is fitted first, which leaves only the small rest to estimate from second moments. A channel keeps
    the trace and the linear part need not, so that is split into the nearest unitary and one more Kraus operator.
    """
    size = inputs.shape[1]
    if size > 2**MAX_QUBITS:
        raise InputError(f"choi takes at most {MAX_QUBITS} qubits, got {size.bit_length() - 1}")
    states = normalised(outputs)
    linear = np.linalg.lstsq(inputs, outputs)[0]
    left, gains, right = np.linalg.svd(linear)
    unitary = left @ right
    steady, uneven = unitary.ravel(), (linear - gains.mean() * unitary).ravel()
    errors = np.outer(uneven, uneven.conj()) + _scatter(inputs, outputs - inputs @ linear)

    # Normalising an output changes its error, so weigh the errors until they cost what the normalised states lose.
    measured, weight = 1 - power(inner(inputs @ unitary, states)).mean(), 1 / power(outputs).sum(axis=1).mean()
    for _ in range(_ROUNDS):
        choi = _trace_preserving(np.outer(steady, steady.conj()) + weight * errors, size)
        loss = (size**2 - np.vdot(steady, choi @ steady).real) / (size * (size + 1))
        if min(loss, measured) < _ROUNDING:
            break
        weight *= measured / loss
    return choi


def _trace_preserving(choi: Array, size: int) -> Array:
    """Scale the input side so that every state keeps its trace."""
    tensor = choi.reshape((size,) * 4)
    traces, vectors = np.linalg.eigh(np.einsum("iaja->ij", tensor))
    scale = vectors / np.sqrt(traces) @ vectors.conj().T
    return np.einsum("ki,iajb,jl->kalb", scale, tensor, scale, optimize=True).reshape(choi.shape)


def _scatter(inputs: Array, residuals: Array) -> Array:
    """The Choi matrix of the map from an input's density matrix to the covariance of its residual."""
    count, size = inputs.shape
    additive = np.kron(np.eye(size), residuals.T @ residuals.conj() / count)
    moments = np.zeros_like(additive)
    for rows in np.array_split(np.arange(count), count // 1024 + 1):
        pairs = np.einsum("ti,ta->tia", inputs[rows].conj(), residuals[rows]).reshape(len(rows), -1)
        moments += pairs.T @ pairs.conj() / count
    # What depends on the input, by linear inversion. It is shrunk by the share of it that chance would explain.
    dependent = moments - additive / size
    by_chance = np.mean(power(residuals).sum(axis=1) ** 2) * (1 - 1 / size) / count
    if (found := power(dependent).sum()) <= by_chance:
        return additive
    values, vectors = np.linalg.eigh(additive + size * (size + 1) * (1 - by_chance / found) * dependent)
    # The nearest positive matrix of the same trace has all eigenvalues lowered alike, but not below 0.
    excess = (np.cumsum(values[::-1]) - values.sum()) / np.arange(1, len(values) + 1)
    return (vectors * np.maximum(values - excess.max(), 0)) @ vectors.conj().T
