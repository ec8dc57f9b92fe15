"""The lock-in amplifier."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import below_nyquist, integer, number
from dsp_qubits.blocks.oscillators import Oscillator
from dsp_qubits.blocks.recursion import Cascade, cascade_response, rc_section
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import filter_period

_THREADED_SAMPLES = 2**14
_LONGEST_PAIRED = (
    5000  # Samples in a time constant. Two poles in one section are quicker, but lose its square in digits.
)


@dataclass(frozen=True, kw_only=True)
class LockIn(Block):
    """A dual-phase lock-in: two mixers, each followed by `order` equal RC poles of `time_constant` seconds.

    It reads peak values, where a bench instrument shows RMS: for `a sin(w t + phase) + b cos(w t + phase)` its
    outputs I and Q settle at `(a, b)`.

    >>> from dsp_qubits import simulate
    >>> from dsp_qubits.blocks import Qubit
    >>> i, q = LockIn(frequency=1000, time_constant=0.01, order=4)(Qubit(frequency=1000, alpha=0.6, beta=0.8)())
    >>> [round(float(signal.samples[-1]), 6) for signal in simulate([i, q], duration=0.5)]
    [0.6, 0.8]
    """

    frequency: float
    time_constant: float
    order: int = 1
    phase: float = 0.0
    inputs = 1
    outputs = ("i", "q")
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        number("frequency", self.frequency, above=0)
        number("time_constant", self.time_constant, above=0)
        integer("order", self.order, least=1, most=4)
        number("phase", self.phase)

    def check(self, sample_rate: float) -> None:
        below_nyquist("frequency", self.frequency, sample_rate)

    def start(self, run: Run) -> Process:
        arms = [(reference, Cascade(self._poles(run))) for reference in self._references(run)]
        helper = ThreadPoolExecutor(1)  # Its thread starts when first needed, and ends with the run.

        def process(t: Array, x: Array) -> tuple[Array, Array]:
            i, q = (partial(poles, x * reference(t)) for reference, poles in arms)
            if x.size < _THREADED_SAMPLES:
                return i(), q()
            later = helper.submit(q)
            return i(), later.result()

        return process

    def start_periodic(self, run: Run) -> Process:
        gains = cascade_response(self._poles(run), np.fft.rfftfreq(run.period or 1), 1)
        references = self._references(run)
        return lambda t, x: tuple(filter_period(x * reference(t), gains) for reference in references)

    def _references(self, run: Run) -> list[Process]:
        phases = (self.phase, self.phase + math.pi / 2)
        return [Oscillator(frequency=self.frequency, phase=phase).start(run) for phase in phases]

    def _poles(self, run: Run) -> Array:
        """The output filter, with the gain of 2 that turns the mean of a product into a peak value."""
        pole = np.array(rc_section(self.time_constant, run.sample_rate))
        pair = np.concatenate([np.convolve(half, half)[:3] for half in (pole[:3], pole[3:])])
        pairs = self.order // 2 if self.time_constant * run.sample_rate < _LONGEST_PAIRED else 0
        sections = np.array([pair] * pairs + [pole] * (self.order - 2 * pairs))
        sections[0, :3] *= 2
        return sections
