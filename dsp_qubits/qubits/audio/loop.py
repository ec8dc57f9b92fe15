"""The plain export: a state's waveform, or one period of any wire, looped for a few seconds."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, number
from dsp_qubits.base.files import PathLike, check_writable
from dsp_qubits.base.memory import require
from dsp_qubits.qubits.audio.chord import CHORD, chord_note, chord_series, is_chord, notes_of
from dsp_qubits.qubits.audio.readback import Description
from dsp_qubits.qubits.audio.table import export_table
from dsp_qubits.qubits.audio.tuning import (
    Carrier,
    Tuning,
    hearing_note,
    joined,
    slowing_note,
    tune,
    tuned,
    usual_carrier,
)
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.signals.audio.writer import Export, wav_bytes, write_chunks
from dsp_qubits.signals.series import Series, faded
from dsp_qubits.signals.signal import Signal
from dsp_qubits.signals.tables.files import refuse_sound_options, wants_table

if TYPE_CHECKING:
    from dsp_qubits.qubits.state import State

FORMAT = "pcm24"  # Every player reads it, unlike floats, and its rounding error is below 1e-7.
PEAK = 0.5  # The margin covers what `Series.peak` misses between its points, and a codec's overshoot.

_DURATION = 3.0
_FADE = 0.01
_FAINT = 0.01  # A wire's lines this far below its strongest do not decide the sample rate.


def series_of(period: Array) -> Series:
    """The series of one trial's frame."""
    if period.size != period.shape[-1]:
        raise InputError(f"a sound holds one trial, got {period.size // period.shape[-1]}: choose one, as in x[0]")
    if not np.isfinite(period).all():
        raise InputError("the waveform holds samples that are NaN or infinite")
    is_real = period.dtype.kind != "c" or not period.imag.any()
    return Series.of_period((period.real if is_real else period).reshape(-1))


def series_on(carrier: Carrier, state: "State") -> Series:
    """The series of a state's frame, as it goes on to a carrier."""
    series = series_of(state.held().frame())
    return chord_series(series, state.plan) if is_chord(carrier) else series


def described(carrier: Carrier, plan: Plan, heard: Plan) -> tuple[str | None, dict[float, str] | None]:
    """What a listener should know of a register on `plan` that sounds on `heard`, and the legend if it is a chord."""
    if is_chord(carrier):
        return chord_note(plan), notes_of(heard.qubits, heard.fundamental)
    return hearing_note(heard.frequencies), None


def gain_for(peak: float) -> float:
    """The gain that takes `peak` to about `PEAK`. It has few digits, so that rounding in an FFT does not change it."""
    return float(f"{PEAK / peak:.4g}") if peak > 1e-300 else 1.0


@dataclass(frozen=True)
class _Loop:
    """A period made ready to play: cut to the band that its tuning can sample, and levelled."""

    series: Series
    tuning: Tuning
    gain: float
    message: str | None

    @classmethod
    def of(cls, whole: Series, tuning: Tuning, remark: str | None) -> "_Loop":
        series = whole.within(*tuning.band)
        lost = 1 - series.power / whole.power if whole.power else 0.0
        left_out = f"{100 * lost:.2g}% of the power lies outside the file's band, and is left out."
        message = joined(remark, left_out if lost > 1e-6 else None)
        return cls(series, tuning, gain_for(series.peak()), message)

    @classmethod
    def of_wire(cls, period: Signal, pitch: float | None, sample_rate: int | None) -> "_Loop":
        if not period.samples.size:
            raise InputError("there are no samples to loop")
        series = series_of(period.samples)
        levels = np.abs(series.coefficients)
        top = int(np.abs(series.harmonics[levels > _FAINT * levels.max()]).max(initial=1))
        asked = 1 / period.duration if pitch is None else number("pitch", pitch, above=0)
        tuning = tune(asked, top, None, sample_rate, fixed=pitch is not None)
        return cls.of(series, tuning, slowing_note(asked, tuning))

    def length(self, duration: float | None) -> int:
        return self.tuning.loop_length(_DURATION if duration is None else duration)

    def chunks(self, count: int) -> Iterator[Array]:
        return (self.gain * chunk for chunk in self.tuning.play(self.series, count))

    def samples(self, count: int) -> Array:
        require(32 * count, f"{count} samples of sound", "export them to a file instead")
        return np.concatenate(list(self.chunks(count)))


def export(
    state: "State",
    path: PathLike,
    *,
    pitch: float | None = None,
    duration: float | None = None,
    sample_rate: int | None = None,
    format: str | None = None,
    carrier: Carrier = None,
) -> Export:
    """Write a state's waveform as a .wav or .flac file that loops, and that `read_state` loads again.

    `pitch` is the slowest qubit's frequency in Hz; by default the plan's. `duration` (3 s) is rounded to whole
    frames. A complex state is stereo, unless a `carrier` (True, or Hz) shifts it up into one real channel.
    With `carrier="chord"` each basis state is one note of a chord or scale, and the result has their `legend`.

    A .csv or .npz file gets the simulation's own samples, with no gain, and by default one frame of them.
    """
    check_writable(path)
    if wants_table(path):
        refuse_sound_options(path, sample_rate=sample_rate, format=format, carrier=carrier or None)
        return export_table(state, path, pitch, duration)
    plan, tuning, remark = tuned(state.held().plan, pitch, carrier, sample_rate)
    loop = _Loop.of(series_on(carrier, state), tuning, remark)
    count, rate = loop.length(duration), tuning.sample_rate
    seconds = count / rate
    channels = 1 if tuning.carrier or loop.series.real else 2
    comment = Description.of("state", plan, tuning.carrier, loop.gain, channels, seconds).text()
    file = write_chunks(path, loop.chunks(count), rate, format=format or FORMAT, comment=comment, frames=count)
    note, notes = described(carrier, state.plan, plan)
    message = joined(loop.message, note)
    return Export(file, loop.gain, tuple(plan.frequencies), rate, seconds, tuning.carrier or None, message, None, notes)


def render(
    state: "State",
    *,
    pitch: float | None = None,
    duration: float | None = None,
    sample_rate: int | None = None,
    carrier: Carrier = None,
) -> Signal:
    """The samples that `export` would write."""
    _, tuning, remark = tuned(state.held().plan, pitch, carrier, sample_rate)
    loop = _Loop.of(series_on(carrier, state), tuning, remark)
    return Signal(loop.samples(loop.length(duration)), loop.tuning.sample_rate)


def for_player(state: "State", pitch: float | None, duration: float | None, carrier: Carrier) -> Signal:
    """`render` at a pitch that can be heard, with a warning if that is not the state's own."""
    carrier = usual_carrier(state.plan, carrier)
    _, tuning, remark = tuned(state.held().plan, pitch, carrier, None, for_player=True)
    if remark:
        warnings.warn(remark, stacklevel=3)
    loop = _Loop.of(series_on(carrier, state), tuning, remark)
    return Signal(loop.samples(loop.length(duration)), tuning.sample_rate)


def legend(state: "State", *, pitch: float | None = None, sample_rate: int | None = None) -> dict[float, str]:
    """From the frequency of each note of a state's chord, lowest first, to its basis state.

    >>> from dsp_qubits import State
    >>> legend(State.from_amplitudes([1, 0, 0, 1]))
    {250.0: '11', 312.5: '10', 375.0: '01', 437.5: '00'}
    """
    plan = tuned(state.held().plan, pitch, CHORD, sample_rate)[0]
    return notes_of(plan.qubits, plan.fundamental)


def export_wire(
    period: Signal,
    path: PathLike,
    *,
    pitch: float | None = None,
    duration: float | None = None,
    sample_rate: int | None = None,
    format: str | None = None,
) -> Export:
    """Loop a signal that holds one period, such as a probed frame, whatever its own sample rate.

    `pitch` is the number of periods in a second, which the result gives as its one frequency.
    """
    check_writable(path)
    loop = _Loop.of_wire(period, pitch, sample_rate)
    rate, count = loop.tuning.sample_rate, loop.length(duration)
    file = write_chunks(path, loop.chunks(count), rate, format=format or FORMAT, frames=count)
    return Export(file, loop.gain, (loop.tuning.fundamental,), rate, count / rate, message=loop.message)


def clip(state: "State", *, duration: float = 1.0, sample_rate: int = 48_000, carrier: Carrier = None) -> bytes:
    """A 16-bit WAV of just `duration` seconds, faded in and out, for a player in a page or a notebook.

    A state that is too low to hear is raised by octaves.
    """
    _, tuning, remark = tuned(state.held().plan, None, carrier, sample_rate, for_player=True)
    samples = _Loop.of(series_on(carrier, state), tuning, remark).samples(tuning.count(duration))
    return wav_bytes(faded(samples, tuning.count(_FADE)), tuning.sample_rate)
