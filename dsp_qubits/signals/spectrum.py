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

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the lines on matplotlib axes, and return the axes."""
        return seam.plots.plot_spectrum(self, ax)


def line_spectrum(samples: Array, sample_rate: float, taper: str = "boxcar") -> Spectrum:
    """The spectrum along the last axis, under the scipy window named `taper`."""
    count = samples.shape[-1]
    if count == 0:
        raise InputError("a signal with no samples has no spectrum")
    if taper != "boxcar":
        samples = samples * _unit_window(taper, count)
    step = sample_rate / count
    if samples.dtype.kind == "c":
        amplitudes = np.abs(np.fft.fftshift(np.fft.fft(samples), axes=-1)) / count
        return Spectrum((np.arange(count) - count // 2) * step, amplitudes)
    amplitudes = np.abs(np.fft.rfft(samples)) / count
    amplitudes[..., 1 : (count + 1) // 2] *= 2  # All but 0 Hz and the Nyquist frequency have a negative twin.
    return Spectrum(np.arange(count // 2 + 1) * step, amplitudes)


def _unit_window(name: str, count: int) -> Array:
    from scipy.signal import get_window

    try:
        weights = get_window(name, count)
    except (ValueError, TypeError):
        raise InputError(f"taper must be the name of a scipy window, such as 'hann'; got {shown(name)}") from None
    return np.asarray(weights / weights.mean())
