"""Linear filters: low-, high- and band-pass, FIR and comb."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, below_nyquist, integer, number, shown
from dsp_qubits.blocks.recursion import RecursiveFilter, resonator_section
from dsp_qubits.blocks.settings import as_array, whole
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.instance import join
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import filter_period

MAX_ORDER = 32
_DIRECT_TAPS = 12  # With no more taps than this apart from zeros, shifted sums beat the FFT.


@dataclass(frozen=True, kw_only=True)
class _Butterworth(RecursiveFilter):
    cutoff: float
    order: int = 1

    def __post_init__(self) -> None:
        number("cutoff", self.cutoff, above=0)
        integer("order", self.order, least=1, most=MAX_ORDER)

    def check(self, sample_rate: float) -> None:
        below_nyquist("cutoff", self.cutoff, sample_rate)

    def _design(self, kind: str, sample_rate: float) -> Array:
        from scipy.signal import butter

        return butter(self.order, self.cutoff, kind, output="sos", fs=sample_rate)


@dataclass(frozen=True, kw_only=True)
class LowPass(_Butterworth):
    """A Butterworth low-pass, 3 dB down at `cutoff` Hz. Order 1 is an RC filter.

    >>> abs(LowPass(cutoff=1000, order=4).response(np.array([0, 1000]), 48_000)).round(4)
    array([1.    , 0.7071])
    """

    def sections(self, sample_rate: float) -> Array:
        return self._design("lowpass", sample_rate)


@dataclass(frozen=True, kw_only=True)
class HighPass(_Butterworth):
    """A Butterworth high-pass, 3 dB down at `cutoff` Hz. Order 1 is a coupling capacitor."""

    def sections(self, sample_rate: float) -> Array:
        return self._design("highpass", sample_rate)


@dataclass(frozen=True, kw_only=True)
class BandPass(RecursiveFilter):
    """`order` equal RLC resonators in series, each `frequency / q` wide, with unit gain at `frequency` Hz."""

    frequency: float
    q: float
    order: int = 1

    def __post_init__(self) -> None:
        number("frequency", self.frequency, above=0)
        number("q", self.q, above=0)
        integer("order", self.order, least=1, most=MAX_ORDER)

    def check(self, sample_rate: float) -> None:
        below_nyquist("frequency", self.frequency, sample_rate)

    def sections(self, sample_rate: float) -> Array:
        return np.array([resonator_section(self.frequency, self.q, sample_rate)] * self.order)


class Convolver:
    """Streams chunks through real taps."""

    def __init__(self, taps: Array) -> None:
        self._taps, self._used = taps, np.flatnonzero(taps)
        self._past: Array = np.zeros(len(taps) - 1)
        self._gains: tuple[int, Array] = (0, taps)

    def __call__(self, samples: Array) -> Array:
        count, kept = samples.shape[-1], len(self._taps) - 1
        line = join([self._past, samples])
        self._past = line[..., count:]
        if len(self._used) <= _DIRECT_TAPS:
            shifted = (self._taps[k] * line[..., kept - k : kept - k + count] for k in self._used)
            return sum(shifted, np.zeros(count))
        size = scipy.fft.next_fast_len(line.shape[-1], real=True)
        if self._gains[0] != size:
            self._gains = size, scipy.fft.rfft(self._taps, size)
        padded = join([line, np.zeros(size - line.shape[-1])])
        return filter_period(padded, self._gains[1])[..., kept : kept + count]


def wrapped(values: Array, size: int) -> Array:
    """Fold the last axis onto `size` samples, adding what overlaps."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % size)]
    return np.pad(values, padding).reshape(*values.shape[:-1], -1, size).sum(axis=-2)


class TappedFilter(Block):
    """A block that is nothing but its `impulse_response`."""

    inputs = 1
    takes_raw_arrays = True

    def impulse_response(self, sample_rate: float) -> Array:
        raise NotImplementedError

    def start(self, run: Run) -> Process:
        convolver = Convolver(self.impulse_response(run.sample_rate))
        return lambda t, x: convolver(x)

    def start_periodic(self, run: Run) -> Process:
        gains = scipy.fft.rfft(wrapped(self.impulse_response(run.sample_rate), run.period or 1))
        return lambda t, x: filter_period(x, gains)

    def response(self, frequencies: Array, sample_rate: float) -> Array:
        delay = np.exp(-2j * np.pi * np.asarray(frequencies) / sample_rate)
        return np.polynomial.polynomial.polyval(delay, self.impulse_response(sample_rate))


@dataclass(frozen=True, kw_only=True)
class FIR(TappedFilter):
    """A tapped delay line: `y[n] = sum of taps[k] * x[n - k]`, with real taps."""

    taps: Sequence[float] | Array

    def __post_init__(self) -> None:
        taps = as_array(self.taps)
        if taps.dtype.kind not in "iuf" or taps.ndim != 1 or not taps.size or not np.isfinite(taps).all():
            raise InputError(f"taps must be a list of finite real numbers, got {shown(self.taps)}")
        object.__setattr__(self, "taps", tuple(taps.astype(float).tolist()))

    def impulse_response(self, sample_rate: float) -> Array:
        return np.array(self.taps)


@dataclass(frozen=True, kw_only=True)
class Comb(Block):
    """A delay line of `delay` seconds, a whole number of samples D, with one tap forward and one back:

        y[n] = x[n] + feedforward * x[n - D] + feedback * y[n - D]

    The defaults double each multiple of `1 / delay` Hz, and cancel the tones halfway between.
    """

    delay: float
    feedforward: float = 1.0
    feedback: float = 0.0
    inputs = 1
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        number("delay", self.delay, above=0)
        number("feedforward", self.feedforward)
        if abs(number("feedback", self.feedback)) >= 1:
            raise InputError(f"feedback must lie between -1 and 1 for the comb to be stable, got {self.feedback}")

    def check(self, sample_rate: float) -> None:
        length = whole(self.delay * sample_rate)
        if length < 1 or not isinstance(length, int):
            raise InputError(f"delay must be a whole number of samples, got {self.delay} s ({length:.6g} samples)")
        memory.require(32 * length, f"a delay of {self.delay:g} s")

    def start(self, run: Run) -> Process:
        from scipy.signal import lfilter

        length = round(self.delay * run.sample_rate)
        past: Array = np.zeros(length)

        def process(t: Array, x: Array) -> Array:
            # In rows of D samples, the line's input w[n] = x[n] + feedback * w[n - D] is one pole down each column.
            nonlocal past
            count = x.shape[-1]
            line = join([past, x, np.zeros(-count % length)])
            rows = line.reshape(*line.shape[:-1], -1, length)
            line = lfilter([1.0], [1.0, -self.feedback], rows, axis=-2).reshape(line.shape)
            past = line[..., count : count + length]
            return line[..., length : length + count] + self.feedforward * line[..., :count]

        return process

    def response(self, frequencies: Array, sample_rate: float) -> Array:
        echo = np.exp(-2j * np.pi * np.asarray(frequencies) * self.delay)
        return (1 + self.feedforward * echo) / (1 - self.feedback * echo)
