"""Plots in decibels: a spectrum, a power density, a spectrogram and a Bode plot; and an Allan deviation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.errors import InputError, number, shown
from dsp_qubits.graph.response import phases_about_mean
from dsp_qubits.report.axes import axes_or_new, envelope, finish
from dsp_qubits.signals.spectrum import PowerDensity, Spectrogram, Spectrum, decibels

_DEEPEST = 180  # The dB below the peak at which a plot ends. Rounding lies further down.
_MOST_POINTS = 6000


def plot_levels(spectrum: Spectrum, ax: Axes | None = None) -> Axes:
    """The peak amplitude at each frequency in dB, where a full-scale tone is 0. A batch gives its RMS."""
    powers = spectrum.amplitudes**2
    return _trace(axes_or_new(ax), spectrum.frequencies, powers, "Peak level (dB of full scale)", log=False)


def plot_density(density: PowerDensity, ax: Axes | None = None, *, log: bool = False) -> Axes:
    """The power density in dB. A batch gives its mean."""
    return _trace(axes_or_new(ax), density.frequencies, density.density, "Power density (dB of 1/Hz)", log=log)


def plot_spectrogram(spectrogram: Spectrogram, ax: Axes | None = None, *, range_db: float = 100.0) -> Axes:
    """The power density as colours, against time and frequency. A batch gives its mean."""
    number("range_db", range_db, above=0)
    times, frequencies = spectrogram.times, spectrogram.frequencies
    levels = decibels(spectrogram.density.reshape(-1, len(frequencies), len(times)).mean(axis=0))
    top = levels.max() if np.isfinite(levels.max()) else 0.0
    step = frequencies[1] - frequencies[0]
    hop = times[1] - times[0] if len(times) > 1 else 1 / step
    edges = (times[0] - hop / 2, times[-1] + hop / 2, frequencies[0] - step / 2, frequencies[-1] + step / 2)
    ax = axes_or_new(ax)
    floor = top - range_db
    image = ax.imshow(np.maximum(levels, floor), "magma", aspect="auto", origin="lower", extent=edges)
    image.set_clim(floor, top)
    ax.figure.colorbar(image, ax=ax, label="Power density (dB of 1/Hz)")
    ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    return ax


def plot_response(frequencies: ArrayLike, gains: ArrayLike, axes: Sequence[Axes] | None = None) -> tuple[Axes, Axes]:
    """A Bode plot of complex gains: dB on the first axes, and degrees on the second. Trials are drawn as bands."""
    tones, values = np.ravel(frequencies), np.asarray(gains)
    has_trials = values.ndim > 0 and values.shape[1:] == np.shape(frequencies)
    values = values.reshape(len(values) if has_trials else 1, -1)
    if not len(tones) or len(tones) != values.shape[1]:
        raise InputError(f"a Bode plot needs a gain for each frequency, got {values.shape[1]} for {len(tones)}")
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(2, sharex=True, figsize=(6.4, 4.8), layout="constrained")[1]
    if np.shape(np.array(axes, object)) != (2,):
        raise InputError(f"axes must be two matplotlib axes, for the gain and the phase, got {shown(axes)}")
    upper, lower = map(axes_or_new, axes)
    order = np.argsort(tones)
    tones, values = tones[order], values[:, order]
    log = bool(tones[0] > 0)
    mean, deviations = phases_about_mean(values)
    powers, phases = power(values), np.degrees(np.unwrap(mean) + deviations)
    _trace(upper, tones, np.median(powers, axis=0), "Gain (dB)", log=log)
    upper.set_xlabel("")
    lower.plot(tones, np.median(phases, axis=0), linewidth=1.3, marker="." if len(tones) < 20 else "")
    if len(values) > 1:
        upper.lines[-1].set_label("median")
        _bands(upper, tones, _floored(decibels(powers)))
        _bands(lower, tones, phases)
        finish(upper, "", "Gain (dB)", legend=True)
    lower.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.5, 3, 4.5, 9, 10]))
    return upper, _over_frequency(lower, "Phase (degrees)", log=log)


def _bands(ax: Axes, frequencies: Array, rows: Array) -> None:
    """Shade the spread of the rows about the last line. Of a Gaussian, 68% lies within one standard deviation."""
    for share, label in ((0.68, "middle 68%"), (1, f"all {len(rows)} trials")):
        low, high = np.quantile(rows, [(1 - share) / 2, (1 + share) / 2], axis=0)
        style: dict[str, Any] = {"color": ax.lines[-1].get_color(), "linewidth": 0, "label": label}
        ax.fill_between(frequencies, low, high, alpha=0.15 if share == 1 else 0.3, **style)


def _floored(levels: Array) -> Array:
    return np.maximum(levels, (levels.max() if np.isfinite(levels.max()) else 0) - _DEEPEST)


def plot_allan(taus: Array, deviations: Array, ax: Axes | None = None) -> Axes:
    """The deviation against the averaging time, both on logarithmic axes. A batch gives its RMS."""
    if not taus.size or deviations.size % taus.size or not deviations.all():
        raise InputError("a plot of an Allan deviation needs a value above 0 for each time")
    rows, order, ax = deviations.reshape(-1, taus.size), np.argsort(taus.ravel()), axes_or_new(ax)
    ax.loglog(taus.ravel()[order], np.sqrt((rows**2).mean(axis=0))[order], marker="o", markersize=3, linewidth=1.3)
    ax.grid(axis="x", alpha=0.25)
    over = f",\nRMS of {len(rows)} trials" if len(rows) > 1 else ""
    return finish(ax, "Averaging time (s)", f"Allan deviation{over}")


def _trace(ax: Axes, frequencies: Array, powers: Array, label: str, *, log: bool) -> Axes:
    """The mean of the rows of `powers` in dB. A long one is drawn as its extremes, so that no spur is lost."""
    rows = powers.reshape(-1, len(frequencies))
    if not np.isfinite(rows).all():
        raise InputError("the waveform holds samples that are NaN or infinite, so it has no spectrum")
    kept = frequencies > 0 if log else slice(None)
    frequencies, levels = frequencies[kept], _floored(decibels(rows.mean(axis=0)[kept]))
    if len(levels) > _MOST_POINTS:
        spread = np.geomspace if log else np.linspace
        starts = np.unique(spread(1, len(levels), _MOST_POINTS // 2).astype(int)) - 1
        frequencies, levels = frequencies[starts].repeat(2), envelope(levels, starts)
    ax.plot(frequencies, levels, linewidth=1.3 if len(levels) < 600 else 0.7, marker="." if len(levels) < 20 else "")
    return _over_frequency(ax, label + (f",\nmean of {len(rows)} trials" if len(rows) > 1 else ""), log=log)


def _over_frequency(ax: Axes, label: str, *, log: bool) -> Axes:
    if log:
        ax.set_xscale("log")
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.margins(x=0)
    if log:  # Within a decade there may be no major tick, so the minor ones are labelled, in the same style.
        low, high = ax.get_xlim()
        ax.xaxis.set_minor_formatter(EngFormatter(sep="") if high <= 10 * low else NullFormatter())
    ax.grid(axis="x", alpha=0.25)
    return finish(ax, "Frequency (Hz)", label)
