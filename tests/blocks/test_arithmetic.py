import numpy as np
import pytest

from dsp_qubits import Block, InputError
from dsp_qubits.blocks import Constant, Gain, Mixer, Oscillator, Product, Summer, Tolerance

X, Y = (np.sin(2 * np.pi * frequency * np.arange(4800) / 48_000) for frequency in (1000, 250))


def tones():
    return Oscillator(frequency=1000)(), Oscillator(frequency=250)()


def test_constant_gain_and_summer(settled):
    x, y = tones()
    assert abs(settled(Summer()(Gain(gain=2j)(x), y, Constant(value=3)())) - (2j * X + Y + 3)).max() < 1e-10


@pytest.mark.parametrize(
    ("settings", "wave"),
    [
        ({}, X * Y),
        ({"gain_error": 0.02}, 1.02 * X * Y),
        ({"offset": -0.01}, X * Y - 0.01),
        ({"feedthrough": 0.03}, X * Y + 0.03 * X),
        ({"feedthrough_y": 0.03}, X * Y + 0.03 * Y),
        ({"saturation": 0.4, "offset": 0.1}, np.clip(X * Y + 0.1, -0.4, 0.4)),
    ],
)
def test_mixer(settled, settings, wave):
    assert abs(settled(Mixer(**settings)(*tones())) - wave).max() < 1e-10


@pytest.mark.parametrize(("setting", "order"), [("nonlinearity", 1), ("nonlinearity_y", -1)])
def test_non_linearity_is_the_largest_deviation_and_makes_a_third_harmonic(settled, phasor, setting, order):
    inputs = [tones()[1], 1][::order]
    heard = settled(Mixer(**{setting: 0.004})(*inputs))
    assert abs(heard - Y).max() == pytest.approx(0.004, rel=1e-3)
    # x - x**3 peaks at 2 / sqrt 27, and sin**3 = (3 sin - sin 3) / 4.
    assert phasor(heard, 750) == pytest.approx(0.004 * 27**0.5 / 8)
    assert abs(settled(Mixer(**{setting: 0.004})(*inputs[::-1])) - Y).max() < 1e-10


@pytest.mark.parametrize("bandwidth", [500, 1000, 1e6])
def test_bandwidth_is_one_pole(settled, phasor, bandwidth):
    gain, pole = phasor(settled(Mixer(bandwidth=bandwidth)(tones()[0], 1)), 1000), 1 / (1 + 1000j / bandwidth)
    assert gain == pytest.approx(pole, rel=2e-3)
    assert np.angle(gain) == pytest.approx(np.angle(pole), rel=5e-3)


@pytest.mark.parametrize("rate", [8000, 96_000])
def test_noise_is_a_density(settled, rate):
    assert settled(Mixer(noise=1e-3)(0, 0), rate=rate, trials=10).std() == pytest.approx(
        1e-3 * (rate / 2) ** 0.5, rel=0.015
    )


def test_complex_wires_take_four_multipliers(settled):
    x, y = tones()
    heard = settled(Mixer(gain_error=0.1)(x + 2j * y, y - 3j * x))
    assert abs(heard - 1.1 * (X + 2j * Y) * (Y - 3j * X)).max() < 1e-10
    offsets = settled(Mixer(offset=Tolerance(1))(0 * (1j * x), 0 * (1j * y)), 2, trials=4000)[:, 0]
    assert [offsets.real.var(), offsets.imag.var()] == pytest.approx([2 / 3, 2 / 3], rel=0.08)


def test_a_product_is_built_from_real_multipliers(settled):
    class Leaky(Block):
        def process(self, t, x, y):
            assert x.dtype.kind == y.dtype.kind == "f"
            return x * y + 0.1 * y

    x, y = tones()
    assert settled(Product(multiplier=Leaky())(x + 2j * y, y)) == pytest.approx((X + 2j * Y + 0.1 + 0.1j) * Y)
    mixer = Mixer(offset=Tolerance(0.1), noise=1e-4)
    assert (settled(Product(multiplier=mixer)(1j * x, y, name="a")) == settled(mixer(1j * x, y, name="a"))).all()
    with pytest.raises(InputError, match="two inputs and one output"):
        Product(multiplier=Gain(gain=2))
