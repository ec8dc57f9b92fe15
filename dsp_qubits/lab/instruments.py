"""What the scope, the spectrum analyser, the lock-ins, the counter and the loudspeaker make of a probed wire."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import Measure
from dsp_qubits.lab.shot import Shot
from dsp_qubits.qubits.audio.chord import chord_note
from dsp_qubits.qubits.audio.tuning import joined, tuned
from dsp_qubits.qubits.banks import as_frame, oscillator_bank
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State, normalised
from dsp_qubits.report.axes import envelope
from dsp_qubits.signals.series import Series, faded
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.result import Result
from dsp_qubits.sound.listening import audible, frames_heard

MOST_BARS = 32
_POINTS = 1024
_REACH = 1.5  # The spectrum spans this many times the register's band, as the lines from a gate's mixers do.
_MARGIN = 4  # Frames on each side of the one that the scope interpolates.
_FLOOR_DB = -200
_SILENT = 1e-9


def frames_shown(plan: Plan) -> int:
    """Enough for a spectrum of several hundred bins, and for bins between the lines."""
    return max(2**8 // (plan.top + 1), 4 if plan.qubits <= 14 else 2)


def scope(recording: Signal, plan: Plan, full_scale: float) -> dict[str, Any]:
    """One frame in volts. A short one is interpolated; a long one is an envelope."""
    frames = round(recording.duration * plan.fundamental)
    rows = recording.samples.reshape(frames, -1)
    frame = _interpolated(rows) if rows.shape[1] <= _POINTS else rows[0]
    parts = [(full_scale * part).round(7).tolist() for part in traces(frame)]
    return {"span": [0, 1 / plan.fundamental], "parts": parts, "unit": "V"}


def _interpolated(frames: Array) -> Array:
    """The middle one of some frames, at `_POINTS` points.

    Fourier interpolation takes the record to repeat, and rings where it does not. So the frames on each side fade
    into the mean frame, which leaves a record that does repeat as it is.
    """
    margin = min((len(frames) - 1) // 2, _MARGIN)
    kept, mean = frames[: 2 * margin + 1], frames.mean(axis=0)
    record = np.tile(mean, len(kept)) + faded((kept - mean).ravel(), margin * len(mean))
    return Series.of_period(record).period(len(kept) * _POINTS)[margin * _POINTS :][:_POINTS]


def traces(samples: Array) -> list[Array]:
    """The real part, and the imaginary one if there is any. Of many samples, the envelope."""
    parts = [samples.real, samples.imag] if np.abs(samples.imag).max() > _SILENT else [samples.real]
    if len(samples) > _POINTS:
        starts = np.arange(_POINTS // 2) * len(samples) // (_POINTS // 2)
        parts = [envelope(part, starts) for part in parts]
    return [part.astype(float) for part in parts]


def spectrum(recording: Signal, plan: Plan) -> dict[str, Any]:
    """Peak levels in dB under a Hann window. The axes depend on the plan alone, and never on the samples.

    In the `sincos` encoding the real and the imaginary part are two real signals, whose powers add, so that imaginary
    noise moves none of a real state's lines. In `quadrature` the sign of a frequency tells two states apart.
    """
    samples, is_signed = recording.samples, plan.encoding == "quadrature"
    rows = samples[np.newaxis].astype(complex) if is_signed else np.stack([samples.real, samples.imag])
    lines = Signal(rows, recording.sample_rate).spectrum("hann")
    return levels(lines.frequencies, (lines.amplitudes**2).sum(axis=0), _REACH * (plan.top + 1) * plan.fundamental)


def levels(frequencies: Array, powers: Array, reach: float) -> dict[str, Any]:
    """A spectrum in dB, up to `reach` Hz. Where there are too many bins, each point is the highest of several."""
    axis, kept = [-reach if frequencies[0] < 0 else 0, reach], np.abs(frequencies) <= reach
    frequencies, powers = frequencies[kept], powers[kept]
    starts = np.arange(0, len(powers), math.ceil(len(powers) / (4 * _POINTS)))
    decibels = 10 * np.log10(np.maximum(np.maximum.reduceat(powers, starts), 10 ** (_FLOOR_DB / 10)))
    span = [frequencies[0], frequencies[starts[-1]]]
    return {"axis": axis, "span": span, "levels": decibels.astype(float).round(2).tolist()}


def amplitudes(shot: Shot) -> dict[str, Any]:
    """The largest, as the lock-ins read them and as they should be; and each qubit's chance of 1 and Bloch vector."""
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
        "bloch": [_bloch_vector(read, qubit) for qubit in range(plan.qubits)],
    }


def _bloch_vector(amplitudes: Array, qubit: int) -> list[float]:
    """The means of X, Y and Z on one qubit. Its length is below 1 if the qubit is entangled."""
    zero, one = amplitudes.reshape(-1, 2, 1 << qubit).transpose(1, 0, 2)
    coherence = 2 * complex(np.vdot(zero, one))
    return [coherence.real, coherence.imag, float(power(zero).sum() - power(one).sum())]


def counts(circuit: Circuit, result: Result) -> dict[str, Any]:
    """The commonest outcomes, without the bits that nothing is measured into. `bits` numbers those that are shown."""
    measured = {operation.bit for operation in circuit.operations if isinstance(operation, Measure)}
    registers = [bits[::-1] for _, bits in reversed(circuit.registers)]

    def spelt(key: str) -> str:
        if not measured:
            return key
        groups = [
            "".join(digit for digit, bit in zip(digits, bits, strict=True) if bit in measured)
            for digits, bits in zip(key.split(), registers, strict=True)
        ]
        return " ".join(filter(None, groups))

    shown = sorted((spelt(key), count) for key, count in Counter(result.counts).most_common(MOST_BARS))
    bits = sorted(measured, reverse=True)
    return {"shots": result.shots, "outcomes": len(result.counts), "commonest": shown, "bits": bits}


def sound(shot: Shot, wire: str, kind: str, duration: float) -> Signal:
    """About `duration` seconds of the probed wire, as a loop."""
    plan = shot.state.plan
    carrier: Any = "chord" if _is_chord(plan, wire, kind) else None
    frames = frames_heard(plan, duration, carrier=carrier)
    extra = math.ceil(frames / 16)
    recording = shot.recording(frames + extra, wire)
    samples = recording.samples
    if carrier and not wire and not shot.state.readout.is_whole:
        samples = _as_read(samples, shot.state)
    samples = looped(samples, len(samples) // (frames + extra) * extra)
    heard = audible(Signal(samples, recording.sample_rate), plan, carrier=carrier)
    return Signal(heard.samples - heard.samples.mean(), heard.sample_rate)


def looped(samples: Array, overlap: int) -> Array:
    """Samples that loop without a click, since the last `overlap` of them are cross-faded into the start."""
    loop = np.array(samples[:-overlap])
    loop[:overlap] += (samples[-overlap:] - loop[:overlap]) * np.linspace(1, 0, overlap, endpoint=False)
    if np.abs(loop).max() < _SILENT:  # Levelling would amplify the rounding error to full volume.
        loop[:] = 0
    return loop


def _as_read(samples: Array, state: State) -> Array:
    """The waveform that oscillators make of what the state's readout finds in each frame of a recording."""
    plan, readout = state.plan, replace(state.readout, phases=None)
    size = readout.frames * plan.frame_size
    rows = np.resize(samples, (math.ceil(len(samples) / size), size))
    remade = as_frame(oscillator_bank(State(rows, plan, readout).amplitudes(), plan), plan)
    return np.tile(remade, readout.frames).ravel()[: len(samples)]


def _is_chord(plan: Plan, wire: str, kind: str) -> bool:
    """A wire inside a gate is no state that lock-ins could read, so it has a chord only if a carrier makes one."""
    return kind == "chord" and (not wire or (plan.encoding == "quadrature" and plan.is_octaves))


def heard_note(state: State, wire: str, kind: str) -> str:
    """How what is played differs from the wire's own waveform."""
    plan, is_chord = state.plan, _is_chord(state.plan, wire, kind)
    carrier: Any = "chord" if is_chord else plan.encoding == "quadrature"
    _, tuning, speed = tuned(plan, None, carrier, None, for_player=True)
    remarks = []
    if kind == "chord" and wire:
        remarks.append("A wire inside a gate holds no basis states, so this is its waveform and not a chord.")
    elif is_chord and not state.readout.is_whole:
        remarks.append("Each note is as loud as its bar: the readout drives the chord, with its own errors.")
    elif is_chord:
        remarks.append(chord_note(plan) or "")
    if tuning.carrier and (wire or not is_chord):
        remarks.append(f"It is shifted up by {tuning.carrier:g} Hz, so that negative frequencies are heard apart.")
    return joined(*remarks, speed) or ""


def _pairs(values: Array) -> list[list[float]]:
    return np.stack([values.real, values.imag], axis=1).tolist()
