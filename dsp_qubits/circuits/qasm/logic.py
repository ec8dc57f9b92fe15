"""Turn any test of classical bits into exclusive cases, each a list of conditions that must all hold."""

import operator
from dataclasses import dataclass

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.operations import Condition

Case = tuple[Condition, ...]


def _check(cases: int) -> None:
    if cases > limits.CASES:
        raise InputError(f"this condition comes to more than the limit of {limits.CASES} cases")


@dataclass(frozen=True)
class Predicate:
    """The cases in which a test holds, and those in which it fails. Exactly one of them all is true at a time.

    So a block under `a || b` can be written once for each case, and still happens at most once.
    """

    holds: tuple[Case, ...]
    fails: tuple[Case, ...]

    def __post_init__(self) -> None:
        cases = self.holds + self.fails
        _check(max(len(cases), *map(len, cases)))

    def __invert__(self) -> "Predicate":
        return Predicate(self.fails, self.holds)

    def __and__(self, other: "Predicate") -> "Predicate":
        return Predicate(_both(self.holds, other.holds), self.fails + _both(self.holds, other.fails))

    def __or__(self, other: "Predicate") -> "Predicate":
        return ~(~self & ~other)

    def __xor__(self, other: "Predicate") -> "Predicate":
        return Predicate(
            _both(self.holds, other.fails) + _both(self.fails, other.holds),
            _both(self.holds, other.holds) + _both(self.fails, other.fails),
        )


ALWAYS = Predicate(((),), ())
NEVER = ~ALWAYS
MIRRORED = {"==": "==", "!=": "!=", "<": ">", ">": "<", "<=": ">=", ">=": "<="}
"""Each relation, and what it becomes when its sides change places."""

Value = Predicate | tuple[int, ...] | int
"""A part of a condition: a test, some bits (least significant first) or a number."""


def truth(value: Value) -> Predicate:
    """The test that a value is not zero."""
    if isinstance(value, Predicate):
        return value
    if isinstance(value, int):
        return ALWAYS if value else NEVER
    return _equal(value, 1) if len(value) == 1 else ~_equal(value, 0)


def combine(left: Value, symbol: str, right: Value) -> Predicate:
    """The test `left symbol right`, for a relation, or for `&`, `|` or `^` of single bits."""
    if symbol in MIRRORED:
        return _compare(left, symbol, right)
    if not (is_single(left) and is_single(right)):
        raise InputError(f"{symbol} in a condition is supported on single bits only")
    return {"&": operator.and_, "|": operator.or_, "^": operator.xor}[symbol](truth(left), truth(right))


def _compare(left: Value, relation: str, right: Value) -> Predicate:
    if isinstance(left, int) and not isinstance(right, int):
        left, relation, right = right, MIRRORED[relation], left
    if relation in ("!=", ">=", ">"):
        return ~_compare(left, {"!=": "==", ">=": "<", ">": "<="}[relation], right)
    if isinstance(right, int) and not isinstance(left, Predicate):
        bound = right + 1 if relation == "<=" else right
        if isinstance(left, int):
            return truth(left == right if relation == "==" else left < bound)
        return _equal(left, right) if relation == "==" else _below(left, bound)
    if relation == "==" and is_single(left) and is_single(right):
        return ~(truth(left) ^ truth(right))
    raise InputError("a condition can compare a register with a number, or one bit with another, and nothing else")


def is_single(value: Value) -> bool:
    """Whether a value is one bit wide."""
    return isinstance(value, Predicate) or (value in (0, 1) if isinstance(value, int) else len(value) == 1)


def one_of(bits: tuple[int, ...], values: list[int]) -> tuple[Case, ...]:
    """The cases of one arm of a switch."""
    return tuple(case for value in dict.fromkeys(values) for case in _equal(bits, value).holds)


def none_of(bits: tuple[int, ...], values: list[int]) -> tuple[Case, ...]:
    """The case of a switch's default arm."""
    return (tuple(test for value in values for test in _equal(bits, value).fails[0]),)


def _equal(bits: tuple[int, ...], value: int) -> Predicate:
    if value >> len(bits):
        return NEVER
    return Predicate(((Condition(bits, value),),), ((Condition(bits, value, equal=False),),))


def _below(bits: tuple[int, ...], bound: int) -> Predicate:
    """The test `bits < bound`. The highest bit in which a value differs from the bound decides which is larger."""
    if bound <= 0 or bound >> len(bits):
        return truth(bound > 0)
    _check(len(bits))
    below, not_below = list[Case](), list[Case]()
    for place in range(len(bits)):
        differs_here_first = (Condition(bits[place:], (bound >> place) ^ 1),)
        (below if (bound >> place) & 1 else not_below).append(differs_here_first)
    return Predicate(tuple(below), (*not_below, (Condition(bits, bound),)))


def _both(first: tuple[Case, ...], second: tuple[Case, ...]) -> tuple[Case, ...]:
    return tuple(one + other for one in first for other in second)
