"""The transmit format, version 1. Sender and receiver both work from this file, so none of it may change.

    chirp | tag | pilots | state | scrambled state | pilots | chirp

The chirps mark the start and give the clock's error. The tag is noise drawn from the plan, so a receiver can tell
whether it has the right one. A pilot has every line at a known phase, and there is one for each channel on either
side. The second copy of the state has each line turned by a known phase, and its channels mixed: distortion then
treats the two copies differently, and shows as their disagreement.

A burst of tones is given as phasors P, of shape (channels, tones): a channel is `Re sum(P exp(2 pi i f t))`.
"""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.signals.series import Series, raised_cosine, turns

SYNC_LENGTH = 0.25  # The seconds in a chirp, and in the tag.
SYNC_BAND = (200.0, 3600.0)  # What a telephone, a small speaker and a recording at 8 kHz all pass.
TAG_START = 0.3
TAIL = 0.05  # A burst sounds this long after the part that is read, in case sync has locked on to an echo.
HIGHEST_LINE = 8500.0
LONGEST_FRAME = 4.2

_FIRST_BURST = 0.6
_LEAST_BODY, _LEAST_FRAMES = 0.5, 4
_MIX = np.array([[0.8, 0.6], [-0.6, 0.8]])


def chirp(times: Array) -> Array:
    """The sync chirp, of peak 1, at times in seconds from its start."""
    low, high = SYNC_BAND
    return gate(times, SYNC_LENGTH) * turns(low * times + (high - low) / (2 * SYNC_LENGTH) * times**2).imag


def gate(times: Array, length: float, fade: float = 0.01) -> Array:
    """1 from 0 to `length` seconds and 0 outside, with raised-cosine edges."""
    return raised_cosine(np.minimum(times, length - times) / fade)


@dataclass(frozen=True, eq=False)
class Layout:
    """The transmission of a state on one plan. Times are in seconds from the start of the first chirp."""

    plan: Plan
    carrier: float
    channels: int

    @cached_property
    def harmonics(self) -> Array:
        """The lines that sound. Without a carrier, a real channel's negative lines mirror its positive ones."""
        lines = np.sort(self.plan.lines)
        return lines if self.carrier else lines[lines > 0]

    @property
    def frequencies(self) -> Array:
        return self.carrier + self.harmonics * self.plan.fundamental

    @property
    def guard(self) -> float:
        """A burst sounds this long before it is read, so that echoes settle: longer in mono, which a room needs."""
        return 0.5 if self.channels == 1 else 0.25

    @property
    def body(self) -> float:
        """The part of a burst that is read: an even number of frames, so that noise can be read between lines."""
        pairs = math.ceil(_LEAST_BODY * self.plan.fundamental / 2 - 1e-4)
        return max(2 * pairs, _LEAST_FRAMES) / self.plan.fundamental

    @property
    def bursts(self) -> int:
        return 2 * self.channels + 2

    def body_start(self, burst: int) -> float:
        """The t = 0 of a burst's phasors."""
        return _FIRST_BURST + burst * (self.guard + self.body + TAIL) + self.guard

    @property
    def closing(self) -> float:
        """The start of the second chirp."""
        return self.body_start(self.bursts) - self.guard + TAIL

    def tag(self, rate: float) -> Array:
        """The tag's samples, with an RMS of about 0.14."""
        low, high = (round(edge * SYNC_LENGTH) for edge in SYNC_BAND)
        noise = Series.of_lines(np.arange(low, high), self._phases("tag", high - low) * _level(high - low))
        count = math.ceil(SYNC_LENGTH * rate)
        return np.asarray(
            noise.samples(1 / (SYNC_LENGTH * rate), count).real * gate(np.arange(count) / rate, SYNC_LENGTH)
        )

    def pilots(self, side: str) -> Array:
        """The bursts "before" or "after" the state. In stereo they are (p, q) and (p, -q), which separates paths."""
        tones = len(self.harmonics)
        phasors = self._phases(side, self.channels * tones).reshape(self.channels, tones) * _level(tones)
        return np.stack([phasors, phasors * [[1], [-1]]]) if self.channels == 2 else phasors[np.newaxis]

    def scrambled(self, phasors: Array) -> Array:
        """The second copy of a state."""
        mixed = _MIX @ phasors if self.channels == 2 else phasors
        return np.asarray(mixed * self._phases("scrambler", len(self.harmonics)))

    def unscrambled(self, phasors: Array) -> Array:
        unmixed = _MIX.T @ phasors if self.channels == 2 else phasors
        return np.asarray(unmixed / self._phases("scrambler", len(self.harmonics)))

    def phasors(self, series: Series) -> Array:
        """The burst that carries a state's lines."""
        lines = series.coefficients[series.top + self.harmonics]
        if self.carrier:
            return np.asarray(lines[np.newaxis])
        mirror = series.coefficients[series.top - self.harmonics].conj()
        return np.stack([lines + mirror, (lines - mirror) / 1j][: self.channels])

    def series(self, phasors: Array) -> Series:
        """The inverse of `phasors`."""
        if self.carrier:
            return Series.of_lines(self.harmonics, phasors[0])
        parts = np.array([1, 1j][: self.channels]) / 2
        lines = np.concatenate([parts @ phasors, parts @ phasors.conj()])
        return Series.of_lines(np.concatenate([self.harmonics, -self.harmonics]), lines, real=self.channels == 1)

    def _phases(self, purpose: str, count: int) -> Array:
        """Unit phasors from a hash, which unlike a library's random stream is the same for ever."""
        plan = self.plan
        harmonics = ",".join(map(str, plan.harmonics))
        key = f"1 {purpose} {plan.encoding} {plan.fundamental:.6g} {harmonics} {self.carrier:.6g} {self.channels}"
        return turns(np.frombuffer(hashlib.shake_256(key.encode()).digest(count), np.uint8) / 256)


def _level(tones: int) -> float:
    """The amplitude of each of several tones at random phases: few may add up to 0.5, and many have an RMS of 0.14."""
    return max(0.5 / tones, 0.2 / math.sqrt(tones))
