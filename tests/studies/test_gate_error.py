import numpy as np
import pytest
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import PTM, Choi, Operator, average_gate_fidelity
from scipy.special import hyp1f1

import dsp_qubits as dq
from dsp_qubits.qubits.state import normalised
from dsp_qubits.report.figures import new_figure
from dsp_qubits.studies.channel import choi_of

CNOT = dq.Circuit(2).cx(0, 1)


@pytest.mark.parametrize("architecture", ["pipeline", "stage"])
def test_ideal_parts_give_qiskits_matrix(architecture):
    theirs = random_circuit(3, 3, seed=1)
    theirs.global_phase = 1
    error = dq.gate_error(theirs, dq.Hardware(architecture=architecture), seed=1)
    np.testing.assert_allclose(error.matrix, Operator(theirs).data, atol=1e-9)
    np.testing.assert_allclose(error.ideal, error.matrix, atol=1e-9)
    assert error.infidelity < 1e-12


def test_a_wrong_gate_has_qiskits_average_infidelity():
    turn = np.diag([1, np.exp(0.3j)])
    circuit = dq.Circuit(1).custom(lambda psi, kit: turned(kit, psi, turn), 0, ideal=np.eye(2))
    error = dq.gate_error(circuit, seed=1, states=2000)
    np.testing.assert_allclose(error.matrix, turn, atol=1e-9)
    assert error.infidelity == pytest.approx(1 - average_gate_fidelity(Operator(turn)), abs=4 * error.infidelity_error)
    assert error.coherent == pytest.approx(error.infidelity)


def turned(kit, psi, matrix):
    from dsp_qubits.qubits import gates
    from dsp_qubits.qubits.unitary import Unitary

    return gates.transform(kit, psi, Unitary(matrix, (0,)))


def test_noise_is_not_coherent():
    error = dq.gate_error(CNOT, dq.Hardware(snr_db=30), seed=1)
    assert error.infidelity == pytest.approx(3 / 4 * hyp1f1(1, 5, -4000), abs=4 * error.infidelity_error)
    assert error.coherent < error.infidelity / 20


@pytest.mark.parametrize("architecture", ["pipeline", "stage"])
def test_the_matrix_is_that_of_the_board_that_run_meets(architecture):
    hardware = dq.Hardware(architecture=architecture, amplifier={"gain_error": 0.05})
    state = np.array([1, 2j, -1, 0.5]) / 2.5
    one, other = (
        dq.gate_error(dq.Circuit(2).ry(1, 0), hardware, board=5, seed=seed, states=2000).matrix for seed in (1, 2)
    )
    ran = dq.run(dq.Circuit(2).ry(1, 0), hardware, board=5, initial=state)
    assert 1 - ran.state.fidelity(one @ state) < 1 - ran.fidelity
    assert (
        np.abs(one - other).max()
        < np.abs(one - dq.gate_error(dq.Circuit(2).ry(1, 0), hardware, board=6, seed=1).matrix).max() / 3
    )


def test_bad_input():
    with pytest.raises(dq.InputError, match="gates only"):
        dq.gate_error(dq.Circuit(1, 1).measure(0, 0).x(0))
    with pytest.raises(dq.InputError, match="at most 10 qubits"):
        dq.gate_error(dq.ghz(11))
    with pytest.raises(dq.InputError, match="states"):
        dq.gate_error(CNOT, states=3)


def test_clipping_is_warned_of():
    with pytest.warns(UserWarning, match="clipped; try a level below 1"):
        dq.gate_error(dq.Circuit(1).x(0), dq.Hardware(bits=12, converter={"gain_error": 0.2}), board=1, seed=1)


def test_ideal_parts_give_qiskits_choi_matrix():
    theirs = random_circuit(2, 3, seed=1)
    np.testing.assert_allclose(dq.gate_error(theirs, seed=1).choi, Choi(Operator(theirs)).data, atol=1e-9)


@pytest.mark.parametrize(
    "hardware",
    [
        dq.Hardware(snr_db=30),
        dq.Hardware(snr_db=0),
        dq.Hardware(window=0.98),
        dq.Hardware(window=0.7),
        dq.Hardware(mixer={"gain_error": 0.05}),
        dq.Hardware(oscillator={"phase_noise": 5}),
        "ad633",
    ],
    ids=str,
)
def test_qiskit_finds_the_same_average_fidelity_in_the_channel(hardware):
    error = dq.gate_error(dq.Circuit(2).u(1, 2, 3, 0).cx(0, 1), hardware, seed=1)
    assert Choi(error.choi).is_cptp()
    found = 1 - average_gate_fidelity(Choi(error.choi), Operator(error.ideal))
    assert found == pytest.approx(error.infidelity, abs=3 * error.infidelity_error)


def test_the_channel_tells_dephasing_from_depolarising():
    random = np.random.default_rng(1)
    inputs = normalised(random.normal(size=(20_000, 4)).view(complex))
    outputs = inputs * np.exp(0.1j * np.outer(random.normal(size=len(inputs)), [-1, 1]))
    shrunk = np.exp(-0.02)  # The mean of exp(0.2 i x).
    assert PTM(Choi(choi_of(inputs, outputs))).data == pytest.approx(np.diag([1, shrunk, shrunk, 1]), abs=2e-3)


def test_the_plot_is_qiskits_pauli_transfer_matrix_of_the_error():
    error = dq.gate_error(dq.Circuit(2).s(0).cx(0, 1), "ad633", seed=1)
    expected = PTM(Choi(error.choi)).data @ PTM(Operator(error.ideal)).data.T - np.eye(16)
    np.testing.assert_allclose(error.plot(new_figure()[1]).images[0].get_array(), expected.real, atol=1e-12)


def test_a_channel_of_many_qubits_is_refused():
    with pytest.raises(dq.InputError, match="choi takes at most 5 qubits, got 6"):
        dq.gate_error(dq.Circuit(6).x(0), seed=1).plot()
