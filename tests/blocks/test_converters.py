import numpy as np
import pytest

from dsp_qubits import Signal, simulate
from dsp_qubits.blocks import GainControl, Oscillator, Playback, Quantiser, Tolerance
from dsp_qubits.testing import assert_snr


def tone(amplitude=1.0):
    return Oscillator(frequency=1010, amplitude=amplitude)()


@pytest.mark.parametrize("bits", [10, 16])
@pytest.mark.parametrize(("dither", "cost"), [(False, 0), (True, 4.77)])
def test_snr_of_a_full_scale_sine(settled, bits, dither, cost):
    heard = settled(Quantiser(bits=bits, full_scale=2, dither=dither)(tone(1.99)))
    snr = 6.02 * bits + 1.76 - cost
    assert_snr(Signal(heard, 48_000), 1010, snr - 0.4, snr + 0.4)


def test_dither_lets_through_what_is_below_one_step(settled):
    assert not settled(Quantiser(bits=4)(0.03)).any()
    assert settled(Quantiser(bits=4, dither=True)(0.03), trials=10).mean() == pytest.approx(0.03, abs=0.001)


def test_the_levels_are_twos_complement(settled):
    assert np.unique(settled(Quantiser(bits=2)(tone(3)))).tolist() == [-1, -0.5, 0, 0.5]


def test_clipping_follows_the_describing_function(settled, phasor):
    heard = settled(Quantiser(bits=None, full_scale=0.5)(tone()))
    assert phasor(heard, 1010) == pytest.approx(2 / np.pi * (np.arcsin(0.5) + 0.5 * 0.75**0.5), rel=1e-5)


def test_clock_jitter_limits_the_snr(settled):
    heard = settled(Quantiser(bits=None, jitter=1e-6)(tone(0.5)))
    snr = -20 * np.log10(2 * np.pi * 1010 * 1e-6)
    assert_snr(Signal(heard, 48_000), 1010, snr - 0.4, snr + 0.4)


def test_noise_gain_error_and_coupling_capacitor(settled, phasor):
    assert settled(Quantiser(bits=None, noise=1e-4)(0), trials=10).std() == pytest.approx(1e-4 * 24_000**0.5, rel=0.015)
    heard = settled(Quantiser(bits=None, gain_error=0.1, highpass=500)(tone(0.5) + 5))
    assert phasor(heard, 1010) == pytest.approx(0.55 / (1 + 500 / 1010j), rel=2e-3)
    assert heard.mean() == pytest.approx(0, abs=1e-9)


def test_each_rail_is_a_channel_of_its_own(settled):
    heard = settled(Quantiser(bits=None, gain_error=Tolerance(0.1))(0.5 + 0.5j), 2, trials=2000)[:, 0]
    assert (heard.real - heard.imag).std() == pytest.approx(0.05 * (2 / 3) ** 0.5, rel=0.06)


def test_gain_control_scales_each_period_by_its_larger_rail():
    x = np.array([1, -2, 0.1j, 0.05, 0, 1e-3])
    out, undo = simulate(GainControl(level=0.5, period=2, max_gain=10)(Playback(source=x)()), 6, 1)
    assert out.samples == pytest.approx([0.25, -0.5, 0.5j, 0.25, 0, 0.01])
    assert out.samples * undo.samples == pytest.approx(x)
