"""Each setting reaches its part, in its unit, at each place where the part stands."""

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.blocks import Gain
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.sampling import plan_for

CIRCUIT = dq.Circuit(2).u(1, 2, 3, 0).cx(0, 1)
IDLE = dq.Circuit(1).id(0)


def loss(circuit, trials=1, **settings):
    return 1 - dq.run(circuit, dq.Hardware(**settings), trials=trials, seed=1, shots=0).fidelity


VOLTS = [
    *("mixer.offset", "mixer.saturation", "mixer.slew", "mixer.noise", "integrator.offset", "converter.noise"),
    *("amplifier.offset", "amplifier.slew", "amplifier.noise", "amplifier.saturation"),
    *("noise.white", "noise.pink", "noise.hum", "mixer.hum", "amplifier.drift"),
]


@pytest.mark.parametrize("key", sorted({*VOLTS, *(key for key, setting in SETTINGS.items() if setting.is_volts)}))
def test_volts_count_against_full_scale(key):
    example = SETTINGS[key].example
    warm = {"temperature": 20} if SETTINGS[key].counts_with == "temperature" else {}
    at_one, at_ten = (loss(CIRCUIT, 3, full_scale=volts, **{key: volts * example}, **warm) for volts in (1, 10))
    assert at_ten == pytest.approx(at_one, rel=1e-6)
    assert loss(CIRCUIT, 3, full_scale=10, **{key: example}, **warm) != pytest.approx(at_one, rel=0.1)


@pytest.mark.parametrize(
    ("settings", "density"),
    [
        ({"noise.white": 1e-3}, 1e-6),
        ({"noise.pink": 1e-2}, 1e-4 / 250),
        ({"converter.noise": 1e-3, "level": 0.5}, 4e-6),
        ({"snr_db": 20}, 1e-2 / 4 / 250),
    ],
)
def test_the_noise_after_a_gate_has_its_density(settings, density):
    heard = dq.run(IDLE, dq.Hardware(oversample=8, **settings), seed=1).recording(30).samples
    noise = heard - np.sin(2 * np.pi * np.arange(len(heard)) / 32)
    frequencies, levels = np.fft.fftfreq(len(noise), 1 / 8000), abs(np.fft.fft(noise)) ** 2 / (len(noise) * 8000)
    near = (abs(abs(frequencies) - 250) < 30) & (abs(abs(frequencies) - 250) > 1)
    assert 2 * levels[near].mean() == pytest.approx(density, rel=0.08)


def test_hum_has_its_peak_and_frequency():
    hardware = dq.Hardware(noise={"hum": 0.1, "mains": 60}, full_scale=2)
    heard = dq.run(IDLE, hardware, seed=1).recording(1).samples
    for rail in (heard.real, heard.imag):
        assert 2 * abs(np.fft.rfft(rail, norm="forward")[60]) == pytest.approx(0.05 / 2**0.5)


def test_a_measurement_in_mid_circuit_weighs_the_branches_that_its_own_parts_give():
    circuit = dq.Circuit(1, 1).h(0).measure(0, 0).x(0)
    result = dq.run(circuit, splice={"measure1/q0/F_c": Gain(gain=2)}, seed=1)
    assert (result.path, result.path_chance) == ({"measure1": 1}, pytest.approx(0.8))
    result = dq.run(circuit, dq.Hardware(mixer={"gain_error": 0.2}), seed=1, shots=10**5)
    h_s, h_c, back_s, back_c, m_s, m_c = (
        1 + result.board.drawn.get(f"{name}/re re", {"gain_error": 0})["gain_error"]
        for name in (
            "h0/q0/mix_s",
            "h0/q0/mix_c",
            "h0/q0/remix_s",
            "h0/q0/remix_c",
            "measure1/q0/mix_s",
            "measure1/q0/mix_c",
        )
    )
    assert h_s != h_c
    chance = (back_c * m_c) ** 2 / ((back_c * m_c) ** 2 + (back_s * m_s) ** 2)
    assert result.path_chance == pytest.approx(chance if result.path["measure1"] else 1 - chance)


def test_a_measurement_in_mid_circuit_compares_energies_over_the_readouts_time():
    """The branches of the slow qubit are the fast one's sine and cosine, of which an eighth of a period is seen."""
    circuit = dq.Circuit(2, 1).h(0).cx(0, 1).measure(0, 0).x(0)
    result = dq.run(circuit, dq.Hardware(readout_window=0.125), seed=1)
    assert result.path_chance == pytest.approx(0.5 + 1 / np.pi, abs=1e-4)


def test_a_measurement_restores_the_level():
    circuit = dq.Circuit(2, 1).ry(1, 0).cx(0, 1).measure(0, 0).x(0)
    for settings in ({}, {"level": 0.3, "projector": "fir"}):
        assert np.linalg.norm(dq.run(circuit, dq.Hardware(**settings)).state.amplitudes()) == pytest.approx(1)


def test_wires_are_joined_by_one_of_the_hardwares_mixers():
    result = dq.run(dq.Circuit(2).cz(0, 1), dq.Hardware(layout="split", mixer={"gain_error": 0.2}), seed=1)
    path = ("cz0/join0", "cz0/q0/mix_s", "cz0/q0/remix_s")
    expected = np.prod([1 + result.board.drawn[f"{name}/re re"]["gain_error"] for name in path])
    assert result.state.amplitudes()[0] == pytest.approx(expected)


@pytest.mark.parametrize("settings", [{}, {"projector": "triangle"}, {"noise.pink": 1e-9}])
def test_noise_on_split_wires_reaches_the_joined_one(settings):
    """A gate on each of two wires, and one on both. Each spreads its noise evenly over its wire's basis states."""
    circuit = dq.Circuit(2).h(0).h(1).cz(0, 1)
    expected = 0.01 * (1 / 2 + 1 / 2 + 3 / 4) * (0.6 if "projector" in settings else 1)
    assert loss(circuit, 600, layout="split", snr_db=20, **settings) == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("key", [key for key, setting in SETTINGS.items() if setting.place and not setting.is_linear])
def test_a_part_that_is_not_linear_gets_room_for_its_harmonics(key):
    own = {"mixer": dq.blocks.Mixer(), "oscillator": lambda frequency: dq.blocks.NCO(frequency=frequency)()}
    value = SETTINGS[key].example if SETTINGS[key].is_text else own[key]
    assert plan_for(dq.Hardware(**{key: value}), 10).oversample >= 4


def test_a_cubic_mixer_does_not_alias_onto_the_lines():
    circuit = dq.Circuit(6).h(range(6)).cx(0, 5)
    usual, fine = (loss(circuit, 4, mixer={"nonlinearity": 0.1}, level=1, oversample=rate) for rate in (None, 32))
    assert usual == pytest.approx(fine, rel=0.01)


def test_each_step_and_each_trial_has_noise_of_its_own():
    probes = dq.run(
        dq.Circuit(1).id(0).id(0), dq.Hardware(snr_db=0, oversample=512), probe=["id0/snr", "id1/snr"]
    ).probes
    first, second = (signal.samples for signal in probes.values())
    assert abs(np.vdot(first, second)) < 0.1 * np.vdot(first, first).real
    assert abs(np.vdot(first[:1024], first[1024:])) < 0.1 * np.vdot(first, first).real


def test_the_converter_comes_after_the_noise():
    samples = dq.run(IDLE, dq.Hardware(snr_db=10, bits=3), seed=1).state.samples
    assert set(samples.view(float) * 4) <= set(range(-4, 4))


def test_a_probe_of_a_stream_shows_a_settled_frame():
    hardware = dq.Hardware(projector="resonator", q=10)
    auto, stream = (dq.run(CIRCUIT, hardware, probe="cx1/q0/F_c", engine=name).probes for name in ("auto", "stream"))
    np.testing.assert_allclose(stream["cx1/q0/F_c"].samples, auto["cx1/q0/F_c"].samples, atol=1e-4)


@pytest.mark.parametrize("encoding", ["sincos", "quadrature"])
def test_the_readout_follows_oscillators_that_drift(encoding):
    """Without gates, only the detuned lines' small overlap is lost. Nominal lock-ins would lose several per cent."""
    settings = {"oscillator.frequency_error": 1e-4, "oscillator.phase_offset": 1, "readout_window": 64}
    hardware = dq.Hardware(encoding=encoding, **settings)
    initial = np.arange(8) + 1j
    for result in (
        dq.run(dq.Circuit(3), hardware, trials=3),
        dq.run(dq.Circuit(3), hardware, trials=3, initial=initial),
    ):
        assert 0 < 1 - result.fidelity < 1e-5
        assert np.linalg.norm(result.state.amplitudes()) == pytest.approx(1, abs=1e-2)


def test_pink_noise_has_always_been_there():
    """So its slowest part, an offset of some size, is in the very first frame."""
    result = dq.run(dq.Circuit(1).x(0), dq.Hardware(noise={"pink": 0.01}), trials=300, seed=1, shots=0)
    # One window of a sine takes in 4 / pi of an offset, and the power from 0.01 Hz to near the line is about 10.
    assert 1 - result.fidelity == pytest.approx(1e-4 * 10 * (4 / np.pi) ** 2, rel=0.2)


def test_dither_alone_makes_trials_differ():
    assert [dq.Hardware(bits=4, converter={"dither": flag}).is_random for flag in (False, True)] == [False, True]
    assert not dq.Hardware(converter={"dither": True}).is_random


def test_a_converter_follows_a_given_oversample():
    def noisy(**settings):
        return loss(CIRCUIT, 400, bits=5, converter={"dither": True}, **settings)

    assert noisy() / noisy(oversample=16) == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("rate", [600, 8000])
def test_jitter_adds_the_slope_times_its_size_at_any_clock(rate):
    hardware = dq.Hardware(f0=200, converter={"jitter": 1e-5, "rate": rate}, level=0.5)
    heard = dq.run(IDLE, hardware.replace(oversample=32), seed=1).recording(10)
    noise = heard.samples - np.sin(2 * np.pi * 200 * heard.times)
    assert noise.var() == pytest.approx((2 * np.pi * 200 * 1e-5) ** 2 / 2, rel=0.08)


def test_a_readout_with_its_own_window_keeps_the_taper():
    assert (
        loss(dq.Circuit(2), readout_window=2, taper="hann")
        < 1e-12
        < 0.01
        < loss(dq.Circuit(2), readout_window=1, taper="hann")
    )


def test_a_gain_control_holds_still_while_a_projector_holds_its_output():
    held, plain = (loss(CIRCUIT, 4, window=8, snr_db=10, oversample=4, level=level) for level in (0.5, None))
    assert held == pytest.approx(plain, rel=1e-9)


def test_graphs_get_room_for_the_mixers_sum_frequencies():
    assert plan_for(dq.Hardware(projector="triangle"), 10).oversample == 2
    assert plan_for(dq.Hardware(snr_db=30), 10).oversample == 1


def test_split_wires_are_averaged_before_they_are_joined_for_the_state():
    circuit, hardware = dq.Circuit(2).h(0).h(1), dq.Hardware(layout="split", window=8, snr_db=5)
    result = dq.run(circuit, hardware, seed=1)
    assert result.state.fidelity([1, 1, 1, 1]) == pytest.approx(result.fidelity)


def test_moving_a_wire_to_join_it_costs_nothing():
    circuit, hardware = dq.Circuit(2).ry(1, 0).ry(2, 1).cz(0, 1), dq.Hardware(readout_window=0.7)
    wires = dq.run(circuit, hardware.replace(layout="split")).state
    assert wires.held().fidelity(dq.run(circuit).state) == pytest.approx(1)


def test_a_given_rate_that_is_far_too_low_gets_a_warning():
    with pytest.warns(dq.AliasingWarning, match=r"oversample 1 is too coarse for mixer\.bandwidth"):
        dq.run(CIRCUIT, dq.Hardware(mixer={"bandwidth": 2e4}, oversample=1))
