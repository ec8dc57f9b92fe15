"""Expressions in OpenQASM: angles, indices, powers and tests."""

import math
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from dsp_qubits.base.errors import InputError, integer, shown, unknown
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.library import check_count, counted
from dsp_qubits.circuits.qasm import values
from dsp_qubits.circuits.qasm.tokens import Tokens
from dsp_qubits.circuits.qasm.unsupported import refuse_word
from dsp_qubits.circuits.qasm.values import Integer, Number, Type

T = TypeVar("T")


class Argument(NamedTuple):
    """One of the parameters of the gate that is being defined."""

    position: int


class Valueless(NamedTuple):
    """A name that is declared but cannot stand in an expression, and why."""

    reason: str


class Operator(NamedTuple):
    symbol: str
    function: Callable[..., Number]
    operands: int


Meaning = Number | Argument | Valueless
Term = Number | Argument | Operator
Expression = Sequence[Term]
"""Terms in postfix order: evaluating them needs no recursion, however long the sum."""

CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}

_REAL_FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "sqrt")},
    **{"arcsin": math.asin, "arccos": math.acos, "arctan": math.atan, "ln": math.log},
    **{"abs": abs, "floor": math.floor, "ceiling": math.ceil},
}
_FUNCTIONS = {
    **{name: Operator(name, partial(values.on_real, function), 1) for name, function in _REAL_FUNCTIONS.items()},
    "mod": Operator("mod", values.remainder, 2),
    "pow": Operator("pow", values.power, 2),
    "popcount": Operator("popcount", lambda number: Integer(sum(values.bits_of(number))), 1),
    "rotl": Operator("rotl", partial(values.rotate, 1), 2),
    "rotr": Operator("rotr", partial(values.rotate, -1), 2),
}
_PREFIXES = {
    "+": Operator("+", lambda number: number, 1),
    "-": Operator("-", values.negate, 1),
    "~": Operator("~", values.invert, 1),
    "!": Operator("!", lambda number: not values.real(number), 1),
}
_POWER = 11  # The highest precedence.
_Infixes = Mapping[str, tuple[int, Operator]]


def _infixes(levels: Mapping[int, Mapping[str, Callable[..., Number]]]) -> dict[str, tuple[int, Operator]]:
    """Operators by their symbol, each with its precedence."""
    return {
        symbol: (precedence, Operator(symbol, function, 2))
        for precedence, level in levels.items()
        for symbol, function in level.items()
    }


_REAL_INFIXES = _infixes(
    {
        9: {"+": operator.add, "-": operator.sub},
        10: {"*": operator.mul, "/": operator.truediv, "%": operator.mod},
        _POWER: {"**": math.pow, "^": math.pow},
    }
)
TYPED_INFIXES = _infixes(
    {
        1: {"||": lambda left, right: bool(values.real(left) or values.real(right))},
        2: {"&&": lambda left, right: bool(values.real(left) and values.real(right))},
        3: {"|": partial(values.bitwise, operator.or_)},
        4: {"^": partial(values.bitwise, operator.xor)},
        5: {"&": partial(values.bitwise, operator.and_)},
        6: {"==": partial(values.relation, operator.eq), "!=": partial(values.relation, operator.ne)},
        7: {"<": partial(values.relation, operator.lt), "<=": partial(values.relation, operator.le)}
        | {">": partial(values.relation, operator.gt), ">=": partial(values.relation, operator.ge)},
        8: {"<<": partial(values.shift, operator.lshift), ">>": partial(values.shift, operator.rshift)},
        9: {"+": partial(values.add_or_subtract, operator.add), "-": partial(values.add_or_subtract, operator.sub)},
        10: {"*": values.multiply, "/": values.divide, "%": values.remainder},
        _POWER: {"**": values.power},
    }
)
_AMBIGUOUS_INFIXES = {
    strict: TYPED_INFIXES | _infixes({10: {sign: partial(values.ambiguous, sign, strict=strict) for sign in "/%"}})
    for strict in (False, True)
}
"""For a gate's argument in version 3, where `1/2` may mean a half. The key says whether it is version 3.1."""


def evaluate(expression: Expression, arguments: Sequence[float] = ()) -> float:
    """The value of an expression, as a float."""
    first = expression[0]
    if len(expression) == 1 and isinstance(first, float):
        return first
    return values.real(fold(expression, arguments))


def fold(terms: Sequence[Any], arguments: Sequence[float] = (), apply: Callable[..., Any] = values.apply) -> Any:
    """Evaluate postfix terms on a stack. `apply` computes each operator."""
    stack: list[Any] = []
    for term in terms:
        if isinstance(term, Argument):
            stack.append(arguments[term.position])
        elif isinstance(term, Operator):
            stack[-term.operands :] = [apply(term.symbol, term.function, stack[-term.operands :])]
        else:
            stack.append(term)
    return stack[0]


def inclusive(*bounds: int) -> range:
    """OpenQASM's `start:stop` or `start:step:stop`, which includes its stop."""
    step = bounds[1] if len(bounds) == 3 else 1
    if step == 0:
        raise InputError("the step of a range must not be 0")
    return range(bounds[0], bounds[-1] + (1 if step > 0 else -1), step)


def whole_literal(token: str) -> int:
    """A whole number of any width, in any of OpenQASM's bases, or a string of bits."""
    try:
        if token[0] in "\"'":
            return int(token[1:-1], 2)
        return int(token, 0 if token[1:2].isalpha() else 10)
    except ValueError:
        raise InputError(f"expected a whole number of at most 4300 digits, found {shown(token)}") from None


class Arithmetic:
    """Reads expressions in which `names` stand for constants or for a gate's parameters.

    In version 2 every number is real. From version 3.1 on, `1/2` is 0. `bits` are the names of measured bits.
    """

    def __init__(self, tokens: Tokens, names: Mapping[str, Meaning], version: float, bits: Collection[str]) -> None:
        self.tokens, self.names, self.version, self.bits = tokens, names, version, bits

    def expression(self) -> Expression:
        """A gate's argument or power."""
        terms = self._terms(integral=False)
        return terms if Argument in map(type, terms) else (evaluate(terms),)

    def constant(self, *, integral: bool = False) -> Number:
        """A number with its type. With `integral`, an integer is wanted, so `1/2` is 0 with no warning."""
        terms = self._terms(integral)
        if Argument in map(type, terms):
            raise InputError("this value must not depend on the gate's parameters")
        return fold(terms)

    def whole(self) -> int:
        tokens = self.tokens
        if len(tokens.next) < 10 and tokens.next.isdecimal() and tokens.after_next == "]":
            return int(tokens.take())  # A shortcut for a plain index, which nearly all are.
        return values.whole(self.constant(integral=True))

    def bracketed(self) -> int:
        return self.tokens.enclosed("[", self.whole, "]")

    def type(self) -> Type:
        """A type's name, and its width if it has one."""
        kind, width = self.tokens.take(), None
        if self.tokens.next == "[":
            width = integer(f"the width of {kind}", self.bracketed(), least=1, most=limits.BITS)
        return Type(kind, width)

    def subscript(self, name: str, members: Sequence[T], noun: str) -> T | Sequence[T]:
        """The members that `[2]`, `[1:3]` or `[{0, 2}]` picks."""
        tokens = self.tokens
        tokens.expect("[")

        def index_in_range() -> int:
            index = self.whole()
            if not (-len(members) if self.version >= 3 else 0) <= index < len(members):
                raise InputError(f"{name}[{shown(index)}] is out of range: {name} has {counted(len(members), noun)}")
            return index % len(members)

        chosen: T | Sequence[T]
        if tokens.accept("{"):
            chosen = tuple(members[index] for index in tokens.listed(index_in_range, "}"))
        else:
            bounds = [0 if tokens.next == ":" else index_in_range()]
            if tokens.accept(":"):
                if self._has_step():
                    bounds.append(self.whole())
                    tokens.expect(":")
                bounds.append(len(members) - 1 if tokens.next == "]" else index_in_range())
                span = inclusive(*bounds)
                chosen = members[span.start : span.stop if span.stop >= 0 else None : span.step]
            else:
                chosen = members[bounds[0]]
        tokens.expect("]")
        return chosen

    def _has_step(self) -> bool:
        """Whether another colon comes before the end of the subscript."""
        items, depth = self.tokens.items, 0
        for position in range(self.tokens.position, len(items)):
            depth += {"[": 1, "]": -1}.get(items[position], 0)
            if depth < 0 or (depth == 0 and items[position] == ":"):
                break
        return items[position] == ":"

    def _terms(self, integral: bool) -> list[Term]:
        typed = TYPED_INFIXES if integral else _AMBIGUOUS_INFIXES[self.version > 3]
        terms: list[Term] = []
        self.read(terms, _REAL_INFIXES if self.version < 3 else typed)
        return terms

    def read(self, terms: list[Any], infixes: _Infixes, lowest: int = 1) -> None:
        """Add the terms of an expression, up to the first operator whose precedence is below `lowest`."""
        tokens = self.tokens
        with tokens.nested():
            self.operand(terms, infixes)
            while tokens.next in infixes and infixes[tokens.next][0] >= lowest:
                precedence, term = infixes[tokens.take()]
                self.read(terms, infixes, min(precedence + 1, _POWER))  # Powers alone group from the right.
                terms.append(term)
            if self.version >= 3 and tokens.next.isalpha():
                refuse_word(tokens.next, after_number=True)

    def operand(self, terms: list[Any], infixes: _Infixes) -> None:
        tokens = self.tokens
        token, typed = tokens.next, infixes is not _REAL_INFIXES
        if token.lstrip(".")[:1].isdecimal():
            terms.append(_number(tokens.take(), typed))
        elif token in self.names:
            terms.append(self._named(typed))
        elif token in ("-", "+") or (typed and token in _PREFIXES):
            tokens.take()
            self.read(terms, infixes, _POWER)
            terms.append(_PREFIXES[token])
        elif tokens.accept("("):
            self.read(terms, infixes)
            tokens.expect(")")
        elif token in _FUNCTIONS or (typed and token in values.TYPES):
            function = _FUNCTIONS[tokens.take()] if token in _FUNCTIONS else Operator(token, self.type(), 1)
            tokens.expect("(")
            given = tokens.listed(lambda: self.read(terms, infixes), ")")
            check_count(f"{token} takes", function.operands, "argument", given)
            terms.append(function)
        elif typed and token in ("true", "false"):
            terms.append(tokens.take() == "true")
        elif typed and len(token) > 2 and token[0] in "\"'":
            terms.append(Integer(whole_literal(tokens.take()), len(token.replace("_", "")) - 2, signed=False))
        elif token.isidentifier():
            raise self.unknown(tokens.take())
        else:
            raise tokens.expected("a number")

    def unknown(self, name: str) -> InputError:
        if name.lower() in ("nan", "inf"):
            return InputError(f"{shown(name)} is not a finite number")
        if name in self.bits:
            return InputError(f"{shown(name)} holds measured bits, which can stand in an `if` or a `switch` only")
        if self.version >= 3:
            refuse_word(name)
        if self.tokens.next == "(":
            return InputError(f"unknown function {shown(name)}; choose from {', '.join(_FUNCTIONS)}")
        return unknown("parameter or constant", name, self.names)

    def _named(self, typed: bool) -> Term:
        name = self.tokens.take()
        meaning = self.names[name]
        if isinstance(meaning, Valueless):
            raise InputError(f"{shown(name)} {meaning.reason}")
        if not typed or self.tokens.next != "[" or isinstance(meaning, Argument):
            return meaning
        chosen = self.subscript(name, values.bits_of(meaning), "bit")
        bits = [chosen] if isinstance(chosen, int) else chosen
        return Integer(sum(bit << place for place, bit in enumerate(bits)), len(bits) or None, signed=False)


def _number(token: str, typed: bool) -> Number:
    based = token[:2].lower() in ("0x", "0b", "0o")
    if typed and (based or token.replace("_", "").isdecimal()):
        return whole_literal(token)  # Not through a float: a register may be wider than 53 bits.
    try:
        value = float(int(token, 0) if based else token)
    except (ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{shown(token)} is not a finite number")
    return value
