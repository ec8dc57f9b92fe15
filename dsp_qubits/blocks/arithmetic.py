"""The blocks behind a wire's operators: constant, gain, summer and mixer."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from dsp_qubits.base.arrays import Array, from_rails
from dsp_qubits.base.cache import cached_table
from dsp_qubits.base.errors import InputError, scalar
from dsp_qubits.blocks.recursion import Cascade, rc_section
from dsp_qubits.blocks.settings import Toleranced, check_not_negative, check_positive_or_none, check_toleranced
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import filter_period
from dsp_qubits.graph.wire import Wire

LONG_FRAME = 2**17  # Shorter ones are quick enough in numpy, and are spared the loading of a compiled kernel.
_CUBIC_PEAK = 2 / 3**1.5  # The largest value of x - x**3 within full scale.


@dataclass(frozen=True, kw_only=True)
class Constant(Block):
    """A voltage reference: `value` at all times."""

    value: complex
    inputs = 0
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", scalar("value", self.value))

    def start(self, run: Run) -> Process:
        level = np.ones(1, run.dtype) * self.value
        return lambda t: np.broadcast_to(level, t.shape)


@dataclass(frozen=True, kw_only=True)
class Gain(Block):
    """An amplifier: `gain * x`. A complex gain mixes the two rails, and makes a real wire complex."""

    gain: complex
    inputs = 1
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "gain", scalar("gain", self.gain))

    def process(self, t: Array, *inputs: Array) -> Array:
        return inputs[0] * self.gain

    def top_frequency(self, *inputs: float) -> float:
        return inputs[0]


@dataclass(frozen=True, kw_only=True)
class Summer(Block):
    """A summing amplifier with any number of inputs."""

    takes_raw_arrays = True

    def __call__(self, *inputs: Wire | complex, name: str | None = None) -> Wire:
        if not inputs:
            raise InputError("Summer takes at least 1 input wire, got 0")
        return super().__call__(*inputs, name=name)

    def process(self, t: Array, *inputs: Array) -> Array:
        return reduce(operator.add, inputs)

    def top_frequency(self, *inputs: float) -> float:
        return max(inputs)


@dataclass(frozen=True, kw_only=True)
class Mixer(Block):
    """An analog multiplier: `x * y`, with full scale at 1. Each pair of rails is a part of its own.

    With its imperfections, and `bend(x, k) = x + k * (x - x**3) / 0.385`, it puts out

        (1 + gain_error) * bend(x, nonlinearity) * bend(y, nonlinearity_y)
        + feedthrough * x + feedthrough_y * y + offset + noise

    clipped at plus or minus `saturation`, then through one pole at `bandwidth` Hz. A non-linearity is the largest
    deviation from a straight line, as a fraction of full scale. `noise` is a density per root hertz.
    """

    gain_error: Toleranced = 0.0
    offset: Toleranced = 0.0
    feedthrough: Toleranced = 0.0
    feedthrough_y: Toleranced = 0.0
    nonlinearity: Toleranced = 0.0
    nonlinearity_y: Toleranced = 0.0
    noise: float = 0.0
    saturation: float | None = None
    bandwidth: float | None = None
    inputs = 2
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        check_toleranced(self, *_DRAWN)
        check_not_negative(self, "noise")
        check_positive_or_none(self, "saturation", "bandwidth")

    def top_frequency(self, *inputs: float) -> float:
        return sum(inputs)

    def start(self, run: Run) -> Process:
        multiply = self._multiplier(run)
        if self.bandwidth is None:
            return multiply
        pole = Cascade(np.array([rc_section(1 / (2 * math.pi * self.bandwidth), run.sample_rate)]))
        return lambda t, x, y: pole(multiply(t, x, y))

    def start_periodic(self, run: Run) -> Process:
        multiply = self._multiplier(run)
        if self.bandwidth is None:
            return multiply
        gains = _pole(run.period, run.sample_rate / self.bandwidth)
        return lambda t, x, y: filter_period(multiply(t, x, y), gains)

    def _multiplier(self, run: Run) -> Process:
        if not (self.noise or self.saturation or any(getattr(self, name) for name in _DRAWN)):
            return lambda t, x, y: x * y
        part = cache(lambda rails: self._real_part(run.part(rails)))

        def process(t: Array, x: Array, y: Array) -> Array:
            real = part("re re")(x.real, y.real)
            if "c" not in (x.dtype.kind, y.dtype.kind):
                return real
            if y.dtype.kind != "c":
                return from_rails(real, part("im re")(x.imag, y))
            imag = part("re im")(x.real, y.imag)
            if x.dtype.kind != "c":
                return from_rails(real, imag)
            return from_rails(real - part("im im")(x.imag, y.imag), imag + part("im re")(x.imag, y.real))

        return process

    def _real_part(self, run: Run) -> Callable[[Array, Array], Array]:
        gain, offset, through_x, through_y, bend_x, bend_y = (
            np.asarray(run.random.draw(name, getattr(self, name)), run.dtype) for name in _DRAWN
        )
        bend_x, bend_y = bend_x / _CUBIC_PEAK, bend_y / _CUBIC_PEAK
        rms = self.noise * math.sqrt(run.sample_rate / 2)

        def compiled(x: Array, y: Array) -> Array:
            from dsp_qubits.blocks import mixer_kernel

            out = np.empty((*run.batch, x.shape[-1]))
            noise = run.random.normal(x.shape[-1]) if rms else np.zeros(out.shape)
            settings = (gain, offset, through_x, through_y, bend_x, bend_y, rms, self.saturation or math.inf)
            for trial in np.ndindex(run.batch):
                rows = (np.ascontiguousarray(np.broadcast_to(wire, out.shape)[trial], float) for wire in (x, y, noise))
                own = tuple(np.broadcast_to(setting, (*run.batch, 1))[trial].item() for setting in settings)
                mixer_kernel.multiply(*rows, tuple(map(float, own)), out[trial])
            return out

        def multiply(x: Array, y: Array) -> Array:
            shape = (*run.batch, x.shape[-1])
            out, work = np.empty(shape, run.dtype), np.empty(shape, run.dtype)
            x = np.ascontiguousarray(x)
            _bent(y, bend_y, 1 + gain, out)
            out *= _bent(x, bend_x, 1, work) if self.nonlinearity else x
            if self.feedthrough:
                out += np.multiply(x, through_x, out=work)
            if self.feedthrough_y:
                out += np.multiply(y, through_y, out=work)
            if self.offset:
                out += offset
            if rms:
                out += np.multiply(run.random.normal(shape[-1]), rms, out=work)
            if self.saturation:
                np.clip(out, -self.saturation, self.saturation, out=out)
            return out

        return compiled if (run.period or 0) >= LONG_FRAME and run.dtype is np.float64 else multiply


_DRAWN = ("gain_error", "offset", "feedthrough", "feedthrough_y", "nonlinearity", "nonlinearity_y")


def _bent(x: Array, bend: Array, gain: Array | float, out: Array) -> Array:
    """`gain * (x + bend * (x - x**3))`. Beyond twice full scale it runs on straight, so that it cannot fold."""
    if not bend.any():
        return np.multiply(x, gain, out=out)
    np.multiply(x, x, out=out)
    np.minimum(out, 4, out=out)
    out *= -bend * gain
    out += (1 + bend) * gain
    out *= x
    return out


@cached_table
def _pole(period: int | None, rate_over_corner: float) -> Array:
    """The analog response itself, so that a frame's result does not depend on its sample rate."""
    return 1 / (1 + 1j * rate_over_corner * np.fft.rfftfreq(period or 1))
