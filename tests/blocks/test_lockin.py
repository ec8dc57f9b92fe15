import numpy as np
import pytest

from dsp_qubits import simulate
from dsp_qubits.blocks import LockIn, Noise, Oscillator, Qubit


def test_it_reads_peak_values_against_its_phase(settled):
    i, q = LockIn(frequency=1000, time_constant=0.005, order=4, phase=0.3)(Qubit(frequency=1000, alpha=0.6, beta=0.8)())
    assert abs(settled(i + 1j * q) - (0.6 + 0.8j) * np.exp(-0.3j)).max() < 1e-6


@pytest.mark.parametrize(("order", "time_constants"), [(1, 4.61), (2, 6.64), (3, 8.41), (4, 10.05)])
def test_settling_to_99_percent(order, time_constants):
    i, _ = LockIn(frequency=12_000, time_constant=0.2, order=order)(Oscillator(frequency=12_000)())
    heard = simulate(i, 2.2)
    assert heard.times[np.argmax(heard.samples >= 0.99)] / 0.2 == pytest.approx(time_constants, abs=0.012)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_corner(settled, phasor, order):
    time_constant = np.sqrt(2 ** (1 / order) - 1) / (2 * np.pi * 20)
    i, _ = LockIn(frequency=5000, time_constant=time_constant, order=order)(Oscillator(frequency=5020)())
    assert abs(phasor(settled(i), 20)) == pytest.approx(0.5**0.5, rel=1e-4)


@pytest.mark.parametrize(("order", "bandwidth"), [(1, 1 / 4), (2, 1 / 8), (3, 3 / 32), (4, 5 / 64)])
def test_noise_bandwidth(settled, order, bandwidth):
    """In peak values, each output has twice the input's density."""
    _, q = LockIn(frequency=12_000, time_constant=1e-3, order=order)(Noise(density=1)())
    assert np.mean(settled(q, 9600, trials=100) ** 2) == pytest.approx(2 * bandwidth / 1e-3, rel=0.07)
