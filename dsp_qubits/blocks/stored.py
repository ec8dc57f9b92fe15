"""The two ends of a sample buffer: one plays a stored frame into a graph, and one captures its output."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp_qubits.base.arrays import Array, from_parts
from dsp_qubits.graph.block import Block, Memoryless, Process
from dsp_qubits.graph.run import Run

_FAINTEST = 1e-9  # Of full scale. A weaker line is rounding.


@dataclass(frozen=True, kw_only=True, eq=False)
class Stored(Block):
    """The sample buffer plays one frame over and over.

    frame: its real samples, perhaps with a row for each trial.
    fundamental: the frames in a second.
    """

    frame: Array
    fundamental: float
    inputs = 0
    takes_raw_arrays = True

    def lines(self) -> tuple[Array, Array]:
        """The frequencies in Hz of its cosines, and their complex amplitudes."""
        amplitudes = 2 * scipy.fft.rfft(self.frame, norm="forward")
        amplitudes[..., [0, -1]] /= 2
        (kept,) = np.nonzero((np.abs(np.atleast_2d(amplitudes)) > _FAINTEST).any(axis=0))
        return kept * self.fundamental, amplitudes[..., kept]

    def start(self, run: Run) -> Process:
        if abs(run.sample_rate / self.fundamental - (size := self.frame.shape[-1])) < 1e-6:
            return lambda t: self.frame.take(np.rint(t * run.sample_rate).astype(int) % size, axis=-1)
        frequencies, amplitudes = self.lines()

        def process(t: Array) -> Array:
            total = np.zeros((*self.frame.shape[:-1], len(t)))
            for k, frequency in enumerate(frequencies):
                total += (amplitudes[..., k, np.newaxis] * np.exp(2j * np.pi * frequency * t)).real
            return total

        return process


@dataclass(frozen=True, kw_only=True)
class Captured(Memoryless):
    """The sample buffer takes two real wires as one complex waveform: `y = factor * (x_1 + i x_2)`."""

    factor: float
    inputs = 2
    takes_raw_arrays = True

    def process(self, t: Array, *inputs: Array) -> Array:
        return self.factor * from_parts(*inputs)
