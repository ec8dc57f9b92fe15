"""The values in which resistors, capacitors and trimmers are sold (IEC 60063), and how SPICE writes them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache

from dsp_qubits.base.errors import InputError

CLOSE = 1e-4
"""Standard values that come within this fraction of a resistance are close enough. A pair always comes within 0.03%."""

PRACTICAL = {"ohm": (10.0, 1e7), "F": (1e-12, 1e-5)}
"""The least and the greatest value that is easy to buy and to use, by unit."""

_E6 = (1.0, 1.5, 2.2, 3.3, 4.7, 6.8)
_E24 = (*_E6, 1.1, 1.2, 1.3, 1.6, 1.8, 2.0, 2.4, 2.7, 3.0, 3.6, 3.9, 4.3, 5.1, 5.6, 6.2, 7.5, 8.2, 9.1)
_E96 = tuple(round(10 ** (k / 96), 2) for k in range(96))
_PREFIXES = {-12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "Meg", 9: "G"}


def _decades(series: Sequence[float], first: int, last: int) -> list[float]:
    return sorted({float(f"{value}e{power}") for value in series for power in range(first, last + 1)})


RESISTORS = _decades(_E24 + _E96, -6, 15)
CAPACITORS = _decades(_E6, -10, -6)[:-5]
"""From 100 pF to 1 uF, where film and C0G parts are stable and can be had to 1%."""
TRIMMERS = _decades((1, 2, 5), -18, 15)


def nearest(series: Sequence[float], value: float) -> float:
    """The member of a series whose ratio to `value` is closest to 1."""
    place = bisect_left(series, value)
    return min(series[max(place - 1, 0) : place + 1], key=lambda member: abs(math.log(member / value)))


def at_least(series: Sequence[float], value: float) -> float:
    return series[min(bisect_left(series, value), len(series) - 1)]


@lru_cache(maxsize=4096)
def in_series(ohms: float) -> tuple[float, ...]:
    """One standard resistor, or else two in series, that make up a resistance.

    >>> in_series(10_000), in_series(14_142.1)
    ((10000.0,), (14000.0, 143.0))
    """
    if not 1e-3 < ohms < 1e15:
        raise InputError(f"it would need a resistor of {ohms:.3g} ohms")
    if abs((single := nearest(RESISTORS, ohms)) / ohms - 1) <= CLOSE:
        return (single,)
    below = bisect_right(RESISTORS, ohms - min(PRACTICAL["ohm"][0], ohms / 100))
    pairs = [(first, nearest(RESISTORS, ohms - first)) for first in reversed(RESISTORS[below - 36 : below])]
    return min(pairs, key=lambda pair: (max(abs(sum(pair) / ohms - 1), CLOSE), pair[1] < 100))


def figure(value: float) -> str:
    if not math.isfinite(value):
        raise InputError("a setting is too large or too small for a SPICE value")
    return f"{value + 0.0:.12g}"


def marked(value: float) -> str:
    """A part's value with its prefix. To SPICE, M would mean milli.

    >>> marked(4.7e-9), marked(14_300), marked(1e6)
    ('4.7n', '14.3k', '1Meg')
    """
    power = 3 * math.floor(math.log10(value) / 3 + 1e-12) if 0 < value < math.inf else 0
    return figure(value / 10.0**power) + _PREFIXES[power] if power in _PREFIXES else figure(value)
