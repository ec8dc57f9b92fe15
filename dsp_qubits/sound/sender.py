"""Write a state with sync and pilots, so that it survives a cable, a loudspeaker or a codec."""

import math
from collections.abc import Iterator

import numpy as np

from dsp_qubits.base.arrays import Array, from_parts
from dsp_qubits.base.errors import InputError
from dsp_qubits.base.files import PathLike, check_writable
from dsp_qubits.qubits.audio.chord import is_chord
from dsp_qubits.qubits.audio.loop import FORMAT, PEAK, gain_for, series_of
from dsp_qubits.qubits.audio.readback import Description
from dsp_qubits.qubits.audio.tuning import (
    LOWEST_HEARD,
    Carrier,
    Tuning,
    carrier_frequency,
    fundamental_at,
    joined,
    lowered,
    slowing_note,
    tune,
)
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.audio.writer import Export, write_chunks
from dsp_qubits.signals.series import Series, turns
from dsp_qubits.sound.layout import (
    HIGHEST_LINE,
    LONGEST_FRAME,
    SYNC_BAND,
    SYNC_LENGTH,
    TAG_START,
    TAIL,
    Layout,
    chirp,
    gate,
)

_SILENCE = 0.2


def transmit(
    state: State,
    path: PathLike,
    *,
    pitch: float | None = None,
    sample_rate: int | None = None,
    format: str | None = None,
    carrier: Carrier = None,
) -> Export:
    """Write a few seconds of sound from whose recording `decode` reads the state back.

    Unless `pitch` fixes the slowest qubit's frequency, the plan is lowered by octaves until it lies below 8.5 kHz.
    A complex state is stereo; on a `carrier` (True, or Hz) any state is mono.
    """
    check_writable(path)
    refuse_chord(carrier)
    state = state.held()
    asked = fundamental_at(pitch, state.plan)
    fundamental = in_band(state.plan, carrier).fundamental if pitch is None else asked
    tuning = tune(fundamental, state.plan.top, carrier, sample_rate, fixed=True)
    if tuning.sample_rate < 2.2 * SYNC_BAND[1]:
        raise InputError(f"a transmission's sample_rate must be at least 8000, got {sample_rate}")
    if fundamental * LONGEST_FRAME < 1:
        raise InputError(
            f"these {state.plan.qubits} qubits cannot be transmitted: a frame would last {1 / fundamental:.3g} s, "
            f"and the limit is {LONGEST_FRAME} s; use fewer qubits, a higher pitch, or the plain export"
        )

    series = series_of(state.frame())
    layout = Layout(state.plan.tuned(fundamental), tuning.carrier, 1 if series.real or tuning.carrier else 2)
    plain = layout.phasors(series)
    if not plain.any():
        raise InputError("the state is zero, so there is nothing to transmit")
    scrambled = layout.scrambled(plain)
    gain = _gain(layout, plain)
    bursts = [*layout.pilots("before"), gain * plain, _gain(layout, scrambled) * scrambled, *layout.pilots("after")]

    rate = tuning.sample_rate
    count = math.ceil((layout.closing + SYNC_LENGTH + 2 * _SILENCE) * rate)
    comment = Description.of("transmission", layout.plan, tuning.carrier, gain, layout.channels, count / rate).text()
    chunks = _in_silence(_sounds(layout, bursts, tuning), count, layout.channels)
    file = write_chunks(path, chunks, rate, format=format or FORMAT, comment=comment, frames=count)
    message = joined(slowing_note(asked, tuning), _low_note(layout))
    return Export(file, gain, tuple(layout.plan.frequencies), rate, count / rate, tuning.carrier or None, message)


def refuse_chord(carrier: Carrier) -> None:
    if is_chord(carrier):
        raise InputError("a chord is for a plain export or a player; the carrier of a transmission is True, or in Hz")


def in_band(plan: Plan, carrier: Carrier) -> Plan:
    """The plan at the pitch that `transmit` gives it by default."""
    centre = 0 if carrier is True else carrier_frequency(carrier, plan.fundamental, plan.top)
    return plan.tuned(lowered(plan.fundamental, plan.top, carrier, max(HIGHEST_LINE, 1.25 * centre)))


def _low_note(layout: Layout) -> str | None:
    if layout.frequencies[0] >= LOWEST_HEARD:
        return None
    return (
        f"The lowest line, at {layout.frequencies[0]:.3g} Hz, is below what audio equipment passes; "
        "a carrier would lift it."
    )


def _gain(layout: Layout, phasors: Array) -> float:
    peaks = []
    for channel in phasors:
        # On a carrier the envelope bounds the samples. Without one, the channel is the series' real part.
        series = Series.of_lines(layout.harmonics, channel)
        if not layout.carrier:
            series = Series((series.coefficients + series.coefficients[::-1].conj()) / 2, real=True)
        peaks.append(series.peak())
    return gain_for(max(peaks))


def _sounds(layout: Layout, bursts: list[Array], tuning: Tuning) -> Iterator[tuple[int, Array]]:
    """Each sound's first sample and its samples: one row for each channel, or one for all."""
    rate = tuning.sample_rate

    def span(start: float, length: float) -> tuple[int, Array]:
        first, last = (math.ceil((_SILENCE + time) * rate - 1e-6) for time in (start, start + length))
        return first, np.arange(first, last) / rate - _SILENCE - start

    first, times = span(0, SYNC_LENGTH)
    yield first, PEAK * chirp(times)
    yield span(TAG_START, SYNC_LENGTH)[0], layout.tag(rate)
    length = layout.guard + layout.body + TAIL
    for index, phasors in enumerate(bursts):
        first, times = span(layout.body_start(index) - layout.guard, length)
        shifted = phasors * turns(layout.frequencies * (times[0] - layout.guard))
        channels = [Series.of_lines(layout.harmonics, channel) for channel in shifted]
        rows = np.stack([series.samples(tuning.step, len(times), offset=tuning.offset).real for series in channels])
        yield first, rows * gate(times, length)
    first, times = span(layout.closing, SYNC_LENGTH)
    yield first, PEAK * chirp(times)


def _in_silence(sounds: Iterator[tuple[int, Array]], count: int, channels: int) -> Iterator[Array]:
    kind, done = complex if channels == 2 else float, 0
    for first, samples in sounds:
        rows = np.broadcast_to(samples, (channels, samples.shape[-1]))
        yield np.zeros(first - done, kind)
        yield from_parts(rows[0], rows[1]) if channels == 2 else rows[0]
        done = first + rows.shape[1]
    yield np.zeros(count - done, kind)
