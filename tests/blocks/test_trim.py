"""Trimming by measurement."""

import numpy as np
import pytest

from dsp_qubits import Block, InputError, simulate
from dsp_qubits.blocks import (
    DecoupledProjector,
    Mixer,
    OpAmp,
    Oscillator,
    Product,
    ResonatorProjector,
    Summer,
    Tolerance,
    Trim,
)
from dsp_qubits.graph.randomness import Log
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period

TRIM = Trim(step=1e-5, top=2000)
OPAMP = OpAmp(gain_error=Tolerance(0.02), offset=Tolerance(0.01), bandwidth=1e6)


class Crooked(Block):
    def process(self, t, x, y):
        return 0.8 * (x + 0.03) * (y - 0.02) + 0.05


def test_the_trimmers_of_a_black_box_are_found():
    run = Run(1000, period=1, log=Log())
    assert run_period([Product(multiplier=Crooked(), trim=TRIM)(0.5, -0.4, name="m")], run)[0] == pytest.approx(-0.2)
    wanted = {"offset_x": -0.03, "offset_y": 0.02, "gain": 0.25, "offset": -0.0625, "lead": 0}
    assert run.log.trims == {"m/re re": pytest.approx(wanted)}


def test_the_lead_takes_back_a_delay(settled, phasor):
    mixer = Mixer(bandwidth=1e5, trim=TRIM)
    assert mixer.trims(Run(1))["lead"] == pytest.approx(1 / (2 * np.pi * 1e5), rel=2e-3)
    assert phasor(settled(mixer(Oscillator(frequency=1500)(), 1)), 1500) == pytest.approx(1, abs=1e-4)


def test_an_amplifier_is_left_within_a_few_steps(settled, phasor):
    x, y = Oscillator(frequency=500)(), Oscillator(frequency=2000)()
    for trim, low, high in ((TRIM, 0, 5e-5), (None, 0.02, 0.1)):
        assert low < abs(settled(Summer(opamp=OPAMP, trim=trim)(x, y) - x - y, trials=20)).max() < high


def test_what_is_left_is_the_step_or_the_noise():
    def left(step, noise):
        mixer, run = Mixer(offset=Tolerance(0.1), noise=noise, trim=Trim(step=step, top=2000)), Run(1, 1, range(1000))
        return (mixer.trims(run)["offset"] + run.random.draw("offset", mixer.offset)).std()

    assert left(1e-3, 0) == pytest.approx(1e-3 / 12**0.5, rel=0.1)
    assert left(1e-6, 1e-4) == pytest.approx(1e-4 / (2 * 32 / 2000) ** 0.5, rel=0.15)  # The mean over 32 cycles.


@pytest.mark.parametrize(("kind", "settings"), [(DecoupledProjector, {"carrier": 2}), (ResonatorProjector, {"q": 20})])
def test_a_bank_is_tuned(settled, phasor, kind, settings):
    def gains(**faults):
        block = kind(fundamental=200, harmonics=(1, 4), **settings, **faults)
        return phasor(settled(block(Oscillator(frequency=1000)()), trials=10), 1000)

    assert abs(gains(tolerance=0.01, opamp=OPAMP) - gains()).max() > 0.03
    assert abs(gains(tolerance=0.01, opamp=OPAMP, trim=TRIM) - gains()).max() < 3e-3


def test_a_part_that_does_not_multiply_is_named():
    with pytest.raises(InputError, match="m/re re cannot be trimmed"):
        simulate(Product(multiplier=Summer(), trim=TRIM)(1, 1, name="m"), 1, 1)
