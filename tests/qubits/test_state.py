import numpy as np
import pytest

import dsp_qubits as dq


def test_a_bell_state_is_sin_sin_plus_cos_cos():
    result = dq.run(dq.ghz(2), dq.Hardware(oversample=8))
    a, b = (2 * np.pi * f * result.state.signal.times for f in result.frequencies)
    np.testing.assert_allclose(
        result.state.frame(), (np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b)) / 2**0.5, atol=1e-14
    )


def test_each_qubit_costs_three_decibels():
    amplitudes = np.random.default_rng(0).normal(size=(64, 2)) @ [1, 1j]
    frame = dq.State.from_amplitudes(amplitudes, oversample=4).frame()
    assert np.sqrt(np.mean(abs(frame) ** 2)) == pytest.approx(2**-3)
    assert abs(frame).max() <= 1


def test_measurement_follows_the_born_rule_and_collapses():
    state = dq.State.from_amplitudes([0.6, 0, 0, 0.8j])
    outcomes = [state.measure(1, seed=seed) for seed in range(400)]
    assert np.mean([bit for bit, _ in outcomes]) == pytest.approx(0.64, abs=4 * 0.024)
    for bit, after in outcomes[:10]:
        np.testing.assert_allclose(after.amplitudes(), [0, 0, 0, 1j] if bit else [1, 0, 0, 0], atol=1e-14)
    assert {state.measure(0, seed=seed, rule="likely")[0] for seed in range(20)} == {1}


@pytest.mark.parametrize("frequencies", [[1, 2, 4], [1, 3, 9], [3, 4, 2]])
def test_a_measured_qubit_can_leave_the_wire(frequencies):
    state = dq.State.from_amplitudes([0, 1, 0, 2, 0, 3, 0, 4j], frequencies)
    bit, rest = state.measure(0, remove=True)
    assert bit == 1
    np.testing.assert_allclose(rest.amplitudes(), np.array([1, 2, 3, 4j]) / 30**0.5, atol=1e-14)


@pytest.mark.parametrize("amplitudes", [[1], [1, 0, 0], [0, 0], [1, np.nan], "01", [[1, 0], [0, 1]]])
def test_bad_amplitudes_are_refused(amplitudes):
    with pytest.raises(dq.InputError, match="amplitudes must"):
        dq.State.from_amplitudes(amplitudes)
