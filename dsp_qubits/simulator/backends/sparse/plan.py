"""When a sparse wire is sampled: at the ticks of a few slow clocks, each of which also runs at many delays."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.qubits.plan import Plan

CLOCKS = 5  # With three, the decoder stalls on states that are products of patterns.
_SHORTEST_CLOCK = 11
_SPARE_BITS = 3  # For a line's sign, and for the products of mixers.
_FEWEST_BITS = 15  # With fewer delays, a bin's power says too little of whether it holds a line.


@dataclass(frozen=True)
class SparsePlan(Plan):
    """Octaves in the `quadrature` encoding, where the basis state `x` is the one line `top - 2 x`.

    A waveform has a row for each tick of each clock, and a column for each delay. A clock of `p` ticks samples at

        t = j / p + 1 / 2**k frames, for the tick j and the delay k

    so the line `h` falls into bin `h mod p` of its FFT, and has the phase `(h mod 2**k) / 2**k` turns there.

    >>> plan = SparsePlan.with_room(100, 2, 250.0)
    >>> plan.primes.tolist(), plan.shape
    ([11, 13, 19, 29, 37], (109, 104))
    """

    room: int = 1
    """The occupied lines that it is made for."""

    @classmethod
    def with_room(cls, qubits: int, lines: int, f0: float) -> "SparsePlan":
        return cls(f0, tuple(1 << qubit for qubit in range(qubits)), "quadrature", room=lines)

    @property
    def frequencies(self) -> list[float]:
        """Beyond some thousand octaves they exceed every float, and are infinite. The wire counts in integers."""
        with np.errstate(over="ignore"):
            return np.ldexp(self.fundamental, np.arange(self.qubits)).tolist()

    @cached_property
    def primes(self) -> Array:
        """The ticks of each clock in a frame."""
        candidates = itertools.count(max(self.room, _SHORTEST_CLOCK))
        return np.array(list(itertools.islice(filter(_suits, candidates), CLOCKS)))

    @cached_property
    def edges(self) -> Array:
        """The first row of each clock, and the end of the last."""
        return np.append(0, self.primes.cumsum())

    @cached_property
    def clocks(self) -> list[slice]:
        return [slice(*pair) for pair in itertools.pairwise(self.edges.tolist())]

    @cached_property
    def ticks(self) -> Array:
        """For each row, the ticks of its clock."""
        return self.primes.repeat(self.primes)

    @property
    def most_lines(self) -> int:
        """That a projector puts out. A rotation may double the lines until the next one undoes that."""
        return 2 * self.room

    @property
    def bits(self) -> int:
        """Of a line's frequency, in two's complement."""
        return max(self.qubits + _SPARE_BITS, _FEWEST_BITS)

    @cached_property
    def shape(self) -> tuple[int, int]:
        return int(self.edges[-1]), self.bits + 1

    @cached_property
    def window_size(self) -> int:
        """The samples are spread over a whole frame, and none can stand for another."""
        return math.prod(self.shape)

    @property
    def frame_size(self) -> int:
        return self.window_size

    @property
    def unit(self) -> float:
        """The level of a line whose amplitude is 1. As on the paper's wire, no unit state that fits peaks above 1."""
        return self.room**-0.5

    @cached_property
    def bit_values(self) -> Array:
        """By clock and bit, how many bins that bit of a frequency moves a line."""
        values = [1 << bit for bit in range(self.bits)]
        values[-1] *= -1
        return np.ascontiguousarray(self.bins_of(values).T)

    def bins_of(self, lines: Sequence[int]) -> Array:
        """By line and clock, the bin into which it falls."""
        primes = self.primes.tolist()
        return np.array([[line % prime for prime in primes] for line in lines], np.int64).reshape(-1, CLOCKS)


@cache
def _suits(ticks: int) -> bool:
    """Whether it is a prime of which 2 is a primitive root. On other clocks, many qubits' octaves share their bins."""
    divisors = [k for k in range(1, math.isqrt(ticks) + 1) if (ticks - 1) % k == 0]
    shorter_cycles = {*divisors, *((ticks - 1) // k for k in divisors[1:])}
    return pow(2, ticks - 1, ticks) == 1 and all(pow(2, cycle, ticks) != 1 for cycle in shorter_cycles)
