"""Sines, exponentials and tanh as plain arithmetic, which runs in all the SIMD lanes at once; the C library's cannot.

Each reduces its argument to a short range, and sums a Taylor series there. They err by a few units in the last place.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dsp_qubits.graph.jit.ir import Vector

_SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)]  # Of `sin(x) / x`, in powers of `x**2`.
_EXPM1_SERIES = [1 / math.factorial(k + 1) for k in range(13)]  # Of `expm1(x) / x`.

# Adding this rounds a double to a whole number, which is then in the lowest bits of the sum.
_ROUNDER = 1.5 * 2.0**52
# The leading terms of each sum have so few bits that their products with a whole number are exact.
_PI = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)


def _polynomial(x: Any, coefficients: Sequence[float]) -> Any:
    """The sum of `coefficients[k] * x**k` by Horner's rule."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _series(x: Vector, coefficients: Sequence[float]) -> Vector:
    """The same, with the even and odd terms side by side, since a feedback loop waits for the longest chain."""
    square = x * x
    even, odd = _polynomial(square, coefficients[2::2]), _polynomial(square, coefficients[1::2])
    return (even * x + odd) * x + coefficients[0]


def _sine(x: Vector, shift: float) -> Vector:
    """`sin(x + shift * pi)`. Beyond 4e8 radians it may err by as much as the rounding of x itself."""
    rounded = (x * (1 / math.pi) + shift if shift else x * (1 / math.pi)) + _ROUNDER
    half_turns = rounded - _ROUNDER - shift
    for term in _PI:
        x = x - half_turns * term
    sign = rounded.view(np.int64) << 63
    signed = (x.view(np.int64) ^ sign).view(float)
    return (signed * _series(x * x, _SINE_SERIES)).minimum(1.0).maximum(-1.0)


def _exponential(x: Vector) -> tuple[Vector, Vector]:
    """The whole number k and the fraction f for which `exp(x) = 2**k * (1 + f)`."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    octaves = rounded - _ROUNDER
    for term in _LN2:
        x = x - octaves * term
    return rounded.view(np.int64) - rounded.like(_ROUNDER).view(np.int64), x * _series(x, _EXPM1_SERIES)


def _power_of_two(k: Vector) -> Vector:
    return ((k + 1023) << 52).view(float)


def _exp(x: Vector) -> Vector:
    k, fraction = _exponential(x.minimum(710.0).maximum(-746.0))
    half = k >> 1  # At the ends of the range 2**k itself is no double.
    return (fraction + 1.0) * _power_of_two(half) * _power_of_two(k - half)


def _tanh(x: Vector) -> Vector:
    k, fraction = _exponential(x.intrinsic("fabs").minimum(20.0) * 2.0)
    scale = _power_of_two(k)
    expm1 = scale * fraction + (scale - 1.0)
    return (expm1 / (expm1 + 2.0)).intrinsic("copysign", x)


ELEMENTARY = {"sin": lambda x: _sine(x, 0.0), "cos": lambda x: _sine(x, 0.5), "exp": _exp, "tanh": _tanh}
"""By numpy's name."""
