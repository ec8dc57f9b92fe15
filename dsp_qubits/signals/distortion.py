"""How pure a tone is: THD, SINAD and SFDR, from one tapered spectrum."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.errors import InputError, below_nyquist, integer, number
from dsp_qubits.signals.spectrum import check_analysable, decibels

_BETA = 26  # Of the Kaiser taper. Its side lobes are 200 dB down, so a tone need not have a whole number of cycles.
_LOBE = 9  # The bins on each side of a tone that hold its power.


@dataclass(frozen=True, eq=False)
class Distortion:
    """The figures of a tone. Each is a number, or an array with one for each trial. A constant counts in none."""

    frequency: Any
    """Of the tone, in Hz."""
    amplitude: Any
    """The tone's peak."""
    thd: Any
    """Total harmonic distortion: the harmonics' power over the tone's, in dB. It is negative for a good tone."""
    sinad: Any
    """The tone's power over that of all noise and distortion, in dB."""
    sfdr: Any
    """Spurious-free dynamic range: the tone's power over that of the strongest other tone, in dB."""

    @property
    def enob(self) -> Any:
        """The effective number of bits: those of an ideal converter with this SINAD, if the tone fills its range."""
        return (self.sinad - 10 * math.log10(1.5)) / (20 * math.log10(2))


def distortion(samples: Array, sample_rate: float, frequency: float | None, harmonics: int) -> Distortion:
    """The figures of the tone at `frequency`, or of the strongest. THD counts the harmonics from 2 to `harmonics`."""
    from scipy.signal import get_window

    if samples.dtype.kind == "c":
        raise InputError("distortion is measured on one rail: take signal.real or signal.imag")
    check_analysable(samples, least=16 * _LOBE)
    integer("harmonics", harmonics, least=2, most=1000)
    if frequency is not None:
        below_nyquist("frequency", number("frequency", frequency, above=0), sample_rate)
    count = samples.shape[-1]
    taper, step = get_window(("kaiser", _BETA), count), sample_rate / count
    tapered = (samples - (samples @ taper / taper.sum())[..., np.newaxis]) * taper
    bins = power(np.fft.rfft(tapered)) * (2 / count / (taper @ taper))
    bins[..., (count + 1) // 2 :] /= 2  # Half the sample rate has no negative twin.
    near = None if frequency is None else round(frequency / step)
    rows = [_figures(row, count, near, harmonics) for row in bins.reshape(-1, bins.shape[-1])]
    centre, tone, overtones, rest, spur = np.array(rows).T.reshape(5, *samples.shape[:-1])
    level = decibels(tone)
    return Distortion(
        centre * step, np.sqrt(2 * tone), decibels(overtones) - level, level - decibels(rest), level - decibels(spur)
    )


def _figures(bins: Array, count: int, near: int | None, harmonics: int) -> tuple[float, ...]:
    """The tone's place in bins, and the powers of the tone, its harmonics, all the rest, and the strongest spur."""
    places = np.arange(len(bins))
    peak = int(np.argmax(bins if near is None else bins * (np.abs(places - near) <= _LOBE)))
    if not bins[peak]:
        raise InputError("the signal is constant, so it has no tone to measure")
    if not 2 * _LOBE < peak < len(bins) - _LOBE:
        raise InputError(
            f"the signal must hold more than {2 * _LOBE} cycles of its tone, and end {_LOBE} cycles short of half "
            f"the sample rate; it holds {peak} cycles in {count} samples"
        )
    lobe = slice(peak - _LOBE, peak + _LOBE + 1)
    tone = bins[lobe].sum()
    centre = bins[lobe] @ places[lobe] / tone
    others = bins.copy()
    others[lobe] = 0
    is_harmonic = np.zeros(len(bins), bool)
    for order in range(2, harmonics + 1):
        folded = round(abs(math.remainder(order * centre, count)))  # One above half the sample rate aliases.
        is_harmonic[max(folded - _LOBE, 0) : folded + _LOBE + 1] = True
    # The tone hides some noise. The median of a bin of noise is ln 2 of its mean.
    hidden = (2 * _LOBE + 1) * np.median(np.delete(bins, lobe)) / math.log(2)
    spur = int(others.argmax())
    strongest = others[max(spur - _LOBE, 0) : spur + _LOBE + 1].sum()
    return centre, tone, others[is_harmonic].sum(), others.sum() + hidden, strongest
