"""One of our circuits as OpenQASM 3.

It keeps to the part of the language that Qiskit loads, which has no `&&`, and no `!=` for a register. Qiskit's own
writer is not used, since it drops the global phase and writes conditions that its reader refuses.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from itertools import islice

from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.library import DEFINITIONS, GATES
from dsp_qubits.circuits.operations import Gate, Measure, Operation, Reset
from dsp_qubits.circuits.qasm.outline import If, outline, standard_form
from dsp_qubits.circuits.qasm.synthesis import decomposed, euler_angles

_INCLUDED = "id x y z h s sdg t tdg sx p rx ry rz cx cy cz ch cp crx cry crz cu swap ccx cswap"
"""The gates of `stdgates.inc` that are written. Its `u2` and `u3` have other phases in other tools."""
_NAMED = dict.fromkeys([*_INCLUDED.split(), "u", "sxdg", *DEFINITIONS])
_RESERVED = f"""
    {_INCLUDED} CX phase cphase u1 u2 u3 U gphase pi π tau τ euler ℇ true false im
    OPENQASM include defcalgrammar def cal defcal gate opaque extern box let break continue if else end return for while
    in switch case default nop pragma input output const readonly mutable qreg qubit creg bool bit int uint float angle
    complex array void duration stretch inv pow ctrl negctrl durationof delay reset measure barrier
    sin cos tan arcsin arccos arctan exp log sqrt ceiling floor mod popcount rotl rotr real imag sizeof
""".split()
_MOST_NESTED = 8  # A test of more bits than this, which are not a register, gets an alias and not an `if` for each.


def to_qasm(
    qubits: int, registers: Sequence[tuple[str, Sequence[int]]], operations: Sequence[Operation], global_phase: float
) -> str:
    """The text of a circuit with these parts."""
    writer = _Writer(qubits, registers)
    body = list(writer.lines(outline(operations, "OpenQASM")))
    phase = math.remainder(global_phase + writer.phase, math.tau)
    head = ["OPENQASM 3.0;", 'include "stdgates.inc";', *writer.definitions, *writer.declarations]
    if phase:
        head.append(f"gphase({_angle(phase)});")
    return "\n".join([*head, *body, ""])


class _Writer:
    """Writes steps as lines, and collects what must stand before them."""

    def __init__(self, qubits: int, registers: Sequence[tuple[str, Sequence[int]]]) -> None:
        self.taken = set[str]()
        named = {self.new_name(str(name)): bits for name, bits in registers}
        own = self.new_name("q")
        self.qubits = [f"{own}[{index}]" for index in range(qubits)]
        self.bits = {bit: f"{name}[{place}]" for name, bits in named.items() for place, bit in enumerate(bits)}
        self.registers = {frozenset(bits): (name, bits) for name, bits in named.items()}
        self.declarations = [f"qubit[{qubits}] {own};", *(f"bit[{len(bits)}] {name};" for name, bits in named.items())]
        self.definitions: list[str] = []
        self.defined: dict[object, str] = {}
        self.phase = 0.0

    def new_name(self, wanted: str) -> str:
        name = identifier(wanted, self.taken)
        self.taken.add(name)
        return name

    def lines(self, steps: Sequence[Operation | If]) -> Iterator[str]:
        for step in steps:
            if isinstance(step, If):
                yield from self.branch(step)
            elif isinstance(step, Measure):
                yield f"{self.bits[step.bit]} = measure {self.qubits[step.qubit]};"
            elif isinstance(step, Reset):
                yield f"reset {self.qubits[step.qubit]};"
            else:
                yield self.call(step, self.qubits)

    def branch(self, block: If) -> list[str]:
        then, otherwise = list(self.lines(block.then)), list(self.lines(block.otherwise))
        key = frozenset(block.bits)
        # Nested tests repeat the `else`, and our reader refuses a copy that follows a measurement into a tested bit.
        needs_alias = len(key) > _MOST_NESTED or (block.is_closed and bool(otherwise))
        if len(key) > 1 and key not in self.registers and needs_alias:
            name, slices = (
                self.new_name("tested"),
                (self.bits[bit].replace("[", "[{")[:-1] + "}]" for bit in block.bits),
            )
            self.declarations.append(f"let {name} = {' ++ '.join(slices)};")
            self.registers[key] = name, list(block.bits)
        if len(key) > 1 and key in self.registers:
            name, bits = self.registers[key]
            value = block.value_of(bits)
            return _if(f"{name} == {value if value < 2**64 else hex(value)}", then, otherwise)
        for bit, is_set in reversed(block.bits.items()):
            holds, fails = self.bits[bit], f"!{self.bits[bit]}"
            if not is_set:
                holds, fails = fails, holds
            then = _if(holds, then, otherwise) if then else _if(fails, otherwise, [])
        return then

    def call(self, gate: Gate, qubits: Sequence[str]) -> str:
        name, angles, own_controls = self.spelling(gate)
        added = len(gate.controls) - own_controls
        modifier = {0: "", 1: "ctrl @ "}.get(added, f"ctrl({added}) @ ")
        arguments = f"({', '.join(map(_angle, angles))})" if angles else ""
        return f"{modifier}{name}{arguments} {', '.join(qubits[qubit] for qubit in gate.qubits)};"

    def spelling(self, gate: Gate) -> tuple[str, Sequence[float], int]:
        """What to call for a gate, with which angles, and how many of the gate's controls that takes itself."""
        name, angles = standard_form(gate, _NAMED) or ("", ())
        if name in DEFINITIONS:
            if name not in self.defined:
                self.defined[name] = self.new_name(name)
                self.definitions.append(f"gate {self.defined[name]}{DEFINITIONS[name]}")
            return self.defined[name], angles, 0
        if name == "sxdg":
            return "inv @ sx", (), 0
        if name and name != "u":
            return name, angles, GATES[name].controls
        if len(gate.targets) > 1:
            return self.definition_of(gate), (), 0
        *euler, phase = (*angles, 0.0) if name else euler_angles(gate.matrix)
        if gate.controls:  # Tools agree on the phase of `cu`, and not on that of `ctrl @ U`.
            return "cu", (*euler, phase), 1
        if not gate.when:  # Under a condition, a phase cannot be observed.
            self.phase += phase
        return "U", euler, 0

    def definition_of(self, gate: Gate) -> str:
        """The name of a gate that is defined to have this one's matrix."""
        key = gate.matrix.astype(complex).tobytes()
        if key not in self.defined:
            parts = list(islice(decomposed(gate.matrix), limits.DECOMPOSED + 1))
            if len(parts) > limits.DECOMPOSED:
                raise InputError(
                    f"OpenQASM has no matrices, and that of {shown(gate.name)} on {len(gate.targets)} qubits would "
                    f"take more than the limit of {limits.DECOMPOSED:,} gates; to_qiskit keeps it whole"
                )
            # With a number, it has no name that a simulator would take for a gate of its own, such as `unitary`.
            name = self.defined[key] = self.new_name(f"{gate.name}_{len(self.defined)}")
            qubits = [f"q{index}" for index in range(len(gate.targets))]
            body = [self.call(part, qubits) for part in parts]
            self.definitions += [f"gate {name} {', '.join(qubits)} {{", *_indented(body), "}"]
        return self.defined[key]


def identifier(wanted: str, taken: Collection[str] = ()) -> str:
    """A name that is not `taken`, as near to `wanted` as the language allows.

    >>> identifier("2nd try"), identifier("if"), identifier("c", ["c"])
    ('c2nd_try', 'if_', 'c_')
    """
    name = "".join(letter if letter.isalpha() or letter in "0123456789" else "_" for letter in wanted)
    if not name or name[0].isdigit():
        name = f"c{name}"
    while name in taken or name in _RESERVED:
        name += "_"
    return name


def _if(test: str, then: list[str], otherwise: list[str]) -> list[str]:
    second = ["} else {", *_indented(otherwise)] if otherwise else []
    return [f"if ({test}) {{", *_indented(then), *second, "}"]


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _angle(angle: float) -> str:
    """Text that reads back as the same number: a simple fraction of pi where there is one.

    >>> [_angle(angle) for angle in (-3 * math.pi / 4, math.pi, 0.0, 0.1)]
    ['-3*pi/4', 'pi', '0', '0.1']
    """
    top, bottom = Fraction(angle / math.pi).limit_denominator(1024).as_integer_ratio()
    if abs(top) > 4096 or top * math.pi / bottom != angle:
        return repr(float(angle))
    multiple = {0: "0", 1: "pi", -1: "-pi"}.get(top, f"{top}*pi")
    return multiple if bottom == 1 else f"{multiple}/{bottom}"
