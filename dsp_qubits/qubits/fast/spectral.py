"""The graphs of `gates`, fused for ideal parts. Each takes one window of samples, and gives one.

A mixer shifts lines and a projector keeps some of them. So all the mixers, projectors and gains of an ideal gate
come to one FFT of the window, a weighted sum of the lines that differ only in the gate's qubits, and the inverse FFT.
"""

import numpy as np

from dsp_qubits.base.arrays import Array, like, power, times
from dsp_qubits.base.cache import cached_table
from dsp_qubits.blocks.numerics.lines import harmonic_window
from dsp_qubits.qubits.banks import line_matrix, read_lines, sound_lines, stays_real
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.unitary import Unitary

_DENSE_QUBITS = 4  # Up to here a gate's controls go into one matrix with its targets.
_SHORT_WINDOW = 32  # Samples. Up to here a matrix product is quicker than two FFTs.
_TABLED_WINDOW = 2**14  # Up to here, starting the oscillators would cost as much as several gates.


def prepare(plan: Plan) -> Array:
    """The product of every qubit's |0>."""
    return _tabled_product(plan).copy() if plan.window_size <= _TABLED_WINDOW else _product(plan)


def _product(plan: Plan) -> Array:
    def zero(size: int, harmonic: int) -> Array:
        phasor = harmonic_window(size, harmonic)
        return phasor.imag if plan.encoding == "sincos" else phasor * 0.5**0.5

    if not plan.is_octaves:
        window = np.ones(plan.window_size)
        for harmonic in plan.harmonics:
            window = window * zero(plan.window_size, harmonic)
        return window
    # From the fastest qubit down: the product so far repeats with its sign changed in the next one's window.
    window = np.array(zero(2 * plan.oversample, 1))
    while len(window) < plan.window_size:
        window = np.concatenate([window, -window])
        window *= zero(len(window), 1)
    return window


_tabled_product = cached_table(_product)


def gate(window: Array, plan: Plan, unitary: Unitary) -> Array:
    """The window after a gate."""
    if (length := window.shape[-1]) <= _SHORT_WINDOW and window.size > 8 * length**2:
        # Many short windows: the gate is linear, so its response to each single sample gives them all in one product.
        responses = gate(np.eye(length, dtype=window.dtype), plan, unitary)
        return times(window.reshape(-1, length), responses).reshape(window.shape)
    qubits, size = unitary.targets + unitary.controls, len(unitary.matrix)
    values = read_lines(window, plan)
    if len(qubits) <= _DENSE_QUBITS:
        gains = np.eye(2 ** len(qubits), dtype=complex)
        gains[-size:, -size:] = unitary.matrix
        gains = line_matrix(plan.encoding, len(qubits), False) @ gains @ line_matrix(plan.encoding, len(qubits), True)
        values = _combine(values, gains, qubits)
    else:
        for qubit in qubits:
            values = _combine(values, line_matrix(plan.encoding, 1, True), (qubit,))
        values = _combine(values, unitary.matrix, qubits)
        for qubit in qubits:
            values = _combine(values, line_matrix(plan.encoding, 1, False), (qubit,))
    return sound_lines(values, plan, real=stays_real(window, plan) and unitary.matrix.dtype.kind != "c")


def split(window: Array, plan: Plan, qubit: int) -> tuple[Array, Array]:
    """The factors of a qubit's |0> and |1>, as windows of `plan.without(qubit)`."""
    rest, is_real = plan.without(qubit), stays_real(window, plan)
    zero, one = (sound_lines(values, rest, real=is_real) for values in _branch_lines(window, plan, qubit))
    return zero, one


def weights(window: Array, plan: Plan, qubit: int) -> Array:
    """The energies of a qubit's two branches, on the last axis. They sum to 1 for a unit state."""
    energies = [power(values).sum(axis=-1) for values in _branch_lines(window, plan, qubit)]
    return np.stack(energies, axis=-1) * 2 ** (plan.qubits - 1)


def _branch_lines(window: Array, plan: Plan, qubit: int) -> list[Array]:
    batch = window.shape[:-1]
    pairs = read_lines(window, plan).reshape(*batch, -1, 2, 1 << qubit)
    gains = like(line_matrix(plan.encoding, 1, True), window)
    return [(minus * pairs[..., 0, :] + plus * pairs[..., 1, :]).reshape(*batch, -1) for minus, plus in gains]


def _combine(values: Array, gains: Array, qubits: tuple[int, ...]) -> Array:
    """Weighted sums of the lines that differ only in `qubits`. Small `gains` act where the last qubits are all 1."""
    descending = sorted(qubits, reverse=True)
    shape = [-1]
    for qubit, lower in zip(descending, [*descending[1:], -1], strict=True):
        shape += [2, 1 << (qubit - lower - 1)]
    order = [*range(0, len(shape), 2), *(2 * descending.index(qubit) + 1 for qubit in reversed(qubits))]
    gathered = values.reshape(shape).transpose(order)
    rows = gathered.reshape(-1, 2 ** len(qubits))
    summed = times(rows[:, -len(gains) :], like(gains, values).T)
    if len(gains) < rows.shape[1]:
        summed = np.hstack([rows[:, : -len(gains)], summed])
    return summed.reshape(gathered.shape).transpose(np.argsort(order)).reshape(values.shape)
