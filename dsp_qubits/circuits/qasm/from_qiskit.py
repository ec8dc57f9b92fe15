"""A Qiskit circuit to one of ours.

Gates are known by their class, never by their name: a user's own gate may well be called `ecr`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.circuit.classical import expr, types
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford
from qiskit.synthesis import synth_permutation_basic

from dsp_qubits.base.errors import InputError, integer, number, shown
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.library import checked_matrix
from dsp_qubits.circuits.qasm import logic
from dsp_qubits.circuits.qasm.expand import expand
from dsp_qubits.circuits.qasm.expressions import Expression
from dsp_qubits.circuits.qasm.statements import (
    MEASURE,
    PHASE,
    RESET,
    STANDARD,
    Branch,
    Call,
    Definition,
    Primitive,
    Statement,
    check_depth,
    check_size,
)

_PRIMITIVES = {
    gate.base_class: STANDARD[name]
    for name, gate in library.get_standard_gate_name_mapping().items()
    if name in STANDARD
} | {library.C3XGate: STANDARD["c3x"], library.C4XGate: STANDARD["c4x"]}
_PRIMITIVES |= {library.GlobalPhaseGate: PHASE, qk.Measure: MEASURE, qk.Reset: RESET}
_SYMBOLS = {"EQUAL": "==", "NOT_EQUAL": "!=", "LESS": "<", "LESS_EQUAL": "<=", "GREATER": ">", "GREATER_EQUAL": ">="}
_SYMBOLS |= {"BIT_AND": "&", "BIT_OR": "|", "BIT_XOR": "^", "LOGIC_AND": "&", "LOGIC_OR": "|"}


def from_qiskit(source: qk.QuantumCircuit) -> Circuit:
    """The same circuit, with its qubits and bits in the same order. A transpiled one gets back its original order."""
    if unbound := _unbound(source, 0):
        names = ", ".join([parameter.name for parameter in source.parameters if parameter in unbound][:5])
        raise InputError(f"the circuit has unbound parameters ({names}); give them values with assign_parameters")
    physical = _physical_qubits(source)
    circuit = Circuit(len(physical), name=source.name)
    circuit.bits = integer("bits", source.num_clbits, most=limits.BITS)
    circuit.registers = [(register.name, _indices(source, register)) for register in source.cregs if register.size]
    if sorted(bit for _, bits in circuit.registers for bit in bits) != list(range(circuit.bits)):
        # Loose bits or overlapping registers cannot be shown as groups.
        circuit.registers = [("c", tuple(range(circuit.bits)))]
    ours = {theirs: index for index, theirs in enumerate(physical)}
    return expand(_Translation().body(source, 0), circuit, [ours.get(qubit, -1) for qubit in range(source.num_qubits)])


def _unbound(circuit: qk.QuantumCircuit, depth: int) -> set[qk.Parameter]:
    """Before version 2.4, Qiskit counts the variable of a loop among the parameters."""
    check_depth(depth)
    unbound = set(circuit.parameters)
    for instruction in circuit.data if unbound else ():
        if instruction.is_control_flow():
            for block in instruction.operation.blocks:
                unbound -= set(block.parameters) - _unbound(block, depth + 1)
            if isinstance(instruction.operation, qk.ForLoopOp):
                unbound.discard(instruction.operation.params[1])
    return unbound


def _physical_qubits(source: qk.QuantumCircuit) -> Sequence[int]:
    """The physical qubit on which each qubit of the untranspiled circuit ends, and then any other that is used.

    The transpiler removes swaps and only notes them in the layout. As every qubit begins in |0>, numbering the physical
    qubits in this order gives the original state, with no gate added. It may also pad a circuit with idle qubits to
    the width of the backend, and those are left out.
    """
    if source.layout is None:
        return range(source.num_qubits)
    ends = source.layout.final_index_layout()
    steps = [step for step in source.data if not isinstance(step.operation, qk.Barrier)]
    used = {qubit for step in steps for qubit in _indices(source, step.qubits)}
    return [*ends, *sorted(used.difference(ends))]


class _Translation:
    def __init__(self) -> None:
        # By `id`, so that a gate used twice is translated once. Keeping the gate stops its `id` from being reused.
        self.known: dict[int, tuple[object, Call]] = {}

    def body(self, circuit: qk.QuantumCircuit, depth: int) -> list[Statement]:
        check_depth(depth)
        body: list[Statement] = []
        if circuit.global_phase != 0:
            body.append(Call(PHASE, [_angle("the global phase", circuit.global_phase)]))
        size = 0.0
        for instruction in circuit.data:
            operation = instruction.operation
            if isinstance(operation, qk.Barrier | qk.Delay):
                continue
            qubits, bits = _indices(circuit, instruction.qubits), _indices(circuit, instruction.clbits)
            if isinstance(operation, qk.ControlFlowOp):
                body.append(self.control_flow(operation, circuit, qubits, bits, depth + 1))
            else:
                body.append(replace(self.call(operation, depth), qubits=qubits, bits=bits))
            size += body[-1].size
            check_size(size)
        return body

    def defined(self, name: str, circuit: qk.QuantumCircuit, depth: int) -> Definition:
        return Definition(name, 0, circuit.num_qubits, self.body(circuit, depth))

    def call(self, operation: Any, depth: int) -> Call:
        """What an operation does, on operands that are yet to be filled in."""
        primitive = _PRIMITIVES.get(getattr(operation, "base_class", None))
        if primitive is not None and all(_control_values(operation)):
            return Call(primitive, [_angle(f"the angle of {primitive.name}", angle) for angle in operation.params])
        if id(operation) not in self.known:
            check_depth(depth + 1)
            self.known[id(operation)] = operation, self.compound(operation, depth + 1)
        return self.known[id(operation)][1]

    def compound(self, operation: Any, depth: int) -> Call:
        if isinstance(operation, qk.AnnotatedOperation):
            call = self.call(operation.base_op, depth)
            for modifier in operation.modifiers:
                if isinstance(modifier, qk.ControlModifier):
                    call = replace(call, controls=[*_control_values(modifier), *call.controls])
                else:
                    power = _angle("a power", getattr(modifier, "power", -1))
                    call = replace(call, powers=[*call.powers, power])
            return call
        if _is_plainly_controlled(operation):
            call = self.call(operation.base_gate, depth)
            return replace(call, controls=[*_control_values(operation), *call.controls])
        name = operation.name or "gate"
        if isinstance(operation, qk.Store):
            raise InputError("classical variables and `store` are not supported")
        definition = None if isinstance(operation, library.UnitaryGate) else _definition(operation)
        if definition is not None:
            return Call(self.defined(name, definition, depth))
        if not hasattr(operation, "__array__"):
            raise InputError(f"the instruction {shown(name)} is opaque: it has no definition and no matrix")
        matrix = checked_matrix(name, operation.to_matrix(), operation.num_qubits)
        return Call(Primitive(name, 0, operation.num_qubits, matrix))

    def control_flow(
        self, operation: Any, outer: qk.QuantumCircuit, qubits: Sequence[int], bits: Sequence[int], depth: int
    ) -> Statement:
        def block(circuit: qk.QuantumCircuit) -> Call:
            return Call(self.defined(operation.name, circuit, depth), qubits=qubits, bits=bits)

        if isinstance(operation, qk.IfElseOp):
            test = logic.truth(_value(operation.condition, outer, 0))
            arms = zip((test.holds, test.fails), operation.blocks, strict=False)
            return Branch([(cases, [block(circuit)]) for cases, circuit in arms])
        if isinstance(operation, qk.SwitchCaseOp):
            return Branch([(cases, [block(circuit)]) for cases, circuit in _switch_arms(operation, outer)])
        if isinstance(operation, qk.BoxOp):
            return block(operation.blocks[0])
        if not isinstance(operation, qk.ForLoopOp):
            raise InputError(f"loops must have a fixed length, so {operation.name} is not supported")
        values, parameter, circuit = operation.params
        if not isinstance(values, range | tuple | list) or not isinstance(parameter, qk.Parameter | None):
            raise InputError("a for loop must run over fixed values, with a Parameter as its variable")
        check_size(len(values[: limits.OPERATIONS + 1]))
        if parameter is None or parameter not in circuit.parameters:
            return replace(block(circuit), powers=[(float(len(values)),)])
        turns: list[Statement] = []
        for value in values:
            turns += self.body(circuit.assign_parameters({parameter: value}), depth)
            if value == values[0]:
                check_size(sum(turn.size for turn in turns) * len(values))
        return Call(Definition(operation.name, 0, len(qubits), turns), qubits=qubits, bits=bits)


def _indices(circuit: qk.QuantumCircuit, bits: Sequence[qk.Bit]) -> tuple[int, ...]:
    return tuple(circuit.find_bit(bit).index for bit in bits)


def _angle(name: str, value: Any) -> Expression:
    if isinstance(value, qk.ParameterExpression):
        if value.parameters:
            raise InputError(f"{name} has unbound parameters ({value}); give them values with assign_parameters")
        value = value.numeric()
    return (number(name, value),)


def _control_values(operation: Any) -> list[bool]:
    """The value at which each control is active."""
    return [bool(operation.ctrl_state >> place & 1) for place in range(getattr(operation, "num_ctrl_qubits", 0))]


def _is_plainly_controlled(operation: Any) -> bool:
    """Whether it is `base_gate` under controls: with no ancilla, no phase of `cu`, no parameter bound later."""
    if not isinstance(operation, qk.ControlledGate):
        return False
    base = operation.base_gate
    if operation.num_qubits != operation.num_ctrl_qubits + base.num_qubits or isinstance(base, library.UGate):
        return False
    return base.base_class in _PRIMITIVES or not base.params or isinstance(base, library.UnitaryGate)


def _definition(operation: Any) -> qk.QuantumCircuit | None:
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if isinstance(operation, library.PermutationGate):
        return synth_permutation_basic(operation.pattern)
    try:
        return getattr(operation, "definition", None)
    except QiskitError as error:
        raise InputError(f"Qiskit cannot decompose {shown(operation.name)}: {error.message}") from None


def _switch_arms(operation: Any, outer: qk.QuantumCircuit) -> list[tuple[Sequence[logic.Case], qk.QuantumCircuit]]:
    bits = _value(operation.target, outer, 0)
    if not isinstance(bits, tuple):
        raise InputError("a switch must be on a bit or a register")
    arms: list[tuple[Sequence[logic.Case], qk.QuantumCircuit]] = []
    seen: list[int] = []
    for labels, circuit in operation.cases_specifier():
        if qk.CASE_DEFAULT in labels:
            arms.append((logic.none_of(bits, seen), circuit))
        else:
            seen += map(int, labels)
            arms.append((logic.one_of(bits, [int(label) for label in labels]), circuit))
    return arms


def _value(node: Any, circuit: qk.QuantumCircuit, depth: int) -> logic.Value:
    """A condition, or a part of one."""
    check_depth(depth)

    def part(child: Any) -> logic.Value:
        return _value(child, circuit, depth + 1)

    match node:
        case tuple():
            return logic.combine(part(node[0]), "==", int(node[1]))
        case qk.Clbit():
            return _indices(circuit, [node])
        case qk.ClassicalRegister():
            return _indices(circuit, node)
        case expr.Var() if not node.standalone:
            return part(node.var)
        case expr.Value() if isinstance(node.value, int):
            return int(node.value)
        case expr.Cast() if node.type.kind is types.Bool:
            return logic.truth(part(node.operand))
        case expr.Cast() if types.is_subtype(node.operand.type, node.type):
            return part(node.operand)
        case expr.Unary() if node.type.kind is types.Bool:
            return ~logic.truth(part(node.operand))
        case expr.Index() if isinstance(bits := part(node.target), tuple) and isinstance(at := part(node.index), int):
            if at < len(bits):
                return (bits[at],)
        case expr.Binary() if symbol := _SYMBOLS.get(str(node.op).rpartition(".")[2]):
            return logic.combine(part(node.left), symbol, part(node.right))
    raise InputError(f"a condition can test measured bits and registers only, got {shown(node)}")
