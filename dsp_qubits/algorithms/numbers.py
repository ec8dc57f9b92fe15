"""The classical arithmetic around Shor's algorithm."""

import math
from collections.abc import Iterator

_WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)  # Enough for every number below 2**64.


def is_prime(number: int) -> bool:
    """The Miller-Rabin test."""
    if number < 2 or any(number % witness == 0 for witness in _WITNESSES):
        return number in _WITNESSES
    odd, twos = number - 1, 0  # number - 1 = odd * 2**twos
    while odd % 2 == 0:
        odd, twos = odd // 2, twos + 1
    return all(
        pow(witness, odd, number) == 1 or any(pow(witness, odd << k, number) == number - 1 for k in range(twos))
        for witness in _WITNESSES
    )


def as_power(number: int) -> tuple[int, int] | None:
    """The smallest root of a perfect power, and its exponent.

    >>> as_power(81), as_power(21)
    ((3, 4), None)
    """
    for exponent in range(number.bit_length(), 1, -1):
        if (root := round(number ** (1 / exponent))) ** exponent == number:
            return root, exponent
    return None


def denominators(numerator: int, denominator: int) -> Iterator[int]:
    """The denominators of a fraction's continued-fraction convergents.

    >>> list(denominators(85, 512))
    [1, 6, 253, 512]
    """
    before, current = 1, 0
    while denominator:
        term, rest = divmod(numerator, denominator)
        numerator, denominator = denominator, rest
        before, current = current, term * current + before
        yield current


def least_period(base: int, multiple: int, number: int) -> int:
    """The period of `base**x mod number`, given a multiple of it."""
    small = [divisor for divisor in range(1, math.isqrt(multiple) + 1) if multiple % divisor == 0]
    return min(d for divisor in small for d in (divisor, multiple // divisor) if pow(base, d, number) == 1)
