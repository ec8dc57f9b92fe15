"""One of our circuits as a Qiskit circuit, with one instruction for each step."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.circuit.classical import expr

from dsp_qubits.circuits.library import GATES
from dsp_qubits.circuits.operations import Gate, Measure, Operation, Reset
from dsp_qubits.circuits.qasm.outline import If, outline, standard_form

_CLASSES = {name: gate.base_class for name, gate in library.get_standard_gate_name_mapping().items() if name in GATES}
_CLASSES = {name: _CLASSES[name] for name in GATES if name in _CLASSES}  # In our order, `p` comes before `u1`.


def to_qiskit(
    qubits: int,
    registers: Sequence[tuple[str, Sequence[int]]],
    operations: Sequence[Operation],
    global_phase: float,
    name: str,
) -> qk.QuantumCircuit:
    """The circuit with these parts."""
    own = "q"
    while own in dict(registers):
        own += "_"
    circuit = qk.QuantumCircuit(qk.QuantumRegister(qubits, own), name=name or None, global_phase=global_phase)
    order = [bit for _, bits in registers for bit in bits]
    if order == sorted(order):  # Qiskit draws a bit with its register's name only if that register made it.
        groups = [qk.ClassicalRegister(len(bits), str(label)) for label, bits in registers]
    else:
        circuit.add_bits([qk.Clbit() for _ in order])
        members = ((str(label), [circuit.clbits[bit] for bit in bits]) for label, bits in registers)
        groups = [qk.ClassicalRegister(name=label, bits=bits) for label, bits in members]
    for group in groups:
        circuit.add_register(group)
    _add(circuit, outline(operations, "a Qiskit circuit"))
    return circuit


def _add(circuit: qk.QuantumCircuit, steps: Sequence[Operation | If]) -> None:
    for step in steps:
        if isinstance(step, Measure):
            circuit.measure(step.qubit, step.bit)
        elif isinstance(step, Reset):
            circuit.reset(step.qubit)
        elif isinstance(step, Gate):
            circuit.append(_gate(step), step.qubits)
        else:
            with circuit.if_test(_condition(circuit, step)) as otherwise:
                _add(circuit, step.then)
            if step.otherwise:
                with otherwise:
                    _add(circuit, step.otherwise)


def _gate(gate: Gate) -> qk.Operation:
    if form := standard_form(gate, _CLASSES):
        name, angles = form
        standard, added = _CLASSES[name](*angles), len(gate.controls) - GATES[name].controls
        return standard.control(added, annotated=False) if added else standard
    matrix = gate.matrix.astype(complex)
    if np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() > 1e-12:
        # A matrix that was typed to seven digits is too rough for Qiskit, so it gets the nearest unitary.
        left, _, right = np.linalg.svd(matrix)
        matrix = left @ right
    unitary = library.UnitaryGate(matrix, label=gate.name)
    # An annotation keeps the matrix exact, where a controlled gate would be synthesised at once.
    return unitary.control(len(gate.controls), annotated=True) if gate.controls else unitary


def _condition(circuit: qk.QuantumCircuit, block: If) -> Any:
    bits = [(circuit.clbits[bit], value) for bit, value in block.bits.items()]
    if len(bits) == 1:
        return bits[0]
    for register in circuit.cregs:
        if register.size == len(bits) and set(register) == {bit for bit, _ in bits}:
            return register, block.value_of([circuit.find_bit(bit).index for bit in register])
    return _all([expr.lift(bit) if value else expr.logic_not(bit) for bit, value in bits])


def _all(tests: list[expr.Expr]) -> expr.Expr:
    """Joined in halves, which keeps the expression shallow."""
    half = len(tests) // 2
    return expr.logic_and(_all(tests[:half]), _all(tests[half:])) if half else tests[0]
