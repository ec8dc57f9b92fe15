"""Move a register's waveform to other frequencies or another sample rate, to join wires or to order one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.fft

from dsp_qubits.base.arrays import Array, like
from dsp_qubits.qubits.banks import as_frame, as_frames, read_lines, sound_lines
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.readout import Readout
from dsp_qubits.qubits.state import State

_FEW_LINES = 32


def stacked(slow: State, fast: State, plan: Plan, readout: Readout, *, one_window: bool) -> tuple[State, State]:
    """Two wires on the plan of both, with `fast` in the octaves above `slow`. Their product is the joint state."""
    window = readout.exact().folded(slow.samples, slow.plan)
    low = _stretched(window, slow.plan, plan.window_size // slow.plan.window_size)
    return State(low, plan), State(_raised(fast.samples, fast.plan, plan, one_window=one_window), plan)


def _stretched(samples: Array, plan: Plan, factor: int) -> Array:
    """One window of an octave register's lines, sampled `factor` times as finely."""
    values = read_lines(samples[..., : plan.window_size], plan)
    size, is_real = plan.window_size * factor, samples.dtype.kind != "c"
    if values.shape[-1] > _FEW_LINES:
        return sound_lines(values, replace(plan, oversample=plan.oversample * factor), real=is_real)
    # A few tones over a long window: a coarse and a fine table, and one matrix product, beat the FFT.
    columns = 1 << ((size // plan.oversample).bit_length() // 2)
    coarse, fine = (
        like(np.exp(1j * np.pi / size * np.outer(index, plan.lines)), samples)
        for index in (np.arange(0, size, columns), np.arange(columns))
    )
    coarse = coarse * values[..., np.newaxis, :]
    if is_real:
        coarse, fine = np.concatenate([coarse.real, -coarse.imag], axis=-1), np.hstack([fine.real, fine.imag])
    return (coarse @ fine.T).reshape(*samples.shape[:-1], size)


def _raised(samples: Array, plan: Plan, wider: Plan, *, one_window: bool) -> Array:
    """A register as the fastest qubits of a wider one: the same waveform, as many octaves up as there are others."""
    frames = as_frames(samples, plan, max(samples.shape[-1] // plan.frame_size, 1))
    count, times = frames.shape[-1] // plan.frame_size, 2 ** (wider.qubits - plan.qubits)
    frames = _resampled(frames, count * wider.frame_size // times)
    return np.tile(frames, times // 2 if one_window else times)


def reordered(samples: Array, plan: Plan, order: Sequence[int]) -> Array:
    """One window in which qubit i has taken the frequency of its place in `order`. It keeps the lines alone."""
    values = read_lines(samples[..., : plan.window_size], plan)
    last = plan.qubits - 1
    axes = [last - qubit for qubit in reversed(order)]
    values = values.reshape((2,) * plan.qubits).transpose(axes).reshape(-1)
    return sound_lines(values, plan, real=samples.dtype.kind != "c")


def moved(samples: Array, plan: Plan, new: Plan) -> Array:
    """A register on another plan of the same encoding. At another pitch or rate it keeps its whole spectrum."""
    is_real = samples.dtype.kind != "c"
    if new.harmonics != plan.harmonics:
        return sound_lines(read_lines(samples[..., : plan.window_size], plan), new, real=is_real)
    if new.window_size == plan.window_size:
        return samples.copy()
    return _resampled(as_frame(samples, plan), new.frame_size)


def _resampled(period: Array, size: int) -> Array:
    if size == period.shape[-1]:
        return period
    spectrum = scipy.fft.fft(period, norm="forward")
    kept = min(period.shape[-1], size) // 2
    bins = np.zeros((*period.shape[:-1], size), spectrum.dtype)
    bins[..., :kept], bins[..., 1 - kept :] = spectrum[..., :kept], spectrum[..., 1 - kept :]
    out = scipy.fft.ifft(bins, norm="forward")
    return out if period.dtype.kind == "c" else out.real.copy()
