"""A bank of lock-ins on evenly spaced frequencies: the inverse of `Series.chunks`.

Frequencies are in cycles per sample: line k is at `offset + k * step`.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.memory import require
from dsp_qubits.signals.series import ChirpZ, turns

Reader = Callable[[int, int], Array]
"""Gives `count` samples from index `start`, with time as the last axis."""

_BLOCK = 2**15
_MOST_ITERATIONS = 500


def correlate(read: Reader, count: int, harmonics: Array, step: float, offset: float = 0) -> Array:
    """For each harmonic, the sum over `count` samples of the signal times that line's conjugate."""
    lowest = int(harmonics.min())
    span = int(harmonics.max()) - lowest + 1
    block = min(max(_BLOCK, span), count)
    require(128 * (block + span), f"a lock-in on {span} harmonics")
    transform = ChirpZ(-step, block, span)
    down = turns(-(offset + lowest * step) * np.arange(block))
    total = np.zeros(len(harmonics), complex)
    for start in range(0, count, block):
        x = read(start, min(block, count - start))
        sums = transform(x * down[: x.shape[-1]])[..., harmonics - lowest]
        total = total + sums * turns(-(offset + harmonics * step) * start)
    return total


def fit(read: Reader, count: int, harmonics: Array, step: float, offset: float = 0) -> Array:
    """The coefficients of the series on `harmonics` that is nearest to the samples, by least squares.

    Over anything but whole periods each lock-in also picks up the other lines. That leakage is a known Toeplitz
    matrix, which is inverted here. With an `offset`, the samples are real and on a carrier, whose mirror image
    leaks in as well.
    """
    top = int(np.abs(harmonics).max())
    lags = np.arange(-2 * top, 2 * top + 1)
    correlations = correlate(read, count, harmonics, step, offset) * (2 if offset else 1) / count
    if not offset and abs(step * count - round(step * count)) < 1e-14 * step * count:
        return correlations

    size = fft.next_fast_len(len(lags))
    direct = fft.fft(_dirichlet(-lags * step, count), size)
    mirror = fft.fft(_dirichlet(-lags * step - 2 * offset, count), size) if offset else None

    def leak(values: Array) -> Array:
        dense = np.zeros(2 * top + 1, complex)
        dense[harmonics + top] = values
        spectrum = fft.fft(dense, size) * direct
        if mirror is not None:
            spectrum += fft.fft(dense[::-1].conj(), size) * mirror
        return np.asarray(fft.ifft(spectrum)[harmonics + 3 * top])

    return _solve(leak, correlations)


def _dirichlet(frequencies: Array, count: int) -> Array:
    """The mean of exp(2 pi i f n) over `count` samples: the Dirichlet kernel."""
    folded = frequencies - np.rint(frequencies)
    return np.asarray(turns(folded * (count - 1) / 2) * np.sinc(folded * count) / np.sinc(folded))


def _solve(apply: Callable[[Array], Array], target: Array) -> Array:
    """Conjugate gradients. scipy's needs an `apply` that is linear over complex numbers; a mirror image is not."""
    solution, residual, direction = np.zeros_like(target), target, target
    error = first = np.vdot(target, target).real
    for _ in range(_MOST_ITERATIONS):
        if error <= 1e-28 * first:
            break
        image = apply(direction)
        step_size = error / np.vdot(direction, image).real
        solution, residual = solution + step_size * direction, residual - step_size * image
        error, previous = np.vdot(residual, residual).real, error
        direction = residual + error / previous * direction
    return solution
