"""How long a record is, and what makes it so. Each case has a loss that a shorter record would get wrong."""

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.blocks import Delay, Hum, LowPass, Noise, Oscillator, PinkNoise
from dsp_qubits.hardware import Part, Setting, survey
from dsp_qubits.hardware.survey import Traits

PLAN = dq.Plan.octaves(2, oversample=4)
FRAME = 1 / PLAN.fundamental


class Counter(dq.Block):
    """A source that keeps its own time, and changes sign in every frame."""

    inputs = 0

    def start(self, run):
        return lambda t: np.cos(np.pi * np.arange(len(t)) / PLAN.frame_size)


@pytest.mark.parametrize(
    ("added", "traits"),
    [
        (lambda: Oscillator(frequency=500)(), Traits()),
        (lambda: Hum(amplitude=1, frequency=250)(), Traits(is_random=True)),
        (lambda: Noise(rms=1)(), Traits(has_noise=True, is_random=True)),
        (lambda: Noise(rms=1)() + Oscillator(frequency=3)(), Traits(has_noise=True, drifts=True, is_random=True)),
        (lambda: PinkNoise(density=1)(), Traits(has_noise=True, drifts=True, is_random=True)),
        (lambda: Counter()(), Traits(drifts=True)),
    ],
)
def test_what_a_users_function_does_is_measured(added, traits):
    assert survey.traits(lambda wire: wire + added(), PLAN, "own") == traits


def test_a_function_that_never_forgets_is_refused(monkeypatch):
    monkeypatch.setattr(survey, "MAX_PERIODS", 200)
    with pytest.raises(dq.InputError, match="own never settles"):
        survey.memory(dq.blocks.Integrator(), PLAN, "own")


def both(circuit, hardware=None, **options):
    return [dq.run(circuit, hardware, seed=1, shots=0, engine=engine, **options) for engine in ("auto", "stream")]


def test_a_gate_wired_by_hand_has_its_memory_and_its_noise_found():
    late = dq.Circuit(1).custom(Delay(time=3 * FRAME), 0, ideal=np.eye(2))
    assert [(result.fidelity, round(result.latency / FRAME, 1)) for result in both(late)] == [(pytest.approx(1), 3)] * 2
    noisy = dq.Circuit(1).custom(lambda psi: psi + Noise(rms=0.1)(), 0, ideal=np.eye(2))
    assert dq.run(noisy).fidelity_error is None


@pytest.mark.parametrize("slot", ["mixer", "gain", "summer", "projector", "gate"])
def test_a_part_follows_every_block_of_its_slot_and_the_stream_waits_for_it(slot):
    class Lag(Part):
        name, follows = "lag", slot
        gain = Setting(1.0, "A gain", timing="repeats", is_linear=True)

        def wire(self, kit, wire):
            return self.gain * Delay(time=2 * FRAME)(wire)

    on_the_way = {"mixer": 2, "gain": 1, "summer": 2, "projector": 1, "gate": 1}[slot]
    for result in both(dq.Circuit(1).h(0), dq.Hardware(lag={"gain": 0.5})):
        np.testing.assert_allclose(result.state.amplitudes(), [0.5**on_the_way / 2**0.5] * 2)


def test_fast_gates_rebuild_each_frame_of_a_long_record_from_its_own_samples():
    class Slow(Part):
        name, follows = "slow", "gate"
        cutoff = Setting(
            None, "A corner", place="link", timing="drifts", is_linear=True, check=lambda key, value: value
        )

        def wire(self, kit, wire):
            return wire + LowPass(cutoff=self.cutoff)(wire) + Oscillator(frequency=7, amplitude=0.3)()

    hardware = dq.Hardware(slow={"cutoff": 100})
    auto, stream = both(dq.Circuit(2).h(0).cx(0, 1).h(1), hardware)
    np.testing.assert_allclose(auto.state.samples, stream.state.samples, atol=1e-12)
    measured = dq.Circuit(1, 1).h(0).measure(0, 0).x(0)
    fast, plain = (dq.run(measured, hardware, seed=1, probe=probe).path_chance for probe in ((), "measure1/in"))
    assert fast == pytest.approx(plain)


def test_a_splice_meets_noise_in_both_windows():
    """Half a frame later, the noise of the first window must not come back with its sign changed."""
    splice = {"id1/in": lambda wire: (wire - Delay(time=FRAME / 2)(wire)) / 2}
    auto, stream = both(dq.Circuit(1).id(0).id(0), dq.Hardware(snr_db=20), splice=splice, trials=2000)
    assert [1 - auto.fidelity, 1 - stream.fidelity] == pytest.approx([0.01 * 1.5 / 2] * 2, rel=0.1)


def test_the_record_is_as_long_as_the_chain_and_the_readout_together():
    """Or else the end of the readout would meet the noise of its own start."""
    hardware = dq.Hardware(projector="fir", window=8, readout_window=64, snr_db=20)
    assert dq.run(dq.Circuit(1).id(0).id(0), hardware, shots=0)._experiment.record.frames >= (2 * 8 + 64) / 2


def test_the_record_spans_the_lead_of_a_controls_idle_branch():
    controlled, plain = (
        dq.run(circuit, dq.Hardware(projector="resonator", snr_db=20), shots=0)._experiment.record.frames
        for circuit in (dq.Circuit(2).cx(0, 1), dq.Circuit(2).unitary(np.eye(4)[[0, 3, 2, 1]], [0, 1]))
    )
    assert controlled > plain
