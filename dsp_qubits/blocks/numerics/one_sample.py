"""The one-sample forms of what blocks are built from. Each takes a real or a complex sample, and has its own memory.

Coefficients may have a row for each trial.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.jit.period import Period
from dsp_qubits.graph.jit.sample import Value
from dsp_qubits.graph.jit.sample_run import SampleRun
from dsp_qubits.graph.run import Run


def _on_each_rail(form: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(form)
    def on_rails(x: Value, *settings: Any) -> Any:
        return SampleRun.of(x).each_rail(lambda run, rail: form(run, rail, *settings), x)

    return on_rails


def _columns(values: Array) -> list[Any]:
    """The last axis as a list: of numbers, or of columns with a number for each trial."""
    values = np.asarray(values)
    return values.tolist() if values.ndim == 1 else list(values.T[..., np.newaxis])


@_on_each_rail
def biquads(run: SampleRun, x: Any, sections: Array) -> Any:
    """Sections of the form (b0, b1, b2, 1, a1, a2) in series, in the order of operations of scipy's `sosfilt`."""
    for section in np.moveaxis(np.asarray(sections, float), -2, 0):
        b0, b1, b2, _, a1, a2 = _columns(section)
        first, second = run.memory(), run.memory() if np.any(b2) or np.any(a2) else None
        y = b0 * x + first.value
        first.value = b1 * x - a1 * y + (second.swap(b2 * x - a2 * y) if second else 0)
        x = y
    return x


@_on_each_rail
def tapped(run: SampleRun, x: Any, taps: Array) -> Any:
    """The sum of `taps[k] * x[n - k]`."""
    line = run.line(max(taps.shape[-1] - 1, 1))
    line.push(x)
    return line.dot(taps[..., 1:]) + _columns(taps[..., :1])[0] * x


@_on_each_rail
def echoed(run: SampleRun, x: Any, length: int, gains: Array) -> Any:
    """A line of `length` samples, with the `gains` of a tap forward and a tap back."""
    line, (forward, back) = run.line(length), _columns(gains)
    inside = x + back * line[length]
    line.push(inside)
    return inside + forward * line[length]


@_on_each_rail
def ringing(run: SampleRun, x: Any, delay: int, decays: Array, weights: Array) -> Any:
    """An impulse response that is the real part of the sum of `weights * decays**n`, after `delay` samples."""
    line, total = run.line(delay), 0.0
    line.push(x)
    oldest = line[delay]
    for decay, weight in zip(_columns(decays), _columns(weights), strict=True):
        real, imag = run.memory(), run.memory()
        held = decay * (real.value + 1j * imag.value) + weight * oldest
        real.value, imag.value, total = held.real, held.imag, total + held.real
    return total


@_on_each_rail
def slewed(run: SampleRun, x: Any, step: float, initial: Array | float = 0.0) -> Any:
    """An output that follows the input by at most `step` in a sample."""
    held = run.memory(initial)
    held.value = np.clip(x, held.value - step, held.value + step)
    return held.value


def normal_like(x: Array | Value, run: Run) -> Any:
    """Standard normal numbers for a chunk like `x`, or for the sample or the period that it stands for."""
    return _random_like(x, run, "normal")


def uniform_like(x: Array | Value, run: Run) -> Any:
    """The same, between 0 and 1."""
    return _random_like(x, run, "uniform")


def _random_like(x: Array | Value, run: Run, kind: str) -> Any:
    if period := Period.of(x):
        return period.noise(kind, run)
    return getattr(SampleRun.of(x, run), kind)() if isinstance(x, Value) else getattr(run.random, kind)(x.shape[-1])


def in_precision(value: Any, run: Run) -> Any:
    """A drawn value, such that arithmetic with it keeps the run's precision. One number is quickest as a float."""
    if not isinstance(value, np.ndarray | np.generic):
        return value
    return value.item() if value.size == 1 else value.astype(run.dtype, copy=False)
