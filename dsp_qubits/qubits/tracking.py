"""The banks of lock-ins and of oscillators for qubits whose phases drift, so that no FFT finds their lines.

A basis function is a product of one of the slower qubits and one of the faster, so each bank is a matrix product.
"""

from collections.abc import Iterator

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.oscillators import ENCODINGS
from dsp_qubits.qubits.plan import Plan

_MOST_PRODUCTS = 2**38  # Multiplications: about a minute's work.
_SLICE = 2**21  # The most values in a slice of the faster qubits' basis functions.


def lock_in_bank(weighted: Array, plan: Plan, phases: Array) -> Array:
    """See `banks.lock_in_bank`. The samples have their weights, and `phases` is as in `Readout`."""
    total = sum(
        (fast.conj() * weighted[..., np.newaxis, cut]) @ slow.conj().swapaxes(-1, -2)
        for cut, slow, fast in _halves(plan, phases, plan.frame_size)
    )
    return np.reshape(total, (*np.shape(total)[:-2], -1)) * (2**plan.qubits / plan.window_size)


def oscillator_bank(amplitudes: Array, plan: Plan, phases: Array, frame_size: int) -> Array:
    """`sum of a_j H_j`, for as many samples as `phases` has, of which `frame_size` make a frame."""
    table = amplitudes.reshape(*amplitudes.shape[:-1], -1, 2 ** (plan.qubits // 2))
    pieces = [((table @ slow) * fast).sum(axis=-2) for _, slow, fast in _halves(plan, phases, frame_size)]
    return np.concatenate(pieces, axis=-1)


def check_size(plan: Plan, samples: int) -> None:
    if samples * 2**plan.qubits > _MOST_PRODUCTS:
        raise InputError(
            f"{plan.qubits} qubits on one wire are too many for oscillators that drift: each of the 2**{plan.qubits} "
            f"lock-ins must follow them through {samples:,} samples"
        )


def _halves(plan: Plan, phases: Array, frame_size: int) -> Iterator[tuple[slice, Array, Array]]:
    """For each slice of time, the basis functions of the slower half of the qubits, and of the faster."""
    count, half = phases.shape[-1], plan.qubits // 2
    check_size(plan, count)
    trials, fast_functions = phases.size // (count * plan.qubits), 2 ** (plan.qubits - half)
    step = max(_SLICE // (trials * fast_functions), 64)
    for first in range(0, count, step):
        index = np.arange(first, min(first + step, count))
        nominal = np.outer(plan.harmonics, index) % frame_size * (2 * np.pi / frame_size)
        angles = nominal + phases[..., first : first + step]
        slow, fast = (basis_at(part, plan.encoding) for part in np.split(angles, [half], axis=-2))
        yield slice(first, first + step), slow, fast


def basis_at(angles: Array, encoding: str) -> Array:
    """A row for each basis function, from a row of phases for each oscillator."""
    basis = np.ones((*angles.shape[:-2], 1, angles.shape[-1]))
    for qubit in range(angles.shape[-2]):
        sine, cosine = np.sin(angles[..., qubit : qubit + 1, :]), np.cos(angles[..., qubit : qubit + 1, :])
        basis = np.concatenate([basis * (a * sine + b * cosine) for a, b in ENCODINGS[encoding]], axis=-2)
    return basis
