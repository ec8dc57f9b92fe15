"""Find a transmission in a recording: its chirps, the time between them, and whose tag follows the first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.signals.audio.reader import AudioFile
from dsp_qubits.signals.signal import Signal
from dsp_qubits.sound.layout import SYNC_BAND, SYNC_LENGTH, TAG_START, Layout, chirp

MATCH = 0.035
"""The least share of the sound that a chirp or tag must explain. By chance it explains 0.001, and at most 0.02."""

ECHO = 0.15
"""The seconds by which a chirp's arrival may be off, through locking on to an echo."""

_BLOCK = 4.0


class Recording:
    """A file or a signal, as rows of real channels with silence on either side."""

    def __init__(self, source: AudioFile | Signal) -> None:
        self._source = source
        self.rate = float(source.sample_rate)
        if isinstance(source, AudioFile):
            self.name, self.frames, self.channels = str(source.path), source.frames, source.channels
        else:
            self.name, self.frames = "the signal", len(source.samples)
            self.channels = 2 if source.samples.dtype.kind == "c" else 1

    @property
    def duration(self) -> float:
        return self.frames / self.rate

    def rows(self, start: int, count: int) -> Array:
        """`count` samples of each channel from index `start`."""
        first, source = max(start, 0), self._source
        size = max(start + count - first, 0)
        samples = source.read(first, size) if isinstance(source, AudioFile) else source.samples[first : first + size]
        rows = np.zeros((self.channels, count))
        rows[:, first - start :][:, : len(samples)] = [samples.real, samples.imag][: self.channels]
        return rows

    def around(self, time: float, before: float, after: float) -> Array:
        """The channels from `before` seconds before a time until `after` seconds after it."""
        return self.rows(round((time - before) * self.rate), math.ceil((before + after) * self.rate))


@dataclass(frozen=True)
class Arrival:
    """A chirp's start in seconds, and the share of the sound there that it explains."""

    time: float
    match: float


class Scan:
    """The chirps of a recording in order, found as they are asked for. `swing` is its peak-to-peak level so far."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.swing = 0.0

    def __iter__(self) -> Iterator[Arrival]:
        echoes: list[Arrival] = []
        for arrival in self._peaks():
            if echoes and arrival.time > echoes[0].time + SYNC_LENGTH + ECHO:
                yield _direct_path(echoes)
                echoes = []
            if arrival.match > MATCH:
                echoes.append(arrival)
        if echoes:
            yield _direct_path(echoes)

    def _peaks(self) -> Iterator[Arrival]:
        """The best match in each fiftieth of a second that has one, and the end of each block."""
        rate = self.recording.rate
        hop, size = round(_BLOCK * rate), fft.next_fast_len(math.ceil((_BLOCK + 2 * SYNC_LENGTH) * rate), real=True)
        template = _band(chirp(np.arange(math.ceil(SYNC_LENGTH * rate)) / rate), rate, size)
        for start in range(0, self.recording.frames, hop):
            rows = self.recording.rows(start, size)
            self.swing = max(self.swing, float(np.ptp(rows[:, : self.recording.frames - start], axis=1).max()))
            matches, spacing = _matches(_band(rows, rate, size), template, size / rate)
            width = round(0.02 / spacing)
            for first in np.unique(np.flatnonzero(matches[: math.ceil(_BLOCK / spacing)] > MATCH) // width) * width:
                best = first + int(matches[first : first + width].argmax())
                yield Arrival(float(start / rate + best * spacing), float(matches[best]))
            yield Arrival((start + hop) / rate, 0.0)


def _direct_path(echoes: list[Arrival]) -> Arrival:
    """The first arrival that is about as strong as any."""
    strongest = max(arrival.match for arrival in echoes)
    return next(arrival for arrival in echoes if arrival.match >= strongest / 2)


def _band(rows: Array, rate: float, size: int) -> Array:
    """The spectrum within the chirps' band, which leaves out DC and most hum."""
    low, high = (round(edge * size / rate) for edge in SYNC_BAND)
    return np.asarray(fft.rfft(rows, size)[..., low:high])


def _matches(heard: Array, template: Array, seconds: float) -> tuple[Array, float]:
    """At each delay, the share of the sound that the template explains; and the seconds between delays.

    It is taken from the envelope, so the level, polarity and phase of each channel make no difference.
    """
    size = fft.next_fast_len(2 * len(template))
    length = round(SYNC_LENGTH / seconds * size)
    explained = power(fft.ifft(heard * template.conj(), size)).sum(axis=0) * size / power(template).sum()
    running = np.concatenate([[0], np.cumsum(power(fft.ifft(heard, size)).sum(axis=0))])
    energy = running[length:] - running[:-length]
    return explained[: len(energy)] / (energy + 1e-8 * running[-1] + 1e-300), seconds / size


def distance(recording: Recording, opening: Arrival, closing: Arrival) -> float:
    """The seconds between two chirps, to a fraction of a sample.

    Both came through the same channel, so they are compared with each other and not with the chirp as it was sent.
    """
    rate = recording.rate
    size = fft.next_fast_len(math.ceil((SYNC_LENGTH + 4 * ECHO) * rate), real=True)
    starts = [round((arrival.time - ECHO) * rate) for arrival in (opening, closing)]
    first, second = (_band(recording.rows(at, math.ceil((SYNC_LENGTH + 2 * ECHO) * rate)), rate, size) for at in starts)
    envelope = np.abs(fft.ifft((second * first.conj()).sum(axis=0), 4 * size))
    lag = (int(envelope.argmax()) + 2 * size) % (4 * size) - 2 * size
    return (starts[1] - starts[0] + lag / 4) / rate


def tag_match(recording: Recording, opening: Arrival, speed: float, layout: Layout) -> float:
    """The share of the sound after a chirp that a layout's tag explains, at a given playing speed."""
    rate = recording.rate
    rows = recording.around(opening.time + TAG_START / speed, ECHO, SYNC_LENGTH + ECHO)
    size = fft.next_fast_len(rows.shape[1], real=True)
    matches, _ = _matches(_band(rows, rate, size), _band(layout.tag(rate / speed), rate, size), size / rate)
    return float(matches.max())


def is_clipped(recording: Recording, opening: Arrival, closing: Arrival) -> bool:
    """Whether a transmission reaches full scale, or its chirp has flat tops, as it would if turned down afterwards."""
    sweep = recording.around(opening.time, -0.02, SYNC_LENGTH - 0.02)
    sweep = np.abs(sweep - sweep.mean(axis=1, keepdims=True))
    # A sine spends 20% of its time within 5% of its peak, and one that is clipped by 1 dB spends 36%.
    flat = (sweep > 0.95 * np.quantile(sweep, 0.9, axis=1, keepdims=True)).mean(axis=1) > 0.33
    flat &= len(np.unique(sweep)) > 16  # A sine of a few codes has flat tops too.
    at_full_scale = 0
    for start in np.arange(opening.time, closing.time):
        levels = np.abs(recording.around(start, 0, min(1, closing.time - start)))
        at_full_scale += int((np.abs(levels - 0.996) < 0.0045).sum())  # From 8 bits' last code up to 1.
    return bool(flat.any() or at_full_scale > 0.002 * (closing.time - opening.time) * recording.rate)
