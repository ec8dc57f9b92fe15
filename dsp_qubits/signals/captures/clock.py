"""The sample rate and the start of a capture, from times that were rounded when they were written."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.signals.captures.header import Clock

_BLOCK = 2**18
_USUAL_DIGITS, _FEWEST_DIGITS = 5, 3
_SHORTEST_STEP = 1e-18  # Seconds.

GIVE_RATE = "give its rate in Hz, with sample_rate= or --rate"

Rounding = Callable[[Array], Array]
"""Gives the unit of the last digit of each time."""


def rate_and_start(times: Array, cells: list[str], clock: Clock, source: str) -> tuple[float, float]:
    """In Hz and seconds. `times` are the column's own numbers, which must be even but for their rounding.

    `cells` are the first of them as they are written, which tells how they were rounded.
    """
    scale = clock.scale
    if len(times) < 2 or not scale * (times[-1] - times[0]) > _SHORTEST_STEP * len(times):
        raise InputError(f"the times of {source} must rise over two or more rows")
    if len(times) > 3 and any((times[k:-1:2] == times[k + 1 :: 2]).all() for k in (0, 1)) and times[0] < times[3]:
        raise InputError(
            f"{source} has each time twice, as for a minimum and a maximum; capture it again without peak detection"
        )
    if clock.counts:
        return _fitted(times, lambda times: np.full(len(times), 1e-3), clock, source)
    try:
        return _fitted(times, _rounding(cells, _USUAL_DIGITS), clock, source)
    except InputError:
        # Short times are mostly exact, so they are taken for rounded only if all are short, and that makes them even.
        digits = next((count for count in range(_FEWEST_DIGITS, _USUAL_DIGITS) if _have_digits(times, count)), None)
        if digits is None:
            raise
        return _fitted(times, _rounding(cells, digits), clock, source)


def _have_digits(times: Array, digits: int) -> bool:
    units = times / _significant(digits)(times)
    return bool((np.abs(units - np.rint(units)) < 1e-6).all())


def _fitted(times: Array, rounding: Rounding, clock: Clock, source: str) -> tuple[float, float]:
    scale = clock.scale
    first, step, doubt = _line(times, rounding)
    row = _lone_jump(times, rounding)
    if clock.step is not None and row is None:
        origin = _line(times, rounding, clock.step / scale)[0]
        if _is_even(times, rounding, origin, clock.step / scale):
            return _tidy(1 / clock.step, 0), _start(clock, origin, doubt)
    if row is not None or not _is_even(times, rounding, first, step):
        row = int(np.abs(np.diff(times) - step).argmax()) if row is None else row
        before, after = clock.origin + scale * times[row : row + 2]
        raise InputError(
            f"the times of {source} are uneven: data row {row + 2} is at {after:.9g} s and the one before it at "
            f"{before:.9g} s, but the mean step is {scale * step:.6g} s; export one unbroken record at a fixed rate"
        )
    if clock.step is not None and abs(scale * step / clock.step - 1) > 1e-4:
        message = f"{source} states a step of {clock.step:.6g} s, but its times step by {scale * step:.6g}"
        if not clock.has_unit and any(math.isclose(step, 1000**k * clock.step, rel_tol=0.01) for k in range(1, 5)):
            raise InputError(f"{message}, and have no unit; {GIVE_RATE}")
        warnings.warn(f"{message} s; the times are used", stacklevel=2)
    return _round_rate(scale * step, 2 * doubt / (times[-1] - times[0])), _start(clock, first, doubt)


def _round_rate(step: float, spread: float) -> float:
    """A scope has a round rate or a round step, so take the rounder of the two that the times allow."""
    rate, interval = _tidy(1 / step, spread), _tidy(step, spread)
    digits = [len(np.format_float_scientific(value).partition("e")[0]) for value in (rate, interval)]
    return rate if digits[0] <= digits[1] else _tidy(1 / interval, 0)


def _start(clock: Clock, first: float, doubt: float) -> float:
    first = 0.0 if abs(first) <= doubt else _tidy(first, doubt / abs(first))
    return clock.origin + clock.scale * first


def _tidy(value: float, spread: float) -> float:
    """The number with the fewest digits that is within a fraction `spread` of `value`."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(short for short in rounded if abs(short - value) <= max(spread, 1e-13) * abs(value))


def _rounding(cells: list[str], fewest: int) -> Rounding:
    """Times are written either to a fixed number of decimals, or to a number of significant digits."""
    mantissas = [cell.lower().partition("e")[0] for cell in cells]
    decimals = {len(mantissa.partition(".")[2]) for mantissa in mantissas}
    if len(decimals) == 1 and not any("e" in cell.lower() for cell in cells):
        unit = 10.0 ** -decimals.pop()
        return lambda times: np.full(len(times), unit)
    digits = max((len(mantissa.replace(".", "").lstrip("+-0")) for mantissa in mantissas), default=fewest)
    digits = digits if len(decimals) == 1 and decimals != {0} else max(digits, fewest)
    return _significant(digits)


def _significant(digits: int) -> Rounding:
    return lambda times: 10.0 ** (np.floor(np.log10(np.maximum(np.abs(times), 1e-300))) + 1 - min(digits, 17))


def _line(times: Array, rounding: Rounding, step: float | None = None) -> tuple[float, float, float]:
    """The first time and the step by least squares, and how far that first time may be off."""
    rows = np.arange(len(times)) if len(times) <= _BLOCK else np.linspace(0, len(times) - 1, _BLOCK).astype(int)
    rough = (times[-1] - times[0]) / (len(times) - 1) if step is None else step
    left = times[rows] - times[0] - rough * rows
    weights = np.maximum(rounding(times[rows]) / rough, 1e-2) ** -2
    weights /= weights.sum()
    middle, mean = weights @ rows, weights @ left
    variance = weights @ (rows - middle) ** 2
    slope = weights @ ((rows - middle) * left) / variance if step is None else 0.0
    scatter = weights @ (left - mean - slope * (rows - middle)) ** 2
    doubt = 4 * math.sqrt(scatter / len(rows) * (1 + middle**2 / variance)) + 1e-9 * rough
    return float(times[0] + mean - slope * middle), float(rough + slope), doubt


def _is_even(times: Array, rounding: Rounding, first: float, step: float) -> bool:
    slack = 0.1 * step + 2e-7 * min(max(abs(times[0]), abs(times[-1])), len(times) * step)  # Scopes count in float32.
    for start in range(0, len(times), _BLOCK):
        part = times[start : start + _BLOCK]
        if (np.abs(part - first - step * np.arange(start, start + len(part))) > 0.6 * rounding(part) + slack).any():
            return False
    return True


def _lone_jump(times: Array, rounding: Rounding) -> int | None:
    """The row before a lost or a repeated one. A line through all the times may pass near enough to hide it."""
    for start in range(0, len(times) - 1, _BLOCK):
        part = times[start : start + _BLOCK + 1]
        steps = np.diff(part)
        usual = np.median(steps)
        odd = np.flatnonzero(np.abs(steps - usual) > 0.6 * usual)
        is_lone = usual > 0 and 0 < len(odd) <= 1 + len(steps) // 200
        if is_lone and rounding(part[odd[0] : odd[0] + 2]).max() < 1.01 * usual:
            return start + int(odd[0])
    return None
