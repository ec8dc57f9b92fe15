"""What the scope, the spectrum analyser, the lock-ins, the counter and the loudspeaker make of a probed wire."""

import math
from collections import Counter
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.lab.shot import Shot
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import normalised
from dsp_qubits.report.axes import envelope
from dsp_qubits.signals.series import Series
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.result import Result
from dsp_qubits.sound.listening import audible, frames_heard

MOST_BARS = 32
_POINTS = 1024
_REACH = 1.5  # The spectrum spans this many times the register's band, as the lines from a gate's mixers do.
_FLOOR_DB = -200
_SILENT = 1e-9


def frames_shown(plan: Plan) -> int:
    """Enough for a spectrum of several hundred bins, and for bins between the lines."""
    return max(2**8 // (plan.top + 1), 4 if plan.qubits <= 14 else 2)


def scope(recording: Signal, plan: Plan) -> dict[str, Any]:
    """The real and the imaginary part of the first frame. A short one is interpolated; a long one is an envelope."""
    frames = round(recording.duration * plan.fundamental)
    size = len(recording.samples) // frames
    if size <= _POINTS:
        count = min(
            frames, 8
        )  # The interpolation wraps around. More frames move that jump away from the first one's end.
        frame = Series.of_period(recording.samples[: count * size]).period(count * _POINTS)[:_POINTS]
    else:
        frame = recording.samples[:size]
    parts = [frame.real, frame.imag] if np.abs(frame.imag).max() > _SILENT else [frame.real]
    if size > _POINTS:
        starts = np.arange(_POINTS // 2) * size // (_POINTS // 2)
        parts = [envelope(part, starts) for part in parts]
    return {"seconds": 1 / plan.fundamental, "parts": [part.astype(float).round(6).tolist() for part in parts]}


def spectrum(recording: Signal, plan: Plan) -> dict[str, Any]:
    """Peak levels in dB under a Hann window. The axes depend on the plan alone, and never on the samples.

    In the `sincos` encoding the real and the imaginary part are two real signals, whose powers add, so that imaginary
    noise moves none of a real state's lines. In `quadrature` the sign of a frequency tells two states apart.
    """
    samples, is_signed = recording.samples, plan.encoding == "quadrature"
    rows = samples[np.newaxis].astype(complex) if is_signed else np.stack([samples.real, samples.imag])
    lines = Signal(rows, recording.sample_rate).spectrum("hann")
    reach = _REACH * (plan.top + 1) * plan.fundamental
    kept = np.abs(lines.frequencies) <= reach
    frequencies, powers = lines.frequencies[kept], (lines.amplitudes[:, kept] ** 2).sum(axis=0)
    starts = np.arange(0, len(powers), math.ceil(len(powers) / (4 * _POINTS)))
    levels = 10 * np.log10(np.maximum(np.maximum.reduceat(powers, starts), 10 ** (_FLOOR_DB / 10)))
    return {
        "axis": [-reach if is_signed else 0, reach],
        "span": [frequencies[0], frequencies[starts[-1]]],
        "levels": levels.astype(float).round(2).tolist(),
    }


def amplitudes(shot: Shot) -> dict[str, Any]:
    """The largest, as the lock-ins read them and as they should be; and each qubit's chance of being 1."""
    plan, read = shot.state.plan, normalised(shot.state.amplitudes(), or_silent=True)
    chances = power(read)
    sizes = chances if shot.ideal is None else np.maximum(chances, power(shot.ideal))
    chosen = np.sort(np.argsort(-sizes.round(12), kind="stable")[:MOST_BARS])
    if len(read) > MOST_BARS and sizes.any():
        chosen = chosen[sizes[chosen] > 1e-12]
    has_lines = plan.encoding == "quadrature" and not shot.experiment.is_split
    return {
        "states": [f"{state:0{plan.qubits}b}" for state in chosen],
        "read": _pairs(read[chosen]),
        "ideal": None if shot.ideal is None else _pairs(shot.ideal[chosen]),
        "lines": (-plan.lines[chosen] * plan.fundamental).tolist() if has_lines else None,
        "ones": [float(chances.reshape(-1, 2, 1 << qubit)[:, 1].sum()) for qubit in range(plan.qubits)],
    }


def counts(result: Result) -> dict[str, Any]:
    """The commonest outcomes."""
    shown = sorted(Counter(result.counts).most_common(MOST_BARS))
    return {"shots": result.shots, "outcomes": len(result.counts), "commonest": shown}


def sound(shot: Shot, wire: str, kind: str, duration: float) -> Signal:
    """A sound that loops without a click: a little more is recorded, and cross-faded into the start."""
    plan = shot.state.plan
    carrier: Any = "chord" if is_chord(plan, wire, kind) else None
    frames = frames_heard(plan, duration, carrier=carrier)
    extra = math.ceil(frames / 16)
    recording = shot.recording(frames + extra, wire)
    samples, size = np.array(recording.samples), len(recording.samples) // (frames + extra) * extra
    samples[:size] += (samples[-size:] - samples[:size]) * np.linspace(1, 0, size, endpoint=False)
    if np.abs(samples).max() < _SILENT:  # `audible` would amplify the rounding error to full volume.
        samples[:] = 0
    heard = audible(Signal(samples[:-size], recording.sample_rate), plan, carrier=carrier)
    return Signal(heard.samples - heard.samples.mean(), heard.sample_rate)


def is_chord(plan: Plan, wire: str, kind: str) -> bool:
    """A wire inside a gate is no state that lock-ins could read, so it has a chord only if a carrier makes one."""
    return kind == "chord" and (not wire or (plan.encoding == "quadrature" and plan.is_octaves))


def _pairs(values: Array) -> list[list[float]]:
    return np.stack([values.real, values.imag], axis=1).tolist()
