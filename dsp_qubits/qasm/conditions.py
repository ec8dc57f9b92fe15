"""The condition of an `if` in OpenQASM."""

from dsp_qubits.base.errors import InputError
from dsp_qubits.qasm.expressions import Arithmetic, whole_literal
from dsp_qubits.qasm.logic import MIRRORED, Predicate, Value, bitwise, compare, is_single, truth
from dsp_qubits.qasm.registers import Registers, members

_STRENGTHS = {"||": 1, "&&": 2, "|": 3, "^": 4, "&": 5, "==": 6, "!=": 6, "<": 7, "<=": 7, ">": 7, ">=": 7}
_TIGHTEST = 8


def read_condition(numbers: Arithmetic, registers: Registers) -> Predicate:
    """Read a condition, with its brackets."""
    tokens = numbers.tokens

    def expression(weakest: int) -> Value:
        with tokens.nested():
            left = operand()
            while _STRENGTHS.get(tokens.next, 0) >= weakest:
                symbol = tokens.take()
                left = _combined(left, symbol, expression(_STRENGTHS[symbol] + 1))
            return left

    def bracketed() -> Value:
        tokens.expect("(")
        value = expression(1)
        tokens.expect(")")
        return value

    def operand() -> Value:
        token = tokens.next
        if token in registers.names["bit"]:
            return members(registers.operand("bit", numbers))
        if token == "(":
            return bracketed()
        if token in ("!", "~"):
            tokens.take()
            value = expression(_TIGHTEST)
            if token == "~" and not is_single(value):
                raise InputError("~ in a condition is supported on single bits only")
            return ~truth(value)
        if token in ("true", "false"):
            return int(tokens.take() == "true")
        if token in ("bool", "int", "uint"):
            return cast(tokens.take())
        if token in numbers.names:
            return numbers.whole()
        if token[:1].isdecimal() or token.startswith(('"', "'")):
            return whole_literal(tokens.take())  # Not through a float: a register may be wider than 53 bits.
        return members(registers.operand("bit", numbers))

    def cast(kind: str) -> Value:
        width = None
        if tokens.accept("["):
            width = numbers.whole()
            tokens.expect("]")
        value = bracketed()
        if kind == "bool":
            return truth(value)
        if width is not None and isinstance(value, tuple) and width < len(value) + (kind == "int"):
            raise InputError(f"{kind}[{width}] cannot hold every value of {len(value)} bits; use uint[{len(value)}]")
        return value

    return truth(bracketed())


def _combined(left: Value, symbol: str, right: Value) -> Predicate:
    if symbol in MIRRORED:
        return compare(left, symbol, right)
    if symbol in ("&&", "||"):
        return bitwise(truth(left), symbol[0], truth(right))
    return bitwise(left, symbol, right)
