"""The truncation study, against the paper's integrals worked out without any block."""

import numpy as np
import pytest
from qiskit import QuantumCircuit

import dsp_qubits as dq
from dsp_qubits.studies.truncation import truncation

# By qubits and window: delta and r as continuous integrals.
CONTINUOUS = {
    (5, 0.125): (0.12694, 0.12447),
    (5, 0.25): (0.10308, 0.59676),
    (5, 0.5): (0.065092, 2.67671),
    (5, 0.75): (0.048670, 4.87523),
    (5, 0.9): (0.052698, 5.1142),
    (5, 0.99): (0.028130, 2.3235),
    (5, 0.999): (2.6397e-4, 1.0845),
    (6, 0.25): (0.096007, 0.78885),
    (6, 0.5): (0.071932, 2.91159),
    (6, 0.75): (0.058772, 4.81142),
    (7, 0.25): (0.11042, 0.77840),
    (7, 0.5): (0.080020, 2.75292),
    (7, 0.75): (0.059243, 4.63454),
    (7, 0.99): (0.043710, 4.8311),
    (9, 0.25): (0.10667, 0.72753),
    (9, 0.5): (0.074036, 2.76062),
    (9, 0.75): (0.055638, 4.80649),
    **{(qubits, 1): (0, 1) for qubits in (5, 6, 7, 9)},
}


def measured(*arguments, **options):
    (row,) = truncation(*arguments, **options).rows
    return row["delta"], row["r"]


def by_quadrature(amplitudes, harmonics, qubit, window):
    """The paper's double integrals by Gauss-Legendre, with time in radians of the fundamental."""
    nodes, weights = np.polynomial.legendre.leggauss(150)
    t, weights = (nodes + 1) * np.pi * window / 2, weights / 2
    basis, generator = np.ones((1, len(t))), np.ones((len(t), len(t)))
    for place, k in enumerate(harmonics):
        basis = np.vstack([basis * np.sin(k * t), basis * np.cos(k * t)])
        generator *= 1 if place == qubit else np.cos(k * (t - t[:, np.newaxis]))
    psi, sine, cosine = amplitudes @ basis, np.sin(harmonics[qubit] * t), np.cos(harmonics[qubit] * t)
    f_s, f_c = (generator @ (weights * carrier * psi) for carrier in (sine, cosine))
    rebuilt = f_s * sine + f_c * cosine

    def energy(wave):
        return abs(wave) ** 2 @ weights

    return energy(psi / energy(psi) ** 0.5 - rebuilt / energy(rebuilt) ** 0.5), energy(f_s) / energy(f_c)


@pytest.mark.parametrize(("case", "expected"), CONTINUOUS.items())
def test_the_defaults_give_the_continuous_integrals(case, expected):
    assert measured(*case) == pytest.approx(expected, rel=1e-3, abs=1e-20)


@pytest.mark.parametrize("harmonics", [(1, 2, 4), (2, 4, 3)])
@pytest.mark.parametrize("qubit", [0, 1, 2])
@pytest.mark.parametrize("window", [0.003, 0.37, 1.3, 2.6])
def test_any_state_qubit_and_plan(harmonics, qubit, window):
    amplitudes = np.random.default_rng(5).normal(size=(8, 2)) @ [1, 1j]
    hardware = dq.Hardware(frequencies=[100 * k for k in harmonics])
    found = measured(3, window, state=amplitudes, qubit=qubit, hardware=hardware)
    assert found == pytest.approx(by_quadrature(amplitudes, harmonics, qubit, window), rel=3e-3)


def test_a_state_keeps_its_frequencies_and_the_fastest_is_addressed():
    (row,) = truncation(None, 0.5, state=dq.State.from_amplitudes(np.ones(8), [200, 400, 300])).rows
    assert (row["qubit"], row["tau"]) == (1, pytest.approx(0.0025))


@pytest.mark.parametrize("kind", [dq.Circuit, QuantumCircuit])
def test_a_circuit_prepares_the_state(kind):
    circuit = kind(2)
    circuit.ry(1.0, 1)
    expected = by_quadrature(np.array([np.cos(0.5), 0, np.sin(0.5), 0]), (1, 2), 1, 0.6)
    assert measured(None, 0.6, state=circuit) == pytest.approx(expected, rel=1e-3)


def test_the_error_falls_as_the_square_of_the_sample_rate():
    rows = truncation(5, 0.5, oversample=[4, 8, 16]).rows
    errors = np.array([row["delta"] - CONTINUOUS[5, 0.5][0] for row in rows])
    assert [row["oversample"] for row in rows] == [4, 8, 16]
    assert errors[:-1] / errors[1:] == pytest.approx(4, rel=0.05)
    assert truncation(5, 0.5, hardware=dq.Hardware(oversample=8)).rows == rows[1:2]


@pytest.mark.parametrize("encoding", ["sincos", "quadrature"])
def test_a_whole_window_gives_the_odds(encoding):
    found = measured(2, 1, state=[0.6, 0, 0, 0.8], hardware=dq.Hardware(encoding=encoding))
    assert found == pytest.approx((0, 0.36 / 0.64))


def test_an_empty_branch_has_no_ratio():
    assert measured(2, 1, state=[0, 0, 0, 1]) == pytest.approx((0, 0))
    assert measured(2, 1, state=[1, 0, 0, 0]) == (pytest.approx(0), None)


@pytest.mark.parametrize("window", [1, 1.5, 1.9, 2.1])
@pytest.mark.parametrize("taper", ["hann", "blackman"])
def test_a_tapered_circuit_follows_the_inner_products_of_its_basis(taper, window):
    t = np.pi * window * (np.arange(4001) / 4000)
    weights = getattr(np, taper.replace("hann", "hanning"))(len(t))

    def gram(qubits):
        basis = np.ones((1, len(t)))
        for qubit in qubits:
            basis = np.concatenate([basis * np.sin(2**qubit * t), basis * np.cos(2**qubit * t)])
        return len(basis) * (basis * weights / weights.sum()) @ basis.T

    state = (gram(range(4))[0].reshape(8, 2) @ [[1, 1], [1, -1]]).ravel()
    for control in range(3):
        state, ones = gram(range(4)) @ state, np.flatnonzero(np.arange(16) >> control & 1)
        state[ones ^ 2 << control] = gram(sorted({0, 1, 2, 3} - {control})) @ state[ones]
    state = gram(range(4)) @ state
    expected = (state[0] + state[15]) ** 2 / 2 / (state @ state)
    assert dq.run(dq.ghz(4), dq.Hardware(window=window, taper=taper)).fidelity == pytest.approx(expected, abs=1e-4)


def test_a_hann_taper_over_two_windows_is_exact():
    assert measured(4, 2, hardware=dq.Hardware(taper="hann")) == pytest.approx((0, 1))


def test_noise_reaches_delta_and_the_seed_repeats_it():
    noisy = dq.Hardware(snr_db=50, oversample=1)  # At this rate all the noise is in band.
    first, again, other = (measured(10, 1, hardware=noisy, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert first[0] == pytest.approx(1e-5, rel=0.15)


@pytest.mark.parametrize(
    ("qubits", "windows", "options", "message"),
    [
        (None, 1, {}, "number of qubits, or a state"),
        (0, 1, {}, "qubits must be at least 1"),
        (60, 1, {}, "would need .* of memory"),
        (3, [], {}, "windows must not be empty"),
        (3, [0.5, 0], {}, "window must be above 0"),
        (3, float("nan"), {}, "window must be finite"),
        ([3, 2], 1, {"qubit": 2}, "qubit must be at most 1"),
        (3, 1, {"oversample": [4, 0]}, "oversample"),
        (3, 1, {"state": [1, 0]}, "own number, 1; got 3"),
        (1, 1, {"state": dq.Circuit(1, 1).h(0).measure(0, 0).h(0)}, "no single state"),
        (3, 1, {"hardware": dq.Hardware(frequencies=[1, 2, 3])}, "redundant"),
    ],
)
def test_refusals(qubits, windows, options, message):
    with pytest.raises(dq.InputError, match=message):
        truncation(qubits, windows, **options)


def test_least_squares_rebuilds_a_few_qubits_from_half_a_window():
    hardware = dq.Hardware(projector="least_squares", readout="least_squares")
    few, many = truncation([4, 8], 0.5, hardware=hardware).rows
    assert (few["r"], few["fidelity"]) == pytest.approx((1, 1))
    assert few["noise_gain"] > 1e6
    assert max(few["delta"], many["delta"]) < 1e-8
    assert many["fidelity"] < 0.8


def test_clipping_is_warned_of():
    with pytest.warns(UserWarning, match="address/converter clipped"):
        truncation(1, 1, state=[0, 1], hardware=dq.Hardware(bits=12, level=1.5))
