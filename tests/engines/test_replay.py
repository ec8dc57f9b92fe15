"""A replayed gate gives what its graph gives, with the same parts and the same noise."""

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.engines import replay

AD633 = dq.Hardware.load("ad633")
NOISY = {"mixer.noise": 1e-3, "mixer.saturation": 5}


class Square(dq.Block):
    def process(self, t, x, y):
        return x * y + 0.01 * x * x


def layers(count):
    circuit = dq.Circuit(3)
    for layer in range(1, count + 1):
        circuit.ry(layer, 0).cx(0, 2).u(1, layer, 3, 2).swap(1, 2)
    return circuit


@pytest.fixture
def played(monkeypatch):
    """The steps that were replayed."""
    names, play = [], replay.Tape.play
    monkeypatch.setattr(replay.Tape, "play", lambda *given: names.append(given[3]) or play(*given))
    return names


@pytest.mark.parametrize(
    ("hardware", "is_replayed"),
    [
        (AD633.replace(NOISY), True),
        (AD633.replace({"snr_db": 30, "oscillator.amplitude_error": 0.02}, encoding="quadrature"), True),
        (AD633.replace(layout="split"), True),
        (dq.Hardware(projector="fir", mixer={"offset": 0.01}), True),
        (dq.Hardware(window=0.97, integrator={"leak": 3}, oversample=8), True),
        (AD633.replace({"integrator.offset": 0.01}, oversample=8), False),
        (AD633.replace({"bits": 10}), False),
        (AD633.replace({"mixer.slew": 1e4}), False),
        (AD633.replace({"amplifier.gain_error": 0.01, "amplifier.noise": 1e-5}), False),
        (AD633.replace({"trim": 1e-4}), False),
        (AD633.replace({"fixed_levels": True}), False),
        (dq.Hardware(projector="resonator", filter={"tolerance": 0.001}), False),
        (dq.Hardware(mixer=Square()), False),
    ],
)
def test_a_replay_equals_the_graph(monkeypatch, played, hardware, is_replayed):
    plain = dq.run(layers(3), hardware, seed=1)
    assert not played
    monkeypatch.setattr(replay, "FEWEST_GATES", 1)
    quick = dq.run(layers(3), hardware, seed=1)
    assert (len(played) == 12) == is_replayed
    np.testing.assert_allclose(quick.state.samples, plain.state.samples, rtol=0, atol=1e-13)
    assert quick.board == plain.board


def test_a_step_that_is_probed_or_spliced_runs_as_a_graph(monkeypatch, played):
    options = {"probe": "cx5/q0/F_c", "splice": {"ry8/in": dq.blocks.Gain(gain=0.5)}, "seed": 1}
    plain = dq.run(layers(3), AD633, **options)
    monkeypatch.setattr(replay, "FEWEST_GATES", 1)
    quick = dq.run(layers(3), AD633, **options)
    assert len(played) == 10
    np.testing.assert_allclose(quick.probes["cx5/q0/F_c"].samples, plain.probes["cx5/q0/F_c"].samples, atol=1e-13)
    np.testing.assert_allclose(quick.state.samples, plain.state.samples, atol=1e-13)


def test_a_deep_circuit_is_replayed(played):
    dq.run(layers(64), AD633, seed=1)
    assert len(played) == 256
