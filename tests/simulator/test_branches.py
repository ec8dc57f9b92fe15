"""The scores of circuits that branch, and each trial's probabilities."""

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.blocks import Gain
from dsp_qubits.simulator import branches, scoring

TELEPORT = dq.Circuit(3, 3).ry(1, 0).h(1).cx(1, 2).cx(0, 1).h(0).measure(0, 0).measure(1, 1)
with TELEPORT.when(1):
    TELEPORT.x(2)
with TELEPORT.when(0):
    TELEPORT.z(2)
TELEPORT.measure(2, 2)
SENT = np.kron([np.cos(0.5) ** 2, np.sin(0.5) ** 2], np.full(4, 0.25))


@pytest.mark.parametrize("trials", [1, 5])
@pytest.mark.parametrize("layout", ["one", "split"])
def test_ideal_teleportation(layout, trials):
    result = dq.run(TELEPORT, dq.Hardware(layout=layout), trials=trials, shots=20_000, seed=1)
    assert (result.fidelity, result.branch_fidelity, result.path_chance) == (
        None,
        pytest.approx(1),
        pytest.approx(0.25),
    )
    assert [result.counts[f"{value:03b}"] / 20_000 for value in range(8)] == pytest.approx(SENT, abs=0.012)
    assert result.trial_probabilities.mean(axis=0) == pytest.approx(SENT, abs=1e-12 if layout == "one" else 0.06)
    assert [name for name, bit in result.path.items() if bit is None] == [
        name for name, cause in (("x7", "measure6"), ("z8", "measure5")) if not result.path[cause]
    ]


def test_each_branch_counts_by_its_chance():
    """A gain of 2 on |1> moves the chances from 1:1 to 1:4. Only the branch of 1 then meets a spoilt gate."""
    circuit = dq.Circuit(2, 1).h(0).cx(0, 1).measure(0, 0)
    with circuit.when(0):
        circuit.h(1)
    result = dq.run(circuit, splice={"cx1/q0/F_c": Gain(gain=2), "h3/q1/remix_c": Gain(gain=0)}, shots=0)
    assert result.branch_fidelity == pytest.approx(0.2 + 0.8 * 0.5)


def test_a_branch_that_the_ideal_circuit_never_takes_scores_0():
    circuit = dq.Circuit(1, 1).custom(lambda psi: dq.blocks.Delay(time=1 / 1500)(psi), 0, ideal=np.eye(2))
    assert dq.run(circuit.measure(0, 0).x(0), dq.Hardware(oversample=6)).branch_fidelity == pytest.approx(0.25)


def test_the_batch_changes_nothing():
    first, second = (dq.run(TELEPORT, "ad633", trials=7, seed=1, batch=batch) for batch in (2, 7))
    np.testing.assert_allclose(first.branch_fidelities, second.branch_fidelities, rtol=1e-12)
    assert first.counts == second.counts
    assert dq.run(TELEPORT, "ad633", seed=1).branch_fidelity == pytest.approx(first.branch_fidelities[0], rel=1e-12)


def test_drawing_branches_agrees_with_following_them_all(monkeypatch):
    every = dq.run(TELEPORT, dq.Hardware(snr_db=15), trials=200, seed=1, shots=0)
    monkeypatch.setattr(branches, "_MOST_FORKS", 0)
    drawn = dq.run(TELEPORT, dq.Hardware(snr_db=15), trials=200, seed=1, shots=0)
    assert 0 < abs(drawn.branch_fidelity - every.branch_fidelity) < 4 * drawn.branch_fidelity_error < 0.03


@pytest.mark.parametrize("kept", [0, 2**20])
@pytest.mark.parametrize("layout", ["one", "split"])
def test_trial_probabilities_have_a_row_for_each_trial(monkeypatch, layout, kept):
    monkeypatch.setattr(scoring, "_KEPT", kept)
    circuit, hardware = dq.Circuit(3).ry(1, 0).cx(0, 2).ry(2, 1), dq.Hardware(snr_db=20, layout=layout)
    result = dq.run(circuit, hardware, trials=6, seed=1, batch=4)
    rows = result.trial_probabilities
    assert (rows.shape, len(set(rows[:, 0])), result.branch_fidelity) == ((6, 8), 6, result.fidelity)
    np.testing.assert_allclose(rows[0], result.state.probabilities(), atol=1e-12)
    np.testing.assert_allclose(rows[:1], dq.run(circuit, hardware, seed=1).trial_probabilities, atol=1e-12)
