"""Read a captured wire that came without its oscillators: find their clock, and fit the trigger's delay.

A `step` is the fundamental in cycles per sample, and `lines` are multiples of it.
"""

import numpy as np
from scipy import fft, optimize

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.signals.lines import correlate, fit
from dsp_qubits.signals.series import Series, turns

MOST_CLOCK_ERROR = 0.005

_SEARCHED = 2**20  # Samples from which the clock is found.


def read_lines(samples: Array, lines: Array, step: float) -> tuple[Array, float]:
    """The complex level of each line by least squares, and the energy that they leave."""

    def read(start: int, count: int) -> Array:
        return samples[start : start + count]

    values = fit(read, len(samples), lines, step)
    explained = np.vdot(values, correlate(read, len(samples), lines, step))
    return values, float(np.vdot(samples, samples).real) - float(explained.real)


def find_clock(samples: Array, lines: Array, step: float) -> float:
    """The step near the given one whose lines hold the most of the capture. It does not depend on the circuit."""
    samples = samples[: max(_SEARCHED, round(4 / step))]
    top = int(lines.max())
    width = 1 / (len(samples) * top * step)  # The clock error that moves the top line by one bin.
    most = min(MOST_CLOCK_ERROR, 0.5 / top)  # Any more, and the top line could pass for its neighbour.
    errors = np.arange(-int(4 * most / width), int(4 * most / width) + 1) * width / 4
    size = fft.next_fast_len(4 * len(samples))
    spectrum = power(fft.fft(samples - samples.mean(), size))
    line_power = [spectrum[np.rint(lines * step * (1 + error) * size).astype(int) % size].sum() for error in errors]
    rough = errors[np.argmax(line_power)]
    # Where only low lines sound, the peak is wider than the top line's bin, so go on while the best is at an edge.
    reach = width
    while True:
        low, high = max(rough - reach, -most), min(rough + reach, most)
        best = optimize.minimize_scalar(
            lambda error: read_lines(samples, lines, step * (1 + error))[1],
            bounds=(low, high),
            options={"xatol": 1e-5 * min(width, most)},
        ).x
        if abs(best - rough) < 0.99 * reach:
            return float(step * (1 + best))
        rough, reach = best, 2 * reach


def best_shift(values: Array, wanted: Array, lines: Array) -> float:
    """The fraction of a frame by which the lines `wanted` must be advanced to look most like `values`."""
    products = values.conj() * wanted
    size = fft.next_fast_len(32 * int(lines.max()))
    coarse = np.abs(Series.of_lines(lines, products).period(size))
    peaks = np.flatnonzero((coarse >= np.roll(coarse, 1)) & (coarse >= np.roll(coarse, -1)))

    def refined(peak: int) -> tuple[float, float]:
        best = optimize.minimize_scalar(
            lambda nudge: -abs(products @ turns(lines * (peak + nudge) / size)), bounds=(-1, 1), options={"xatol": 1e-7}
        )
        return float(best.fun), float((peak + best.x) / size)

    return min(refined(peak) for peak in peaks[np.argsort(-coarse[peaks])[:16]])[1]
