"""What a circuit that was read means, worked out without the engine."""

import numpy as np
import pytest
from qiskit.quantum_info import Operator

from dsp_qubits.circuits.operations import Gate


def _operator(circuit):
    total = Operator(np.eye(2**circuit.qubits) * np.exp(1j * circuit.global_phase))
    for gate in circuit.operations:
        if isinstance(gate, Gate):
            # With the controls as the highest bits, the gate is the last block of an identity.
            full = np.eye(2 ** len(gate.qubits), dtype=complex)
            full[-len(gate.matrix) :, -len(gate.matrix) :] = gate.matrix
            total = total.compose(Operator(full), qargs=[*gate.targets, *gate.controls])
    return total.data


@pytest.fixture
def operator():
    """The matrix of one of our circuits."""
    return _operator


@pytest.fixture
def assert_same():
    """Assert that one of our circuits has the matrix of a Qiskit circuit or an array, phase and all."""

    def check(ours, theirs, *, phase=True):
        found, wanted = _operator(ours), Operator(theirs).data
        if not phase:
            found = found * np.vdot(found, wanted) / abs(np.vdot(found, wanted))
        np.testing.assert_allclose(found, wanted, atol=1e-9)

    return check


@pytest.fixture
def happening():
    """The names of the steps that happen when the classical bits equal `bits`."""

    def names(circuit, bits):
        return [step.name for step in circuit.operations if all(test.holds(bits) for test in step.when)]

    return names
