"""Exact sines and cosines from the integer sample index."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.cache import cached_table
from dsp_qubits.graph.jit.codegen import REFRESH
from dsp_qubits.graph.jit.sample import Value, joined
from dsp_qubits.graph.jit.sample_run import SampleRun

_LONGEST_TABLE = 2**18


@lru_cache(maxsize=1024)
def cycles_per_sample(frequency: float, sample_rate: float) -> Fraction:
    """`frequency / sample_rate`, as a simple fraction if one lies within the rounding error of a float."""
    exact = Fraction(float(frequency)) / Fraction(float(sample_rate))
    simple = exact.limit_denominator(2**32)
    return simple if abs(simple - exact) <= abs(exact) * 2**-51 else exact


def angles(step: Fraction, first: int, count: int) -> Array:
    """The phase in radians, within one turn, at `count` samples from index `first`. No error accumulates."""
    if step.denominator < 2**31:
        turn = step.denominator
        index = np.arange(first % turn, first % turn + count)
        return index * (step.numerator % turn) % turn * (2 * np.pi / turn)
    # The product wraps at one turn, as in a DDS with a 64-bit tuning word.
    word = np.uint64(round(step * 2**64) % 2**64)
    return (np.arange(first, first + count, dtype=np.uint64) * word).view(np.int64) * (np.pi * 2.0**-63)


def tone(step: Fraction, first: int, count: int, *, cosine: bool) -> Array:
    """A unit sine or cosine, read from a table when its period is short."""
    period = step.denominator
    if period > _LONGEST_TABLE or count > 4 * _LONGEST_TABLE:
        return (np.cos if cosine else np.sin)(angles(step, first, count))
    offset = first % period
    length = 1 << (offset + count - 1).bit_length()
    return _table(step.numerator, period, length, cosine)[offset : offset + count]


@cached_table
def _table(cycles: int, period: int, length: int, cosine: bool) -> Array:
    once = (np.cos if cosine else np.sin)(angles(Fraction(cycles, period), 0, min(period, length)))
    return np.tile(once, math.ceil(length / period))


def indexed(run: SampleRun, samples: Callable[[int, int], Array]) -> Value:
    """The tracer of a sequence of which `samples(first, count)` gives any stretch."""
    position = run.plain.start

    def chunk(t: Array) -> Array:
        nonlocal position
        position += len(t)
        return samples(position - len(t), len(t))

    return run.feed(chunk)


def phasor(run: SampleRun, frequency: float, phase: float) -> Value:
    """`exp(i (2 pi frequency t + phase))` in compiled code, where many can turn side by side in the SIMD lanes.

    It is turned by one product in each sample, and set to its exact value in every `REFRESH`th, so it errs by 1e-13.
    """
    step = cycles_per_sample(frequency, run.sample_rate)
    stride, start = step * REFRESH, phase + angles(step, run.plain.start, 1)[0]
    real, imag = run.memory(), run.memory()
    now = run.refreshed(
        joined(real.value, imag.value), lambda first, count: np.exp(1j * (angles(stride, first, count) + start))
    )
    cosine, sine = (run.draft.real(function(math.tau * float(step))) for function in (math.cos, math.sin))
    following = now * joined(cosine, sine)
    real.value, imag.value = following.real, following.imag
    return now
