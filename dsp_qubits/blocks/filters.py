"""Linear filters: low-, high- and band-pass, FIR and comb."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import scipy.fft

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, below_nyquist, integer, number, shown
from dsp_qubits.blocks.arithmetic import Gain
from dsp_qubits.blocks.components import PLAIN
from dsp_qubits.blocks.numerics.analog import Kind, Section, each_rail
from dsp_qubits.blocks.numerics.one_sample import biquads, echoed, tapped
from dsp_qubits.blocks.numerics.recursion import cascade_response, cascades
from dsp_qubits.blocks.numerics.sampled import Filter, by_gains, by_trial
from dsp_qubits.blocks.opamp import OpAmp, check_opamp
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.instance import join
from dsp_qubits.graph.jit.sample import Value
from dsp_qubits.graph.jit.sample_run import SampleRun
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.settings import Toleranced, as_array, check_part_tolerance, draw_each, extreme, spread, whole
from dsp_qubits.graph.steady import filter_period

MAX_ORDER = 32
_DIRECT_TAPS = 12  # With no more taps than this apart from zeros, shifted sums beat the FFT.


@dataclass(frozen=True, kw_only=True)
class _Sections(Block):
    """Passive sections in series, and a buffer after them. The bilinear transform samples each."""

    order: int = 1
    tolerance: Toleranced = 0.0
    opamp: OpAmp | None = None
    inputs = 1
    takes_raw_arrays = True
    _corner: ClassVar[str] = "cutoff"

    def __post_init__(self) -> None:
        corner = number(self._corner, getattr(self, self._corner), above=0)
        integer("order", self.order, least=1, most=MAX_ORDER)
        check_part_tolerance(self)
        check_opamp(self)
        if self.opamp:
            self.opamp.check_filter(type(self).__name__, corner)

    def check(self, sample_rate: float) -> None:
        below_nyquist(self._corner, getattr(self, self._corner) / (1 - extreme(self.tolerance)) ** 2, sample_rate)

    def nominal(self) -> list[Section]:
        raise NotImplementedError

    def drawn(self, run: Run) -> list[Section]:
        """The sections with the parts that one rail draws."""
        return [PLAIN.section(section, run.part(str(k)), self.tolerance)[0] for k, section in enumerate(self.nominal())]

    def sections(self, sample_rate: float) -> Array:
        """The nominal filter, as rows of (b0, b1, b2, 1, a1, a2)."""
        return _bilinear(self.nominal(), sample_rate)

    def response(self, frequencies: Array, sample_rate: float) -> Array | None:
        if self.tolerance or self.opamp:
            return None
        return cascade_response(self.sections(sample_rate), frequencies, sample_rate)

    def start(self, run: Run) -> Process:
        passive = each_rail(lambda own: cascades(_bilinear(self.drawn(own), run.sample_rate)), run, self.tolerance)
        buffer = Gain(gain=1, opamp=self.opamp).start(run.part("buffer")) if self.opamp else None
        return (lambda t, x: buffer(t, passive(t, x))) if buffer else passive

    def one_sample(self, run: SampleRun, t: Value, x: Value) -> Value:
        y = run.each_rail(lambda own, rail: biquads(rail, _bilinear(self.drawn(own.plain), run.sample_rate)), x)
        return Gain(gain=1, opamp=self.opamp).one_sample(run.part("buffer"), t, y)

    def start_periodic(self, run: Run) -> Process | None:
        if not (self.tolerance or self.opamp):
            return None

        def steady(own: Run) -> Filter:
            return by_gains(cascade_response(_bilinear(self.drawn(own), run.sample_rate), bins, 1))

        bins = scipy.fft.rfftfreq(run.period or 1)
        passive = each_rail(steady, run, self.tolerance)
        buffer = Gain(gain=1, opamp=self.opamp).start_periodic(run.part("buffer"))
        return lambda t, x: buffer(t, passive(t, x))


def _bilinear(sections: list[Section], sample_rate: float) -> Array:
    return np.concatenate([section.bilinear(sample_rate) for section in sections], axis=-2)


def _butterworth(kind: Kind, cutoff: float, order: int) -> list[Section]:
    angles = [math.pi * (2 * k + 1) / (2 * order) for k in reversed(range(order // 2))]
    return [Section(kind, cutoff)] * (order % 2) + [Section(kind, cutoff, 0.5 / math.sin(angle)) for angle in angles]


@dataclass(frozen=True, kw_only=True)
class LowPass(_Sections):
    """A Butterworth low-pass. Order 1 is an RC filter, and each further pair of poles is an RLC section.

    cutoff: Hz, where it is 3 dB down.
    order: the number of poles.
    tolerance: of each resistor, coil and capacitor, as a fraction either way. Each trial draws its own parts.
    opamp: the `OpAmp` of a buffer at the output.

    >>> abs(LowPass(cutoff=1000, order=4).response(np.array([0, 1000]), 48_000)).round(4)
    array([1.    , 0.7071])
    """

    cutoff: float

    def nominal(self) -> list[Section]:
        return _butterworth("low", self.cutoff, self.order)


@dataclass(frozen=True, kw_only=True)
class HighPass(_Sections):
    """A Butterworth high-pass. Order 1 is a coupling capacitor, and each further pair of poles is an RLC section.

    cutoff: Hz, where it is 3 dB down.
    order: the number of poles.
    tolerance: of each resistor, coil and capacitor, as a fraction either way. Each trial draws its own parts.
    opamp: the `OpAmp` of a buffer at the output.

    >>> abs(HighPass(cutoff=1000).response(np.array([0, 1000]), 48_000)).round(4)
    array([0.    , 0.7071])
    """

    cutoff: float

    def nominal(self) -> list[Section]:
        return _butterworth("high", self.cutoff, self.order)


@dataclass(frozen=True, kw_only=True)
class BandPass(_Sections):
    """Equal RLC resonators in series.

    frequency: Hz, where the gain is 1.
    q: each resonator is `frequency / q` wide.
    order: the number of resonators.
    tolerance: of each resistor, coil and capacitor, as a fraction either way. Each trial draws its own parts.
    opamp: the `OpAmp` of a buffer at the output.

    >>> abs(BandPass(frequency=1000, q=10).response(np.array([1000, 2000]), 48_000)).round(3)
    array([1.   , 0.066])
    """

    frequency: float
    q: float
    _corner = "frequency"

    def __post_init__(self) -> None:
        super().__post_init__()
        number("q", self.q, above=0)

    def nominal(self) -> list[Section]:
        return [Section("band", self.frequency, self.q)] * self.order


class Convolver:
    """Streams chunks through real taps."""

    def __init__(self, taps: Array) -> None:
        self._taps, self._used = taps, np.flatnonzero(taps)
        self._past: Array = np.zeros(len(taps) - 1)
        self._gains: tuple[int, Array] = (0, taps)

    def __call__(self, samples: Array) -> Array:
        count, kept = samples.shape[-1], len(self._taps) - 1
        line = join([self._past, samples])
        self._past = line[..., count:]
        if len(self._used) <= _DIRECT_TAPS:
            shifted = (self._taps[k] * line[..., kept - k : kept - k + count] for k in self._used)
            return sum(shifted, np.zeros(count))
        size = scipy.fft.next_fast_len(line.shape[-1], real=True)
        if self._gains[0] != size:
            self._gains = size, scipy.fft.rfft(self._taps, size)
        padded = join([line, np.zeros(size - line.shape[-1])])
        return filter_period(padded, self._gains[1])[..., kept : kept + count]


def wrapped(values: Array, size: int) -> Array:
    """Fold the last axis onto `size` samples, adding what overlaps."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % size)]
    return np.pad(values, padding).reshape(*values.shape[:-1], -1, size).sum(axis=-2)


class TappedFilter(Block):
    """A block that is nothing but its `impulse_response`."""

    inputs = 1
    takes_raw_arrays = True

    def impulse_response(self, sample_rate: float) -> Array:
        raise NotImplementedError

    def start(self, run: Run) -> Process:
        convolver = Convolver(self.impulse_response(run.sample_rate))
        return lambda t, x: convolver(x)

    def one_sample(self, run: SampleRun, t: Value, x: Value) -> Value:
        return tapped(x, self.impulse_response(run.sample_rate))

    def reach(self, sample_rate: float) -> int:
        return len(self.impulse_response(sample_rate))

    def start_periodic(self, run: Run) -> Process:
        gains = scipy.fft.rfft(wrapped(self.impulse_response(run.sample_rate), run.period or 1))
        return lambda t, x: filter_period(x, gains)

    def response(self, frequencies: Array, sample_rate: float) -> Array:
        delay = np.exp(-2j * np.pi * np.asarray(frequencies) / sample_rate)
        return np.polynomial.polynomial.polyval(delay, self.impulse_response(sample_rate))


@dataclass(frozen=True, kw_only=True)
class FIR(TappedFilter):
    """A tapped delay line: `y[n] = sum of taps[k] * x[n - k]`, one tap for each sample.

    taps: real numbers.
    tolerance: of the resistor that sets each tap, as a fraction either way. Each trial draws its own.

    >>> FIR(taps=[0.5, 0.5]).response(np.array([0, 24_000]), 48_000).real
    array([1., 0.])
    """

    taps: Sequence[float] | Array
    tolerance: Toleranced = 0.0

    def __post_init__(self) -> None:
        check_part_tolerance(self)
        taps = as_array(self.taps)
        if taps.dtype.kind not in "iuf" or taps.ndim != 1 or not taps.size or not np.isfinite(taps).all():
            raise InputError(f"taps must be a list of finite real numbers, got {shown(self.taps)}")
        object.__setattr__(self, "taps", tuple(taps.astype(float).tolist()))

    def impulse_response(self, sample_rate: float) -> Array:
        return np.array(self.taps)

    def drawn(self, run: Run) -> Array:
        """The taps that one rail draws."""
        return self.taps / (1 + draw_each(run, "R", range(len(self.taps)), spread(self.tolerance)))

    def start(self, run: Run) -> Process:
        if not self.tolerance:
            return super().start(run)
        return each_rail(lambda own: by_trial(Convolver, self.drawn(own), run.batch), run, self.tolerance)

    def one_sample(self, run: SampleRun, t: Value, x: Value) -> Value:
        if not self.tolerance:
            return super().one_sample(run, t, x)
        return run.each_rail(lambda own, rail: tapped(rail, self.drawn(own.plain)), x)

    def start_periodic(self, run: Run) -> Process:
        if not self.tolerance:
            return super().start_periodic(run)
        period = run.period or 1
        return each_rail(lambda own: by_gains(scipy.fft.rfft(wrapped(self.drawn(own), period))), run, self.tolerance)


@dataclass(frozen=True, kw_only=True)
class Comb(Block):
    """A delay line of `delay` seconds, a whole number of samples D, with one tap forward and one back:

        y[n] = x[n] + feedforward * x[n - D] + feedback * y[n - D]

    The defaults double each multiple of `1 / delay` Hz, and cancel the tones halfway between.

    delay: seconds.
    feedforward, feedback: the gains of the two taps.
    tolerance: of the resistor that sets each tap, as a fraction either way. Each trial draws its own.

    >>> abs(Comb(delay=0.001).response(np.array([500, 1000]), 48_000)).round(9)
    array([0., 2.])
    """

    delay: float
    feedforward: float = 1.0
    feedback: float = 0.0
    tolerance: Toleranced = 0.0
    inputs = 1
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        number("delay", self.delay, above=0)
        number("feedforward", self.feedforward)
        check_part_tolerance(self)
        if abs(number("feedback", self.feedback)) >= (most := 1 - extreme(self.tolerance)):
            raise InputError(
                f"feedback must lie between -{most:g} and {most:g} for the comb to be stable, got {self.feedback}"
            )

    def check(self, sample_rate: float) -> None:
        length = whole(self.delay * sample_rate)
        if length < 1 or not isinstance(length, int):
            raise InputError(f"delay must be a whole number of samples, got {self.delay} s ({length:.6g} samples)")
        memory.require(32 * length, f"a delay of {self.delay:g} s")

    def drawn(self, run: Run) -> Array:
        """The gains forward and back that one rail draws."""
        gains = np.array([self.feedforward, self.feedback])
        return (
            gains / (1 + draw_each(run, "R", ("forward", "back"), spread(self.tolerance))) if self.tolerance else gains
        )

    def start(self, run: Run) -> Process:
        line = partial(_echoes, round(self.delay * run.sample_rate))
        batch = run.batch if self.tolerance else ()
        return each_rail(lambda own: by_trial(line, self.drawn(own), batch), run, self.tolerance)

    def one_sample(self, run: SampleRun, t: Value, x: Value) -> Value:
        return run.each_rail(lambda own, rail: echoed(rail, self.reach(run.sample_rate), self.drawn(own.plain)), x)

    def reach(self, sample_rate: float) -> int:
        return round(self.delay * sample_rate)

    def start_periodic(self, run: Run) -> Process:
        bins = scipy.fft.rfftfreq(run.period or 1, 1 / run.sample_rate)
        return each_rail(lambda own: by_gains(self._response(self.drawn(own), bins)), run, self.tolerance)

    def response(self, frequencies: Array, sample_rate: float) -> Array:
        """Of the nominal taps."""
        gains = np.array([self.feedforward, self.feedback])
        return self._response(gains, np.ravel(frequencies)).reshape(np.shape(frequencies))

    def _response(self, gains: Array, frequencies: Array) -> Array:
        echo = np.exp(-2j * np.pi * frequencies * self.delay)
        return (1 + gains[..., :1] * echo) / (1 - gains[..., 1:] * echo)


def _echoes(length: int, gains: Array) -> Filter:
    from scipy.signal import lfilter

    feedforward, feedback = gains
    past: Array = np.zeros(length)

    def process(x: Array) -> Array:
        # In rows of D samples, the line's input w[n] = x[n] + feedback * w[n - D] is one pole down each column.
        nonlocal past
        count = x.shape[-1]
        line = join([past, x, np.zeros(-count % length)])
        rows = line.reshape(*line.shape[:-1], -1, length)
        line = lfilter([1.0], [1.0, -feedback], rows, axis=-2).reshape(line.shape)
        past = line[..., count : count + length]
        return line[..., length : length + count] + feedforward * line[..., :count]

    return process
