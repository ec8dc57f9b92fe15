"""The blocks behind a wire's operators: constant, gain, summer and mixer."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from dsp_qubits.base.arrays import Array, from_rails
from dsp_qubits.base.errors import InputError, scalar, shown
from dsp_qubits.blocks.analog import Section
from dsp_qubits.blocks.sampled import LONG_FRAME
from dsp_qubits.blocks.settings import Toleranced, check_not_negative, check_positive_or_none, check_toleranced
from dsp_qubits.graph.block import Block, Process, input_count
from dsp_qubits.graph.instance import Instance
from dsp_qubits.graph.netlist import span_of
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.wire import Node, Wire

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
        return self._start(run, periodic=False)

    def start_periodic(self, run: Run) -> Process:
        return self._start(run, periodic=True)

    def _start(self, run: Run, *, periodic: bool) -> Process:
        if not any(vars(self).values()):
            return lambda t, x, y: x * y
        return _by_rails(lambda rails: self.unit(run.part(rails), periodic=periodic))

    def unit(self, run: Run, *, periodic: bool) -> Process:
        """One multiplier, on real inputs."""
        multiply = self._real_part(run)
        if self.bandwidth is None:
            return lambda t, x, y: multiply(x, y)
        pole = Section("low", self.bandwidth).start(run, periodic=periodic)
        return lambda t, x, y: pole(multiply(x, y))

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


@dataclass(frozen=True, kw_only=True)
class Product(Block):
    """The product of two wires, built from copies of a real `multiplier`: one for each pair of rails.

    multiplier: a block with two real inputs and one output. Each copy has its own memory and random numbers.

    >>> from dsp_qubits import simulate
    >>> simulate(Product(multiplier=Mixer(gain_error=0.5))(2j, 1j), duration=1, sample_rate=1).samples
    array([-3.+0.j])
    """

    multiplier: Block
    inputs = 2
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        block = self.multiplier
        if not isinstance(block, Block) or input_count(type(block)) not in (2, None) or len(block.outputs) != 1:
            raise InputError(f"multiplier must be a block with two inputs and one output, got {shown(block)}")

    def check(self, sample_rate: float) -> None:
        self.multiplier.check(sample_rate)

    def span(self, sample_rate: float) -> int:
        return span_of(Node(self.multiplier, (), "multiplier"), sample_rate)

    def top_frequency(self, *inputs: float) -> float:
        return sum(inputs)

    def start(self, run: Run) -> Process:
        return _by_rails(lambda rails: self.unit(run.part(rails), periodic=False))

    def start_periodic(self, run: Run) -> Process:
        return _by_rails(lambda rails: self.unit(run.part(rails), periodic=True))

    def unit(self, run: Run, *, periodic: bool) -> Process:
        """One copy, on real inputs."""
        if type(self.multiplier) is Mixer:
            return self.multiplier.unit(run, periodic=periodic)
        instance = Instance(self.multiplier, run, 2, steady=periodic)
        return lambda t, x, y: instance(t, [x, y])[0]


def _by_rails(unit: Callable[[str], Process]) -> Process:
    """A complex product. `unit` makes the real multiplier of a pair of rails, such as "im re", when it is needed."""
    part = cache(unit)

    def process(t: Array, x: Array, y: Array) -> Array:
        real = part("re re")(t, x.real, y.real)
        if "c" not in (x.dtype.kind, y.dtype.kind):
            return real
        if y.dtype.kind != "c":
            return from_rails(real, part("im re")(t, x.imag, y))
        imag = part("re im")(t, x.real, y.imag)
        if x.dtype.kind != "c":
            return from_rails(real, imag)
        return from_rails(real - part("im im")(t, x.imag, y.imag), imag + part("im re")(t, x.imag, y.real))

    return process
