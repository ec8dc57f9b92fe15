"""The spectra of a signal: its lines, its power spectral density, and its spectrogram."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base import lazy, memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, number, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Peak `amplitudes` at ascending `frequencies` in Hz: a tone `a sin(wt)` reads `a`.

    A complex signal has negative frequencies too, and its tone `a exp(iwt)` reads `|a|`.
    """

    frequencies: Array
    amplitudes: Array

    @property
    def db(self) -> Array:
        """The amplitudes in dB, where a full-scale tone is 0."""
        return decibels(self.amplitudes**2)

    def _repr_html_(self) -> str:
        return lazy.notebook.plot_html(self)

    def plot(self, ax: "Axes | None" = None, *, db: bool = False) -> "Axes":
        """Draw the lines on matplotlib axes, and return the axes. With `db`, weak lines show too."""
        return lazy.analyser_plots.plot_levels(self, ax) if db else lazy.plots.plot_spectrum(self, ax)


def decibels(powers: Array) -> Array:
    """Powers in dB. No power is minus infinity."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(powers)


def check_analysable(samples: Array, least: int) -> None:
    """Refuse samples that are too few to analyse, or are not numbers."""
    if not samples.size or samples.shape[-1] < least:
        raise InputError(f"the signal must have at least {least} samples, got the shape {samples.shape}")
    if not np.isfinite(samples).all():
        raise InputError("the signal holds samples that are NaN or infinite")


def line_spectrum(samples: Array, sample_rate: float, taper: str = "boxcar") -> Spectrum:
    """The spectrum along the last axis, under the scipy window named `taper`."""
    count = samples.shape[-1]
    if count == 0:
        raise InputError("a signal with no samples has no spectrum")
    if taper != "boxcar":
        samples = samples * _window(taper, count)
    step = sample_rate / count
    if samples.dtype.kind == "c":
        amplitudes = np.abs(np.fft.fftshift(np.fft.fft(samples), axes=-1)) / count
        return Spectrum((np.arange(count) - count // 2) * step, amplitudes)
    amplitudes = np.abs(np.fft.rfft(samples)) / count
    amplitudes[..., 1 : (count + 1) // 2] *= (
        2  # All but 0 Hz and the Nyquist frequency also have a line at the negative frequency.
    )
    return Spectrum(np.arange(count // 2 + 1) * step, amplitudes)


def _window(name: str, count: int) -> Array:
    """The scipy window of that name, with a mean of 1."""
    from scipy.signal import get_window

    try:
        weights = get_window(name, count)
    except (ValueError, TypeError):
        raise InputError(f"taper must be the name of a scipy window, such as 'hann'; got {shown(name)}") from None
    return np.asarray(weights / weights.mean())


@dataclass(frozen=True, eq=False)
class PowerDensity:
    """The `density` in units squared per hertz at ascending `frequencies` in Hz, with a row for each trial.

    It is one-sided: white noise of `d` per root hertz reads `d**2`. A complex signal has negative frequencies too,
    and its power is spread over both sides.
    """

    frequencies: Array
    density: Array

    @property
    def db(self) -> Array:
        """The density in dB relative to one unit squared per hertz."""
        return decibels(self.density)

    def power(self, low: float | None = None, high: float | None = None) -> Any:
        """The mean square between two frequencies in Hz, or in all: a number, or one for each trial."""
        low = -math.inf if low is None else number("low", low)
        high = math.inf if high is None else number("high", high, least=low)
        step = self.frequencies[1] - self.frequencies[0]
        return self.density[..., (low <= self.frequencies) & (self.frequencies <= high)].sum(axis=-1) * step

    def _repr_html_(self) -> str:
        return lazy.notebook.plot_html(self)

    def plot(self, ax: "Axes | None" = None, *, log: bool = False) -> "Axes":
        """Draw the density in dB on matplotlib axes, and return them. `log` makes the frequency axis logarithmic."""
        return lazy.analyser_plots.plot_density(self, ax, log=log)


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """The `density` of a `PowerDensity` for short segments, by trial, frequency and segment.

    `times` holds the middle of each segment in seconds.
    """

    frequencies: Array
    times: Array
    density: Array

    @property
    def db(self) -> Array:
        """The density in dB relative to one unit squared per hertz."""
        return decibels(self.density)

    def _repr_html_(self) -> str:
        return lazy.notebook.plot_html(self)

    def plot(self, ax: "Axes | None" = None, *, range_db: float = 100.0) -> "Axes":
        """Draw the top `range_db` of the density as colours on matplotlib axes, and return the axes."""
        return lazy.analyser_plots.plot_spectrogram(self, ax, range_db=range_db)


def power_density(samples: Array, sample_rate: float, resolution: float | None, taper: str) -> PowerDensity:
    """Welch's mean over segments that overlap by half. By default there are 15 to 31 of them."""
    frequencies, _, density = _segments(samples, sample_rate, resolution, taper, samples.shape[-1] / 8)
    return PowerDensity(frequencies, density.mean(axis=-1))


def spectrogram(samples: Array, sample_rate: float, start: float, resolution: float | None, taper: str) -> Spectrogram:
    """By default there are about as many segments as frequencies."""
    frequencies, times, density = _segments(samples, sample_rate, resolution, taper, 3 * samples.shape[-1] ** 0.5)
    return Spectrogram(frequencies, start + times, density)


def _segments(
    samples: Array, rate: float, resolution: float | None, taper: str, default_size: float
) -> tuple[Array, Array, Array]:
    from scipy import signal

    check_analysable(samples, least=4)
    count, is_real = samples.shape[-1], samples.dtype.kind != "c"
    if resolution is None:
        size = min(2 ** int(math.log2(max(default_size, 64))), count)
    elif (length := rate / number("resolution", resolution, above=0, most=rate / 4)) >= count + 0.5:
        raise InputError(
            f"a resolution of {resolution:g} Hz needs {1 / resolution:.6g} s of signal, got {count / rate:.6g} s"
        )
    else:
        size = round(length)
    memory.require(6 * samples.nbytes, f"the spectra of {samples.size} samples")
    frequencies, times, density = signal.spectrogram(
        samples, rate, _window(taper, size), noverlap=size // 2, detrend=False, return_onesided=is_real
    )
    if is_real:
        return frequencies, times, density
    return np.fft.fftshift(frequencies), times, np.fft.fftshift(density, axes=-2)
