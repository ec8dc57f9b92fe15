"""A circuit as sound: the state after each gate in turn, with a label file."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.base.files import PathLike, check_writable, together, write_text
from dsp_qubits.qubits.audio.loop import FORMAT, described, gain_for, series_on
from dsp_qubits.qubits.audio.tuning import Carrier, Tuning, joined, tuned
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.audio.export import Export
from dsp_qubits.signals.audio.files import write_chunks
from dsp_qubits.signals.series import Series

_FADE = 0.03
_SHORTEST, _LONGEST = 1.0, 4.0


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

    By default a stage lasts one frame, but from 1 to 4 s. All stages share one gain, so that a change of level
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


def _cross_faded(stages: Iterator[Series], tuning: Tuning, each: int, count: int) -> Iterator[Array]:
    """The oscillators run on through the file. A stage fades in as the one before it, or silence, fades out."""
    fade = min(tuning.count(_FADE), each // 2)
    before = None
    for index, series in enumerate(stages):
        start = index * each
        leaving = np.concatenate(list(tuning.play(before, fade, start))) if before and fade else np.zeros(fade)
        for chunk in tuning.play(series, each, start):
            at = start + np.arange(len(chunk))
            rise = _ramp(at - index * each, fade)
            tail, leaving = leaving[: len(chunk)], leaving[len(chunk) :]
            yield (rise * chunk + (1 - rise) * np.pad(tail, (0, len(chunk) - len(tail)))) * _ramp(count - 1 - at, fade)
            start += len(chunk)
        before = series


def _ramp(index: Array, length: int) -> Array:
    return np.asarray(np.sin(np.pi / 2 * np.minimum((index + 0.5) / max(length, 0.5), 1)) ** 2)


def _label_text(names: list[str], seconds: float) -> str:
    """Audacity's format: start, end and text on each line, apart by tabs. So the text may hold neither."""
    return "".join(
        f"{index * seconds:.6f}\t{(index + 1) * seconds:.6f}\t{' '.join(str(name).split())}\n"
        for index, name in enumerate(names)
    )
