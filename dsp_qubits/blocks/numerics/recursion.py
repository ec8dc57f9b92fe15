"""Recursive filters as second-order sections, with their memory from chunk to chunk."""

import math

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.blocks.numerics.sampled import Filter, by_trial


class Cascade:
    """Streams chunks through sections of the form (b0, b1, b2, 1, a1, a2)."""

    def __init__(self, sections: Array) -> None:
        from scipy.signal import sosfilt  # Slow to import, and most runs of a circuit never need it.

        self._filter, self._sections = sosfilt, np.array(sections, float)
        self._state = np.zeros((len(sections), 2))

    def __call__(self, samples: Array) -> Array:
        if samples.ndim > self._state.ndim - 1:
            self._state = np.repeat(self._state[:, np.newaxis], len(samples), axis=1)
        samples = np.broadcast_to(samples, (*self._state.shape[1:-1], samples.shape[-1]))
        if not samples.size:
            return samples
        out, self._state = self._filter(self._sections, samples, zi=self._state)
        return out


def cascades(sections: Array) -> Filter:
    """A `Cascade`, or one for each trial where the sections have a first axis for them."""
    return by_trial(Cascade, sections, sections.shape[:-2])


def cascade_response(sections: Array, frequencies: Array, sample_rate: float) -> Array:
    """The complex gain of sections in series, for each trial where they have an axis for them."""
    z = np.exp(-2j * np.pi * np.asarray(frequencies) / sample_rate)
    gain = np.ones_like(z)
    for section in np.moveaxis(np.asarray(sections), (-2, -1), (0, 1)):
        b0, b1, b2, a0, a1, a2 = section.reshape(section.shape + (1,) * z.ndim)
        gain = gain * ((b0 + (b1 + b2 * z) * z) / (a0 + (a1 + a2 * z) * z))
    return gain


def rc_section(time_constant: float, sample_rate: float) -> list[float]:
    """One RC pole, driven by the straight line between samples: its delay is right however short it is."""
    samples = time_constant * sample_rate
    step = -math.expm1(-1 / samples)
    now = 1 - samples * step
    return [now, step - now, 0.0, 1.0, step - 1, 0.0]
