"""The lock-in amplifier."""

import math
from dataclasses import dataclass

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import below_nyquist, integer, number
from dsp_qubits.blocks.oscillators import Oscillator
from dsp_qubits.blocks.recursion import Cascade, cascade_response, rc_section
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import filter_period

_LONG_CHUNK = 2**16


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
        sine, cosine = self._references(run)
        demodulate: Process | None = None

        def process(t: Array, x: Array) -> tuple[Array, Array]:
            nonlocal demodulate
            demodulate = demodulate or self._demodulator(run, len(t))
            return demodulate(x, sine(t), cosine(t))

        return process

    def start_periodic(self, run: Run) -> Process:
        gains = cascade_response(self._poles(run), np.fft.rfftfreq(run.period or 1), 1)
        references = self._references(run)
        return lambda t, x: tuple(filter_period(x * reference(t), gains) for reference in references)

    def _demodulator(self, run: Run, chunk: int) -> Process:
        if chunk >= _LONG_CHUNK and not run.batch and run.dtype is np.float64:
            from dsp_qubits.blocks.lockin_kernel import Demodulator

            return Demodulator(self._poles(run))
        i, q = Cascade(self._poles(run)), Cascade(self._poles(run))
        return lambda x, sine, cosine: (i(x * sine), q(x * cosine))

    def _references(self, run: Run) -> list[Process]:
        phases = (self.phase, self.phase + math.pi / 2)
        return [Oscillator(frequency=self.frequency, phase=phase).start(run) for phase in phases]

    def _poles(self, run: Run) -> Array:
        """The output filter, with the gain of 2 that turns the mean of a product into a peak value."""
        sections = np.array([rc_section(self.time_constant, run.sample_rate)] * self.order)
        sections[0, :3] *= 2
        return sections
