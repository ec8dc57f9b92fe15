"""A periodic waveform as its Fourier series, which gives its samples at any rate with no resampling error.

Frequencies here are in cycles per sample: `step` is the fundamental's, and `offset` a carrier's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import fft

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.memory import require

_BLOCK = 2**14
_LONGEST_LOOP = 2**19


def turns(cycles: Array | float) -> Array:
    """exp(2 pi i cycles). Whole cycles are dropped first, so that they cost no precision."""
    return np.asarray(np.exp(2j * np.pi * (cycles - np.rint(cycles))))


def raised_cosine(position: Array) -> Array:
    """A fade that rises from 0 to 1 as `position` does, and is flat on either side."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2)


def faded(samples: Array, length: int) -> Array:
    """The samples, with a fade of `length` samples at each end."""
    index = np.arange(samples.shape[-1]) + 0.5
    return samples * raised_cosine(np.minimum(index, index[::-1]) / length)


class ChirpZ:
    """The sums `X[m] = sum(x[n] exp(2 pi i step n m))` for any real `step`, as one convolution (Bluestein).

    `scipy.signal.CZT` is slow to import, and raises a rounded `exp(2 pi i step)` to large powers, which loses digits.
    """

    def __init__(self, step: float, inputs: int, outputs: int) -> None:
        chirp = turns(step / 2 * np.arange(max(inputs, outputs), dtype=float) ** 2)
        self._before, self._after = chirp[:inputs], chirp[:outputs]
        self._size = fft.next_fast_len(inputs + outputs - 1)
        self._kernel = fft.fft(np.concatenate([self._before[:0:-1], self._after]).conj(), self._size)

    def __call__(self, x: Array) -> Array:
        """The sums along the last axis, which may be shorter than `inputs`."""
        spread = fft.ifft(fft.fft(x * self._before[: x.shape[-1]], self._size) * self._kernel)
        return np.asarray(spread[..., len(self._before) - 1 :][..., : len(self._after)] * self._after)


@dataclass(frozen=True, eq=False)
class Series:
    """The waveform `sum(c[k] exp(2 pi i k f t))`, for harmonics k from `-top` to `top`.

    >>> sine = Series.of_period(np.array([0.0, 1, 0, -1]))
    >>> sine.samples(step=1 / 12, count=4).round(3) + 0
    array([0.   , 0.5  , 0.866, 1.   ])
    """

    coefficients: Array
    real: bool = False

    @classmethod
    def of_period(cls, samples: Array) -> "Series":
        """The band-limited waveform through the samples of one period."""
        lines = fft.fftshift(fft.fft(samples.astype(np.result_type(samples, float), copy=False), norm="forward"))
        if len(samples) % 2 == 0:
            lines[0] /= 2  # The bin at the Nyquist frequency belongs to both ends.
            lines = np.append(lines, lines[0])
        return cls(lines, samples.dtype.kind != "c")

    @classmethod
    def of_lines(cls, harmonics: Array, values: Array, real: bool = False) -> "Series":
        """The waveform with these coefficients at these signed harmonics, and no others."""
        top = int(np.abs(harmonics).max())
        coefficients = np.zeros(2 * top + 1, complex)
        coefficients[harmonics + top] = values
        return cls(coefficients, real)

    @property
    def top(self) -> int:
        return len(self.coefficients) // 2

    @property
    def harmonics(self) -> Array:
        return np.arange(-self.top, self.top + 1)

    @property
    def power(self) -> float:
        return float(power(self.coefficients).sum())

    def within(self, low: float, high: float) -> "Series":
        """Only the harmonics strictly between two bounds."""
        kept = (low < self.harmonics) & (self.harmonics < high)
        return Series.of_lines(self.harmonics[kept], self.coefficients[kept], self.real)

    def period(self, size: int, cycles: int = 1) -> Array:
        """`size` samples that span a whole number of periods."""
        require(48 * size, f"a waveform of {size} samples")
        bins = np.zeros(size, complex)
        np.add.at(bins, self.harmonics * cycles % size, self.coefficients)
        if self.real:
            return np.asarray(fft.irfft(bins[: size // 2 + 1], size, norm="forward"))
        return np.asarray(fft.ifft(bins, norm="forward", overwrite_x=True))

    def peak(self) -> float:
        """The largest magnitude, from four or more points in each cycle: the true one is under 1.42 times it."""
        return float(np.abs(self.period(fft.next_fast_len(max(4 * self.top, 4096)))).max())

    def chunks(self, step: float, count: int, *, start: int = 0, offset: float = 0) -> Iterator[Array]:
        """`count` samples from index `start`, in bounded memory. On a carrier they are `Re(x exp(i w t))`."""
        for chunk in self._baseband(step, start, start + count):
            yield (chunk * turns(offset * np.arange(start, start + len(chunk)))).real if offset else chunk
            start += len(chunk)

    def samples(self, step: float, count: int, *, start: int = 0, offset: float = 0) -> Array:
        """`chunks` as one array."""
        return np.concatenate(list(self.chunks(step, count, start=start, offset=offset)))

    def _baseband(self, step: float, start: int, stop: int) -> Iterator[Array]:
        loop = Fraction(step).limit_denominator(max(min(_LONGEST_LOOP, stop - start), 16 * self.top, 1))
        if abs(loop - Fraction(step)) <= 4e-16 * step:  # The samples repeat, so one inverse FFT gives them all.
            table = self.period(loop.denominator, loop.numerator)
            for first in range(start, stop, _BLOCK):
                yield table[np.arange(first, min(first + _BLOCK, stop)) % len(table)]
            return
        block = min(max(_BLOCK, 2 * self.top), stop - start)
        require(128 * (block + 2 * self.top), f"a waveform of {self.top} harmonics")
        transform = ChirpZ(step, len(self.coefficients), block)
        centre = turns(-self.top * step * np.arange(block))
        for first in range(start, stop, block):
            chunk = (transform(self.coefficients * turns(self.harmonics * (step * first % 1))) * centre)[: stop - first]
            yield chunk.real if self.real else chunk
