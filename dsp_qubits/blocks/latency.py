"""A converter's delay, and the delay line that makes up for it."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.cache import cached_table
from dsp_qubits.base.memory import require
from dsp_qubits.blocks.filters import Convolver, wrapped
from dsp_qubits.blocks.numerics.memory import Memory
from dsp_qubits.blocks.projectors import FIRProjector
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.jit.block_trace import is_traceable
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.settings import whole
from dsp_qubits.graph.steady import filter_period, start_steady

_TAPS = 12
_ANGLES = np.pi * np.arange(65) / 64
_WEIGHTS = np.select([np.pi * edge >= _ANGLES for edge in (1 / 4, 3 / 8, 1 / 2)], [1e5, 300, 10], 1)


@dataclass(frozen=True, kw_only=True)
class Late(Block):
    """A converter whose output comes `delay` seconds late, as that of its digital filters does. It may invert."""

    block: Block
    delay: float
    inverts: bool = False
    inputs = 1

    def check(self, sample_rate: float) -> None:
        self.block.check(sample_rate)
        require(64 * self.delay * sample_rate, f"a converter's delay of {self.delay:g} s")

    def span(self, sample_rate: float) -> int:
        return self.block.span(sample_rate)

    def reach(self, sample_rate: float) -> int:
        return len(self._taps(sample_rate))

    def start(self, run: Run) -> Process:
        convert, line = self.block.start(run), Convolver(self._taps(run.sample_rate))
        return lambda t, x: line(convert(t, x))

    def start_periodic(self, run: Run) -> Process:
        convert = start_steady(self.block, run)
        gains = _delay_gains(self.delay * run.sample_rate, self.inverts, run.period or 1)
        return lambda t, x: filter_period(convert(t, x), gains)

    def traces(self, run: Run) -> bool:
        return is_traceable(self.block, run)

    def _taps(self, sample_rate: float) -> Array:
        return _delay_taps(self.delay * sample_rate, self.inverts)


@cached_table
def _delay_taps(samples: float, inverts: bool) -> Array:
    """Whole samples, and then twelve taps that are fitted to the rest, most closely up to an eighth of the rate."""
    if isinstance(samples := whole(samples), int):
        return np.append(np.zeros(samples), 1 - 2.0 * inverts)
    first = max(math.floor(samples) - _TAPS // 2 + 1, 0)
    turns = np.outer(_ANGLES, [*range(_TAPS), samples - first])
    rows = np.concatenate([np.cos(turns), np.sin(turns)]) * np.tile(_WEIGHTS, 2)[:, np.newaxis]
    return np.append(np.zeros(first), np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0] * (1 - 2 * inverts))


@cached_table
def _delay_gains(samples: float, inverts: bool, period: int) -> Array:
    return scipy.fft.rfft(wrapped(_delay_taps(samples, inverts), period))


@dataclass(frozen=True, kw_only=True)
class DigitalLine(FIRProjector):
    """A delay line between two converters, which are together `delay` seconds late.

    Its taps hold the generator as it will be `advance` seconds later. That turns each line forward by its own
    frequency times `advance`, and so takes back as much delay exactly, whatever fraction of a sample it is.
    """

    delay: float = 0.0
    advance: float = 0.0
    traces = FIRProjector.traces

    @property
    def memory(self) -> Memory:
        return Memory.chain([super().memory, Memory(length=self.delay)])

    def impulse_response(self, sample_rate: float) -> Array:
        plain = FIRProjector(fundamental=self.fundamental, window=self.window, taper=self.taper)
        first, fraction = divmod(whole(self.delay * sample_rate), 1)
        require(64 * first, f"a converter's delay of {self.delay / 2:g} s")
        # A straight line between the weights keeps every null that they have.
        taps = np.convolve(plain.impulse_response(sample_rate), [1 - fraction, fraction])
        width, start = math.isqrt(len(taps)) + 1, self.advance * sample_rate - fraction
        for harmonic in self.harmonics:  # Each cosine is an outer product of coarse and fine steps, which is quicker.
            step = 2 * np.pi * harmonic * self.fundamental / sample_rate
            coarse, fine = step * (width * np.arange(width) + start), step * np.arange(width)
            cosine = np.array([np.cos(coarse), -np.sin(coarse)]).T @ np.array([2 * np.cos(fine), 2 * np.sin(fine)])
            taps *= cosine.ravel()[: len(taps)]
        return np.append(np.zeros(int(first)), taps)
