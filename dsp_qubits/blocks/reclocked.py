"""A block on a clock of its own."""

from dataclasses import dataclass, replace

import scipy.fft

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import start_steady


@dataclass(frozen=True, kw_only=True)
class Reclocked(Block):
    """Runs `block` at `ticks` samples in each `period` seconds, between ideal anti-alias and reconstruction filters.

    The filters stand for the simulation's change of rate, not for parts: they have no delay, and see a whole period.
    """

    block: Block
    ticks: int
    period: float
    inputs = 1

    def span(self, sample_rate: float) -> int:
        return max(round(self.period * sample_rate), 1)

    def start(self, run: Run) -> Process:
        size, own = self.span(run.sample_rate), self._own(run)
        inner, position = self.block.start(own), own.start

        def process(t: Array, x: Array) -> Array:
            nonlocal position
            ticked = _resampled(x.reshape(*x.shape[:-1], -1, size), self.ticks).reshape(*x.shape[:-1], -1)
            first, position = position, position + ticked.shape[-1]
            out = inner(own.times(first, ticked.shape[-1]), ticked)
            return _resampled(out.reshape(*x.shape[:-1], -1, self.ticks), size).reshape(x.shape)

        return process

    def start_periodic(self, run: Run) -> Process:
        own = self._own(run)
        inner, count = start_steady(self.block, own), own.period or 0
        return lambda t, x: _resampled(inner(own.times(own.start, count), _resampled(x, count)), len(t))

    def _own(self, run: Run) -> Run:
        size = self.span(run.sample_rate)
        start, epoch, period, tile = (
            count and count * self.ticks // size for count in (run.start, run.epoch, run.period, run.tile)
        )
        rate = self.ticks / self.period
        return replace(run, sample_rate=rate, start=start or 0, epoch=epoch or 0, period=period, tile=tile or None)


def _resampled(samples: Array, count: int) -> Array:
    """One period at another number of samples. What lies at or above half the lower rate is lost."""
    kept = (min(samples.shape[-1], count) + 1) // 2
    return scipy.fft.irfft(scipy.fft.rfft(samples, norm="forward")[..., :kept], count, norm="forward")
