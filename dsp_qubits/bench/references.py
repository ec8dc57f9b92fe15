"""Read a captured wire against the board's own oscillators, as a lock-in with external references does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, optimize

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.qubits.tracking import basis_at

_SEARCHED = 2**17  # Samples in which a frequency is first found.
_CYCLES, _SAMPLES = 16, 1024  # The least of each over which one phase is measured.
_BLOCK = 2**20  # Values of the basis that are held at once.
_WORST_CONDITION = 100.0


@dataclass(frozen=True)
class Tone:
    """A reference `sin(phase)`: a steady `step` in cycles per sample, and `offsets` in radians at some samples."""

    step: float
    places: Array
    offsets: Array

    def phases(self, samples: Array) -> Array:
        return np.asarray(2 * np.pi * self.step * samples + np.interp(samples, self.places, self.offsets))


def lock(samples: Array, name: str) -> Tone:
    """Follow the phase of a captured sine, whatever its frequency, level and offset, and however slowly it drifts."""
    if np.ptp(samples) == 0:
        raise InputError(f"the reference {name} is flat: it must be a qubit's sine")
    step = _frequency(samples[: max(_SEARCHED, round(_CYCLES / _peak(samples[: 2**22])))])
    count = max(int(len(samples) // max(_CYCLES / step, _SAMPLES)), 1)
    edges = np.linspace(0, len(samples), count + 1).astype(int)
    fits = np.array([_fit_sine(samples[a:b], step, a) for a, b in pairwise(edges)])
    if (share := 1 - fits[:, 1].sum() / (len(samples) * samples.var())) < 0.75:
        raise InputError(f"the reference {name} is not one sine: its strongest tone holds {share:.0%} of its power")
    places, offsets = (edges[:-1] + edges[1:] - 1) / 2, np.unwrap(fits[:, 0])
    slope = np.polyfit(places, offsets, 1)[0] if count > 1 else 0.0
    return Tone(float(step + slope / (2 * np.pi)), places, offsets - slope * places)


def _peak(samples: Array) -> float:
    """The strongest frequency in cycles per sample, to a fraction of a bin."""
    size = fft.next_fast_len(max(len(samples), min(8 * len(samples), 8 * _SEARCHED)), real=True)
    return float(1 + np.abs(fft.rfft(samples - samples.mean(), size))[1:].argmax()) / size


def _frequency(samples: Array) -> float:
    rough, width = _peak(samples), 1 / len(samples)
    bounds = (max(-0.6, 0.2 - rough / width), 0.6)
    best = optimize.minimize_scalar(
        lambda bins: _fit_sine(samples, rough + bins * width, 0)[1], bounds=bounds, options={"xatol": 1e-7}
    )
    return float(rough + best.x * width)


def _fit_sine(samples: Array, step: float, first: int) -> tuple[float, float]:
    """The phase at sample 0 of the nearest sine with an offset, and the energy that it leaves."""
    angles = 2 * np.pi * step * np.arange(first, first + len(samples))
    basis = np.stack([np.sin(angles), np.cos(angles), np.ones(len(samples))])
    parts = np.linalg.lstsq(basis @ basis.T, basis @ samples, rcond=None)[0]
    return float(np.arctan2(parts[1], parts[0])), float(np.square(samples - parts @ basis).sum())


def products(tones: Sequence[Tone], count: int) -> Iterator[tuple[slice, Array]]:
    """Blocks of the products of sines and cosines, with a row for each basis state of the `sincos` encoding."""
    length = _BLOCK >> len(tones)
    for start in range(0, count, length):
        samples = np.arange(start, min(start + length, count))
        yield slice(start, start + len(samples)), basis_at(np.array([tone.phases(samples) for tone in tones]), "sincos")


def read_against(samples: Array, tones: Sequence[Tone], *, with_offset: bool) -> tuple[Array, complex, float]:
    """The weight of each product by least squares, the wire's offset, and the energy that neither explains."""
    size = 2 ** len(tones)
    unknowns = size + 1 if with_offset else size
    gram, correlations = np.zeros((unknowns, unknowns)), np.zeros(unknowns, samples.dtype)
    for span, basis in products(tones, len(samples)):
        if with_offset:
            basis = np.concatenate([basis, np.full((1, basis.shape[1]), size**-0.5)])
        gram += basis @ basis.T
        correlations += basis @ samples[span]
    if np.linalg.cond(gram) > _WORST_CONDITION:
        raise InputError(
            "the references cannot tell the basis states apart: two sums or differences of their frequencies are too "
            "close for a capture of this length; check that each is another qubit's sine, or capture for longer"
        )
    weights = np.linalg.solve(gram, correlations)
    residual = float((np.vdot(samples, samples) - np.vdot(correlations, weights)).real)
    return weights[:size], weights[size] * size**-0.5 if with_offset else 0.0, residual
