"""From any sample rate to any other, by a windowed sinc. It looks ahead, so it delays nothing.

scipy's resamplers take a whole array and a ratio of small numbers. A live sound comes in pieces, at any ratio.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.cache import cached_table
from dsp_qubits.base.memory import require

Take = Callable[[int], Array]
"""`take(count)`: the next samples of a sequence, with time last. It gives fewer once the sequence has ended."""

_HALF_WIDTH = 68  # Samples at the lower rate, on each side.
_CUTOFF = 0.475  # Of the lower rate: the passband ends at 0.45 of it, and the stopband starts at 0.5.
_BETA = 10.6  # Of the Kaiser window, for over 100 dB.
_PHASES = 1024  # In each sample at the lower rate. A straight line between two of them errs by 1e-6.
_PIECE = 2**16  # Products at a time.


def step_of(rate: float, new_rate: float) -> Fraction:
    """The number of input samples for each output sample."""
    exact = Fraction(float(rate)) / Fraction(float(new_rate))
    simple = exact.limit_denominator(10**6)
    return simple if abs(simple / exact - 1) < 1e-12 else exact


def taking(samples: Array) -> Take:
    """An array, a piece at a time."""

    def take(count: int) -> Array:
        nonlocal samples
        piece, samples = samples[..., :count], samples[..., count:]
        return piece

    return take


def resampled(take: Take, step: Fraction, before: Take = np.zeros) -> Take:
    """The same sequence at every `step` of its samples. `before` gives what led up to it, and silence follows it."""
    return take if step == 1 else _Resampler(take, step, before)


class _Resampler:
    def __init__(self, take: Take, step: Fraction, before: Take) -> None:
        self._take, self._step = take, step
        scale = max(float(step), 1.0)
        self._half_width = math.ceil(_HALF_WIDTH * scale)
        require(400 * self._half_width, f"a filter that divides a rate by {scale:.3g}", "resample in two steps")
        self._phases = min(step.denominator, math.ceil(_PHASES / scale))
        self._table = _table(scale, self._phases)
        self._buffer = before(self._half_width - 1)  # It starts that many inputs before the next output.
        self._done = self._taken = 0
        self._end: int | None = None

    def __call__(self, count: int) -> Array:
        step, half_width = self._step, self._half_width
        first = math.floor(self._done * step)
        self._fill(math.floor((self._done + count - 1) * step) - first + 2 * half_width + 1)
        count = count if self._end is None else min(count, self._end - self._done)
        windows = sliding_window_view(self._buffer, 2 * half_width, axis=-1)
        out = np.empty((*self._buffer.shape[:-1], count), self._buffer.dtype)
        size = max(_PIECE // (2 * half_width), 1)
        for at in range(0, count, size):
            places, weights = self._weights((self._done + at) * step - first, min(size, count - at))
            out[..., at : at + size] = np.vecdot(weights, windows[..., places, :])
        self._done += count
        self._buffer = self._buffer[..., math.floor(self._done * step) - first :]
        return out

    def _weights(self, start: Fraction, count: int) -> tuple[Array, Array]:
        """For some outputs, of which the first lies at `start` in the buffer: each one's window, and its weights."""
        if self._phases == self._step.denominator:
            ticks = int(start * self._phases) + np.arange(count) * self._step.numerator
            return ticks // self._phases, self._table[ticks % self._phases]
        ticks, share = np.divmod((float(start % 1) + np.arange(count) * float(self._step)) * self._phases, 1)
        places, phase = np.divmod(ticks.astype(int), self._phases)
        below = self._table[phase]
        return places + math.floor(start), below + share[:, np.newaxis] * (self._table[phase + 1] - below)

    def _fill(self, size: int) -> None:
        if (wanted := size - self._buffer.shape[-1]) <= 0:
            return
        more = self._take(wanted) if self._end is None else self._buffer[..., :0]
        self._taken += more.shape[-1]
        if more.shape[-1] < wanted:
            self._end = math.ceil(self._taken / self._step)
        rows = max(more.shape[:-1], self._buffer.shape[:-1])
        pieces = (self._buffer, more, np.zeros(wanted - more.shape[-1]))
        self._buffer = np.concatenate([np.broadcast_to(x, (*rows, x.shape[-1])) for x in pieces], axis=-1)


@cached_table
def _table(scale: float, phases: int) -> Array:
    """Row k weighs a window for an output that lies `k / phases` of a sample after its middle."""
    half_width = math.ceil(_HALF_WIDTH * scale)
    distance = (np.arange(1 - half_width, half_width + 1) - np.arange(phases + 1)[:, np.newaxis] / phases) / scale
    weights = np.sinc(2 * _CUTOFF * distance) * np.i0(_BETA * np.sqrt(np.maximum(1 - (distance / _HALF_WIDTH) ** 2, 0)))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
