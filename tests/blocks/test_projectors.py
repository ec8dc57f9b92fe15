import numpy as np
import pytest
from scipy.integrate import quad

from dsp_qubits import simulate
from dsp_qubits.blocks import FIRProjector, Oscillator, ResonatorProjector, Tolerance, WindowProjector

# One window is 5 ms, and a frame is 480 samples. The generator's lines are at 300 and 500 Hz.
COMB = {"fundamental": 100, "harmonics": (1, 4)}
W = 0.005
T = np.arange(480) / 48_000


def tone(frequency, phase=0.0):
    return Oscillator(frequency=frequency, phase=phase)()


@pytest.mark.parametrize("kind", [WindowProjector, FIRProjector])
def test_it_doubles_its_lines_and_stops_the_others(settled, kind):
    heard = settled(kind(**COMB)(tone(300, 1) + 1j * tone(500) + tone(100) + tone(700, 2)), 480)
    assert abs(heard - 2 * (np.sin(600 * np.pi * T + 1) + 1j * np.sin(1000 * np.pi * T))).max() < 1e-10


def hann(position):
    return np.sin(np.pi * position) ** 2


@pytest.mark.parametrize(
    ("settings", "tau", "weight"),
    [
        ({"window": 0.777}, 0.777 * W, lambda t: 1),
        ({"window": 1.5}, 1.5 * W, lambda t: 1 / 1.5),
        ({"window": 3.3, "taper": "hann", "frames": 1}, 3.3 * W, lambda t: hann(t / (3.3 * W)) / 1.65),
        ({"taper": hann}, W, lambda t: 2 * hann(t / W)),
        ({"taper": np.hanning}, W, lambda t: 2 * hann(t / W)),
        ({"window_error": -0.123}, 0.877 * W, lambda t: 1),
        ({"window": 0.5, "window_error": 0.2}, 0.6 * W, lambda t: 1),
        ({"leak": 200}, W, lambda t: np.exp(-200 * (W - t))),
    ],
)
def test_the_window_projector_is_the_continuous_integral(settled, settings, tau, weight):
    def integrand(t, x):
        generator = np.cos(200 * np.pi * (t - x)) * np.cos(800 * np.pi * (t - x))
        return 2**3 / W * weight(t) * generator * np.sin(600 * np.pi * t + 1)

    heard = settled(WindowProjector(**COMB, **settings)(tone(300, 1)), 480)
    assert heard[::37] == pytest.approx([quad(integrand, 0, tau, (x,), limit=200)[0] for x in T[::37]], abs=1e-3)


def test_a_cut_fir_projector_integrates_over_the_last_tau(settled):
    heard = settled(FIRProjector(fundamental=100, window=0.6)(tone(100)), 480)
    assert heard == pytest.approx(
        2 / W * (np.cos(200 * np.pi * (T - 0.6 * W)) - np.cos(200 * np.pi * T)) / (200 * np.pi), abs=1e-4
    )


def test_the_fir_projector_is_exact_after_one_window_and_not_before():
    error = abs(simulate(FIRProjector(**COMB)(tone(300, 1)), 0.01).samples - 2 * np.sin(600 * np.pi * T + 1))
    assert error[240:].max() < 1e-10 < 1e-3 < error[239]


def test_an_offset_is_integrated_over_tau(settled):
    assert settled(WindowProjector(**COMB, window=0.5, offset=0.1)(0), 480) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("settings", "spread"), [({"jitter": 5e-5}, 2**0.5 * 5e-5 / W), ({"window_error": Tolerance(0.1)}, 0.1 / 3**0.5)]
)
def test_timing_errors_spread_the_gain(settled, settings, spread):
    gains = settled(WindowProjector(fundamental=100, **settings)(0.5), 32, rate=3200, trials=3000)[:, 0]
    assert gains.std() == pytest.approx(spread, rel=0.05)
    assert gains.mean() == pytest.approx(1, abs=4 * spread / 3000**0.5)


@pytest.mark.parametrize("q", [3, 10, 30])
@pytest.mark.parametrize("frequency", [100, 300, 700])
def test_resonators_leak_as_rlc_circuits_do(settled, phasor, q, frequency):
    heard = phasor(settled(ResonatorProjector(**COMB, q=q)(tone(frequency))), frequency)
    assert heard == pytest.approx(sum(2 / (1 + 1j * q * (frequency / f - f / frequency)) for f in (300, 500)), rel=3e-3)


def test_the_innermost_resonator_is_a_low_pass(settled, phasor):
    heard = settled(ResonatorProjector(fundamental=100, q=5)(1 + tone(200)))
    assert heard.mean() == pytest.approx(2)
    assert phasor(heard, 200) == pytest.approx(2 / (1 + 200j / 10), rel=1e-3)


def test_a_resonator_rings_up_in_q_over_pi_cycles(phasor):
    bank = ResonatorProjector(fundamental=1000, harmonics=(1,), q=20.5 * np.pi)
    assert bank.time_constant == pytest.approx(0.0205)
    cycle = simulate(bank(tone(1000)), 0.021).samples[-48:]
    assert abs(phasor(cycle, 1000)) == pytest.approx(2 * (1 - 1 / np.e), rel=5e-3)
