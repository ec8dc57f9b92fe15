"""Arithmetic in OpenQASM: angles, indices and powers."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from dsp_qubits.base.errors import InputError, shown, unknown
from dsp_qubits.qasm.tokens import Tokens


class Argument(NamedTuple):
    """One of the parameters of the gate that is being defined."""

    position: int


class Operator(NamedTuple):
    symbol: str
    function: Callable[..., float]
    operands: int


Term = float | Argument | Operator
Expression = Sequence[Term]
"""Terms in postfix order: evaluating them needs no recursion, however long the sum."""

CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "sqrt")},
    **{"arcsin": math.asin, "arccos": math.acos, "arctan": math.atan, "ln": math.log},
    **{"abs": abs, "floor": math.floor, "ceiling": math.ceil},
}
_POWER = 3
_NEGATE = Operator("-", operator.neg, 1)
_BINARY = {
    "+": (1, Operator("+", operator.add, 2)),
    "-": (1, Operator("-", operator.sub, 2)),
    "*": (2, Operator("*", operator.mul, 2)),
    "/": (2, Operator("/", operator.truediv, 2)),
    "%": (2, Operator("%", operator.mod, 2)),
    "**": (_POWER, Operator("**", math.pow, 2)),
    "^": (_POWER, Operator("^", math.pow, 2)),
}


def evaluate(expression: Expression, arguments: Sequence[float] = ()) -> float:
    """The value of an expression, which must be a finite real number at every step."""
    stack: list[float] = []
    for term in expression:
        if isinstance(term, Argument):
            stack.append(arguments[term.position])
        elif isinstance(term, Operator):
            stack[-term.operands :] = [_applied(term, stack[-term.operands :])]
        else:
            stack.append(term)
    return stack[0]


def _applied(term: Operator, values: list[float]) -> float:
    try:
        result = float(term.function(*values))
    except (ArithmeticError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        written = [f"{value:g}" for value in values]
        text = f" {term.symbol} ".join(written) if term.operands == 2 else f"{term.symbol}({written[0]})"
        raise InputError(f"{text} is not a finite real number")
    return result


def whole_literal(token: str) -> int:
    """A whole number of any width, in any of OpenQASM's bases, or a string of bits."""
    try:
        if token[0] in "\"'":
            return int(token[1:-1], 2)
        return int(token, 0 if token[1:2].isalpha() else 10)
    except ValueError:
        raise InputError(f"expected a whole number of at most 4300 digits, found {shown(token)}") from None


class Arithmetic:
    """Reads expressions in which `names` stand for constants or for a gate's parameters."""

    def __init__(self, tokens: Tokens, names: Mapping[str, float | Argument], version: int) -> None:
        self.tokens, self.names, self.version = tokens, names, version

    def expression(self) -> Expression:
        terms: list[Term] = []
        self._read(terms, 1)
        return terms if Argument in map(type, terms) else (evaluate(terms),)

    def constant(self) -> float:
        expression = self.expression()
        if len(expression) > 1 or isinstance(expression[0], Argument):
            raise InputError("this value must not depend on the gate's parameters")
        return evaluate(expression)

    def whole(self) -> int:
        tokens = self.tokens
        if len(tokens.next) < 10 and tokens.next.isdecimal() and tokens.items[tokens.position + 1] == "]":
            return int(tokens.take())  # Nearly every index is this plain.
        value = self.constant()
        if not value.is_integer():
            raise InputError(f"expected a whole number, found {value:g}")
        return int(value)

    def _read(self, terms: list[Term], weakest: int) -> None:
        tokens = self.tokens
        with tokens.nested():
            self._operand(terms)
            while tokens.next in _BINARY and _BINARY[tokens.next][0] >= weakest:
                strength, term = _BINARY[tokens.take()]
                if term.symbol == "^" and self.version == 3:
                    raise InputError("a power is written ** in OpenQASM 3, not ^")
                self._read(terms, min(strength + 1, _POWER))  # Powers alone group from the right.
                terms.append(term)

    def _operand(self, terms: list[Term]) -> None:
        tokens = self.tokens
        token = tokens.next
        if token in ("-", "+"):
            tokens.take()
            self._read(terms, _POWER)
            terms += [_NEGATE] if token == "-" else []
        elif tokens.accept("("):
            self._read(terms, 1)
            tokens.expect(")")
        elif token in self.names:
            terms.append(self.names[tokens.take()])
        elif token in _FUNCTIONS:
            tokens.take()
            tokens.expect("(")
            self._read(terms, 1)
            tokens.expect(")")
            terms.append(Operator(token, _FUNCTIONS[token], 1))
        elif token.lstrip(".")[:1].isdecimal() or token.lower() in ("nan", "inf"):
            terms.append(_number(tokens.take()))
        elif token.isidentifier():
            raise unknown("parameter or constant", tokens.take(), self.names)
        else:
            raise tokens.expected("a number")


def _number(token: str) -> float:
    try:
        value = float(int(token, 0) if token[:2].lower() in ("0x", "0b", "0o") else token)
    except (ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{shown(token)} is not a finite number")
    return value
