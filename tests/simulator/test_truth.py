"""`run` against the true stream: figures from a separate time-domain simulation, and closed forms."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import hyp1f1

import dsp_qubits as dq
from dsp_qubits.base import memory
from dsp_qubits.blocks import Delay, LowPass, Noise, Oscillator

BELL = dq.ghz(2)
TELEPORT = dq.Circuit(3, 2).ry(1, 0).h(1).cx(1, 2).cx(0, 1).h(0).measure(0, 0).measure(1, 1)
with TELEPORT.when(1):
    TELEPORT.x(2)
with TELEPORT.when(0):
    TELEPORT.z(2)


@pytest.mark.parametrize(
    ("qubits", "settings", "trials", "true", "error"),
    [
        (2, {"projector": "resonator", "q": 100, "oscillator.frequency_error": 1e-3}, 100, 0.051, 0.001),
        (2, {"projector": "resonator", "q": 30, "snr_db": 20}, 600, 0.00776, 0.00006),
        (4, {"projector": "fir", "window": 8, "snr_db": 20}, 200, 0.00295, 0.00003),
        (8, {"projector": "fir", "window": 2, "taper": "bartlett", "snr_db": 30}, 40, 0.00447, 0.00005),
    ],
)
def test_the_true_values(qubits, settings, trials, true, error):
    result = dq.run(dq.ghz(qubits), dq.Hardware(**settings), trials=trials, seed=1, shots=0)
    assert abs(1 - result.fidelity - true) < 4 * math.hypot(error, result.fidelity_error) < 0.4 * true


@pytest.mark.parametrize("engine", ["auto", "stream"])
@pytest.mark.parametrize("windows", [2, 3, 8, 64])
@pytest.mark.parametrize("key", ["window", "readout_window"])
def test_integrating_longer_averages_noise(key, windows, engine):
    result = dq.run(dq.ghz(3), dq.Hardware(snr_db=20, **{key: windows}), trials=400, seed=1, engine=engine)
    law = 7 / 8 * hyp1f1(1, 9, -800 / (3 / windows if key == "window" else 2 + 1 / windows))
    assert abs(1 - result.fidelity - law) < 4 * result.fidelity_error < 0.1 * law


def test_tau_is_the_window_in_seconds():
    for window in (0.9, 3):
        in_seconds, in_windows = (
            dq.run(BELL, dq.Hardware(f0=100, snr_db=30, **setting), seed=1, trials=3).fidelities
            for setting in ({"tau": window / 200}, {"window": window})
        )
        np.testing.assert_allclose(in_seconds, in_windows)
    assert dq.Hardware(window=2).replace(tau=0.1).changes == {"tau": 0.1}
    with pytest.raises(dq.InputError, match="window and tau cannot both be set"):
        dq.Hardware(window=2, tau=0.1)
    with pytest.raises(dq.InputError, match=r"converter\.rate .* oversample"):
        dq.Hardware(sample_rate=48_000)


@pytest.mark.parametrize("settings", [{"projector": "fir"}, {"projector": "resonator", "q": 5}, {"window": 3}])
def test_the_stream_engine_gives_the_samples_of_the_whole_graph(settings):
    faults = {"oscillator.frequency_error": 1e-3, "oscillator.phase_noise": 0.1, "noise.pink": 1e-3, "noise.hum": 0.01}
    hardware = dq.Hardware.load("ad633").replace({**faults, **settings}, snr_db=30, bits=12, oversample=8)
    state, wires = dq.run(BELL, hardware, seed=3, engine="stream").state, dq.graph(BELL, hardware)
    first = round(wires.settling * wires.sample_rate)
    out = dq.simulate(wires, (first + len(state.samples)) / wires.sample_rate, seed=3)["out"].samples
    np.testing.assert_allclose(state.samples, out[first:], atol=1e-9)


def test_one_seed_gives_each_engine_the_same_board():
    hardware = dq.Hardware.load("ad633").replace(projector="fir")
    auto, stream, other = (
        dq.run(BELL, hardware, seed=seed, engine=engine).board
        for seed, engine in ((1, "auto"), (1, "stream"), (2, "auto"))
    )
    assert auto == stream != other
    assert 0 < abs(auto.drawn["cx1/q0/mix_s/re re"]["offset"]) <= 0.005 / 10


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (TELEPORT, {"engine": "spice"}, "a netlist is one graph, which cannot branch"),
        (BELL, {"engine": "spice", "initial": [1, 0, 0, 0]}, "the engine spice starts from"),
        (BELL, {"engine": "stream", "hardware": dq.Hardware(layout="split")}, "needs one wire"),
        (BELL, {"engine": "fast"}, "engine must be one of auto, stream, spice"),
        (
            dq.ghz(20),
            {"hardware": dq.Hardware(oscillator={"phase_noise": 1e-3})},
            "too many for oscillators that drift",
        ),
    ],
)
def test_what_an_engine_cannot_take_is_refused(circuit, options, message):
    with pytest.raises(dq.InputError, match=message):
        dq.run(circuit, **options)


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        (
            {"projector": "resonator", "q": 1e6, "snr_db": 20},
            {},
            "noise needs a record as long as the chain's impulse response",
        ),
        ({"projector": "resonator", "q": 1e6}, {"engine": "stream"}, "until the chain has settled"),
        ({"snr_db": 20, "window": 64}, {"trials": 10**7, "batch": 10**7}, "batch of 10,000,000 trials.*lower batch"),
    ],
)
def test_memory_is_estimated_before_it_is_taken(settings, options, message):
    tracemalloc.start()
    with pytest.raises(dq.InputError, match=message):
        dq.run(dq.ghz(7), dq.Hardware(**settings), **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26


@pytest.mark.parametrize(
    ("settings", "engine"),
    [({"projector": "resonator", "snr_db": 20}, "auto"), ({"projector": "resonator", "snr_db": 20}, "stream")],
)
def test_the_estimate_covers_what_a_long_record_takes(monkeypatch, settings, engine):
    asked = []
    monkeypatch.setattr(memory, "require", lambda size, *words: asked.append(size))
    tracemalloc.start()
    dq.run(dq.Circuit(2).h(0).ch(0, 1), dq.Hardware(**settings), trials=24, batch=24, engine=engine)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < max(asked) < 5 * peak


def test_a_converter_keeps_its_own_clock():
    hardware = dq.Hardware(bits=5, converter={"dither": True})
    step, qubits, gates = 2**-4, 4, 4
    # Dither and rounding add a quarter of a step squared, of which the lines take in one part in 4.
    expected = gates * step**2 / 4 * (2**qubits - 1) / 4
    for more in ({}, {"oscillator.frequency_error": 1e-12}, {"oversample": 16, "converter.rate": 32_000}):
        result = dq.run(dq.ghz(qubits), hardware.replace(more), trials=200, seed=1)
        assert 1 - result.fidelity == pytest.approx(expected, rel=0.12)
    faster = dq.run(dq.ghz(qubits), hardware.replace({"converter.rate": 128_000}), trials=200, seed=1)
    assert 1 - faster.fidelity == pytest.approx(expected / 4, rel=0.12)


def test_a_slow_converter_loses_the_lines_above_half_its_rate():
    assert dq.run(dq.Circuit(2).id(0), dq.Hardware(converter={"rate": 1000})).fidelity == pytest.approx(0.5)


@pytest.mark.parametrize("engine", ["auto", "stream"])
def test_the_mixers_pole_has_one_model(engine):
    fidelity = dq.run(dq.ghz(3), dq.Hardware(mixer={"bandwidth": 2e4}), engine=engine).fidelity
    assert fidelity == pytest.approx(0.888, abs=1e-3)


def test_a_state_is_measured_by_its_own_readout():
    state = dq.run(dq.Circuit(1).ry(0.3, 0), dq.Hardware(readout_window=0.3)).state
    sine, cosine = (quad(lambda x, f=f: np.sin(x + 0.15) * f(x), 0, 0.3 * np.pi)[0] for f in (np.sin, np.cos))
    chance = cosine**2 / (sine**2 + cosine**2)
    assert state.probabilities()[1] == pytest.approx(chance, abs=1e-4)
    outcomes = [state.measure(0, seed=seed) for seed in range(400)]
    assert np.mean([bit for bit, _ in outcomes]) == pytest.approx(chance, abs=0.08)
    assert all(after.probabilities()[bit] == pytest.approx(1) for bit, after in outcomes)


@pytest.mark.parametrize("layout", ["one", "split"])
@pytest.mark.parametrize("fault", [{"phase_offset": 0.5}, {"phase_offset": 0.5, "frequency_error": 1e-9}])
def test_oscillators_that_are_out_of_phase_do_not_show_in_a_state(tmp_path, fault, layout):
    hardware, circuit = dq.Hardware(oscillator=fault, layout=layout), dq.Circuit(3).h(0).cx(0, 2).ry(1, 1)
    result, ideal = dq.run(circuit, hardware, seed=1), dq.run(circuit).state
    read = dq.State.read(result.state.write(tmp_path / "state.wav").path)
    sent = dq.decode(dq.transmit(result.state, tmp_path / "sent.wav").path).state
    assert [state.fidelity(ideal) for state in (result.state, read, sent)] == pytest.approx([1] * 3, abs=1e-6)
    assert dq.run(circuit, hardware, initial=np.eye(8)[0], seed=1).fidelity == pytest.approx(1, abs=1e-9)
    assert dq.run(circuit.inverse(), initial=result.state).probabilities["000"] == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("settings", [{"window": 0.9}, {"window": 5, "snr_db": 10}, {"window": 2.5, "snr_db": 10}])
def test_a_state_leaves_its_readout_behind_when_it_starts_another_run(settings):
    state = dq.run(BELL, dq.Hardware(**settings), seed=1).state
    again = dq.run(dq.Circuit(2), initial=state)
    assert again.fidelity == pytest.approx(1, abs=1e-12)
    assert settings["window"] % 1 or again.state.fidelity(state) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("start", [0.225, 0.2253, 0.1])
def test_a_state_is_read_from_any_stretch_of_a_stream(start):
    wires = dq.graph(BELL, dq.Hardware(projector="fir", oversample=16))
    stretch = dq.simulate(wires, 0.3)["out"].between(start, 0.3)
    assert dq.State.from_signal(stretch, wires.frequencies).fidelity([1, 0, 0, 1]) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("projector", ["window", "fir"])
def test_a_tapers_scale_means_nothing(projector):
    first, second = (
        dq.run(dq.grover(3, 5), dq.Hardware(window=1.9, snr_db=30, taper=taper, projector=projector), seed=1)
        for taper in ("hann", lambda u: 4 * np.sin(np.pi * u) ** 2)
    )
    assert first.fidelity == pytest.approx(second.fidelity, abs=1e-6)
    assert projector == "fir" or np.linalg.norm(first.state.amplitudes()) == pytest.approx(1, abs=0.25)


def test_a_recording_has_fresh_noise_of_the_stated_density():
    result = dq.run(dq.Circuit(2).h(0), dq.Hardware(snr_db=0), seed=1)
    recording = result.recording(4)
    noise = recording.samples - np.tile(dq.run(dq.Circuit(2).h(0)).state.frame(), 1000)
    assert (recording.duration, np.mean(abs(noise) ** 2)) == (4, pytest.approx(1 / 4, rel=0.05))
    assert abs(np.vdot(noise[8:], noise[:-8])) < 0.05 * np.vdot(noise, noise).real
    np.testing.assert_array_equal(result.recording(4).samples, recording.samples)


@pytest.mark.parametrize("settings", [{}, {"projector": "resonator", "q": 20, "snr_db": 60}])
def test_a_recording_is_settled_and_follows_the_branch_that_is_shown(settings):
    result = dq.run(TELEPORT, dq.Hardware(**settings), seed=2)
    for stage, state in ((None, result.state), ("h1", result.stages["h1"])):
        heard = dq.State.from_signal(result.recording(0.05, stage), result.frequencies)
        assert heard.fidelity(state) > 0.999


def test_a_spliced_source_of_noise_is_averaged_and_counts_as_chance():
    def hiss(wire):
        return wire + Noise(density=1e-3, complex=True)()

    short, long = (
        dq.run(BELL, dq.Hardware(readout_window=k), splice={"cx1": hiss}, trials=400, seed=1) for k in (1, 8)
    )
    assert (1 - short.fidelity) / (1 - long.fidelity) == pytest.approx(8, rel=0.2)
    assert dq.run(BELL, splice={"cx1": hiss}).fidelity_error is None


def test_a_spliced_filters_memory_and_a_spliced_tones_drift_are_found():
    def slow(wire):
        return wire + LowPass(cutoff=5)(Delay(time=0.02)(wire) + Oscillator(frequency=3.3, amplitude=0.5)())

    auto, stream = (dq.run(BELL, splice={"cx1": slow}, engine=engine) for engine in ("auto", "stream"))
    assert auto.fidelity == pytest.approx(stream.fidelity, abs=1e-9)
    assert auto.latency == pytest.approx(0.02 + math.log(50) / (2 * math.pi * 5), rel=0.1)


@pytest.mark.parametrize("qubits", [21, 24, 25])
def test_hum_runs_on_split_wires(qubits):
    result = dq.run(dq.Circuit(qubits).h(0).cx(0, 1), dq.Hardware(noise={"hum": 1e-3}), seed=1, shots=10)
    assert 0.999 < result.fidelity <= 1
    assert result.sample_rate > 100


def test_a_result_and_its_stages_can_be_pickled():
    result = dq.run(TELEPORT, "ad633", seed=1)
    stages = pickle.loads(pickle.dumps(result.stages))
    np.testing.assert_array_equal(stages[-1].samples, result.state.samples)
    assert pickle.loads(pickle.dumps(result)).branch_fidelity == result.branch_fidelity


def test_too_many_outcomes_are_found_before_they_are_spelt():
    result = dq.run(dq.Circuit(3000).h(range(3000)), shots=1)
    tracemalloc.start()
    assert result.probabilities is None
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24
