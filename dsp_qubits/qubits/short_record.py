"""Read a state from a record of any length, on any frequencies, by least squares."""

import warnings
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, below_nyquist, shown
from dsp_qubits.blocks.numerics import least_squares
from dsp_qubits.qubits.banks import sound_lines
from dsp_qubits.qubits.plan import Plan, checked_frequencies
from dsp_qubits.signals.signal import Signal

_MOST_QUBITS = 20
_LONGEST_WINDOW = 2**20  # Samples of a state that keeps the record's own frequencies.
_SAME_LINE = 1e-12  # Of the top line.


def fitted(signal: Signal, frequencies: Iterable[float], encoding: str) -> tuple[Array, Plan, float]:
    """One window of the state that fits a signal best, its plan, and the fit's noise gain."""
    frequencies, samples = checked_frequencies(frequencies), signal.samples.reshape(-1)
    if not samples.size or samples.size != signal.samples.shape[-1]:
        raise InputError(f"a state is read from the samples of one trial, got the shape {signal.samples.shape}")
    if not np.isfinite(samples).all():
        raise InputError("the signal holds samples that are NaN or infinite")
    if not samples.any():
        raise InputError("the signal is silent")
    if len(frequencies) > _MOST_QUBITS:
        raise InputError(f"least squares takes at most {_MOST_QUBITS} frequencies, got {len(frequencies)}")
    least_squares.check_size(samples.size, len(frequencies))
    below_nyquist("the state's highest line", sum(frequencies), signal.sample_rate)
    plan, lines = _plan(frequencies, encoding), _lines(frequencies)

    tones = least_squares.Tones.at(np.outer(np.arange(samples.size), lines * (2 * np.pi / signal.sample_rate)))
    fit = tones.fit(samples)
    if fit.resolved < len(lines) - 0.5:
        warnings.warn(
            f"the signal resolves only about {fit.resolved:.1f} of the state's {len(lines)} dimensions above its "
            "noise, and the rest is read as 0; it needs a longer record or less noise",
            stacklevel=3,
        )
    at_zero = fit.lines * np.exp(-2j * np.pi * lines * signal.start)
    return sound_lines(at_zero, plan, real=samples.dtype.kind != "c"), plan, float(fit.noise_gain)


def _lines(frequencies: list[float]) -> Array:
    """Each signed sum in Hz, in the order of `Plan.lines`."""
    lines = np.zeros(1)
    for frequency in frequencies:
        lines = np.concatenate([lines - frequency, lines + frequency])
    ordered = np.sort(lines)
    if (gaps := np.diff(ordered)).min() < _SAME_LINE * ordered[-1]:
        raise InputError(
            f"frequencies {shown(frequencies)} are redundant: two of their lines collide at "
            f"{abs(ordered[gaps.argmin()]):.10g} Hz, so no record tells them apart"
        )
    return lines


def _plan(frequencies: list[float], encoding: str) -> Plan:
    """The frequencies themselves if they repeat soon enough, or else octaves from the lowest."""
    with suppress(InputError):
        if (plan := Plan.of(frequencies, encoding)).window_size <= _LONGEST_WINDOW:
            return plan
    return Plan.octaves(len(frequencies), min(frequencies), encoding)
