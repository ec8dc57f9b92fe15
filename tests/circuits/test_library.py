import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.gate_methods import GateMethods
from dsp_qubits.circuits.library import GATES, gate_matrix, standard_gate

ANGLES = (0.3, -1.1, 2.3, 0.7)
QISKIT = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}
QISKIT |= {custom.name: custom.constructor for custom in qasm2.LEGACY_CUSTOM_INSTRUCTIONS}
QISKIT |= {"phase": QISKIT["p"], "cphase": QISKIT["cp"]}


def operator(gate, qubits):
    ours = UnitaryGate(gate.matrix)
    circuit = QuantumCircuit(qubits)
    circuit.append(ours.control(len(gate.controls), annotated=True) if gate.controls else ours, gate.qubits)
    return Operator(circuit).data


@pytest.mark.parametrize("name", GATES)
def test_each_gate_is_qiskits_with_its_phase(name):
    kind = GATES[name]
    angles = (2,) if name == "u0" else ANGLES[: kind.parameters]
    gate = standard_gate(name, angles, range(kind.qubits))
    np.testing.assert_allclose(operator(gate, kind.qubits), Operator(QISKIT[name](*angles)).data, atol=1e-12)


@pytest.mark.parametrize("name", [name for name in vars(GateMethods) if name in GATES])
def test_each_method_takes_its_arguments_in_qiskits_order(name):
    arguments = *ANGLES[: GATES[name].parameters], *(2, 0, 1)[: GATES[name].qubits]
    theirs = QuantumCircuit(3)
    getattr(theirs, name)(*arguments)
    (gate,) = getattr(Circuit(3), name)(*arguments).operations
    np.testing.assert_allclose(operator(gate, 3), Operator(theirs).data, atol=1e-12)


def test_real_gates_stay_real():
    assert gate_matrix("ry", (0.4,)).dtype == float
    assert gate_matrix("u3", (np.pi / 2, 0.0, np.pi)).dtype == float
    assert gate_matrix("rx", (0.4,)).dtype == complex


def test_a_shared_matrix_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        gate_matrix("h")[0, 0] = 0
