"""A traced gate gives what its graph gives, with the same parts, trims and noise."""

import gc
import tracemalloc

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.base import cache
from dsp_qubits.blocks import FIRProjector, Gain, Hum, Mixer, OpAmp, Playback, Quantiser, Tolerance, Trim
from dsp_qubits.graph import instance
from dsp_qubits.graph.jit import executor
from dsp_qubits.graph.jit.executor import Executor
from dsp_qubits.graph.jit.graph_trace import traced
from dsp_qubits.graph.randomness import Log
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period
from dsp_qubits.simulator.backends.pipeline import traced as engine

AD633 = dq.Hardware.load("ad633")
NOISY = {"mixer.noise": 1e-4, "amplifier.noise": 1e-5}


class Square(dq.Block):
    def process(self, t, x, y):
        return x * y + 0.01 * x * x


def layers(count):
    circuit = dq.Circuit(3)
    for layer in range(1, count + 1):
        circuit.ry(layer, 0).cx(0, 2).u(1, layer, 3, 2).s(1).swap(1, 2)
    return circuit


@pytest.fixture
def played(monkeypatch):
    """The prefix of each use that an executor has seen through."""
    names, play = [], Executor.__call__

    def noted(self, run, prefix, *more):
        found = play(self, run, prefix, *more)
        names.extend([prefix] * (found is not None))
        return found

    monkeypatch.setattr(Executor, "__call__", noted)
    return names


def both(monkeypatch, circuit, hardware, **options):
    results = []
    for fewest in (10**9, 1):
        monkeypatch.setattr(engine, "FEWEST_GATES", {False: fewest, True: fewest})
        results.append(dq.run(circuit, hardware, seed=1, **options))
    return results


def assert_same(plain, quick, within=1e-12):
    np.testing.assert_allclose(quick.state.samples, plain.state.samples, rtol=0, atol=within)
    np.testing.assert_allclose(quick.branch_fidelities, plain.branch_fidelities, rtol=0, atol=10 * within)
    assert quick.board == plain.board


CASES = {
    "ad633": (AD633.replace({"mixer.noise": 1e-3}), {}),
    "trials": (AD633.replace({"mixer.noise": 1e-3}), {"trials": 5, "batch": 3}),
    "quadrature": (AD633.replace({"snr_db": 30, "oscillator.amplitude_error": 0.02}, encoding="quadrature"), {}),
    "split": (AD633.replace(layout="split"), {}),
    "slow poles": (AD633.replace({"mixer.bandwidth": 3e3, "amplifier.bandwidth": 2e4, "mixer.slew": 1e6}), {}),
    "converter": (AD633.replace({"bits": 10, "converter.dither": True, "converter.highpass": 2}), {}),
    "own clock": (AD633.replace({"bits": 10, "converter.rate": 9000, "converter.jitter": 1e-7}), {}),
    "integrator": (AD633.replace({"integrator.offset": 0.01}, oversample=8), {}),
    "resonator": (dq.Hardware(projector="resonator", q=5, filter={"tolerance": 0.01}, trim=1e-3), {"trials": 2}),
    "own mixer": (dq.Hardware(mixer=Square(), amplifier={"offset": 1e-3}), {}),
    "hybrid": (dq.Hardware.load("hybrid").replace(NOISY), {"trials": 2}),
    "bench": (dq.Hardware.load("bench").replace(NOISY), {}),
    "warm": (dq.Hardware.load("bench").replace({"mixer.hum": 0.01}, temperature=30), {"trials": 2}),
    "late": (dq.Hardware.load("hybrid").replace({"trimmers.gain": False, "converter.delay": 1e-5}, trim=0.1), {}),
    "one board": (dq.Hardware.load("bench").replace(NOISY), {"trials": 2, "board": 4}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_traced_gate_equals_its_graph(monkeypatch, played, case):
    hardware, options = CASES[case]
    plain, quick = both(monkeypatch, layers(2), hardware, **options)
    assert len(set(played)) == 10
    assert_same(plain, quick, 1e-10 if hardware.projector == "decoupled" else 1e-12)


def test_gates_of_one_kind_keep_their_own_gains(monkeypatch, played):
    circuit = dq.Circuit(3)
    for angle in (0.3, 1.1, 2.5):
        circuit.rxx(angle, 0, 2).cry(angle, 2, 1).rz(angle, 1)
    plain, quick = both(monkeypatch, circuit, dq.Hardware.load("hybrid").replace(bits=None))
    assert len(set(played) - {""}) == 9
    assert_same(plain, quick, 1e-10)


def test_noise_that_is_made_in_batches_by_two_threads_is_the_same(monkeypatch, played):
    monkeypatch.setattr(executor, "_NOISE_BATCH", 5000)
    hardware = dq.Hardware.load("hybrid").replace({"converter.dither": True})
    plain, quick = both(monkeypatch, layers(1), hardware, trials=2)
    assert len(set(played)) == 5
    assert_same(plain, quick)


def test_single_precision_stays_single(monkeypatch, played):
    plain, quick = both(monkeypatch, layers(2), AD633.replace(precision="single"))
    assert played
    assert quick.state.samples.dtype == np.complex64
    assert_same(plain, quick, 1e-5)


@pytest.mark.parametrize("limit", [{"mixer.saturation": 4}, {"mixer.slew": 5e4}, {"amplifier.saturation": 5}], ids=str)
def test_a_gate_that_reaches_a_limit_runs_as_its_graph(monkeypatch, played, limit):
    plain, quick = both(monkeypatch, layers(1), AD633.replace(limit))
    assert len(played) < 5
    assert_same(plain, quick)


def test_a_step_that_is_probed_or_spliced_runs_as_its_graph(monkeypatch, played):
    options = {"probe": "cx6/q0/F_c", "splice": {"ry5/in": Gain(gain=0.5)}}
    plain, quick = both(monkeypatch, layers(2), AD633, **options)
    assert played[:8] == ["ry0", "cx1", "u2", "s3", "swap4", "u7", "s8", "swap9"]
    np.testing.assert_allclose(quick.probes["cx6/q0/F_c"].samples, plain.probes["cx6/q0/F_c"].samples, atol=1e-13)
    assert_same(plain, quick)


def test_a_circuit_that_branches_is_traced(monkeypatch, played):
    circuit = dq.Circuit(2, 1).h(0).measure(0, 0)
    with circuit.when(0):
        circuit.s(1)
    plain, quick = both(monkeypatch, circuit.h(1).cx(1, 0), AD633, trials=2)
    assert len(played) == 6
    assert_same(plain, quick)


def test_deep_and_trimmed_circuits_are_traced_unasked(played):
    dq.run(layers(13), AD633, seed=1)
    dq.run(layers(2), "hybrid", seed=1)
    assert len(played) == 75


def test_a_batch_that_cannot_be_made_is_refused_by_the_name_of_its_part(monkeypatch):
    monkeypatch.setattr(engine, "FEWEST_GATES", {False: 1, True: 1})
    with pytest.raises(dq.InputError, match=r"ry0/q0/F_s.*would oscillate"):
        dq.run(layers(1), dq.Hardware(projector="decoupled", loop_gain=500, amplifier={"bandwidth": 3e4}))


def chain(x, y):
    trim = Trim(step=1e-4, top=4e3)
    mixed = Mixer(offset=Tolerance(0.01), noise=1e-5, bandwidth=1e6, slew=1e5, saturation=2, trim=trim)(x, y)
    opamp = OpAmp(gain_error=Tolerance(0.02), noise=1e-6, bandwidth=4e6)
    return Quantiser(bits=16)(Gain(gain=0.3 + 0.4j, opamp=opamp, trim=trim)(mixed + Hum(amplitude=0.01)()))


def test_a_graph_is_played_with_the_noise_and_the_time_of_each_use():
    x, y = np.random.default_rng(1).uniform(-1, 1, (2, 64))
    sources = [Playback(source=samples)() for samples in (x, y)]
    use = traced([(wire, False) for wire in sources], [out := chain(*sources)], Run(48_000, 1, period=64))
    runs = [Run(48_000, 1, period=64, epoch=epoch, start=start) for epoch, start in ((0, 0), (64, 0), (0, 640))]
    found = [use([x, y], run)[0] for run in runs]
    np.testing.assert_array_equal(found, [run_period([out], run)[0] for run in runs])
    assert len({samples.tobytes() for samples in found}) == 3


def test_each_block_of_a_long_period_is_traced_alone(monkeypatch, played):
    x, y = np.random.default_rng(1).uniform(-1, 1, (2, 256))
    out, found = chain(Playback(source=x + 1j * y)(), Playback(source=y)()), []
    for longest in (257, 256):
        monkeypatch.setattr(instance, "MANY_SAMPLES", 2 * longest)
        found += run_period([out], Run(48_000, 1, range(2, 4), period=256, log=(log := Log())))
        log.complete()
        assert log.trims["mixer/im re"]["offset"].shape == (2,)
    assert len(played) >= 2
    np.testing.assert_array_equal(*found)


def test_tracing_leaves_no_long_filter_behind(monkeypatch):
    monkeypatch.setattr(cache, "LIMIT", 0)
    out = FIRProjector(fundamental=97, harmonics=(3,))(Playback(source=np.ones(2**18))())
    gc.disable()
    tracemalloc.start()
    try:
        run_period([out], Run(48_000, period=2**18))
        assert tracemalloc.get_traced_memory()[0] < 2**20
    finally:
        tracemalloc.stop()
        gc.enable()


def test_gates_that_are_kept_from_one_run_serve_another_board_and_circuit(monkeypatch, played):
    hardware = AD633.replace({"mixer.noise": 1e-3, "oscillator.phase_offset": 0.01})
    both(monkeypatch, layers(1), hardware, board=1)
    monkeypatch.setattr(engine, "TracedGraph", None)
    played.clear()
    other = dq.Circuit(3).ry(2.5, 0).cx(0, 2).u(2, 1, 0.3, 2)
    assert_same(*both(monkeypatch, other, hardware, board=2))
    assert len(played) == 3


def test_gates_with_a_users_function_are_traced_again_in_each_run(monkeypatch):
    error = [0.0]
    hardware = dq.Hardware(mixer=lambda x, y: (1 + error[0]) * x * y)
    both(monkeypatch, layers(1), hardware)
    error[0] = 0.1
    assert_same(*both(monkeypatch, layers(1), hardware))


@pytest.mark.parametrize("taps", [np.arange(12.0), np.arange(64 * 12.0).reshape(64, 12) % 7])
def test_many_periods_through_a_short_filter_are_circular_convolutions(taps):
    x = np.random.default_rng(1).normal(size=(64, 512))
    expected = np.fft.irfft(np.fft.rfft(x) * np.fft.rfft(taps, 512))
    np.testing.assert_allclose(executor.tapped_rows(x, taps), expected, rtol=0, atol=1e-12)
