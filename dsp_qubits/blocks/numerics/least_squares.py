"""Ridge regression of a short record on the lines of some oscillators, with the ridge measured from the record.

With the singular values s of the tones over the record, the fit has the gain `s / (s**2 + ridge)` in each singular
direction. The ridge is the noise's power in one sample over the signal's power on one line, which makes the fit the
Wiener estimate of a random state. The noise is what no sum of the tones explains.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.cache import cached_table
from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.numerics.lines import subset_sums
from dsp_qubits.graph.settings import whole

_ROUNDING = 1e-15  # Of the largest singular value. Smaller ones are made of rounding errors.
_MOST_PRODUCTS = 2**37  # Multiplications in the decomposition: a minute or two of work.
_BAND = 16  # The fewest bins over which the noise is averaged.
_TINY = float(np.finfo(float).tiny)


class Fit(NamedTuple):
    """Each field has a row for each record."""

    lines: Array
    """The complex amplitude of each line."""
    noise_gain: Array
    """The power of white noise in the amplitudes, over what orthogonal lines would take in from the same record."""
    resolved: Array
    """How many dimensions of the lines stand above the noise: the fit's effective degrees of freedom."""


@dataclass(frozen=True, eq=False)
class Tones:
    """Some lines over a record, as a singular value decomposition. Line b and line -1 - b have opposite frequencies.

    Each line stands in the matrix as its cosine plus its sine. These span the same waveforms as the complex lines do,
    and keep the decomposition real.
    """

    left: Array
    sizes: Array
    right: Array

    @classmethod
    def at(cls, angles: Array) -> "Tones":
        """From the phase of each line in radians, with a row for each sample."""
        left, sizes, right = np.linalg.svd(np.cos(angles) + np.sin(angles), full_matrices=False)
        kept = sizes > _ROUNDING * sizes[0]
        return cls(left[:, kept], sizes[kept], right[kept])

    @property
    def nbytes(self) -> int:
        return self.left.nbytes + self.right.nbytes

    def fit(self, records: Array) -> Fit:
        """Fit each row of samples."""
        (count, rank), squares = self.left.shape, self.sizes**2
        along = _product(records, self.left)
        if count == rank < self.right.shape[1]:  # No sample is spare, so the weakest directions must show the noise.
            noise = power(along[..., -2:]).mean(axis=-1, keepdims=True)
        else:
            noise = _noise_power(records - _product(along, self.left.T), rank)
        signal = power(along).sum(axis=-1, keepdims=True) / squares.sum()
        ridge = noise / np.maximum(signal, _ROUNDING * noise + _TINY)
        shares = squares / (squares + ridge)
        # The direction that is seen best keeps a gain of 1. Otherwise a state would shrink from gate to gate.
        gains = shares / shares[..., :1] / self.sizes
        weights = _product(along * gains, self.right)
        lines = (0.5 - 0.5j) * weights + (0.5 + 0.5j) * weights[..., ::-1]
        return Fit(lines, count * (gains**2).sum(axis=-1) / self.right.shape[1], shares.sum(axis=-1))


def samples_before(window: float, size: int) -> int:
    """How many samples are taken before tau, which is `window` windows of `size` samples."""
    return max(math.ceil(whole(window * size)), 1)


def check_size(samples: int, qubits: int) -> None:
    """Refuse a fit that has too few samples, or would take too much time or memory."""
    what, lines = f"least squares on {qubits} qubits and {samples:,} samples", 2**qubits
    if samples < 2:
        raise InputError(f"least squares needs at least 2 samples, got {samples}; take more time or a higher rate")
    if samples * lines * min(samples, lines) > _MOST_PRODUCTS:
        raise InputError(f"{what} would take too long: the work grows with the samples, and fourfold with each qubit")
    memory.require(48 * samples * lines, what, "it needs a matrix of the samples by the basis functions")


@lru_cache(maxsize=2)  # These stay even if they are too large for the shared cache, since every gate needs them.
@cached_table
def tones_of(harmonics: tuple[int, ...], size: int, count: int) -> Tones:
    """The lines of a product of oscillators, over the first `count` samples of windows of `size` samples."""
    check_size(count, len(harmonics))
    lines = 2 * subset_sums(harmonics) - sum(harmonics)
    return Tones.at(np.outer(np.arange(count), lines) % (2 * size) * (np.pi / size))


def _noise_power(residual: Array, rank: int) -> Array:
    """The power in one sample of white noise as dense as the residual is in its strongest band.

    Distortion and hum fill only a few bands, so their mean over all bands would fall with the sample rate.
    """
    from scipy.ndimage import uniform_filter1d

    count = residual.shape[-1]
    periodogram = power(scipy.fft.fft(residual)) / max(count - rank, 1)
    width = min(max(_BAND, rank), count)
    return uniform_filter1d(periodogram, width, mode="wrap").max(axis=-1, keepdims=True)


def _product(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix`, without the complex copy of a real matrix that numpy would make."""
    flat = rows.reshape(-1, rows.shape[-1])
    product = flat.real @ matrix + 1j * (flat.imag @ matrix) if flat.dtype.kind == "c" else flat @ matrix
    return product.reshape(*rows.shape[:-1], -1)
