"""Sound files of a run: its snapshots in turn, a recording of its wire, and the state that a plain export holds."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, integer
from dsp_qubits.base.files import PathLike, check_writable, together, write_text
from dsp_qubits.base.memory import require
from dsp_qubits.qubits.audio.loop import FORMAT, described, gain_for, series_on
from dsp_qubits.qubits.audio.tuning import Carrier, Tuning, hearing_note, joined, tuned
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.audio.writer import Export, write_chunks
from dsp_qubits.signals.series import Series, raised_cosine
from dsp_qubits.signals.signal import Signal
from dsp_qubits.signals.tables.files import refuse_sound_options, wants_table

_FADE = 0.03
_SHORTEST, _LONGEST = 1.0, 4.0

_RATE = 48_000


def export_stages(
    stages: Mapping[str, State],
    path: PathLike,
    *,
    pitch: float | None = None,
    duration: float | None = None,
    sample_rate: int | None = None,
    format: str | None = None,
    carrier: Carrier = None,
) -> Export:
    """Write each state for `duration` seconds, cross-faded, and beside the file `NAME.labels.txt` for Audacity.

    By default a snapshot lasts one frame, but from 1 to 4 s. All share one gain, so that a change of level
    is the circuit's own. That takes two passes over `stages`, of which no state is kept.
    """
    labels = Path(path).with_name(f"{Path(path).stem}.labels.txt")
    check_writable(path)
    check_writable(labels)
    names, widest, peak, stereo = _survey(stages, carrier)
    plan, tuning, remark = tuned(widest, pitch, carrier, sample_rate)
    each = tuning.count(min(max(1 / tuning.fundamental, _SHORTEST), _LONGEST) if duration is None else duration)
    gain, rate, count = gain_for(peak), tuning.sample_rate, each * len(names)

    series = (series_on(carrier, state).within(*tuning.band) for _, state in stages.items())
    kind = complex if stereo and not tuning.carrier else float
    chunks = (gain * chunk.astype(kind) for chunk in _cross_faded(series, tuning, each, count))
    with together():
        file = write_chunks(path, chunks, rate, format=format or FORMAT, frames=count)
        write_text(labels, _label_text(names, each / rate))

    note, notes = described(carrier, widest, plan)
    frequencies, message = tuple(plan.frequencies), joined(remark, note)
    return Export(file, gain, frequencies, rate, count / rate, tuning.carrier or None, message, labels, notes)


def _survey(stages: Mapping[str, State], carrier: Carrier) -> tuple[list[str], Plan, float, bool]:
    """The names, the widest plan, the highest peak, and whether any state is complex."""
    names, widest, peak, stereo = [], None, 0.0, False
    for name, state in stages.items():
        series = series_on(carrier, state)
        names.append(name)
        if widest is None or state.plan.top > widest.top:
            widest = state.plan
        peak, stereo = max(peak, series.peak()), stereo or not series.real
    if widest is None:
        raise InputError("there are no stages to export")
    return names, widest, peak, stereo


def _cross_faded(snapshots: Iterator[Series], tuning: Tuning, each: int, count: int) -> Iterator[Array]:
    """The oscillators run on through the file. A snapshot fades in as the one before it, or silence, fades out."""
    fade = min(tuning.count(_FADE), each // 2)
    before = None
    for index, series in enumerate(snapshots):
        start = index * each
        leaving = np.concatenate(list(tuning.play(before, fade, start))) if before and fade else np.zeros(fade)
        for chunk in tuning.play(series, each, start):
            at = start + np.arange(len(chunk))
            rise = _ramp(at - index * each, fade)
            tail, leaving = leaving[: len(chunk)], leaving[len(chunk) :]
            mixed = rise * chunk + (1 - rise) * np.pad(tail, (0, len(chunk) - len(tail)))
            yield mixed * _ramp(count - 1 - at, fade)
            start += len(chunk)
        before = series


def _ramp(index: Array, length: int) -> Array:
    return raised_cosine((index + 0.5) / max(length, 0.5))


def _label_text(names: list[str], seconds: float) -> str:
    """Audacity's format: start, end and text on each line, between tabs. So the text may hold no tab or line end."""
    return "".join(
        f"{index * seconds:.6f}\t{(index + 1) * seconds:.6f}\t{' '.join(str(name).split())}\n"
        for index, name in enumerate(names)
    )


def export_recording(
    recording: Signal,
    frequencies: list[float],
    path: PathLike,
    *,
    sample_rate: int | None = None,
    format: str | None = None,
) -> Export:
    """Write `Result.recording` of a register at `frequencies`, at a rate that players take and a level that fits.

    A .csv or .npz file gets the samples as they are.
    """
    from scipy.signal import resample

    check_writable(path)
    if wants_table(path):
        refuse_sound_options(path, sample_rate=sample_rate, format=format)
        return Export(recording.write(path), 1.0, tuple(frequencies), recording.sample_rate, recording.duration)
    rate = _RATE if sample_rate is None else integer("sample_rate", sample_rate, least=1)
    count = max(round(recording.duration * rate), 1)
    require(64 * count, f"{count} samples of sound")
    samples = resample(recording.samples, count)
    gain = gain_for(float(max(np.abs(samples.real).max(), np.abs(samples.imag).max())))
    file = write_chunks(path, [gain * samples], rate, format=format or FORMAT, frames=count)
    lost = f"lines from {rate / 2:g} Hz up do not fit the file, and are left out"
    message = joined(lost if 2 * sum(frequencies) >= rate else None, hearing_note(frequencies))
    return Export(file, gain, tuple(frequencies), rate, count / rate, message=message)


def state_from_signal(signal: Signal, frequencies: Iterable[float], encoding: str = "sincos") -> State:
    """The state on a signal, by lock-in on its lines. Its level is kept, not normalised."""
    return State.from_signal(signal, frequencies, encoding=encoding)


def read_state(path: PathLike) -> State:
    """The state in a file that `export` wrote, with whatever noise and distortion it had."""
    return State.read(path)
