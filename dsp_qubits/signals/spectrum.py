"""The lines that a signal is made of."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dsp_qubits.base import seam
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown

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
        return seam.notebook.plot_html(self)

    def plot(self, ax: "Axes | None" = None, *, db: bool = False) -> "Axes":
        """Draw the lines on matplotlib axes, and return the axes. With `db`, weak lines show too."""
        return seam.analyser_plots.plot_levels(self, ax) if db else seam.plots.plot_spectrum(self, ax)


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
        samples = samples * unit_window(taper, count)
    step = sample_rate / count
    if samples.dtype.kind == "c":
        amplitudes = np.abs(np.fft.fftshift(np.fft.fft(samples), axes=-1)) / count
        return Spectrum((np.arange(count) - count // 2) * step, amplitudes)
    amplitudes = np.abs(np.fft.rfft(samples)) / count
    amplitudes[..., 1 : (count + 1) // 2] *= 2  # All but 0 Hz and the Nyquist frequency have a negative twin.
    return Spectrum(np.arange(count // 2 + 1) * step, amplitudes)


def unit_window(name: str, count: int) -> Array:
    """The scipy window of that name, with a mean of 1."""
    from scipy.signal import get_window

    try:
        weights = get_window(name, count)
    except (ValueError, TypeError):
        raise InputError(f"taper must be the name of a scipy window, such as 'hann'; got {shown(name)}") from None
    return np.asarray(weights / weights.mean())
