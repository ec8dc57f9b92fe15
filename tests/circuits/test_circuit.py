import numpy as np
import pytest

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import Condition, Gate, Measure, Reset


def test_controls_are_kept_apart_from_targets():
    circuit = Circuit(4).mcx([3, 1, 0], 2).mcp(np.pi, range(2), np.int64(3)).unitary(np.eye(4), [2, 0], controls=1)
    wires = [(gate.controls, gate.targets) for gate in circuit.operations]
    assert wires == [((3, 1, 0), (2,)), ((0, 1), (3,)), ((1,), (2, 0))]
    np.testing.assert_allclose(circuit.operations[1].matrix, np.diag([1, -1]))


def test_a_matrix_is_copied_and_kept_real():
    matrix = np.eye(2, dtype=complex)
    (gate,) = Circuit(1).unitary(matrix, 0).operations
    matrix[:] = 0
    assert (gate.matrix.dtype, gate.matrix.tolist()) == (float, [[1, 0], [0, 1]])


def test_measure_all_adds_a_register_each_time():
    circuit = Circuit(2, 1).measure_all().measure_all()
    assert circuit.registers == [("c", (0,)), ("meas", (1, 2)), ("meas0", (3, 4))]
    assert circuit.operations == [Measure(0, 1), Measure(1, 2), Measure(0, 3), Measure(1, 4)]


def test_conditions_nest_and_end_with_their_block():
    circuit = Circuit(1, 2)
    with circuit.when("c", 2, equal=False), circuit.when(1):
        circuit.reset(0)
    circuit.reset(0)
    assert circuit.operations == [Reset(0, (Condition((0, 1), 2, equal=False), Condition((1,), 1))), Reset(0)]


def test_a_block_cannot_go_on_after_overwriting_its_condition():
    circuit = Circuit(1, 2)
    with circuit.when(0):
        circuit.measure(0, 1).measure(0, 0)
        with pytest.raises(InputError, match="its own condition"):
            circuit.x(0)
    assert len(circuit.x(0).operations) == 3


def test_extend_adds_steps_and_phase_even_from_itself():
    circuit = Circuit(2).h(0).cx(0, 1)
    circuit.global_phase = 0.25
    circuit.extend(circuit)
    assert ([step.name for step in circuit.operations], circuit.global_phase) == (["h", "cx", "h", "cx"], 0.5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda c: Circuit(0), "qubits must be at least 1"),
        (lambda c: Circuit(10**9), "qubits must be at most"),
        (lambda c: c.h(2), "h uses qubit 2, but the circuit has 2 qubits"),
        (lambda c: c.h(-1), "uses qubit -1"),
        (lambda c: c.rx(0, 0.5), "a qubit of rx must be a whole number"),
        (lambda c: c.cx(1, 1), "different qubits"),
        (lambda c: c.rx(np.nan, 0), "the angle of rx must be finite"),
        (lambda c: c.gate("cnot", [0, 1]), "unknown gate 'cnot'"),
        (lambda c: c.gate("rx", [0]), "takes 1 parameter"),
        (lambda c: c.unitary([[1, 1], [0, 1]], 0), "not unitary"),
        (lambda c: c.unitary(np.eye(2), [0, 1]), "4 x 4"),
        (lambda c: c.unitary([[np.nan, 0], [0, 1]], 0), "finite"),
        (lambda c: c.unitary("x", 0), "array of numbers"),
        (lambda c: c.measure(0, 1), "uses bit 1, but the circuit has 1 bit"),
        (lambda c: c.measure([0, 1], 0), "2 qubits and 1 bit"),
        (lambda c: c.add_register("c", 1), "already has"),
        (lambda c: c.when("d").__enter__(), "unknown register"),
        (lambda c: c.when(0, 2).__enter__(), "cannot hold the value 2"),
        (lambda c: c.append("h"), "append takes"),
        (lambda c: c.append(Gate(np.eye(2), (5,), name="far")), "far uses qubit 5"),
    ],
)
def test_bad_input_is_named_and_adds_nothing(build, message):
    circuit = Circuit(2, 1)
    with pytest.raises(InputError, match=message):
        build(circuit)
    assert circuit.operations == []
