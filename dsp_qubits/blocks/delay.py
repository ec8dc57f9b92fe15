"""The delay line."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.numerics.digital import Biquads, Taps
from dsp_qubits.graph.block import Composite, Process
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.settings import check_one_of, whole

_LONGEST = 2**53  # Samples that a float can count.
_REACH = 11  # Samples on the near side of an interpolated point, where the delay is long enough.
_LARGEST_POLE = 0.6  # An all-pass for a very short delay would ring for long at half the sample rate.


@dataclass(frozen=True, kw_only=True)
class Delay(Composite):
    """A delay line: `y(t) = x(t - time)`. It is what lets a wire feed back.

    A whole number of samples is exact. A fraction is interpolated, with a gain that never exceeds 1. On a unit
    tone of 10 kHz at 48 kHz, that errs by up to 0.08 for the shortest delays, 0.007 from 4 samples, and 2e-6 from 12.

    time: seconds.
    samples: the delay in samples, in place of `time`.

    >>> from dsp_qubits import Feedback, simulate
    >>> back = Feedback()
    >>> total = back.connect(1 + 0.5 * Delay(samples=1)(back))
    >>> simulate(total, duration=4, sample_rate=1).samples
    array([1.   , 1.5  , 1.75 , 1.875])
    """

    time: float | None = None
    samples: float | None = None
    inputs = 1
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        check_one_of(self, "time", "samples")

    def check(self, sample_rate: float) -> None:
        if (length := self.samples or (self.time or 0) * sample_rate) > _LONGEST:
            raise InputError(f"a delay must be at most {_LONGEST:.3g} samples, got {length:.3g}")

    def length(self, sample_rate: float) -> float:
        """The delay in samples."""
        return whole((self.samples or 0) if self.time is None else self.time * sample_rate)

    def lag(self, sample_rate: float) -> int:
        length = self.length(sample_rate)
        floor = math.floor(length)
        if floor == length or not floor:
            return floor
        return max(floor - _REACH, 1)  # The interpolator takes some of the delay, but a loop needs a lag of 1.

    def top_frequency(self, *inputs: float) -> float:
        return inputs[0]

    def build(self, run: Run, *, periodic: bool) -> Process:
        """The scheduler delays the input by `lag`, so only the rest is left to do."""
        rest = self.length(run.sample_rate) - self.lag(run.sample_rate)
        if not rest:
            return lambda t, x: x
        interpolate = _interpolator(rest).start(run, periodic=periodic)
        return lambda t, x: interpolate(x)


@lru_cache(maxsize=256)
def _interpolator(delay: float) -> Taps | Biquads:
    """Lagrange's polynomial, centred on the point. Under one sample there is room only for Thiran's all-pass."""
    if delay < 1:
        pole = min((1 - delay) / (1 + delay), _LARGEST_POLE)
        return Biquads(np.array([[1 - (1 + pole) * delay, pole + (1 + pole) * delay, 0, 1, pole, 0]]))
    places = range(2 * math.ceil(delay))
    return Taps(np.array([math.prod((delay - k) / (n - k) for k in places if k != n) for n in places]))
