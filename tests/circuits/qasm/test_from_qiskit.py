import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import AnnotatedOperation, Clbit, Gate, InverseModifier, Parameter, PowerModifier, library
from qiskit.circuit.classical import expr
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, random_clifford, random_statevector, random_unitary

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.operations import Measure
from dsp_qubits.circuits.qasm.load import load_circuit


def own(name="own", angle=0.4):
    inner = QuantumCircuit(2, name=name, global_phase=0.3)
    inner.ry(angle, 0)
    inner.cs(0, 1)
    return inner.to_gate()


def holding(operation):
    circuit = QuantumCircuit(operation.num_qubits, global_phase=0.2)
    circuit.append(operation, np.roll(range(operation.num_qubits), 1).tolist())
    return circuit


OPERATIONS = {
    "own": own,
    "own with a standard name": lambda: own("ecr"),
    "controlled own": lambda: own().control(2, ctrl_state=1, annotated=False),
    "annotated": lambda: own().power(0.3, annotated=True).control(1, ctrl_state=0, annotated=True).control(1),
    "inverse of a power": lambda: AnnotatedOperation(own(), [PowerModifier(3), InverseModifier()]),
    "open cx": lambda: library.CXGate(ctrl_state=0),
    "open ccx": lambda: library.CCXGate(ctrl_state=2),
    "open cu": lambda: library.CUGate(0.1, 0.2, 0.3, 0.4, ctrl_state=0),
    "controlled cu": lambda: library.CUGate(0.1, 0.2, 0.3, 0.4).control(1, annotated=False),
    "controlled rz": lambda: library.RZGate(0.3).control(3, annotated=False),
    "controlled phase": lambda: library.GlobalPhaseGate(0.3).control(2, annotated=False),
    "mcx": lambda: library.MCXGate(5, ctrl_state=11),
    "mcphase": lambda: library.MCPhaseGate(0.7, 3),
    "mcmt": lambda: library.MCMTGate(library.HGate(), 2, 2),
    "unitary": lambda: library.UnitaryGate(random_unitary(8, seed=1)),
    "controlled unitary": lambda: library.UnitaryGate(random_unitary(4, seed=1)).control(1, annotated=False),
    "permutation": lambda: library.PermutationGate([2, 0, 3, 1]),
    "diagonal": lambda: library.DiagonalGate(np.exp(1j * np.arange(4)).tolist()),
    "qft": lambda: library.QFTGate(3),
    "pauli": lambda: library.PauliGate("XYZ"),
    "state preparation": lambda: library.StatePreparation(random_statevector(8, seed=2)),
}


@pytest.mark.parametrize("kind", OPERATIONS)
def test_each_kind_of_gate_keeps_its_matrix(kind, assert_same):
    theirs = holding(OPERATIONS[kind]())
    assert_same(load_circuit(theirs), theirs)


@pytest.mark.parametrize("seed", range(8))
def test_random_circuits(seed, assert_same):
    theirs = random_circuit(5, 6, seed=seed)
    assert_same(load_circuit(theirs), theirs)


def test_a_clifford(assert_same):
    theirs = holding(random_clifford(3, seed=1))
    assert_same(load_circuit(theirs), theirs, phase=False)


@pytest.mark.parametrize("annotated", [False, True])
@pytest.mark.parametrize("make", [lambda angle: own(angle=angle), library.RYGate])
def test_a_controlled_gate_that_is_bound_afterwards(make, annotated, assert_same):
    theirs = holding(make(2 * Parameter("t")).control(2, annotated=annotated)).assign_parameters([0.45])
    assert_same(load_circuit(theirs), holding(make(0.9).control(2, annotated=annotated)))


def test_many_controls_stay_one_gate():
    (gate,) = load_circuit(holding(library.MCXGate(30))).operations[-1:]
    assert (len(gate.controls), gate.matrix.shape) == (30, (2, 2))


def test_initialize_resets_and_then_prepares(assert_same):
    theirs = QuantumCircuit(2)
    theirs.initialize([0.6, 0, 0, 0.8j])
    circuit = load_circuit(theirs)
    assert [step.name for step in circuit.operations[:2]] == ["reset", "reset"]
    assert_same(circuit, Operator(library.StatePreparation([0.6, 0, 0, 0.8j])))


def test_registers_and_measurements_inside_an_instruction():
    inner = QuantumCircuit(1, 1)
    inner.barrier()
    inner.delay(10, 0)
    inner.measure(0, 0)
    theirs = QuantumCircuit(QuantumRegister(2), ClassicalRegister(1, "a"), ClassicalRegister(2, "b"))
    theirs.append(inner.to_instruction(), [1], [2])
    circuit = load_circuit(theirs)
    assert (circuit.registers, circuit.operations) == ([("a", (0,)), ("b", (1, 2))], [Measure(1, 2)])
    theirs.add_bits([Clbit()])
    assert load_circuit(theirs).registers == [("c", (0, 1, 2, 3))]


def test_nested_branches_test_the_right_bits(happening):
    theirs = QuantumCircuit(1, 3)
    either = expr.logic_or(theirs.clbits[1], expr.logic_not(theirs.clbits[0]))
    with theirs.if_test((2, 1)) as otherwise, theirs.if_test(either):
        theirs.x(0)
    with otherwise, theirs.if_test(expr.greater(theirs.cregs[0], 1)):
        theirs.y(0)
    circuit = load_circuit(theirs)
    assert ["".join(happening(circuit, memory)) for memory in range(8)] == ["", "", "y", "y", "x", "", "x", "x"]


def test_a_switch(happening):
    theirs = QuantumCircuit(1, 2)
    with theirs.switch(theirs.cregs[0]) as case:
        with case(0, 3):
            theirs.x(0)
        with case(case.DEFAULT):
            theirs.z(0)
    assert [happening(load_circuit(theirs), memory) for memory in range(4)] == [["x"], ["z"], ["z"], ["x"]]


def test_for_loops_are_unrolled():
    theirs = QuantumCircuit(2)
    with theirs.for_loop(range(1, 6, 2)) as index:
        theirs.rx(index / 2, 1)
    with theirs.for_loop(range(2)):
        theirs.h(0)
    steps = [(gate.name, *gate.qubits, *gate.parameters) for gate in load_circuit(theirs).operations]
    assert steps == [("rx", 1, 0.5), ("rx", 1, 1.5), ("rx", 1, 2.5), ("h", 0), ("h", 0)]


def test_the_variables_of_nested_loops_are_not_unbound():
    theirs = QuantumCircuit(1, 1)
    with theirs.if_test((0, 0)), theirs.for_loop([1, 2]) as outer, theirs.for_loop([10, 20]) as inner:
        theirs.rx(outer + inner, 0)
    assert [gate.parameters for gate in load_circuit(theirs).operations] == [(11,), (21,), (12,), (22,)]
    theirs.rz(Parameter("theta"), 0)
    with pytest.raises(InputError, match=r"unbound parameters \(theta\)"):
        load_circuit(theirs)


def while_loop(circuit):
    with circuit.while_loop((0, 0)):
        circuit.measure(0, 0)


def overwriting(circuit):
    with circuit.if_test((0, 0)):
        circuit.measure(0, 0)
        circuit.x(0)


def endless(circuit):
    with circuit.for_loop(range(10**12)):
        circuit.x(0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda circuit: circuit.rx(Parameter("theta"), 0), r"unbound parameters \(theta\)"),
        (lambda circuit: circuit.rx(float("nan"), 0), "must be finite"),
        (lambda circuit: circuit.append(Gate("x", 1, []), [0]), "'x' is opaque"),
        (lambda circuit: circuit.add_var("flag", True), "classical variables"),
        (while_loop, "while_loop is not supported"),
        (overwriting, "its own condition"),
        (endless, "past the limit"),
    ],
)
def test_what_is_refused(spoil, message):
    theirs = QuantumCircuit(1, 1)
    spoil(theirs)
    with pytest.raises(InputError, match=message):
        load_circuit(theirs)


@pytest.mark.parametrize(("levels", "uses", "message"), [(40, 2, "past the limit"), (500, 1, "nest deeper")])
def test_nested_definitions_are_measured_before_they_are_expanded(levels, uses, message):
    gate = library.XGate()
    for _ in range(levels):
        body = QuantumCircuit(1)
        for _ in range(uses):
            body.append(gate, [0], copy=False)
        gate = Gate("level", 1, [])
        gate.definition = body
    with pytest.raises(InputError, match=message):
        load_circuit(body)
