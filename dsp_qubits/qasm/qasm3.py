"""What OpenQASM 3 adds: typed declarations, gate modifiers and blocks."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from dsp_qubits.base.errors import InputError, integer, shown
from dsp_qubits.circuits import limits
from dsp_qubits.qasm.conditions import read_condition
from dsp_qubits.qasm.expressions import Expression
from dsp_qubits.qasm.logic import Case, none_of, one_of
from dsp_qubits.qasm.program import CALL_SIZE, PHASE, TERM_SIZE, Branch, Statement, check_size
from dsp_qubits.qasm.qasm2 import Qasm2
from dsp_qubits.qasm.registers import inclusive, members, within_limit
from dsp_qubits.qasm.tokens import Tokens

_NUMBERS = ("int", "uint", "float", "angle")
_REFUSED = {
    "#": "a comment begins with //, and a pragma that adds a gate or noise is not supported",
    "input": "input parameters have no values; bind them before the circuit is exported",
    **dict.fromkeys(("while", "break", "continue"), "loops must have a fixed length, so `{}` is not supported"),
    **dict.fromkeys(("def", "extern", "return"), "subroutines (`{}`) are not supported; use a gate"),
    **dict.fromkeys(("cal", "defcal", "defcalgrammar"), "pulse calibrations (`{}`) are not supported"),
    **dict.fromkeys(("bool", "complex", "array"), "variables of type {} are not supported"),
}


class Qasm3(Qasm2):
    """Reads the part of OpenQASM 3 that describes a fixed list of steps, each under a test of measured bits."""

    version = 3

    def __init__(self, tokens: Tokens, folder: Path | None) -> None:
        super().__init__(tokens, folder)
        self.gates["gphase"] = PHASE
        self.variables: set[str] = set()
        self.declarations |= {kind: partial(self.typed_register, kind) for kind in ("qubit", "bit")}
        self.declarations |= {kind: partial(self.variable, kind) for kind in _NUMBERS}
        self.declarations |= {"const": lambda: self.variable(self.tokens.name()), "let": self.alias}
        self.declarations |= {"output": lambda: None, "stretch": self.timing, "duration": self.timing}
        self.actions |= {"for": self.loop, "switch": self.switch, "box": self.box, "delay": self.delay}

    def statement(self) -> None:
        tokens = self.tokens
        word = tokens.next
        if word in _REFUSED:
            raise InputError(_REFUSED[word].format(tokens.take()))
        if self.formal is None and word in self.registers.names["bit"]:
            self.assign_measurement()
        elif self.formal is None and word in self.variables:
            self.switch_on_variable()
        elif word in ("delay", "for") and self.formal is not None:
            self.actions[tokens.take()]()
        else:
            super().statement()

    def width(self) -> int | None:
        return self.bracketed() if self.tokens.next == "[" else None

    def typed_register(self, kind: str) -> None:
        tokens = self.tokens
        size, name = self.width(), tokens.name()
        self.registers.declare(kind, name, size)
        if kind == "qubit" or tokens.next != "=":
            tokens.expect(";")
        elif set(tokens.items[tokens.position + 1].strip("\"'")) == {"0"}:
            tokens.seek(tokens.position + 2)  # Bits begin at zero anyway.
            tokens.expect(";")
        else:
            tokens.seek(tokens.position - 1)
            self.assign_measurement()

    def variable(self, kind: str) -> None:
        """A number that is given a value is a constant. One without can only carry a register into a switch."""
        tokens = self.tokens
        if kind not in _NUMBERS:
            raise InputError(f"constants of type {shown(kind)} are not supported")
        self.width()
        name = tokens.name()
        if name in self.constants or name in self.variables:
            raise InputError(f"{shown(name)} is already declared")
        if tokens.accept("="):
            self.constants[name] = float(self.numbers.whole()) if "int" in kind else self.numbers.constant()
        self.variables.add(name)
        tokens.expect(";")

    def timing(self) -> None:
        """Durations serve delays alone, and those are dropped."""
        self.tokens.skip_statement()

    def alias(self) -> None:
        tokens = self.tokens
        name = tokens.name()
        tokens.expect("=")
        braced = tokens.accept("{")
        kind = "bit" if tokens.next in self.registers.names["bit"] else "qubit"
        joined: list[int] = []

        def part() -> bool:
            operand = self.registers.operand(kind, self.numbers)
            joined.extend(members(operand))
            within_limit(kind, len(joined))
            self.charge(len(members(operand)) * CALL_SIZE)
            return isinstance(operand, int)

        single = False
        if braced:
            tokens.listed(part, "}")
        else:
            single = part()
            while tokens.accept("+"):
                tokens.expect("+")
                part()
                single = False
        self.registers.alias(kind, name, joined[0] if single else tuple(joined))
        tokens.expect(";")

    def modifiers(self) -> tuple[list[bool], list[Expression]]:
        tokens = self.tokens
        controls: list[bool] = []
        powers: list[Expression] = []
        while tokens.next in ("ctrl", "negctrl", "inv", "pow"):
            word = tokens.take()
            if word == "inv":
                powers.append((-1.0,))
            elif word == "pow":
                tokens.expect("(")
                powers.append(self.numbers.expression())
                tokens.expect(")")
            else:
                count = 1
                if tokens.accept("("):
                    count = self.numbers.whole()
                    tokens.expect(")")
                most = limits.QUBITS - len(controls)
                controls += [word == "ctrl"] * integer("the number of controls", count, least=1, most=most)
            tokens.expect("@")
        return controls, powers[::-1]

    def assign_measurement(self) -> None:
        bits = self.registers.operand("bit", self.numbers)
        self.tokens.expect("=")
        if not self.tokens.accept("measure"):
            raise InputError("a bit can be given the result of a measurement, and nothing else")
        self.measure_into(self.qubit(), bits)

    def measure(self) -> None:
        qubits = self.qubit()
        if not self.tokens.accept("->"):
            raise InputError("a measurement needs a bit for its result, as in `c[0] = measure q[0];`")
        self.measure_into(qubits, self.registers.operand("bit", self.numbers))

    def delay(self) -> None:
        self.tokens.skip("[", "]")
        self.barrier()

    def box(self) -> None:
        if self.tokens.next == "[":
            self.tokens.skip("[", "]")
        self.block()

    def block(self) -> None:
        """Statements in braces, or a single one."""
        with self.tokens.nested():
            if self.tokens.accept("{"):
                while not self.tokens.accept("}"):
                    self.statement()
            else:
                self.statement()

    def arm(self) -> list[Statement]:
        with self.collecting() as body:
            self.block()
        return body

    def branch(self) -> None:
        place = self.tokens.place()
        test = read_condition(self.numbers, self.registers)
        arms = [(test.holds, self.arm())]
        if self.tokens.accept("else"):
            arms.append((test.fails, self.arm()))
        self.add(Branch(arms, place=place))

    def switch_on_variable(self) -> None:
        """Qiskit writes `variable = register; switch (variable)`."""
        tokens = self.tokens
        name = tokens.take()
        if tokens.accept("=") and tokens.next in self.registers.names["bit"]:
            bits = members(self.registers.operand("bit", self.numbers))
            if all(tokens.accept(token) for token in (";", "switch", "(", name, ")")):
                return self.cases(bits)
        raise InputError(f"{shown(name)} cannot be assigned to: classical computation is not supported")

    def switch(self) -> None:
        self.tokens.expect("(")
        bits = members(self.registers.operand("bit", self.numbers))
        self.tokens.expect(")")
        self.cases(bits)

    def cases(self, bits: tuple[int, ...]) -> None:
        tokens = self.tokens
        place = tokens.place()
        tokens.expect("{")
        arms: list[tuple[Sequence[Case], list[Statement]]] = []
        seen: set[int] = set()
        while tokens.accept("case"):
            values = tokens.listed(self.numbers.whole, "{")
            if not seen.isdisjoint(values):
                raise InputError("a value stands in two cases of this switch")
            seen.update(values)
            tokens.seek(tokens.position - 1)
            arms.append((one_of(bits, values), self.arm()))
        if tokens.accept("default"):
            arms.append((none_of(bits, sorted(seen)), self.arm()))
        tokens.expect("}")
        self.add(Branch(arms, place=place))

    def loop(self) -> None:
        """The body is read again for each value, which is a constant in it."""
        tokens = self.tokens
        if tokens.next in _NUMBERS:
            tokens.take()
            self.width()
        name = tokens.name()
        tokens.expect("in")
        values = self.loop_values()
        start = tokens.position
        if not values and tokens.next == "{":
            tokens.skip("{", "}")
        elif not values:
            tokens.skip_statement()
        for done, value in enumerate(values, 1):
            tokens.seek(start)
            before = self.size
            self.constants = self.constants.new_child({name: float(value)})
            self.block()
            self.constants = self.constants.parents
            # Reading takes time even in a gate that is never used, so this is always charged.
            self.size += CALL_SIZE + (tokens.position - start) * TERM_SIZE
            check_size(self.size + (self.size - before) * (len(values) - done))

    def loop_values(self) -> Sequence[float]:
        tokens = self.tokens
        if tokens.accept("{"):
            return tokens.listed(self.numbers.constant, "}")
        tokens.expect("[")
        bounds = [self.numbers.whole()]
        tokens.expect(":")
        bounds.append(self.numbers.whole())
        if tokens.accept(":"):
            bounds.append(self.numbers.whole())
        tokens.expect("]")
        values = inclusive(*bounds)
        check_size((values.stop - values.start) // values.step)
        return values
