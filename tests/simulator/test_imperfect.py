"""Circuits on hardware that is not ideal, against closed forms and independently computed figures."""

import tracemalloc

import numpy as np
import pytest
from scipy.special import hyp1f1

import dsp_qubits as dq
from dsp_qubits.blocks import Delay, Gain, LowPass
from dsp_qubits.graph import scheduler
from dsp_qubits.hardware import SETTINGS

COMPLEX = dq.Circuit(3).h(0).cx(0, 2).u(1, 2, 3, 1).cp(0.7, 1, 2).swap(0, 1)


@pytest.mark.parametrize(
    ("window", "all_cut", "readout_cut"),
    [(0.999, 0.999935, 0.999935), (0.99, 0.99125, 0.99264), (0.9, 0.4418, 0.8569), (0.5, 0.0948, 0.6262)],
)
def test_a_cut_window_on_ghz_4(window, all_cut, readout_cut):
    assert dq.run(dq.ghz(4), dq.Hardware(window=window)).fidelity == pytest.approx(all_cut, abs=2e-4)
    assert dq.run(dq.ghz(4), dq.Hardware(readout_window=window)).fidelity == pytest.approx(readout_cut, abs=2e-4)


def test_one_qubit_read_over_half_a_window():
    assert dq.run(dq.Circuit(1), dq.Hardware(window=0.5)).fidelity == pytest.approx(np.pi**2 / (np.pi**2 + 4), abs=1e-5)


@pytest.mark.parametrize("taper", ["hann", np.hanning, lambda u: np.sin(np.pi * u) ** 2, "boxcar"])
def test_a_hann_taper_over_two_windows_is_exact(taper):
    state = dq.run(dq.ghz(4), dq.Hardware(window=2, taper=taper)).state
    np.testing.assert_allclose(state.amplitudes(), np.eye(16)[[0, 15]].sum(axis=0) / 2**0.5, atol=1e-7)


@pytest.mark.parametrize(
    "settings", [{"oversample": 2}, {"oversample": 16}, {"precision": "single"}, {"frequencies": [1, 3, 9]}]
)
@pytest.mark.parametrize("snr_db", [10, 30])
def test_noise_follows_its_law(snr_db, settings):
    result = dq.run(dq.ghz(3), dq.Hardware(snr_db=snr_db, **settings), trials=4000, seed=1)
    law = 1 - 7 / 8 * hyp1f1(1, 9, -8 / (3 * 10 ** (-snr_db / 10)))
    assert abs(result.fidelity - law) < 4 * result.fidelity_error < 0.05 * (1 - law)


def test_the_trace_follows_the_law_gate_by_gate():
    result = dq.run(dq.ghz(3), dq.Hardware(snr_db=20), trials=2000, seed=1)
    assert list(result.trace) == ["prepare", "h0", "cx1", "cx2"]
    for gates, (fidelity, error) in enumerate(list(result.trace.values())[1:], 1):
        assert abs(1 - fidelity - 7 / 8 * hyp1f1(1, 9, -800 / gates)) < 4 * error
    assert result.trace["cx2"] == pytest.approx((result.fidelity, result.fidelity_error))


@pytest.mark.parametrize("layout", ["one", "split"])
def test_the_batch_size_changes_nothing(layout):
    faults = {"oscillator.phase_noise": 0.01, "integrator.jitter": 1e-6, "noise.pink": 1e-3, "noise.hum": 0.01}
    hardware = dq.Hardware.load("ad633").replace(faults, snr_db=30, bits=10, layout=layout, oversample=4)
    first, *others = (dq.run(COMPLEX, hardware, trials=9, seed=5, batch=batch) for batch in (1, 4, 9))
    assert len(set(first.fidelities)) == 9
    for other in others:
        np.testing.assert_allclose(other.fidelities, first.fidelities, rtol=1e-12)
        assert other.counts == first.counts
    assert dq.run(COMPLEX, hardware, seed=5).fidelity == pytest.approx(first.fidelities[0], rel=1e-12)


def test_running_two_arms_side_by_side_changes_nothing(monkeypatch):
    def frame(least):
        monkeypatch.setattr(scheduler, "_THREADED_SAMPLES", least)
        return dq.run(COMPLEX, "ad633", seed=1, splice={"cx1/q0/F_c": lambda x: LowPass(cutoff=5000)(x)}).state.frame()

    np.testing.assert_array_equal(frame(1), frame(2**60))


@pytest.mark.parametrize("trials", [1, 3])
@pytest.mark.parametrize("settings", [{}, {"mixer.noise": 0, "mixer.saturation": None}, {"level": 3}])
def test_the_compiled_mixer_equals_the_plain_one(monkeypatch, settings, trials):
    def outcome(least):
        monkeypatch.setattr("dsp_qubits.graph.instance.MANY_SAMPLES", least)
        result = dq.run(COMPLEX, dq.Hardware.load("ad633").replace(settings), seed=1, trials=trials)
        return np.concatenate([result.state.frame(), result.fidelities])

    np.testing.assert_allclose(outcome(1), outcome(2**60), rtol=0, atol=1e-12)


def test_the_memory_of_trials_does_not_grow_with_their_number():
    tracemalloc.start()
    dq.run(dq.ghz(10), dq.Hardware(snr_db=30), trials=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 2**10 * 16


@pytest.mark.parametrize(
    "key",
    [key for key, field in SETTINGS.items() if "." in key and isinstance(field.default, float) and not field.default],
)
def test_each_fault_vanishes_with_its_size(key):
    size = 1e-12 if "jitter" in key else 1e-9
    hardware = dq.Hardware(**{key: size})
    hardware = hardware.replace(projector="decoupled") if hardware.why_idle(key) else hardware
    assert 0 <= 1 - dq.run(COMPLEX, hardware, seed=1).fidelity < 1e-7


def test_a_shared_phase_offset_cancels():
    hardware = dq.Hardware(oscillator={"phase_offset": 1})
    assert dq.run(COMPLEX, hardware, trials=5).fidelity == pytest.approx(1, abs=1e-12)


def test_a_state_below_the_last_bit_scores_0_in_a_study_and_gives_no_shots():
    rows = dq.sweep(dq.ghz(10), {"bits": [1, 16]}).rows
    assert [row["fidelity"] for row in rows] == pytest.approx([0, 1], abs=1e-4)
    assert dq.run(dq.ghz(10), dq.Hardware(bits=1), shots=0).probabilities == {}
    with pytest.raises(dq.InputError, match="silent"):
        dq.run(dq.ghz(10), dq.Hardware(bits=1))


def test_volts_are_relative_to_full_scale():
    ten = dq.Hardware(full_scale=10, mixer={"offset": 0.1, "noise": 1e-3, "saturation": 9}, noise={"hum": 0.1})
    one = dq.Hardware(mixer={"offset": 0.01, "noise": 1e-4, "saturation": 0.9}, noise={"hum": 0.01})
    assert dq.run(COMPLEX, ten, seed=1).fidelity == pytest.approx(dq.run(COMPLEX, one, seed=1).fidelity)


def test_gain_staging_wins_back_the_headroom():
    flat = dq.Circuit(8).x(0).x(0)  # The product of eight sines peaks at a third of full scale.
    peak = abs(dq.run(flat, dq.Hardware(oversample=4)).state.frame()).max()
    hardware = dq.Hardware(converter={"noise": 1e-5})
    low, high = (1 - dq.run(flat, hardware.replace(level=level), trials=50, seed=1).fidelity for level in (None, 0.9))
    assert low / high == pytest.approx((0.9 / peak) ** 2, rel=0.05)


@pytest.mark.parametrize("gain", [0.5, -1, 1j, 0])
def test_a_gain_in_one_branch_weighs_that_branch(gain):
    result = dq.run(dq.ghz(2), splice={"cx1/q0/F_c": Gain(gain=gain)})
    np.testing.assert_allclose(result.state.amplitudes(), np.array([1, 0, 0, gain]) / 2**0.5, atol=1e-13)
    assert result.fidelity == pytest.approx(abs(1 + gain) ** 2 / 2 / (1 + abs(gain) ** 2))


@pytest.mark.parametrize(("block", "lag"), [(Delay(time=0.25e-3), np.pi / 8), (LowPass(cutoff=250), np.pi / 4)])
def test_a_block_after_a_gate_acts_in_steady_state(block, lag):
    assert dq.run(dq.Circuit(1).x(0), splice={"x0": block}).fidelity == pytest.approx(np.cos(lag) ** 2)


def test_a_probe_shows_the_factor_of_the_addressed_qubit():
    result = dq.run(dq.Circuit(2).ry(1, 0).cx(0, 1), probe=["cx1/q0/F_c", "cx1/q0/mix_c"])
    f_c, mixed = result.probes.values()
    slow, fast = (2 * np.pi * f * f_c.times for f in result.frequencies)
    np.testing.assert_allclose(f_c.samples, np.sin(0.5) * np.sin(fast), atol=1e-14)
    np.testing.assert_allclose(mixed.samples, np.sin(slow + 0.5) * np.sin(fast) * np.cos(slow), atol=1e-14)


@pytest.mark.parametrize("encoding", ["sincos", "quadrature"])
@pytest.mark.parametrize("projector", ["fir", "window"])
def test_the_stream_equals_the_frame_after_its_latency(projector, encoding):
    hardware = dq.Hardware(projector=projector, encoding=encoding, oversample=2)
    wires, frame = dq.graph(COMPLEX, hardware), dq.run(COMPLEX, hardware.replace(projector="window")).state.frame()
    assert wires.latency == dq.run(COMPLEX, hardware).latency == pytest.approx(0.016 * (projector == "fir"))
    out = dq.simulate(wires, 0.04, chunk=50)["out"].samples
    error, settled = abs(out - np.tile(frame, 10)), round(wires.latency * wires.sample_rate)
    assert error[settled:].max() < 1e-9
    assert projector == "window" or error[: settled // 2].max() > 0.1


@pytest.mark.parametrize(
    ("qubits", "q", "infidelity"), [(2, 10, 5.6e-4), (2, 100, 5.6e-6), (4, 100, 2.9e-3), (6, 100, 0.27)]
)
def test_resonators_leak_as_expected(qubits, q, infidelity):
    result = dq.run(dq.ghz(qubits), dq.Hardware(projector="resonator", q=q))
    assert 1 - result.fidelity == pytest.approx(infidelity, rel=0.06)


@pytest.mark.parametrize("q", [20, 60])
def test_a_bell_pair_on_resonators_settles_in_3_6_q_windows(q):
    hardware = dq.Hardware(projector="resonator", q=q)
    wires, frame = dq.graph(dq.ghz(2), hardware), dq.run(dq.ghz(2), hardware).state.frame()
    frames = dq.simulate(wires, 8 * q * wires.plan.window)["out"].samples.reshape(-1, len(frame))
    windows = 2 * np.argmax(np.linalg.norm(frames - frame, axis=1) < 0.01 * np.linalg.norm(frame))
    assert windows == pytest.approx(3.6 * q, rel=0.06)
    assert wires.latency / wires.plan.window == pytest.approx(windows, rel=0.1)
