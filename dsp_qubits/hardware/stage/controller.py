"""The controller of a programmable stage, and all the arithmetic that it is allowed.

It stores a waveform, shifts it in time, scales it by one complex number, and runs the comb on it. It knows each stored
peak. It makes the carriers, and applies each converter's calibration. It never adds or multiplies two stored
waveforms, and never sees the ideal state: the stage does the gates.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array, from_parts
from dsp_qubits.base.cache import cached_table
from dsp_qubits.blocks.numerics import lines
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.parts.options import Remedies
from dsp_qubits.hardware.stage.loopback import CARRIER, Correction
from dsp_qubits.hardware.stage.passes import Pass
from dsp_qubits.qubits.plan import Plan

DRAWS = 4
"""The random numbers that a pass takes."""

_FAINTEST = 1e-20  # Added to each peak, so that silence can be played too.
_MOST_TAPS = 256  # Samples in a frame. Up to here, a matrix product runs the comb sooner than two FFTs do.


class Waveform(NamedTuple):
    """One in the sample buffer. The comb leaves lines of one parity, so one window stands for its frame."""

    window: Array
    top: int
    """Its highest line. If that is odd, the second window has the other sign."""
    peak: Array

    @classmethod
    def of(cls, window: Array, top: int) -> "Waveform":
        return cls(window, top, np.abs(window).max(axis=-1, keepdims=True))

    def frame(self) -> Array:
        return lines.unfold(self.window, self.top)


class Shuffle(NamedTuple):
    """The random choices of one pass. All but the last are phase factors, with the arms on the first axis."""

    signals: Array
    """Each input gets a random phase."""
    factors: Array
    """A split's results lose that phase again."""
    carriers: Array
    """In a merge, each carrier cancels its input's random phase, and both add one new phase."""
    merged: Array
    """The merge's result loses that new phase."""
    swapped: Array
    """Chopping: whether the two arms change places, in each trial."""

    def swap(self, pair: Array) -> Array:
        """The two arms, exchanged in some trials."""
        if self.swapped.size == 1:
            return pair[::-1] if self.swapped else pair
        return np.where(self.swapped, pair[::-1], pair)


class Controller:
    """For one wire, and one batch of trials. `corrections` has the calibration of each kind of pass."""

    def __init__(
        self, hardware: Hardware, plan: Plan, batch: tuple[int, ...], corrections: Mapping[str, Correction]
    ) -> None:
        self._plan, self._batch, self._corrections = plan, batch, corrections
        self._level, remedies = hardware.level, hardware.part(Remedies)
        self._has_random_phases, self._chops = remedies.phases, remedies.swaps
        self.constants = [Waveform.of(np.full(plan.window_size, level), 0) for level in (0.0, 1.0)]
        """The waveforms at the places `SILENCE` and `ONE`."""
        self._carrier_shape = (2, *[1] * len(batch), 3)
        self._taps: dict[tuple[str, tuple[int, ...]], Array] = {}
        cycles = 2j * np.pi / plan.top * np.arange(-plan.top, plan.top + 1)
        self._advances = {kind: np.exp(cycles * own.delay) for kind, own in corrections.items()}

    def shuffles(self, draws: Array) -> list[Shuffle]:
        """What to do in each of some passes, from `DRAWS` uniform numbers for each, with a row for each trial."""
        draws = draws.T.reshape(-1, DRAWS, *self._batch, 1)
        angles = draws[:, :3] if self._has_random_phases else np.zeros_like(draws[:, :3])
        phases = np.exp(2j * np.pi * angles)
        inputs, output = phases[:, :2], phases[:, 2:]
        swapped = draws[:, 3] < (0.5 if self._chops else 0)
        return list(map(Shuffle, inputs, inputs.conj(), output * inputs.conj(), output.conj(), swapped))

    def run_pass(
        self, one: Pass, sources: list[Waveform], shuffle: Shuffle, send: Callable[[Array], Array]
    ) -> list[Waveform]:
        """Play two stored waveforms and their carriers through the stage, and store what comes back."""
        is_merge, (first, second) = one.kind == "merge", sources
        drive: Array | float = 1.0
        if self._level is not None:
            # The carriers' norm is 1, so a merge's sum cannot pass the root of the squared peaks.
            drive = self._level / ((np.hypot(first.peak, second.peak) if is_merge else first.peak) + _FAINTEST)
        carriers = one.carriers.reshape(self._carrier_shape) * (shuffle.carriers if is_merge else 1)
        signals = np.empty((2, *self._batch, self._plan.window_size), complex)
        signals[0], signals[1] = first.window, second.window
        signals *= drive * shuffle.signals
        frames = send(self._frames(shuffle.swap(signals), first.top, shuffle.swap(carriers), one))
        channels = self._combed(frames, one.kind, one.keeps) * self._corrections[one.kind].adc_gains
        windows = from_parts(channels[: len(channels) // 2], channels[len(channels) // 2 :])
        windows = windows if is_merge else shuffle.swap(windows)
        windows *= (shuffle.merged if is_merge else shuffle.factors) * (one.gain / drive)
        peaks = np.maximum.reduce(np.abs(windows), axis=-1, keepdims=True)
        top = sum([self._plan.harmonics[qubit] for qubit in one.keeps])
        return [Waveform(windows[arm], top, peaks[arm]) for arm in range(len(windows))]

    def _frames(self, signals: Array, top: int, carriers: Array, one: Pass) -> Array:
        """A frame for each DAC."""
        correction, size = self._corrections[one.kind], self._plan.window_size
        count, harmonic = len(correction.dac_gains), 0 if one.qubit is None else self._plan.harmonics[one.qubit]
        frames = np.empty((count, *self._batch, 2 * size))
        channels = frames[..., :size]
        channels[:2], channels[2:4] = signals.real, signals.imag
        weights = np.concatenate([carriers.real, carriers.imag]) if one.kind == "merge" else carriers
        np.matmul(weights, _tones(size, harmonic), out=channels[4:])
        np.multiply(
            correction.predistorted(channels),
            _signs(top % 2, harmonic % 2, channels.ndim)[:count],
            out=frames[..., size:],
        )
        return frames

    def _combed(self, frames: Array, kind: str, keeps: tuple[int, ...]) -> Array:
        """A window of each ADC's channel: the lines of the qubits `keeps`, moved back by the stage's delay."""
        if self._batch or frames.shape[-1] > _MOST_TAPS:
            return self._by_fft(frames, kind, keeps)
        if (kind, keeps) not in self._taps:  # The comb's response to each single sample.
            self._taps[kind, keeps] = self._by_fft(np.eye(frames.shape[-1]), kind, keeps)
        return frames @ self._taps[kind, keeps]

    def _by_fft(self, frames: Array, kind: str, keeps: tuple[int, ...]) -> Array:
        """The comb is real, so one complex transform serves two channels."""
        plan, size, half = self._plan, self._plan.window_size, len(frames) // 2
        kept = tuple(plan.harmonics[qubit] for qubit in keeps)
        odd = (plan.top - sum(kept)) % 2
        top = plan.top - odd
        channels = lines.fold(frames, top, size)
        bins = lines.to_bins(from_parts(channels[:half], channels[half:]), top)[..., : top + 1]
        windows = lines.from_bins(bins * (_teeth(kept, top) * self._advances[kind][..., odd::2]), top, size)
        return np.concatenate([windows.real, windows.imag])


@cache
def _signs(state: int, carrier: int, axes: int) -> Array:
    """Of each DAC's second window, given whether the state's lines are odd, and whether the carrier's is."""
    return np.repeat([(-1.0) ** state, (-1.0) ** carrier], 4).reshape(-1, *[1] * (axes - 1))


@cached_table
def _tones(size: int, harmonic: int) -> Array:
    """One window of 1, the sine and the cosine, at the carriers' level."""
    tone = lines.harmonic_window(size, harmonic)
    return CARRIER * np.array([np.ones(size), tone.imag, tone.real])


@cached_table
def _teeth(harmonics: tuple[int, ...], top: int) -> Array:
    """The comb, on the bins that start at the line `-top`. It undoes the fold and the level of the carriers."""
    teeth = np.zeros(top + 1)
    teeth[lines.subset_sums(harmonics) + (top - sum(harmonics)) // 2] = 0.5 / CARRIER
    return teeth
