"""The statements of OpenQASM 2, which version 3 extends."""

from collections import ChainMap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from dsp_qubits.base.errors import InputError, shown, unknown
from dsp_qubits.base.files import read_text
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.library import counted, unknown_gate
from dsp_qubits.circuits.qasm.conditions import read_condition
from dsp_qubits.circuits.qasm.dialects import BRAKET, INCLUDES, PENNYLANE_PHASE
from dsp_qubits.circuits.qasm.expressions import CONSTANTS, Argument, Arithmetic, Expression, Meaning
from dsp_qubits.circuits.qasm.program import (
    MEASURE,
    PHASE,
    RESET,
    STANDARD,
    Branch,
    Call,
    Definition,
    Operand,
    Primitive,
    Statement,
    TooLarge,
    check_size,
)
from dsp_qubits.circuits.qasm.registers import Registers, broadcast_width, members
from dsp_qubits.circuits.qasm.tokens import END, Tokens
from dsp_qubits.circuits.qasm.unsupported import assignment

_SMALL_GATE = 1000
_DELAY = Definition("delay", 1, 1, ())


class Qasm2:
    """Reads a file into statements. `folder` is where its includes may lie."""

    version: float = 2

    def __init__(self, tokens: Tokens, folder: Path | None) -> None:
        self.tokens, self.folder = tokens, folder
        self.registers = Registers()
        self.constants: ChainMap[str, Meaning] = ChainMap(dict(CONSTANTS))
        self.gates: dict[str, Primitive | Definition] = {**STANDARD, "U": STANDARD["u"], "CX": STANDARD["cx"]}
        self.gates |= {"delay": _DELAY, "gphase": PENNYLANE_PHASE}
        self.defined: set[str] = set()
        self.formal: dict[str, int] | None = None  # The qubits of the gate that is being defined.
        self.included: set[Path] = set()
        self.characters = len(tokens.text)
        self.body: list[Statement] = []
        self.size = 0.0
        self.skimming = False
        self.declarations: dict[str, Callable[[], object]] = {
            "include": self.include,
            "qreg": lambda: self.register("qubit"),
            "creg": lambda: self.register("bit"),
            "gate": self.gate,
            "opaque": self.opaque_gate,
        }
        self.actions: dict[str, Callable[[], object]] = {
            "measure": self.measure,
            "reset": self.reset,
            "barrier": self.barrier,
            "if": self.branch,
        }

    @property
    def numbers(self) -> Arithmetic:
        return Arithmetic(self.tokens, self.constants, self.version, self.registers.names["bit"])

    def read(self) -> list[Statement]:
        """Every statement up to the end of the file."""
        check_size(self.tokens.items.count(";"))
        while self.tokens.next != END:
            if self.tokens.next in self.declarations:
                self.declarations[self.tokens.take()]()
            else:
                self.statement()
        return self.body

    def skim(self) -> None:
        """Count the file's plain calls without reading their operands, and raise only if it is too large."""
        self.skimming = True
        try:
            self.read()
        except TooLarge:
            raise
        except InputError:
            return  # A full reading finds the first fault, which this one may have passed over.

    def statement(self) -> None:
        tokens = self.tokens
        word = tokens.next
        if word in self.declarations or (word in self.actions and self.formal is not None and word != "barrier"):
            raise InputError(f"{tokens.take()} cannot stand inside a {'block' if self.formal is None else 'gate'}")
        if word in self.actions:
            self.actions[tokens.take()]()
        elif self.skimming and self.formal is None and word in self.gates and self.gates[word].size < _SMALL_GATE:
            tokens.skip_statement()
            self.charge(self.gates[word].size)
        elif word.isidentifier():
            self.call()
        elif not tokens.accept(";"):
            error = InputError(f"a statement cannot begin with {shown(word)}")
            if word.startswith("/*"):
                error = InputError("this comment is never closed")
            elif word == "#":
                error = InputError("a comment begins with //, not with #")
            tokens.take()
            raise error

    def add(self, statement: Statement) -> None:
        self.body.append(statement)
        self.charge(statement.size)

    def charge(self, size: float) -> None:
        """Count work towards the limit. A gate's body costs nothing until the gate is used."""
        if self.formal is None:
            self.size += size
            check_size(self.size)

    @contextmanager
    def collecting(self) -> Iterator[list[Statement]]:
        """Gather statements into a body of their own. They are charged again as part of what holds them."""
        outer, self.body = self.body, []
        with self.tokens.nested():
            yield self.body
        self.charge(-sum(statement.size for statement in self.body))
        self.body = outer

    def include(self) -> None:
        outer = self.tokens
        if len(outer.next) < 2 or outer.next[0] not in "\"'":
            raise outer.expected("a file's name in quotes")
        name = outer.take()[1:-1]
        outer.expect(";")
        if name in INCLUDES:
            self.gates |= {key: gate for key, gate in INCLUDES[name].items() if key not in self.defined}
            return
        path = self._included_path(name)
        self.included.add(path)
        text = read_text(path, limit=limits.FILE_BYTES)
        self.characters += len(text)
        if self.characters > limits.FILE_BYTES:
            raise InputError(f"with {shown(name)}, the source is larger than the limit of {limits.FILE_BYTES:,} bytes")
        with outer.nested():
            self.tokens = Tokens(text, str(path))
            self.tokens.depth = outer.depth
            self.read()
        self.tokens = outer

    def _included_path(self, name: str) -> Path:
        if self.folder is None:
            raise InputError(f"cannot include {shown(name)}: text that is not a file has no folder to look in")
        try:
            path = (self.folder / name).resolve()
            found = path.is_relative_to(self.folder.resolve()) and path.is_file()
        except (OSError, RuntimeError, ValueError):
            found = False
        if not found:
            raise InputError(f"cannot include {shown(name)}: there is no such file in or below the circuit's folder")
        if path in self.included:
            raise InputError(f"{shown(name)} is included twice")
        return path

    def register(self, kind: str) -> None:
        name, size = self.tokens.name(), None
        if self.version == 2 or self.tokens.next == "[":
            size = self.bracketed()
        self.registers.declare(kind, name, size)
        self.tokens.expect(";")

    def bracketed(self) -> int:
        self.tokens.expect("[")
        size = self.numbers.whole()
        self.tokens.expect("]")
        return size

    def signature(self, end: str) -> tuple[str, list[str], list[str]]:
        tokens = self.tokens
        name = tokens.name()
        if name in self.defined:
            raise InputError(f"the gate {shown(name)} is already defined")
        if name in self.actions or name in self.declarations or name == "pragma":
            raise InputError(f"{shown(name)} is a keyword, and cannot name a gate")
        self.defined.add(name)
        parameters = tokens.listed(tokens.name, ")") if tokens.accept("(") else []
        qubits = tokens.listed(tokens.name, end)
        if len({*parameters, *qubits}) < len(parameters) + len(qubits):
            raise InputError(f"the parameters and qubits of {shown(name)} must all have different names")
        return name, parameters, qubits

    def gate(self) -> None:
        name, parameters, qubits = self.signature("{")
        self.formal = {qubit: index for index, qubit in enumerate(qubits)}
        self.constants = self.constants.new_child({each: Argument(index) for index, each in enumerate(parameters)})
        with self.collecting() as body:
            while not self.tokens.accept("}"):
                self.statement()
        self.formal, self.constants = None, self.constants.parents
        # This takes the place of a standard gate of the same name.
        self.gates[name] = Definition(name, len(parameters), len(qubits), body)

    def opaque_gate(self) -> None:
        name, parameters, qubits = self.signature(";")
        if name != "delay":  # Which is how Qiskit declares a delay.
            self.gates[name] = Definition(name, len(parameters), len(qubits), (), opaque=True)

    def qubit(self) -> Operand:
        if self.formal is None:
            return self.registers.operand("qubit", self.numbers)
        name = self.tokens.name()
        if name not in self.formal:
            raise unknown("qubit of this gate", name, self.formal)
        return self.formal[name]

    def modifiers(self) -> tuple[list[bool], list[Expression]]:
        """The controls and powers before a gate's name. Version 2 has none."""
        return [], []

    def call(self) -> None:
        tokens = self.tokens
        controls, powers = self.modifiers()
        name = tokens.name()
        place = tokens.place()
        target = self.gates.get(name)
        if target is None:
            raise self.no_gate(name)
        arguments = tokens.listed(self.numbers.expression, ")") if tokens.accept("(") else []
        if len(arguments) != target.parameters:
            raise InputError(f"{name} takes {counted(target.parameters, 'parameter')}, got {len(arguments)}")
        qubits = tokens.listed(self.qubit, ";")
        if target is PHASE or target is PENNYLANE_PHASE:  # A global phase is the same whichever qubits it is put on.
            del qubits[len(controls) :]
        if len(qubits) != target.qubits + len(controls):
            raise InputError(f"{name} acts on {counted(target.qubits + len(controls), 'qubit')}, got {len(qubits)}")
        self.add(Call(target, arguments, qubits, (), controls, powers, broadcast_width(qubits), place))

    def no_gate(self, name: str) -> InputError:
        """Why a statement cannot begin with this name."""
        if name in self.registers.names["bit"] or name in self.constants:
            return assignment(name)
        if homes := [file for file, gates in INCLUDES.items() if name in gates]:
            return InputError(f'unknown gate {shown(name)}; Quantinuum\'s gate of that name needs include "{homes[0]}"')
        if name in BRAKET and BRAKET[name].name == name:
            return InputError(f"unknown gate {shown(name)}; Braket's gate of that name is known in OpenQASM 3 only")
        return unknown_gate(name, self.defined)

    def measure(self) -> None:
        qubits = self.qubit()
        self.tokens.expect("->")
        self.measure_into(qubits, self.registers.operand("bit", self.numbers))

    def measure_into(self, qubits: Operand, bits: Operand) -> None:
        qubits, bits = members(qubits), members(bits)
        if len(qubits) != len(bits):
            raise InputError(f"cannot measure {counted(len(qubits), 'qubit')} into {counted(len(bits), 'bit')}")
        self.tokens.expect(";")
        self.add(Call(MEASURE, (), [qubits], [bits], width=len(qubits)))

    def reset(self) -> None:
        qubits = [self.qubit()]
        self.tokens.expect(";")
        self.add(Call(RESET, (), qubits, width=broadcast_width(qubits)))

    def barrier(self) -> None:
        self.tokens.listed(self.qubit, ";")

    def branch(self) -> None:
        place = self.tokens.place()
        test = read_condition(self.numbers, self.registers)
        with self.collecting() as body:
            self.statement()
        self.add(Branch([(test.holds, body)], retested=True, place=place))
