"""The density matrix of a run, against closed forms and Qiskit."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace
from scipy.special import hyp1f1

import dsp_qubits as dq
from dsp_qubits.report import plot_density_matrix
from dsp_qubits.report.figures import new_figure


def test_white_noise_depolarises_the_whole_register():
    result = dq.run(dq.ghz(3).s(0), dq.Hardware(snr_db=10), trials=20_000, shots=0, seed=1)
    ideal = np.zeros(8, complex)
    ideal[[0, 7]] = np.array([1, 1j]) / 2**0.5
    fidelity, pure = 1 - 7 / 8 * hyp1f1(1, 9, -8 / 0.4), np.outer(ideal, ideal.conj())
    found = result.density_matrix()
    np.testing.assert_allclose(found, fidelity * pure + (1 - fidelity) * (np.eye(8) - pure) / 7, atol=3e-3)
    assert np.vdot(ideal, found @ ideal) == pytest.approx(result.fidelity)


@pytest.mark.parametrize("layout", ["one", "split"])
@pytest.mark.parametrize("qubits", [None, [0], [3, 1], [0, 2, 4]])
def test_some_qubits_have_qiskits_partial_trace(layout, qubits):
    theirs = QuantumCircuit(5)
    theirs.compose(random_circuit(3, 4, seed=1), [4, 0, 3], inplace=True)
    theirs.compose(random_circuit(2, 4, seed=2), [2, 1], inplace=True)
    expected = partial_trace(Statevector(theirs), sorted(set(range(5)) - set(qubits or range(5))))
    found = dq.run(theirs, dq.Hardware(layout=layout)).density_matrix(qubits)
    np.testing.assert_allclose(found, expected.data, atol=1e-12)


@pytest.mark.parametrize("trials", [1, 3])
@pytest.mark.parametrize("layout", ["one", "split"])
def test_branches_are_mixed_by_their_chances(layout, trials):
    before = QuantumCircuit(3)
    before.u(1, 2, 3, 0)
    before.cx(0, 1)
    before.cry(1, 1, 2)
    circuit = before.copy()
    circuit.reset(1)
    circuit.h(1)
    after = QuantumCircuit(3)
    after.h(1)
    found = dq.run(circuit, dq.Hardware(layout=layout), trials=trials, shots=1, seed=1).density_matrix()
    np.testing.assert_allclose(found, DensityMatrix(before).reset([1]).evolve(after).data, atol=1e-12)


def test_drawn_branches_include_those_that_the_ideal_circuit_never_takes():
    circuit = dq.Circuit(2, 8)
    for bit in range(8):
        circuit.x(0).measure(0, bit)
    result = dq.run(circuit.h(1), dq.Hardware(snr_db=10), trials=5, shots=0, seed=1)
    found = result.density_matrix()
    assert np.trace(found) == pytest.approx(1)
    assert np.diag(found) == pytest.approx(result.trial_probabilities.mean(axis=0))


def test_split_wires_keep_what_a_trial_has_in_common():
    """The mean of the products, which is not the product of the means."""
    result = dq.run(dq.Circuit(3).h(0).h(1).cx(1, 2), dq.Hardware(snr_db=5, layout="split"), trials=4, seed=1)
    assert np.diag(result.density_matrix()) == pytest.approx(result.trial_probabilities.mean(axis=0))


def test_a_wide_register_gives_a_few_qubits_and_refuses_all():
    result = dq.run(dq.Circuit(60).h(7).cx(7, 50), shots=0)
    assert result.density_matrix([7, 50])[0, 3] == pytest.approx(0.5)
    with pytest.raises(dq.InputError, match=r"density matrix of 60 qubits .* choose fewer"):
        result.density_matrix()
    with pytest.raises(dq.InputError, match="a qubit of qubits"):
        result.density_matrix([60])


def test_the_plot_shows_sizes_and_phases():
    ax = plot_density_matrix(dq.run(dq.Circuit(1).h(0).s(0)), new_figure()[1])
    assert np.allclose(ax.images[0].get_array(), 0.5)
    assert np.angle(ax.collections[0].U + 1j * ax.collections[0].V) == pytest.approx([0, -np.pi / 2, np.pi / 2, 0])
    with pytest.raises(dq.InputError, match=r"2\*\*N by 2\*\*N"):
        plot_density_matrix(np.eye(3))
