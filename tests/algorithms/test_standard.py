import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.algorithms import ghz, qft


@pytest.mark.parametrize("qubits", [1, 2, 3, 6, 9])
def test_qft_is_numpys_inverse_fft(qubits):
    amplitudes = np.random.default_rng(qubits).normal(size=(2**qubits, 2)) @ [1, 1j]
    amplitudes /= np.linalg.norm(amplitudes)
    after = dq.run(qft(qubits), initial=amplitudes, shots=0).state.amplitudes()
    np.testing.assert_allclose(after, np.fft.ifft(amplitudes, norm="ortho"), atol=1e-12)


@pytest.mark.parametrize("qubits", [1, 2, 5])
def test_ghz_is_all_zeros_plus_all_ones(qubits):
    assert dq.run(ghz(qubits)).probabilities == pytest.approx({"0" * qubits: 0.5, "1" * qubits: 0.5})


@pytest.mark.parametrize("circuit", [ghz, qft])
@pytest.mark.parametrize("qubits", [0, 2.5])
def test_a_bad_size_is_refused(circuit, qubits):
    with pytest.raises(dq.InputError, match="qubits"):
        circuit(qubits)


@pytest.mark.parametrize(("qubits", "marked", "best"), [(2, 1, 1), (3, 0, 2), (4, 15, 3), (5, 11, 4), (8, 77, 12)])
def test_grover_succeeds_as_its_closed_form_says(qubits, marked, best):
    for rounds in (None, 0, best + 1):
        chances = dq.run(dq.grover(qubits, marked, rounds), shots=0).state.probabilities()
        turns = 2 * (best if rounds is None else rounds) + 1
        assert chances[marked] == pytest.approx(np.sin(turns * np.arcsin(2 ** (-qubits / 2))) ** 2, abs=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((3, 8), "marked must be at most 7"), ((3, "101"), "whole number"), ((3, 1, -1), "rounds"), ((5000, 1), "limit")],
)
def test_a_bad_search_is_refused(arguments, message):
    with pytest.raises(dq.InputError, match=message):
        dq.grover(*arguments)
