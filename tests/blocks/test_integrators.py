import numpy as np
import pytest

from dsp_qubits import simulate
from dsp_qubits.blocks import GatedIntegrator, Integrator, Oscillator, Tolerance
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period

T = np.arange(4800) / 48_000


def test_the_running_integral_of_a_sine_and_of_an_offset():
    heard = simulate(Integrator(gain=3, offset=0.01)(Oscillator(frequency=100)()), 0.1).samples
    assert abs(heard - 3 * ((1 - np.cos(200 * np.pi * T)) / (200 * np.pi) + 0.01 * T)).max() < 2e-7


def test_a_leak_makes_a_low_pass(settled, phasor):
    assert abs(simulate(Integrator(leak=50)(1), 0.1).samples - (1 - np.exp(-50 * T)) / 50).max() < 1e-12
    heard = settled(Integrator(leak=500, offset=0.2)(Oscillator(frequency=100)()))
    assert phasor(heard, 100) == pytest.approx(1 / (500 + 200j * np.pi), rel=1e-4)
    assert heard.mean() == pytest.approx(0.2 / 500)


def test_a_leak_far_slower_than_the_frame_still_has_its_steady_state():
    assert run_period([Integrator(leak=0.01)(1)], Run(48_000, period=48))[0] == pytest.approx(100)


@pytest.mark.parametrize(
    ("settings", "held"),
    [
        ({}, 1.51e-3),
        ({"gain": 100}, 0.151),
        ({"offset": 0.1}, 1.1 * 1.51e-3),
        ({"window_error": -0.1}, 0.9 * 1.51e-3),
        ({"leak": 300}, (1 - np.exp(-300 * 1.51e-3)) / 300),
    ],
)
def test_a_gate_on_a_constant(settled, settings, held):
    assert settled(GatedIntegrator(tau=1.51e-3, period=2e-3, **settings)(1), 96) == pytest.approx(held, rel=1e-4)


def test_a_gate_that_ends_between_samples(settled):
    heard = settled(GatedIntegrator(tau=3.33e-3, period=0.01)(Oscillator(frequency=100)()), 480)
    assert heard == pytest.approx((1 - np.cos(200 * np.pi * 3.33e-3)) / (200 * np.pi), rel=3e-5)


def test_it_holds_nothing_until_the_first_gate_closes_and_then_the_latest():
    ramp = Integrator()(1)
    assert simulate(GatedIntegrator(tau=2)(ramp), 7, 1).samples == pytest.approx([0, 0, 2, 2, 6, 6, 10])


def test_a_gate_longer_than_the_frame():
    assert run_period([GatedIntegrator(tau=0.005)(1)], Run(48_000, period=48))[0] == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("settings", "spread"), [({"jitter": 1e-5}, 2**0.5 * 1e-5), ({"window_error": Tolerance(0.1)}, 1e-4 / 3**0.5)]
)
def test_timing_errors_spread_the_result(settled, settings, spread):
    held = settled(GatedIntegrator(tau=1e-3, period=2e-3, **settings)(1), 96, trials=3000)[:, -1]
    assert held.std() == pytest.approx(spread, rel=0.05)
    assert held.mean() == pytest.approx(1e-3, abs=4 * spread / 3000**0.5)
