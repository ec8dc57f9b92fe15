"""Gates on lists, joining and inverses, against Qiskit's."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, random_unitary

from dsp_qubits import Circuit, InputError, load_circuit, run
from dsp_qubits.circuits.library import GATES, gate_matrix


def steps(circuit):
    return [(step.name, step.qubits, getattr(step, "bit", None), step.when) for step in circuit.operations]


def operator(circuit):
    peer = QuantumCircuit(circuit.qubits, global_phase=circuit.global_phase)
    for gate in circuit.operations:
        size = 2 ** len(gate.qubits)
        whole, active = np.eye(size, dtype=complex), slice(size - len(gate.matrix), size)
        whole[active, active] = gate.matrix
        peer.unitary(whole, [*gate.targets, *gate.controls])
    return Operator(peer).data


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("h", [range(3)]),
        ("rx", [0.3, np.array([3, 1])]),
        ("cx", [0, [1, 2]]),
        ("cz", [[1, 2], [3]]),
        ("cp", [0.2, (0, 1), (2, 3)]),
        ("ccx", [[0, 1], [1, 2], [2, 3]]),
    ],
)
def test_lists_are_paired_as_in_qiskit(name, arguments):
    peer = QuantumCircuit(4)
    getattr(peer, name)(*(each if np.isscalar(each) else [int(qubit) for qubit in each] for each in arguments))
    assert steps(getattr(Circuit(4), name)(*arguments)) == steps(load_circuit(peer))


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda c: c.cx([0, 1], [1, 2, 3]), "equally long; got 2 and 3"),
        (lambda c: c.cx(1, [0, 1]), "different qubits"),
        (lambda c: c.h([0, 4]), "uses qubit 4"),
        (lambda c: c.extend(Circuit(2).h(0), [1]), "has 2 qubits, but qubits lists 1"),
        (lambda c: c.extend(Circuit(2).h(0), [1, 1]), "different qubits"),
        (lambda c: c.extend(Circuit(1, 2), bits=[0, 0]), "different bits"),
        (lambda c: c.extend(Circuit(5).h(0).h(4)), "uses qubit 4"),
        (lambda c: c.compose(3), "only a Circuit"),
    ],
)
def test_a_refused_call_adds_nothing(add, message):
    circuit = Circuit(4, 2)
    with pytest.raises(InputError, match=message):
        add(circuit)
    assert circuit.operations == []


def test_compose_is_qiskits_and_leaves_both_circuits_alone():
    first, second = QuantumCircuit(4), QuantumCircuit(3, global_phase=0.4)
    first.h(1), second.cry(0.3, 2, 0), second.rzx(0.5, 0, 1)
    ours = load_circuit(first)
    joined = ours.compose(load_circuit(second), [3, 0, 1])
    np.testing.assert_allclose(operator(joined), Operator(first.compose(second, [3, 0, 1])).data, atol=1e-12)
    assert (len(ours.operations), ours.global_phase) == (1, 0)


def test_measurements_and_conditions_move_with_their_bits():
    copy = Circuit(2, 2).x(0).measure(0, 0).reset(0)
    with copy.when(0):
        copy.x(1)
    circuit = Circuit(3, 4).extend(copy.measure(1, 1), [2, 0], [3, 1]).measure(2, 0)
    assert run(circuit, shots=5).counts == {"1010": 5}


@pytest.mark.parametrize("name", GATES)
def test_the_inverse_of_a_standard_gate_undoes_it_and_is_named_truly(name):
    circuit = Circuit(5).h(0).gate(name, range(GATES[name].qubits), [0.3, 0.7, 1.1, 1.9][: GATES[name].parameters])
    circuit.global_phase = 0.2
    inverse = circuit.inverse()
    np.testing.assert_allclose(operator(circuit.compose(inverse)), np.eye(32), atol=1e-12)
    gate = inverse.operations[0]
    if gate.name in GATES:
        np.testing.assert_allclose(gate.matrix, gate_matrix(gate.name, gate.parameters), atol=1e-12)
    else:
        assert name in ("u2", "iswap", "dcx", "csx", "c3sx", "c3sqrtx", "rc3x", "rcccx")
    assert steps(inverse.inverse()) == steps(circuit)


def test_any_matrix_has_an_inverse_but_a_measurement_has_none():
    circuit = Circuit(3).unitary(random_unitary(4, seed=1).data, [2, 0], controls=1, name="s").mcp(0.3, [0, 1], 2)
    assert [(step.name, step.parameters) for step in circuit.inverse().operations] == [("mcp", (-0.3,)), ("s_dg", ())]
    np.testing.assert_allclose(operator(circuit.compose(circuit.inverse())), np.eye(8), atol=1e-12)
    with pytest.raises(InputError, match="a measure has no inverse"):
        circuit.measure_all().inverse()


@pytest.mark.parametrize("name", ["", 3])
def test_a_gate_of_ones_own_needs_a_name(name):
    with pytest.raises(InputError, match="name must be text that is not empty"):
        Circuit(1).unitary(np.eye(2), 0, name=name)
    with pytest.raises(InputError, match="name must be text that is not empty"):
        Circuit(1).custom(lambda psi: psi, 0, ideal=np.eye(2), name=name)
