from fractions import Fraction

import numpy as np
import pytest

from dsp_qubits import simulate
from dsp_qubits.blocks import Oscillator, QuadratureOscillator, Qubit, Tolerance
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period

W = 2 * np.pi * 1000 * (0.3 + np.arange(4800) / 48_000)


@pytest.mark.parametrize(
    ("settings", "wave"),
    [
        ({}, np.sin(W)),
        ({"amplitude": 2, "phase": 0.5}, 2 * np.sin(W + 0.5)),
        ({"frequency_error": 1e-3}, np.sin(1.001 * W)),
        ({"amplitude_error": -0.1}, 0.9 * np.sin(W)),
        ({"phase_offset": 0.2, "phase": 0.1}, np.sin(W + 0.3)),
        ({"harmonics": (0.1, 0, -0.01)}, np.sin(W) + 0.1 * np.sin(2 * W) - 0.01 * np.sin(4 * W)),
    ],
)
def test_oscillator(settled, settings, wave):
    assert abs(settled(Oscillator(frequency=1000, **settings)()) - wave).max() < 1e-10


def test_quadrature_error_moves_the_cosine_alone(settled):
    sine, cosine = QuadratureOscillator(frequency=1000, quadrature_error=0.1, phase_offset=0.2)()
    assert abs(settled(sine) - np.sin(W + 0.2)).max() < 1e-10
    assert abs(settled(cosine) - np.cos(W + 0.3)).max() < 1e-10


@pytest.mark.parametrize(
    ("encoding", "zero", "one"),
    [("sincos", np.sin(W), np.cos(W)), ("quadrature", np.exp(1j * W) / 2**0.5, np.exp(-1j * W) / 2**0.5)],
)
def test_qubit(settled, encoding, zero, one):
    heard = settled(Qubit(frequency=1000, alpha=0.6, beta=0.8j, encoding=encoding)())
    assert abs(heard - (0.6 * zero + 0.8j * one)).max() < 1e-10


def test_a_tolerance_is_uniform_and_each_setting_has_its_own_draw(settled, phasor):
    wire = Oscillator(frequency=1000, amplitude_error=Tolerance(0.1), phase_offset=Tolerance(0.1))()
    tones = phasor(settled(wire, 48, trials=4000), 1000)
    errors = np.array([abs(tones) - 1, np.angle(tones)])
    assert abs(errors).max() <= 0.1
    assert errors.std(axis=1) == pytest.approx([0.1 / 3**0.5] * 2, rel=0.03)
    assert abs(np.corrcoef(errors)[0, 1]) < 0.06


def test_phase_noise_loses_coherence_at_its_linewidth():
    """A Lorentzian line of full width B has the coherence exp(-pi B t), within a frame and from t = 0."""
    sine, cosine = QuadratureOscillator(frequency=1000, phase_noise=20)()
    drift = simulate(cosine + 1j * sine, 0.02, seed=1, trials=4000).samples[:, -240:] * np.exp(-1j * W[:240])
    assert drift[:, 0].mean() == pytest.approx(np.exp(-np.pi * 20 * 0.015), abs=0.04)
    for lag in (24, 120):
        assert np.angle(drift[:, lag] / drift[:, 0]).var() == pytest.approx(2 * np.pi * 20 * lag / 48_000, rel=0.1)


@pytest.mark.parametrize("frequency", [997, 1000 * 2**0.5])
@pytest.mark.parametrize(("dtype", "limit"), [(np.float64, 1e-8), (np.float32, 1e-7)])
def test_phase_does_not_drift_in_a_billion_samples(frequency, dtype, limit):
    start = 10**9
    (heard,) = run_period([Oscillator(frequency=frequency)()], Run(48_000, start=start, period=16, dtype=dtype))
    turns = [float(Fraction(frequency) * (start + k) / 48_000 % 1) for k in range(16)]
    assert heard == pytest.approx(np.sin(2 * np.pi * np.array(turns)), abs=limit)


def test_a_frequency_of_zero_is_a_constant():
    assert simulate(Oscillator(frequency=0, phase=np.pi / 6)(), 1, 4).samples == pytest.approx([0.5] * 4)
