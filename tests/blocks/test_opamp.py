"""Op-amps, slew limits and the tolerances of filters, against closed forms."""

import numpy as np
import pytest

from dsp_qubits import InputError
from dsp_qubits.blocks import (
    FIR,
    BandPass,
    Comb,
    Gain,
    HighPass,
    Integrator,
    LowPass,
    Mixer,
    OpAmp,
    Oscillator,
    ResonatorProjector,
    Summer,
    Tolerance,
)


def tone(frequency=1000):
    return Oscillator(frequency=frequency)()


@pytest.mark.parametrize("gain", [1, -9])
def test_the_noise_gain_multiplies_offset_and_noise_and_divides_the_bandwidth(settled, phasor, gain):
    def heard(wire, **faults):
        return settled(Gain(gain=gain, opamp=OpAmp(**faults))(wire))

    noise_gain = 1 + abs(gain)
    assert heard(0, offset=1e-3) == pytest.approx(noise_gain * 1e-3)
    assert heard(0, noise=1e-6).std() == pytest.approx(noise_gain * 1e-6 * 24_000**0.5, rel=0.04)
    assert phasor(heard(tone(), bandwidth=2e4), 1000) == pytest.approx(gain / (1 + 0.05j * noise_gain), rel=1e-4)
    assert heard(0.1, gain_error=0.02) == pytest.approx(0.102 * gain)
    assert np.abs(heard(tone(), saturation=0.5)).max() == 0.5


def test_each_input_and_each_rail_has_its_own_gain_error(settled):
    opamp = OpAmp(gain_error=Tolerance(0.03))
    assert settled(Summer(opamp=opamp)(1, -1), 2, trials=4000)[:, 0].var() == pytest.approx(6e-4, rel=0.08)
    heard = settled(Gain(gain=1j, opamp=opamp)(1 - 1j), 2, trials=4000)[:, 0]
    assert [heard.mean(), (heard.real - heard.imag).var()] == pytest.approx([1 + 1j, 6e-4], rel=0.08)


@pytest.mark.parametrize(
    "part", [Gain(gain=1, opamp=OpAmp(slew=100)), lambda x: Mixer(slew=100)(x, 1)], ids=["amplifier", "mixer"]
)
def test_slew_makes_a_fast_sine_a_triangle_and_leaves_a_slow_one(settled, part):
    assert np.ptp(settled(part(tone(100)))) == pytest.approx(100 / 200, rel=0.01)
    assert settled(part(tone(10))) == pytest.approx(settled(tone(10)), abs=1e-12)


# With parts uniform within t, each has the variance t**2 / 3. A frequency goes as 1 / RC, or as 1 / sqrt(LC).
@pytest.mark.parametrize(
    ("kind", "settings", "measure", "parts"),
    [
        (LowPass, {"cutoff": 1000}, np.angle, 2 / 4),
        (HighPass, {"cutoff": 1000}, np.angle, 2 / 4),
        (BandPass, {"frequency": 1000, "q": 5}, np.angle, 2 * 5**2),
        (ResonatorProjector, {"fundamental": 1000, "harmonics": (1,), "q": 5}, np.angle, 2 * 5**2),
        (FIR, {"taps": [3]}, np.abs, 9),
        (Comb, {"delay": 1e-3}, np.abs, 1),
        (Integrator, {"gain": 2000 * np.pi * 2**0.5, "leak": 2000 * np.pi}, np.abs, 2),
    ],
)
def test_a_filter_spreads_as_its_parts_do(settled, phasor, kind, settings, measure, parts):
    gains = phasor(settled(kind(**settings, tolerance=0.01)(tone()), 480, trials=400), 1000)
    assert measure(gains).var() == pytest.approx(parts * 0.01**2 / 3, rel=0.2)


def test_a_filter_above_its_op_amp_is_refused(settled):
    slow = OpAmp(bandwidth=5e3)
    with pytest.raises(InputError, match=r"BandPass: a filter at 1000 Hz needs .* 10000 Hz, got 5000"):
        BandPass(frequency=1000, q=5, opamp=slow)
    with pytest.raises(InputError, match="F_s: a filter at 1000 Hz"):
        settled(ResonatorProjector(fundamental=1000, harmonics=(1,), q=5, opamp=slow)(tone(), name="F_s"))
