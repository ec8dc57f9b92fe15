"""The lock-in bank that reads amplitudes from a waveform, and the oscillator bank that makes a waveform from them.

Both have one channel for each basis function. The channels share their lines, so an FFT does the work of all.
"""

import math
from functools import cache, reduce

import numpy as np

from dsp_qubits.base.arrays import Array, like, times
from dsp_qubits.blocks.numerics import lines
from dsp_qubits.qubits.plan import LINES_OF, Plan

_GROUP = 4  # Qubits whose lines one matrix product combines.


def as_frame(samples: Array, plan: Plan) -> Array:
    """One frame: the first of several, or a window followed by its repetition."""
    return lines.unfold(samples, plan.top) if samples.shape[-1] < plan.frame_size else samples[..., : plan.frame_size]


def as_frames(samples: Array, plan: Plan, count: int) -> Array:
    """`count` frames. A window, or too few frames, is repeated."""
    size = count * plan.frame_size
    if samples.shape[-1] < plan.frame_size:
        samples = as_frame(samples, plan)
    if samples.shape[-1] < size:
        samples = np.tile(samples, math.ceil(size / samples.shape[-1]))
    return samples[..., :size]


def stays_real(values: Array, plan: Plan) -> bool:
    """Whether samples or amplitudes are real, on a basis that is real too."""
    return values.dtype.kind != "c" and plan.encoding == "sincos"


def read_lines(window: Array, plan: Plan) -> Array:
    """The complex amplitude of each line."""
    bins = lines.to_bins(window, plan.top)
    return bins[..., : plan.top + 1] if plan.is_octaves else bins[..., lines.subset_sums(plan.harmonics)]


def sound_lines(values: Array, plan: Plan, *, real: bool) -> Array:
    """One window of lines with these complex amplitudes, which it may overwrite."""
    if not plan.is_octaves:
        bins = np.zeros((*values.shape[:-1], plan.window_size), values.dtype)
        bins[..., lines.subset_sums(plan.harmonics)] = values
        values = bins
    window = lines.from_bins(values, plan.top, plan.window_size)
    return np.ascontiguousarray(window.real) if real else window


def lock_in_bank(window: Array, plan: Plan, phases: Array | None = None) -> Array:
    """`a_j = (2**N / W) * integral over one window of conj(H_j) psi`, for each basis function H_j.

    `phases` holds each oscillator's steady departure from its nominal phase, with the qubits last.
    """
    values = read_lines(window, plan)
    if phases is not None:
        values = values * _phase_factors(-phases)
    amplitudes = _on_each_qubit(values, plan, inverse=True)
    return amplitudes.real if stays_real(window, plan) else amplitudes


def oscillator_bank(amplitudes: Array, plan: Plan, phases: Array | None = None) -> Array:
    """One window of `sum of a_j H_j`."""
    values = _on_each_qubit(amplitudes, plan, inverse=False)
    if phases is not None:
        values = values * _phase_factors(phases)
    return sound_lines(values, plan, real=stays_real(amplitudes, plan))


def _phase_factors(phases: Array) -> Array:
    """The phase factor of each line."""
    factors = np.ones((*phases.shape[:-1], 1), complex)
    for qubit in range(phases.shape[-1]):
        factor = np.exp(1j * phases[..., qubit, np.newaxis])
        factors = np.concatenate([factors * factor.conj(), factors * factor], axis=-1)
    return factors


def _on_each_qubit(values: Array, plan: Plan, *, inverse: bool) -> Array:
    """Combine each qubit's two lines into its two basis functions (`inverse`), or the other way."""
    shape = values.shape
    for done in range(0, plan.qubits, _GROUP):
        matrix = like(line_matrix(plan.encoding, min(_GROUP, plan.qubits - done), inverse), values)
        # Each pass moves the qubits that it has done to the top of the index, so the last restores the order.
        values = times(values.reshape(-1, len(matrix)), matrix.T).reshape(*shape[:-1], -1, len(matrix)).swapaxes(-1, -2)
    return values.reshape(shape)


@cache
def line_matrix(encoding: str, qubits: int, inverse: bool) -> Array:
    """From the amplitudes of a few qubits to their lines, or the inverse."""
    single = np.linalg.inv(LINES_OF[encoding]) if inverse else LINES_OF[encoding]
    return reduce(np.kron, [single] * qubits)
