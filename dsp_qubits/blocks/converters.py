"""The converter, and the gain control that keeps a wire within a part's range."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, like
from dsp_qubits.base.errors import integer, number
from dsp_qubits.blocks.numerics.analog import Section
from dsp_qubits.blocks.numerics.one_sample import normal_like, uniform_like
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.jit.block_trace import always
from dsp_qubits.graph.jit.period import Period, clipped
from dsp_qubits.graph.jit.sample import NoSampleForm, Value
from dsp_qubits.graph.jit.sample_run import SampleRun
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.settings import (
    Toleranced,
    check_flag,
    check_not_negative,
    check_positive_or_none,
    check_toleranced,
)
from dsp_qubits.graph.steady import filter_period

MAX_BITS = 52


@dataclass(frozen=True, kw_only=True)
class Quantiser(Block):
    """A converter: rounds to the nearest of `2**bits` two's-complement levels, and clips at `full_scale`.

    bits: the resolution. With None it only clips.
    full_scale: where it clips, as a fraction of the wires' full scale.
    highpass: Hz; the corner of a coupling capacitor.
    jitter: seconds RMS. The error is the input's slope times the timing error.
    period: seconds after which the input repeats, if it does. The slope is then exact; without it, the slope comes
        from past samples, and is good up to an eighth of the sample rate.
    gain_error: a fraction, fixed or as a `Tolerance`.
    noise: white, as a fraction of full scale per root hertz.
    dither: whether triangular dither of plus or minus one step is added.

    These act in this order, before it rounds. Each rail is a channel of its own.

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
    period: float | None = None
    inputs = 1

    def __post_init__(self) -> None:
        if self.bits is not None:
            integer("bits", self.bits, least=1, most=MAX_BITS)
        number("full_scale", self.full_scale, above=0)
        check_flag(self, "dither")
        check_not_negative(self, "jitter", "noise")
        check_toleranced(self, "gain_error")
        check_positive_or_none(self, "highpass", "period")

    def span(self, sample_rate: float) -> int:
        return max(round((self.period or 0) * sample_rate), 1)

    def start(self, run: Run) -> Process:
        return self._start(run, periodic=False)

    def one_sample(self, run: SampleRun, t: Value, x: Value) -> Value:
        if self.period and self.jitter:
            raise NoSampleForm("with a period, its slope needs a whole period of samples")
        return self.start(run.plain)(t, x)

    def start_periodic(self, run: Run) -> Process:
        return self._start(run, periodic=True)

    def traces(self, run: Run) -> bool:
        return not (self.period and self.jitter)

    def _start(self, run: Run, *, periodic: bool) -> Process:
        convert = self._converter(run)
        coupled = Section("high", self.highpass).start(run, periodic=periodic) if self.highpass else None
        slope = self._slope(run, periodic) if self.jitter else None

        def process(t: Array, x: Array) -> Array:
            x = coupled(x) if coupled else x
            return convert(x, slope(x) if slope else 0.0)

        return process

    def _slope(self, run: Run, periodic: bool) -> Callable[[Array], Array]:
        if self.period is None:  # Far below its corner, a high-pass differentiates.
            corner = 1e4 * run.sample_rate
            high = Section("high", corner).start(run, periodic=periodic)
            return lambda x: 2 * math.pi * corner * high(x)
        size = self.span(run.sample_rate)
        gains = 2j * np.pi * np.fft.rfftfreq(size, 1 / run.sample_rate)
        return lambda x: filter_period(x.reshape(*x.shape[:-1], -1, size), gains).reshape(x.shape)

    def _converter(self, run: Run) -> Process:
        gain = 1 + run.random.draw("gain_error", self.gain_error)
        clock, hiss, first, second = (run.part(name) for name in ("clock", "noise", "dither 1", "dither 2"))
        step = 0 if self.bits is None else self.full_scale * 2.0 ** (1 - self.bits)

        def convert(x: Array, slope: Array | float) -> Array:
            if self.jitter:
                x = x + slope * self.jitter * normal_like(x, clock)
            x = x * gain
            if self.noise:
                x = x + self.noise * math.sqrt(run.sample_rate / 2) * normal_like(x, hiss)
            if step:
                dither = uniform_like(x, first) - uniform_like(x, second) if self.dither else 0
                # A sample that lies on a half step, but for rounding, goes to the even code in every engine.
                x = np.rint(np.rint((x / step + dither) * 2.0**20) * 2.0**-20) * step
            # A signal that peaks at full scale only loses the one step that the top code lacks.
            return clipped(x, -self.full_scale, self.full_scale - step, run, slack=2.5 * step)

        return convert


@dataclass(frozen=True, kw_only=True)
class GainControl(Block):
    """An automatic gain control: scales each `period` seconds so that the larger rail peaks at `level`.

    Its second output is the factor that undoes the scaling. It sees a whole period before it acts.

    level: a fraction of full scale.
    period: seconds.
    max_gain: the most that it amplifies, as a factor.

    >>> from dsp_qubits import simulate
    >>> out, undo = simulate(GainControl(level=0.5, period=1)(0.1), duration=1, sample_rate=2)
    >>> out.samples, undo.samples
    (array([0.5, 0.5]), array([0.2, 0.2]))
    """

    level: float
    period: float
    max_gain: float = 1e4
    inputs = 1
    outputs = ("out", "undo")
    traces = always
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        for name in ("level", "period", "max_gain"):
            number(name, getattr(self, name), above=0)

    def span(self, sample_rate: float) -> int:
        return max(round(self.period * sample_rate), 1)

    def start(self, run: Run) -> Process:
        span = self.span(run.sample_rate)

        def undoing(*rails: Array) -> Array:
            peaks = [np.abs(rail).reshape(*rail.shape[:-1], -1, span).max(axis=-1) for rail in rails]
            return np.maximum(np.maximum(peaks[0], peaks[-1]) / self.level, 1 / self.max_gain).repeat(span, axis=-1)

        def process(t: Array, x: Any) -> tuple[Any, Any]:
            rails = (x.real, x.imag) if x.dtype.kind == "c" else (x,)
            undo = period.whole(undoing, *rails) if (period := Period.of(x)) else undoing(*rails)
            return x * (1 / undo), undo

        return process

    def start_periodic(self, run: Run) -> Process:
        return self.start(run)


@dataclass(frozen=True, kw_only=True, eq=False)
class TrialGain(Block):
    """An ideal amplifier with one of `factors` as its gain in each trial."""

    factors: Array
    inputs = 1
    takes_raw_arrays = True

    def process(self, t: Array, *inputs: Array) -> Array:
        return inputs[0] * like(self.factors[..., np.newaxis], inputs[0])
