"""Turn a circuit, a result, a state or a file into a signal that a sound card can play."""

import os
import warnings
from pathlib import Path
from typing import TypeAlias

import numpy as np

from dsp_qubits.base.errors import number, unknown
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.memory import require
from dsp_qubits.circuits.qasm.load import CircuitSource
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.sampling import splits
from dsp_qubits.qubits.audio.chord import chord_series, is_chord
from dsp_qubits.qubits.audio.loop import for_player, gain_for, series_of
from dsp_qubits.qubits.audio.table import holds_state
from dsp_qubits.qubits.audio.tuning import Carrier, Tuning, tuned, usual_carrier
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.audio.player import refuse_for
from dsp_qubits.signals.signal import AUDIO_SUFFIXES, CAPTURE_SUFFIXES, Signal
from dsp_qubits.simulator.result import Result
from dsp_qubits.simulator.runner import run

Source: TypeAlias = State | Result | CircuitSource

_DURATION = 3.0


def is_sound_file(path: PathLike) -> bool:
    return Path(path).suffix.lower() in AUDIO_SUFFIXES + CAPTURE_SUFFIXES


def _tuning(plan: Plan, pitch: float | None, carrier: Carrier) -> Tuning:
    return tuned(plan, pitch, usual_carrier(plan, carrier), None, for_player=True)[1]


def frames_heard(plan: Plan, duration: float, pitch: float | None = None, carrier: Carrier = None) -> int:
    """How many frames, at least one, sound for about `duration` seconds."""
    tuning = _tuning(plan, pitch, carrier)
    return max(round(tuning.count(duration) * tuning.step), 1)


def audible(recording: Signal, plan: Plan, pitch: float | None = None, carrier: Carrier = None) -> Signal:
    """Whole frames of a wire with all their noise, at a rate and a level for a sound card. The sound loops."""
    tuning, frames = _tuning(plan, pitch, carrier), round(recording.duration * plan.fundamental)
    series = series_of(recording.samples)
    series = chord_series(series, plan, frames) if is_chord(carrier) else series
    series = series.within(*(frames * bound for bound in tuning.band))
    count = round(frames / tuning.step)
    require(64 * count, f"{count / tuning.sample_rate:.3g} s of sound")
    samples = series.samples(tuning.step / frames, count, offset=tuning.offset)
    return Signal(samples * gain_for(float(np.abs(samples).max())), tuning.sample_rate)


def state_of(
    source: Source, hardware: Hardware | PathLike | None, *, stage: str | None = None, seed: int | None = None
) -> State:
    """A state as it is; or a snapshot of a result, or of a circuit that is run for it."""
    if isinstance(source, State | Result):
        refuse_for(source, hardware=hardware, seed=seed, stage=stage if isinstance(source, State) else None)
    if isinstance(source, State):
        return source
    result = source if isinstance(source, Result) else run(source, hardware, shots=0, seed=seed)
    if stage is not None and stage not in result.stages:
        raise unknown("stage", stage, result.stages)
    return result.state if stage is None else result.stages[stage]


def sound_of(
    source: Source | Signal,
    hardware: Hardware | PathLike | None = None,
    *,
    duration: float | None = None,
    stage: str | None = None,
    pitch: float | None = None,
    carrier: Carrier = None,
    seed: int | None = None,
) -> Signal:
    """One trial of sound. A run goes on with fresh noise, and a state repeats its frame."""
    if isinstance(source, str | os.PathLike) and is_sound_file(source):
        source = State.read(source) if holds_state(source) else Signal.read(source)
    if isinstance(source, Signal):
        refuse_for(source, hardware=hardware, stage=stage, pitch=pitch, carrier=carrier, seed=seed)
        return source if duration is None else source.between(0, number("duration", duration, above=0))
    if not isinstance(source, State | Result):
        source, hardware, seed = run(source, hardware, shots=0, seed=seed), None, None
    state = state_of(source, hardware, stage=stage, seed=seed)
    duration = _DURATION if duration is None else duration
    plan, carrier = state.plan, usual_carrier(state.plan, carrier)
    # Qubits on separate wires have no one wire to record.
    if not isinstance(source, Result) or not source.is_random or splits(source.hardware, source.qubits):
        return for_player(state, pitch, duration, carrier)
    if remark := tuned(plan, pitch, carrier, None, for_player=True)[2]:
        warnings.warn(remark, stacklevel=3)
    recording = source.recording(frames_heard(plan, duration, pitch, carrier) / plan.fundamental, stage)
    return audible(recording, plan, pitch, carrier)
