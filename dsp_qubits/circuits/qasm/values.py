"""The numbers of OpenQASM 3, whose types decide what an operator does.

A `float` is a real number, and an `int` is an integer that was written out, such as the 2 of `n / 2`.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from dsp_qubits.base.errors import InputError, integer, shown

TYPES = ("int", "uint", "float", "angle", "bool", "bit")
_DEFAULT_WIDTH = 64
_WIDEST = 1024  # Bits of a computed integer: the range of a float.


@dataclass(frozen=True)
class Integer:
    """An integer that was declared, or computed from one. With a `width`, shifts drop the bits that leave it."""

    value: int
    width: int | None = None
    signed: bool = True

    def __float__(self) -> float:
        return float(self.value)

    def with_bits(self, pattern: int) -> "Integer":
        """The number of this type that has the low bits of `pattern`."""
        if self.width is None:
            return Integer(pattern)
        half = 2 ** (self.width - 1) if self.signed else 0
        return Integer((pattern + half) % (1 << self.width) - half, self.width, self.signed)


@dataclass(frozen=True)
class Angle:
    """`value` steps, of which `2**width` make a turn."""

    value: int
    width: int

    def __float__(self) -> float:
        return self.value / (1 << self.width) * math.tau

    def with_bits(self, pattern: int) -> "Angle":
        return Angle(pattern % (1 << self.width), self.width)


class Ambiguous(float):
    """The result of a division such as `1/2`, which is 0 or a half by the version. Using it gives the `warning`."""

    number: "Number"
    warning: str

    @classmethod
    def of(cls, number: "Number", warning: str) -> "Ambiguous":
        made = cls(real(number))
        made.number, made.warning = number, warning
        return made


Number = int | float | Integer | Angle


def real(number: Number) -> float:
    """A number as a float, for a gate's angle."""
    try:
        return number if isinstance(number, float) else float(number)
    except OverflowError:
        raise InputError(f"{shown(whole(number))} is not a finite number") from None


def whole(number: Number) -> int:
    """A number as an int, for an index or a size."""
    if _is_integer(number):
        return _as_int(number)
    if isinstance(number, Angle) or not real(number).is_integer():
        raise InputError(f"expected a whole number, found {real(number):g}")
    return int(real(number))


def bits_of(number: Number) -> list[int]:
    """The bits of an integer or an angle, least significant first."""
    pattern = _as_int(number)
    return [pattern >> place & 1 for place in range(_width(number) or _DEFAULT_WIDTH)]


@dataclass(frozen=True)
class Type:
    """A type such as `uint[8]`. Calling it casts a number."""

    kind: str
    width: int | None = None

    def __str__(self) -> str:
        return self.kind if self.width is None else f"{self.kind}[{self.width}]"

    def __call__(self, number: Number) -> Number:
        if self.kind == "bool":
            return real(number) != 0
        if self.kind == "float":
            return real(number)
        width = self.width and integer(f"the width of a constant {self.kind}", self.width, most=_WIDEST)
        if self.kind == "angle":
            width = width or _DEFAULT_WIDTH
            turns = Fraction(real(number) / math.tau)
            if isinstance(number, Angle):
                turns = Fraction(number.value, 1 << number.width)
            elif isinstance(number, Integer) and number.width == width and not number.signed:
                turns = Fraction(number.value, 1 << width)  # Bits are copied.
            return Angle(0, width).with_bits(round(turns * (1 << width)))
        value = int(number) if isinstance(number, float) else _as_int(number)
        if self.kind == "bit" or (self.kind == "uint" and value < 0):
            width = width or (1 if self.kind == "bit" else _DEFAULT_WIDTH)
        return Integer(0, width, self.kind == "int").with_bits(value)

    def holding(self, number: Number) -> Number:
        """The value of a variable of this type that is given `number`."""
        if self.kind not in ("int", "uint", "bit"):
            return apply(self.kind, self, [number])
        cast = self(whole(number))
        # The specification leaves an `int` that overflows to the implementation, and keeping its value harms least.
        return Integer(whole(number), self.width) if self.kind == "int" else cast


def apply(symbol: str, function: Callable[..., Number], operands: Sequence[Number]) -> Number:
    """An operator's result, which must be a finite real number."""
    if Ambiguous in map(type, operands):
        warning = next(each.warning for each in operands if isinstance(each, Ambiguous))
        plain = [each.number if isinstance(each, Ambiguous) else each for each in operands]
        return Ambiguous.of(apply(symbol, function, plain), warning)
    try:
        result = function(*operands)
        if math.isfinite(result):
            return result
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        pass
    written = [f"{real(each):g}" for each in operands]
    text = f" {symbol} ".join(written) if len(written) == 2 else f"{symbol}({written[0]})"
    raise InputError(f"{text} is not a finite real number")


def _width(number: Number) -> int:
    """0 for a number that has none."""
    return getattr(number, "width", None) or 0


def _is_integer(number: Number) -> bool:
    return isinstance(number, int | Integer)


def _as_int(number: Number) -> int:
    if isinstance(number, float):
        raise InputError(f"the real number {number:g} has no bits to work on")
    return int(number) if isinstance(number, int) else number.value


def _on_integers(function: Callable[[int, int], int], left: Number, right: Number) -> Number:
    """As in C, arithmetic on narrow integers is done in a wider type."""
    result = function(_as_int(left), _as_int(right))
    return result if isinstance(left, int) and isinstance(right, int) else Integer(result)


def on_real(function: Callable[[float], float], number: Number) -> float:
    return float(function(float(number)))


def _aligned(left: Angle, right: Angle) -> tuple[Angle, Angle]:
    """Both angles at the greater of their widths."""
    width = max(left.width, right.width)
    return Angle(left.value << (width - left.width), width), Angle(right.value << (width - right.width), width)


def add_or_subtract(function: Callable[[Any, Any], Any], left: Number, right: Number) -> Number:
    if isinstance(left, Angle) and isinstance(right, Angle):
        left, right = _aligned(left, right)
        return left.with_bits(function(left.value, right.value))
    if _is_integer(left) and _is_integer(right):
        return _on_integers(function, left, right)
    return function(float(left), float(right))


def multiply(left: Number, right: Number) -> Number:
    if isinstance(left, float) or isinstance(right, float):
        return float(left) * float(right)
    for angle, factor in ((left, right), (right, left)):
        if isinstance(angle, Angle):
            return angle.with_bits(angle.value * _as_int(factor)) if _is_integer(factor) else real(left) * real(right)
    return _on_integers(operator.mul, left, right)


def _quotient(left: int, right: int) -> int:
    """Rounded towards zero, as in C."""
    return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)


def divide(left: Number, right: Number) -> Number:
    if _is_integer(left) and _is_integer(right):
        return _on_integers(_quotient, left, right)
    if isinstance(left, Angle) and isinstance(right, Angle):
        return _on_integers(_quotient, *_aligned(left, right))
    if isinstance(left, Angle) and _is_integer(right):
        return left.with_bits(_quotient(left.value, _as_int(right)))
    return float(left) / float(right)


def remainder(left: Number, right: Number) -> Number:
    if _is_integer(left) and _is_integer(right):
        return _on_integers(lambda top, bottom: top - _quotient(top, bottom) * bottom, left, right)
    return float(left) % float(right)


def ambiguous(symbol: str, left: Number, right: Number, *, strict: bool) -> Number:
    """`/` or `%` where people write `1/2` and mean a half. With `strict`, the specification's reading is taken."""
    on_integers, on_reals = (divide, operator.truediv) if symbol == "/" else (remainder, operator.mod)
    specified = on_integers(left, right)
    if not isinstance(specified, int) or (usual := on_reals(left, right)) == specified:
        return specified
    if strict:
        reading = f"{specified}, since OpenQASM 3.1 divides integers as integers"
    else:
        reading = f"{usual:g}, but the OpenQASM 3 specification divides integers as integers and gets {specified}"
    written, as_real = f"{shown(left)}{symbol}{shown(right)}", f"{shown(left)}.0{symbol}{shown(right)}"
    warning = f"{written} is read as {reading}; {as_real} is {usual:g} in both"
    return Ambiguous.of(specified if strict else usual, warning)


def power(base: Number, exponent: Number) -> Number:
    estimate = math.pow(base, exponent)  # This overflows before a huge integer is built.
    exact = _is_integer(base) and _is_integer(exponent) and _as_int(exponent) >= 0
    return _on_integers(operator.pow, base, exponent) if exact else estimate


def _like(model: Number, pattern: int) -> Number:
    """The bits of `pattern` in the type of `model`."""
    return model.with_bits(pattern) if isinstance(model, Integer | Angle) else pattern


def negate(number: Number) -> Number:
    if isinstance(number, int | float):
        return -number
    return Integer(-number.value) if isinstance(number, Integer) else number.with_bits(-number.value)


def invert(number: Number) -> Number:
    return not number if isinstance(number, bool) else _like(number, ~_as_int(number))


def shift(function: Callable[[int, int], int], number: Number, places: Number) -> Number:
    pattern = function(_as_int(number), integer("a shift", whole(places), most=_WIDEST))
    return Integer(pattern) if isinstance(number, int) and isinstance(places, Integer) else _like(number, pattern)


def rotate(direction: int, number: Number, places: Number) -> Number:
    if not (width := _width(number)):
        raise InputError("rotl and rotr need a number with a width, such as a uint[8]")
    leftwards = direction * whole(places) % width
    shifted = (_as_int(number) % 2**width) << leftwards
    return _like(number, shifted | (shifted >> width))


def bitwise(function: Callable[[int, int], int], left: Number, right: Number) -> Number:
    """The result has the type of the wider operand, or else that of a declared one."""
    widest = max(left, right, key=lambda each: (_width(each), not _width(each) and isinstance(each, Integer)))
    if function is operator.xor and not (_width(widest) or isinstance(widest, bool)):
        raise InputError("a power is written ** in OpenQASM 3; ^ is the exclusive or of numbers that have a width")
    if isinstance(left, bool) and isinstance(right, bool):
        return function(left, right)
    return _like(widest, function(_as_int(left), _as_int(right)))


def relation(function: Callable[..., bool], left: Number, right: Number) -> Number:
    """A number that is compared with an angle is first cast to it."""
    if widths := [each.width for each in (left, right) if isinstance(each, Angle)]:
        left, right = map(Type("angle", max(widths)), (left, right))
    return function(*(each if isinstance(each, float) else _as_int(each) for each in (left, right)))
