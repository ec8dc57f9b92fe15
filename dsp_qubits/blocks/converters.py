"""The converter, and the gain control that keeps a wire within a part's range."""

import math
from dataclasses import dataclass

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import integer, number
from dsp_qubits.blocks.recursion import Cascade, rc_section
from dsp_qubits.blocks.settings import (
    Toleranced,
    check_flag,
    check_not_negative,
    check_positive_or_none,
    check_toleranced,
)
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import filter_period

MAX_BITS = 52


@dataclass(frozen=True, kw_only=True)
class Quantiser(Block):
    """A converter: rounds to the nearest of `2**bits` two's-complement levels, and clips at `full_scale`.

    With `bits=None` it only clips. Before it rounds, in this order: a coupling capacitor at `highpass` Hz; clock
    `jitter` in seconds RMS, as the input's slope times the timing error; a `gain_error`; white `noise` per root
    hertz; and triangular `dither` of plus or minus one step. Each rail is a channel of its own.

    >>> from dsp_qubits import simulate
    >>> [float(simulate(Quantiser(bits=3)(x), duration=1, sample_rate=1).samples[0]) for x in (0.3, 5, -5)]
    [0.25, 0.75, -1.0]
    """

    bits: int | None
    full_scale: float = 1.0
    dither: bool = False
    jitter: float = 0.0
    noise: float = 0.0
    gain_error: Toleranced = 0.0
    highpass: float | None = None
    inputs = 1

    def __post_init__(self) -> None:
        if self.bits is not None:
            integer("bits", self.bits, least=1, most=MAX_BITS)
        number("full_scale", self.full_scale, above=0)
        check_flag(self, "dither")
        check_not_negative(self, "jitter", "noise")
        check_toleranced(self, "gain_error")
        check_positive_or_none(self, "highpass")

    def start(self, run: Run) -> Process:
        convert, rate = self._converter(run), run.sample_rate
        drift = Cascade(np.array([rc_section(1 / (2 * math.pi * self.highpass), rate)])) if self.highpass else None
        # The slope at the newest sample, from the last three.
        slope = Cascade(np.array([[1.5 * rate, -2 * rate, 0.5 * rate, 1, 0, 0]])) if self.jitter else None

        def process(t: Array, x: Array) -> Array:
            x = x - drift(x) if drift else x
            return convert(x, slope(x) if slope else 0.0)

        return process

    def start_periodic(self, run: Run) -> Process:
        convert = self._converter(run)

        def process(t: Array, x: Array) -> Array:
            s = 2j * np.pi * np.fft.rfftfreq(len(t), 1 / run.sample_rate)
            x = filter_period(x, s / (s + 2 * np.pi * self.highpass)) if self.highpass else x
            return convert(x, filter_period(x, s) if self.jitter else 0.0)

        return process

    def _converter(self, run: Run) -> Process:
        gain = 1 + run.random.draw("gain_error", self.gain_error)
        clock, hiss, first, second = (run.part(name).random for name in ("clock", "noise", "dither 1", "dither 2"))
        step = 0 if self.bits is None else self.full_scale * 2.0 ** (1 - self.bits)

        def convert(x: Array, slope: Array | float) -> Array:
            count = x.shape[-1]
            if self.jitter:
                x = x + slope * self.jitter * clock.normal(count)
            x = x * gain
            if self.noise:
                x = x + self.noise * math.sqrt(run.sample_rate / 2) * hiss.normal(count)
            if step:
                dither = first.uniform(count) - second.uniform(count) if self.dither else 0
                x = np.rint(x / step + dither) * step
            return np.clip(x, -self.full_scale, self.full_scale - step)

        return convert


@dataclass(frozen=True, kw_only=True)
class GainControl(Block):
    """An automatic gain control: scales each `period` seconds so that the larger rail peaks at `level`.

    Its second output is the factor that undoes the scaling. It sees a whole period before it acts.
    """

    level: float
    period: float
    max_gain: float = 1e4
    inputs = 1
    outputs = ("out", "undo")
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        for name in ("level", "period", "max_gain"):
            number(name, getattr(self, name), above=0)

    def span(self, sample_rate: float) -> int:
        return max(round(self.period * sample_rate), 1)

    def start(self, run: Run) -> Process:
        span = self.span(run.sample_rate)

        def process(t: Array, x: Array) -> tuple[Array, Array]:
            periods = np.ascontiguousarray(x).reshape(*x.shape[:-1], -1, span)
            rails = periods.view(periods.real.dtype)
            peak = np.maximum(rails.max(axis=-1, keepdims=True), -rails.min(axis=-1, keepdims=True))
            undo = np.maximum(peak / self.level, 1 / self.max_gain)
            return (periods * (1 / undo)).reshape(x.shape), np.broadcast_to(undo, periods.shape).reshape(x.shape)

        return process

    def start_periodic(self, run: Run) -> Process:
        return self.start(run)
