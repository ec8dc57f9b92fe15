"""Least squares as a projector and as the readout, against a Wiener estimate that is told the noise."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.report import draw

FIT = dq.Hardware(projector="least_squares", readout="least_squares")


def basis(frequencies, times):
    """A column for each product of sines and cosines, with qubit 0 as the lowest bit."""
    pairs = [np.array([np.sin(2 * np.pi * f * times), np.cos(2 * np.pi * f * times)]) for f in frequencies]
    return reduce(lambda low, high: (high[:, None] * low).reshape(-1, len(times)), pairs).T


def random_states(count, qubits, seed=1):
    states = np.random.default_rng(seed).normal(size=(count, 2 ** (qubits + 1))).view(complex)
    return states / np.linalg.norm(states, axis=1, keepdims=True)


def overlap(a, b):
    return abs(np.vecdot(a, b)) ** 2 / (np.vecdot(a, a) * np.vecdot(b, b)).real


@pytest.mark.parametrize(
    ("qubits", "window", "fidelities"),
    [
        (4, 0.9, (1, 1, 1, 0.999)),
        (4, 0.75, (1, 1, 0.996, 0.93)),
        (4, 0.5, (1, 0.64, 0.58, 0.41)),
        (6, 0.9, (1, 0.98, 0.86, 0.80)),
    ],
)
def test_ghz_circuits_do_as_well_as_an_independent_ridge_regression(qubits, window, fidelities):
    for snr_db, expected in zip((None, 80, 60, 40), fidelities, strict=True):
        hardware = FIT.replace(window=window, snr_db=snr_db, oversample=8)
        result = dq.run(dq.ghz(qubits), hardware, trials=40 if snr_db else 1, shots=0, seed=1)
        assert result.fidelity > expected - 3 * result.fidelity_error - 5e-5


@pytest.mark.parametrize(("qubits", "snr_db"), [(4, 80), (4, 40), (6, 60), (8, 40)])
def test_the_readout_finds_its_ridge_and_cannot_beat_the_time_bandwidth_limit(qubits, snr_db):
    size, count = 2**qubits, 100
    plan, states = dq.Plan.octaves(qubits, oversample=8), random_states(count, qubits)
    matrix = basis(plan.frequencies, np.arange(plan.window_size) / plan.sample_rate)
    variance = 10 ** (-snr_db / 10) * 8 / size
    noise = np.random.default_rng(2).normal(size=(count, 2 * plan.window_size)).view(complex) * (variance / 2) ** 0.5
    samples, half = states @ matrix.T + noise, matrix[: plan.window_size // 2]
    wiener = np.linalg.solve(half.T @ half + size * variance * np.eye(size), half.T @ samples[:, : len(half)].T).T
    readout = dq.run(dq.Circuit(qubits), dq.Hardware(readout="least_squares", window=0.5), shots=0).state.readout
    found = overlap(states, dq.State(samples, plan, readout).amplitudes()).mean()
    assert found == pytest.approx(overlap(states, wiener).mean(), abs=0.01)
    assert qubits < 8 or 0.5 < found < 0.55


@dataclass(frozen=True)
class Spoil(dq.Block):
    """Overwrites every sample of a frame from `tau` on."""

    tau: float

    def process(self, t, x):
        return np.where((t + 1e-12) % (1 / 250) >= self.tau, 7.0, x)


def teleport():
    circuit = dq.Circuit(3, 2).u(1, 2, 3, 0).h(1).cx(1, 2).cx(0, 1).h(0).measure(0, 0).measure(1, 1)
    return circuit.cx(1, 2).cz(0, 2)


@pytest.mark.filterwarnings("ignore:the sample rate")
@pytest.mark.parametrize("engine", ["auto", "stream"])
@pytest.mark.parametrize("circuit", [dq.ghz(3).t(1).swap(0, 2), teleport()], ids=["gates", "measurements"])
def test_no_sample_from_tau_on_is_used(circuit, engine):
    splice = dict.fromkeys(["*/in", "*/out", "*/mix_s", "*/mix_c", "*/F_s", "*/F_c"], Spoil(0.0015))
    options = {"splice": splice, "engine": engine, "seed": 1}
    assert dq.run(circuit, FIT.replace(f0=250, tau=0.0015), **options).branch_fidelity > 1 - 1e-12
    one_more = FIT.replace(f0=250, tau=0.001501)
    assert dq.run(circuit, one_more, **options).branch_fidelity < 0.99


def test_a_measurement_has_the_odds_and_the_level_of_the_whole_state():
    circuit = dq.Circuit(3, 1).ry(1, 0).cx(0, 1).cx(1, 2).measure(2, 0).x(2)
    result = dq.run(circuit, FIT.replace(window=0.4), seed=1)
    assert result.path_chance == pytest.approx(np.cos(0.5) ** 2)
    assert abs(result.state.amplitudes()) == pytest.approx(np.eye(8)[4], abs=1e-7)


@pytest.mark.parametrize(
    "settings",
    [
        {"encoding": "quadrature"},
        {"frequencies": (600, 300, 500, 700)},
        {"oscillator.phase_offset": 0.5},
        {"precision": "single"},
        {"window": 2.3},
        {"layout": "split"},
        {"level": 0.5},
    ],
    ids=str,
)
def test_it_is_exact_on_any_plan_and_at_any_phase(settings):
    circuit = dq.ghz(4).u(1, 2, 3, 1).ccx(3, 1, 0).swap(0, 2)
    assert dq.run(circuit, FIT.replace(window=0.8).replace(settings), seed=1).fidelity > 1 - 1e-6


def test_over_whole_windows_it_is_the_lock_in_however_noisy():
    fitted, plain = (
        dq.run(dq.ghz(3), each.replace(snr_db=5, oversample=4), seed=1, engine="stream")
        for each in (FIT, dq.Hardware())
    )
    assert fitted.state.amplitudes() == pytest.approx(plain.state.amplitudes())


def test_distortion_raises_the_ridge_at_any_sample_rate():
    hardware = FIT.replace({"mixer.gain_error": 1e-3}, window=0.5)
    coarse, fine = (dq.run(dq.ghz(4), hardware.replace(oversample=k), trials=8, seed=1).fidelity for k in (8, 128))
    assert coarse > 0.6
    assert fine == pytest.approx(coarse, abs=0.05)


def test_the_noise_gain_is_that_of_the_amplitudes():
    """The noise in one amplitude is `e / 2**N` over a whole window, and more in proportion over a part of one."""
    hardware = dq.Hardware(readout="least_squares", readout_window=0.6, snr_db=100)
    runs = [dq.run(dq.Circuit(3).x(0), hardware, shots=0, seed=seed) for seed in range(150)]
    noise = np.var([result.state.amplitudes() for result in runs], axis=0).mean()
    assert runs[0].state.noise_gain > 100
    assert runs[0].state.noise_gain == pytest.approx(noise / (1e-10 / 8 / 0.6), rel=0.25)
    assert dq.run(dq.ghz(2), dq.Hardware(window=0.6)).state.noise_gain == 1
    assert dq.run(dq.ghz(2), dq.Hardware(window=4, taper="hann")).state.noise_gain == pytest.approx(1.5)


def test_studies_and_diagrams_take_it(tmp_path):
    hardware = FIT.replace(window=0.75, snr_db=50)
    rows = {row["source"]: row["infidelity"] for row in dq.budget(dq.ghz(3), hardware, trials=4, seed=1).rows}
    assert max(rows["projector"], rows["window"]) < 1e-12 < rows["snr_db"]
    assert dq.gate_error(dq.ghz(2), FIT.replace(window=0.5), seed=1).infidelity < 1e-12
    draw(dq.ghz(2), tmp_path / "fit.svg", hardware=hardware)
    assert "Least squares" in (tmp_path / "fit.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("qubits", "settings", "options", "message"),
    [
        (2, {"taper": "hann"}, {}, "taper cannot be used with least_squares"),
        (2, {"integrator.leak": 1}, {}, "least_squares projector has no integrator"),
        (2, {"architecture": "stage"}, {}, "projector must be window or digital"),
        (2, {"oscillator.phase_noise": 1}, {}, "readout least_squares .* cannot follow"),
        (2, {"window": 1e-6}, {}, "at least 2 samples"),
        (2, {"readout": "wiener"}, {}, "readout"),
        (2, {}, {"engine": "spice"}, "LeastSquaresProjector, which has no SPICE form"),
        (14, {}, {}, "least squares on 14 qubits .* too long"),
        (14, {"projector": "window"}, {}, "least squares on 14 qubits .* too long"),
        (14, {"readout": "lockin"}, {}, "least squares on 14 qubits .* too long"),
        (10, {}, {}, "least squares on 10 qubits .* memory"),
    ],
)
def test_what_cannot_work_is_refused(qubits, settings, options, message, monkeypatch):
    monkeypatch.setenv("DSP_QUBITS_MEMORY", "50MB" if qubits == 10 else "4GB")
    with pytest.raises(dq.InputError, match=message):
        dq.run(dq.ghz(qubits), FIT.replace(window=0.5).replace(settings), **options)


IRRATIONAL = [100 * 2**0.5, 100 * np.pi, 100 * np.e**2]


def record(frequencies, amplitudes, count, start=0.0, noise=0.0):
    samples = basis(frequencies, start + np.arange(count) / 48_000) @ amplitudes
    return dq.Signal(samples + noise * np.random.default_rng(3).normal(size=count), 48_000, start)


@pytest.mark.parametrize("frequencies", [IRRATIONAL, [250, 500, 1000], [700, 300, 500]], ids=str)
def test_a_short_record_on_any_frequencies_gives_its_amplitudes(frequencies):
    (amplitudes,) = 0.3 * random_states(1, 3)
    state = dq.State.from_signal(record(frequencies, amplitudes, 60, 0.0123), frequencies, readout="least_squares")
    assert state.amplitudes() == pytest.approx(amplitudes, abs=1e-8)
    assert state.frequencies == pytest.approx(
        frequencies if frequencies != IRRATIONAL else IRRATIONAL[0] * 2.0 ** np.arange(3)
    )
    matrix = basis(frequencies, np.arange(60) / 48_000)
    assert state.noise_gain == pytest.approx(np.sum(np.linalg.pinv(matrix) ** 2) * 60 / 8**2)
    assert dq.run(dq.Circuit(3).h(0), initial=state).fidelity == pytest.approx(1)


@pytest.mark.parametrize(("count", "dimensions"), [(40, "[4-6]"), (6, "[1-3]")])
def test_a_record_that_is_too_short_for_its_noise_says_so(count, dimensions):
    amplitudes = random_states(1, 3)[0].real
    with pytest.warns(UserWarning, match=rf"resolves only about {dimensions}\.\d of the state's 8 dimensions"):
        state = dq.State.from_signal(
            record(IRRATIONAL, amplitudes, count, noise=1e-3), IRRATIONAL, readout="least_squares"
        )
    assert np.linalg.norm(state.amplitudes()) < 2 * np.linalg.norm(amplitudes)


@pytest.mark.parametrize(
    ("samples", "frequencies", "message"),
    [
        (np.ones(50), [100, 200, 300], "redundant"),
        (np.ones(50), [100, 30_000], "highest line"),
        (np.ones(50), [], "empty"),
        (np.ones(50), range(1, 100), "at most 20"),
        (np.ones((2, 50)), [100], "one trial"),
        (np.zeros(50), [100], "silent"),
    ],
)
def test_a_bad_record_is_refused(samples, frequencies, message):
    with pytest.raises(dq.InputError, match=message):
        dq.State.from_signal(dq.Signal(samples, 48_000), frequencies, readout="least_squares")
