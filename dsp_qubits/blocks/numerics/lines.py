"""The spectral lines of a product of oscillators, and the FFT between them and one window of samples.

Oscillators at the multiples `harmonics` of a fundamental have one line for each choice of signs. Line b takes plus
for the oscillators whose bit of b is set, so it lies at `2 * subset_sums[b] - sum(harmonics)`. All lines are an even
number apart: shifted up by `sum(harmonics)`, they fall on the bins of an FFT over one window, half a period.
"""

import numpy as np
import scipy.fft

from dsp_qubits.base.arrays import Array, like
from dsp_qubits.base.cache import cached_table


@cached_table
def subset_sums(harmonics: tuple[int, ...]) -> Array:
    """The sum of each subset of `harmonics`, indexed by its bits.

    >>> subset_sums((1, 3, 9))
    array([ 0,  1,  3,  4,  9, 10, 12, 13])
    """
    sums = np.zeros(1, np.int64)
    for harmonic in harmonics:
        sums = np.concatenate([sums, sums + harmonic])
    return sums


def are_octaves(harmonics: tuple[int, ...]) -> bool:
    return all(harmonic == 1 << k for k, harmonic in enumerate(harmonics))


def fold(frames: Array, top: int, size: int) -> Array:
    """Add up the windows of some frames. Odd lines change sign in every second window, and `top` gives the parity."""
    if frames.shape[-1] > 2 * size:
        frames = frames.reshape(*frames.shape[:-1], -1, 2 * size).sum(axis=-2)
    first, second = frames[..., :size], frames[..., size:]
    return first - second if top % 2 else first + second


def unfold(window: Array, top: int) -> Array:
    """The whole frame from its first window. The second has the opposite sign if `top`, and so every line, is odd."""
    return np.concatenate([window, -window if top % 2 else window], axis=-1)


def to_bins(window: Array, top: int) -> Array:
    """Complex amplitudes by bin: bin s is the line at `2 s - top`."""
    shifted = window * like(_shift(window.shape[-1], top), window)
    return scipy.fft.fft(shifted, norm="forward", overwrite_x=True, workers=_threads(shifted))


def from_bins(bins: Array, top: int, size: int) -> Array:
    """The complex window of `size` samples with the given bins, which it may overwrite."""
    window = scipy.fft.ifft(bins, size, norm="forward", overwrite_x=True, workers=_threads(bins))
    window *= like(_shift(size, -top), window)
    return window


def harmonic_window(size: int, harmonic: int) -> Array:
    """One window of `exp(i harmonic w t)`, as an outer product, which spares most of the exponentials."""
    columns = 1 << (size.bit_length() // 2)
    coarse, fine = (
        np.exp(1j * np.pi / size * (index * harmonic % (2 * size)))
        for index in (np.arange(0, size, columns), np.arange(columns))
    )
    return np.outer(coarse, fine).ravel()[:size]


_shift = cached_table(harmonic_window)


def _threads(samples: Array) -> int:
    """scipy shares the rows of a batch among threads; for little data, starting them costs more than they save."""
    return -1 if samples.ndim > 1 and len(samples) > 1 and samples.size >= 2**19 else 1
