"""The lock-in bank that reads amplitudes from a waveform, and the oscillator bank that makes a waveform from them.

Both have one channel for each basis function. The channels share their lines, so an FFT does the work of all.
"""

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from dsp_qubits.base.arrays import Array, like, times
from dsp_qubits.blocks import lines
from dsp_qubits.blocks.filters import wrapped
from dsp_qubits.blocks.gating import Taper, window_weights
from dsp_qubits.blocks.oscillators import ENCODINGS
from dsp_qubits.engines import ladder
from dsp_qubits.qubits.orthogonality import LINES_OF
from dsp_qubits.qubits.plan import Plan

_GROUP = 4  # Qubits whose lines one matrix product combines.


@dataclass(frozen=True, eq=False)
class Readout:
    """How a lock-in bank integrates: over `window` windows, weighted by `taper`.

    Like a bench lock-in, it locks a pure reference to each oscillator; `phases` holds theirs, with qubits last.
    """

    window: float = 1.0
    taper: Taper = "boxcar"
    phases: Array | None = None

    @property
    def is_whole(self) -> bool:
        return self.window == 1 and self.taper == "boxcar"

    def weights(self, plan: Plan) -> Array:
        """The weight of each sample of a frame."""
        return wrapped(window_weights(plan.window_size, self.window, self.taper), plan.frame_size)


def as_frame(samples: Array, plan: Plan) -> Array:
    """A frame, from itself or from the one window that stands for it."""
    return samples if samples.shape[-1] == plan.frame_size else lines.unfold(samples, plan.top)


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


def lock_in_bank(samples: Array, plan: Plan, readout: Readout) -> Array:
    """`a_j = (2**N / W) * integral over [0, tau] of conj(H_j) psi`, for each basis function H_j."""
    if readout.is_whole:
        window = samples[..., : plan.window_size]
    else:
        window = lines.fold(as_frame(samples, plan) * like(readout.weights(plan), samples), plan.top)
    if readout.phases is None and ladder.suits(plan):
        return ladder.amplitudes(window, ENCODINGS[plan.encoding])
    values = read_lines(window, plan)
    if readout.phases is not None:
        signs = 2 * (np.arange(2**plan.qubits) >> np.arange(plan.qubits)[:, np.newaxis] & 1) - 1
        values = values * np.exp(-1j * (readout.phases @ signs))
    amplitudes = _on_each_qubit(values, plan, inverse=True)
    return amplitudes.real if stays_real(samples, plan) else amplitudes


def oscillator_bank(amplitudes: Array, plan: Plan) -> Array:
    """One window of `sum of a_j H_j`."""
    return sound_lines(_on_each_qubit(amplitudes, plan, inverse=False), plan, real=stays_real(amplitudes, plan))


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
