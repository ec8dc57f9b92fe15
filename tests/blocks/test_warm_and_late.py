"""Single blocks with temperature, finite gain and delay, against closed forms."""

import math

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits import Circuit, Hardware
from dsp_qubits.blocks import DecoupledProjector, Gain, Mixer, OpAmp, Oscillator, Quantiser, Trim
from dsp_qubits.blocks.converters import Late
from dsp_qubits.blocks.projectors import DigitalLine
from dsp_qubits.hardware import Kit
from dsp_qubits.qubits.plan import Plan


def test_two_resistors_move_a_gain_and_the_drift_moves_the_offset(settled):
    warm = Hardware(temperature=-20, resistor={"tempco_spread": 1e-4}, amplifier={"drift": 1e-4})
    block = Gain(gain=3, opamp=OpAmp(stock=Kit(warm, Plan.octaves(1)).stock), trim=Trim(step=1e-6, top=100))
    at_zero, at_one = (settled(block(x, name="g"), 4, trials=800)[:, 0] for x in (0.0, 1.0))
    assert at_zero.std() == pytest.approx(4 * 20e-4 / math.sqrt(3), rel=0.06)
    assert (at_one - at_zero).std() == pytest.approx(3 * 20e-4 * math.sqrt(2 / 3), rel=0.06)


def test_each_capacitor_detunes_its_resonator_by_half_its_own_change():
    stock = Kit(Hardware(temperature=10, capacitor={"tempco_spread": 1e-4}), Plan.octaves(1)).stock
    block = DecoupledProjector(fundamental=100, harmonics=(1,), carrier=2, loop_gain=2, stock=stock)
    heard = dq.simulate(block(Oscillator(frequency=100)()), 0.1, 4000, trials=300, seed=1).between(0.09)
    turns = np.angle(1j * np.mean(heard.samples * np.exp(-2j * np.pi * 100 * heard.times), axis=-1))
    assert turns.std() == pytest.approx(1e-3 / math.sqrt(6), rel=0.1)  # A detuning of d turns it by 2 d w / g.


def test_a_stage_falls_short_by_its_noise_gain_over_the_op_amps_gain(settled):
    assert settled(Gain(gain=-9, opamp=OpAmp(gain=1000))(0.1), 4) == pytest.approx(-0.9 / 1.01)
    finite = Hardware(full_scale=10, amplifier={"gain": 10})
    # Each summer of H passes 1 / (1 + 3 / A), and each gain 1 / (1 + (1 + 1 / sqrt 2) / A).
    level = np.linalg.norm(dq.run(Circuit(1).h(0), finite).state.amplitudes())
    assert level == pytest.approx(1 / (1.3**2 * (1.1 + 0.1 / math.sqrt(2))))


def test_the_op_amp_after_a_multiplier_is_real_and_is_trimmed_with_it(settled):
    opamp = OpAmp(gain_error=0.02, offset=0.01, saturation=0.8)

    def product(x, *without):
        return settled(Mixer(opamp=opamp, trim=Trim(step=1e-6, top=100, without=without))(x, 0.5), 4)[0]

    assert product(0.4, "gain", "offset") == pytest.approx(1.02 * 0.2 + 2 * 0.01, abs=1e-3)
    assert product(0.4, "gain", "offset", "delay") == pytest.approx(0.2, abs=1e-3)  # It then has no op-amp.
    assert product(2, "gain", "offset") == pytest.approx(0.8)


@pytest.mark.parametrize("samples", [0.3, 1, 2.9, 17.4])
def test_a_converter_is_late_by_any_fraction_of_a_sample(settled, phasor, samples):
    tone = 0.5 * Oscillator(frequency=1000)()
    late, early = (
        settled(x, 160, rate=16_000) for x in (Late(block=Quantiser(bits=24), delay=samples / 16e3)(tone), tone)
    )
    turn = phasor(late, 1000, 16_000) / phasor(early, 1000, 16_000)
    assert turn == pytest.approx(np.exp(-2j * np.pi * samples / 16), abs=2e-4)


def test_a_line_between_converters_takes_their_delay_back_exactly():
    line = DigitalLine(fundamental=100, harmonics=(1, 4), window=2, taper="bartlett", delay=7.3e-4, advance=7e-4)
    frequencies = np.arange(100, 1000, 200)
    expected = 2 * np.isin(frequencies, (300, 500)) * np.exp(-2j * np.pi * frequencies * 3e-5)
    assert line.response(frequencies, 6400) == pytest.approx(expected, abs=1e-12)
