"""Circuits with more branches than can all be followed."""

import math

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.blocks import Gain
from dsp_qubits.simulator import branches


def flips(count):
    circuit = dq.Circuit(1, 1)
    for _ in range(count):
        circuit.x(0).measure(0, 0)
    return circuit.x(0)


def law(snr_db, gates):
    """Each gate leaves half of its noise on the wrong line, to first order."""
    return 1 - gates * 10 ** (-snr_db / 10) / 2


@pytest.mark.parametrize(("count", "trials"), [(7, 32), (40, 6)])
def test_a_wrong_outcome_that_is_rare_still_counts(count, trials):
    (row,) = dq.sweep(flips(count), {"snr_db": [35]}, trials=trials, seed=1).rows
    assert row["fidelity"] == pytest.approx(law(35, count + 1), abs=3 * row["fidelity_error"])
    assert row["fidelity_error"] < 0.2 * (1 - law(35, count + 1))


def test_a_search_sees_rare_outcomes():
    found = dq.search(flips(7), "snr_db", 0.999, seed=1, trials=4, low=30, high=40)
    assert found.value == pytest.approx(10 * math.log10(4000), abs=min(3 * found.value_error, 3))


def test_the_chance_of_a_rare_outcome_is_not_left_to_shots():
    circuit = dq.Circuit(1, 2).x(0).measure(0, 0).x(0).measure(0, 1)
    (row,) = dq.sweep(circuit, {"snr_db": [70]}, metric="x0", seed=1).rows
    assert row["score"] == pytest.approx(0.5e-7, abs=3 * row["score_error"])


def test_a_rare_branch_of_the_ideal_circuit_counts_after_many_even_ones():
    """Once in 10,000 times a gate follows whose fault halves the fidelity."""
    circuit = dq.Circuit(2, 1)
    for _ in range(8):
        circuit.h(0).measure(0, 0)
    circuit.reset(0).ry(2 * math.asin(0.01), 0).measure(0, 0)
    with circuit.when(0):
        circuit.h(1)
    result = dq.run(circuit, splice={"h19/q1/remix_c": Gain(gain=0)}, trials=16, shots=0, seed=1)
    assert 1 - result.branch_fidelity == pytest.approx(0.5e-4, abs=3 * result.branch_fidelity_error)
    assert result.branch_fidelity_error < 0.15e-4


@pytest.mark.parametrize(("trials", "shots"), [(1, 1024), (1, 1), (1, 0), (3, 1024)])
@pytest.mark.parametrize("layout", ["one", "split"])
def test_the_branch_that_is_shown_is_the_most_taken(layout, trials, shots):
    circuit = dq.Circuit(3, 3).ry(1.4, 0).measure(0, 0)
    with circuit.when(0, 0):
        circuit.h([1, 2]).measure([1, 2], [1, 2])
    hardware = dq.Hardware(layout=layout)
    result = dq.run(circuit.x([0, 1, 2]), hardware, trials=trials, shots=shots, seed=3, probe="x6")
    assert (result.path["measure1"], result.path_chance) == (1, pytest.approx(math.sin(0.7) ** 2))
    assert result.state.probabilities()[0b110] == pytest.approx(1)
    if layout == "one":
        np.testing.assert_allclose(result.probes["x6"].samples, result.stages["x6"].frame(), atol=1e-9)


def test_a_journal_whose_rare_branches_were_never_drawn_is_not_resumed(tmp_path):
    dq.sweep(flips(7), {"snr_db": [35]}, trials=2, out=tmp_path)
    journal = tmp_path / "sweep.jsonl"
    journal.write_text(journal.read_text().replace('"branches": "weighted", ', ""))
    with pytest.warns(UserWarning, match="differs in branches"):
        assert dq.sweep(flips(7), {"snr_db": [35]}, trials=2, out=tmp_path).resumed == 0


def test_an_outcome_that_no_trial_has_followed_is_in_the_error(monkeypatch):
    """Of 20 rare outcomes only the last does harm, and two trials will mostly miss it."""
    monkeypatch.setattr(branches, "_DRAWN_BRANCHES", 2)
    circuit = dq.Circuit(2, 1)
    for _ in range(20):
        circuit.reset(0).ry(2 * math.asin(0.01), 0).measure(0, 0)
    with circuit.when(0):
        circuit.h(1)
    result = dq.run(circuit, splice={"h60/q1/remix_c": Gain(gain=0)}, trials=2, shots=0, seed=1)
    assert result.branch_fidelity == pytest.approx(1)
    assert 0.5e-4 < 2 * result.branch_fidelity_error < 2e-3
