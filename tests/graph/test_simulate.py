import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

import dsp_qubits as dq
from dsp_qubits.blocks import Constant, Delay, LockIn, LowPass, Noise, Oscillator, Playback, Qubit
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period


class Rectifier(dq.Block):
    def process(self, t, x):
        return abs(x)


class Mean(dq.Block):
    span = 8

    def process(self, t, x):
        return np.repeat(x.reshape(*x.shape[:-1], -1, 8).mean(axis=-1), 8, axis=-1)


class Leaky(dq.Block):
    """y[n] = x[n] + 0.99 y[n - 1], with no declared response."""

    def start(self, run):
        state = np.zeros((*run.batch, 1))

        def process(t, x):
            nonlocal state
            y, state = lfilter([1], [1, -0.99], x, zi=state)
            return y

        return process


def echo(source, lag, gain):
    back = dq.Feedback()
    return back.connect(source + gain * Delay(samples=lag)(back))


def test_the_example_of_the_interface_finds_the_sum_line():
    wire = Oscillator(frequency=1000)() * Oscillator(frequency=250)() + Noise(rms=0.01)()
    i, q = LockIn(frequency=1250, time_constant=0.05, order=4)(wire)
    out = dq.simulate({"i": i, "q": q}, duration=2.0, sample_rate=48_000, seed=1)
    assert (out["i"].samples[-1], out["q"].samples[-1]) == pytest.approx((0, -0.5), abs=1e-3)
    assert (out["i"].samples.shape, out["i"].sample_rate) == ((96_000,), 48_000)


def test_arithmetic_on_wires_is_arithmetic_on_samples():
    a, b = Oscillator(frequency=3)(), Oscillator(frequency=5)()
    out = dq.simulate(sum([np.float64(2) * a * b, 1 - a / 4, -b * 1j, a - b]), 1, 64)
    x, y = (np.sin(2 * np.pi * f * np.arange(64) / 64) for f in (3, 5))
    np.testing.assert_allclose(out.samples, 2 * x * y + 1 - x / 4 - 1j * y + x - y, atol=1e-14)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(lag=st.integers(1, 40), chunk=st.integers(1, 90), gain=st.sampled_from([0.9, -0.5, 0.7j]))
def test_a_loop_is_its_difference_equation_at_any_chunk_size(lag, chunk, gain):
    noise = Noise(rms=1)()
    x, y = dq.simulate([noise, echo(noise, lag, gain)], 100, 1, seed=1, chunk=chunk, trials=2)
    np.testing.assert_allclose(y.samples, lfilter([1], [1, *[0] * (lag - 1), -gain], x.samples), atol=1e-12)


def test_a_loop_without_a_delay_names_its_blocks():
    back = dq.Feedback()
    wire = back.connect(Rectifier()(back + 1, name="diode"))
    with pytest.raises(dq.InputError, match=r"needs a Delay.*(diode.*summer|summer.*diode)"):
        dq.simulate(wire, 1)


def test_a_span_is_whole_and_aligned_whatever_the_chunk():
    out = dq.simulate(Mean()(Playback(source=np.arange(24))()), 20, 1, chunk=5)
    assert out.samples.tolist() == [3.5] * 8 + [11.5] * 8 + [19.5] * 4


def test_a_block_sees_each_rail_as_real_with_its_own_memory():
    source = Constant(value=-1 - 2j)()
    rectified, leaky = dq.simulate([Rectifier()(source), Leaky()(source)], 2, 1, chunk=1)
    assert rectified.samples.tolist() == [1 + 2j] * 2
    np.testing.assert_allclose(leaky.samples, (-1 - 2j) * np.array([1, 1.99]))


def test_a_graph_may_be_deeper_than_the_stack():
    wire = Constant(value=0)()
    for _ in range(5000):
        wire = wire + 1
    assert dq.simulate(wire, 1, 1).samples.tolist() == [5000]


def test_noise_depends_on_seed_name_and_trial_alone():
    first = Noise(rms=1)(name="a")
    alone = dq.simulate(first, 1, 999, seed=3).samples
    other, together = dq.simulate([Noise(rms=1)(name="b"), first], 1, 999, seed=3, trials=3, chunk=7)
    np.testing.assert_array_equal(together.samples[0], alone)
    rows = [*together.samples, *other.samples, dq.simulate(first, 1, 999, seed=4).samples]
    assert np.abs(np.corrcoef(rows) - np.eye(7)).max() < 0.13


@pytest.mark.parametrize("period", [None, 2**17])
def test_random_numbers_have_their_distributions(period):
    random = Run(1, seed=1, period=period, name="x").random
    normal = random.normal(2**17)
    assert stats.kstest(normal, "norm").pvalue > 1e-3
    assert stats.kstest(random.uniform(2**17), "uniform").pvalue > 1e-3
    assert np.abs(np.fft.ifft(np.abs(np.fft.fft(normal)) ** 2)[1:]).max() / 2**17 < 6 / 2**8.5


@pytest.mark.parametrize("build", [Leaky(), lambda x: echo(x, 1, 0.99)], ids=["memory", "loop"])
def test_a_periodic_run_settles_on_the_frequency_response(build):
    (frame,) = run_period([build(Oscillator(frequency=1)())], Run(16, period=16))
    z = np.exp(2j * np.pi / 16)
    np.testing.assert_allclose(frame, (z ** np.arange(16) / (1 - 0.99 / z)).imag, atol=1e-10)


def test_a_delay_hidden_in_a_block_is_waited_for():
    class Late(dq.Block):
        def start(self, run):
            line = np.zeros(16 * 40 + 4)

            def process(t, x):
                nonlocal line
                out, line = np.split(np.concatenate([line, x]), [len(t)])
                return out

            return process

    (frame,) = run_period([Late()(Oscillator(frequency=1)())], Run(16, period=16))
    np.testing.assert_allclose(frame, -np.cos(2 * np.pi * np.arange(16) / 16), atol=1e-14)


@pytest.mark.parametrize("time_constant", [1e-5, 0.05, 30])
@pytest.mark.parametrize(("order", "gain"), [(4, 1), (1, 1), (3, 1 + 2j)])
def test_long_chunks_filter_as_short_ones_do(time_constant, order, gain):
    """Long chunks go through the compiled kernel, and short ones through mixers and scipy's filter."""
    wires = LockIn(frequency=1000, time_constant=time_constant, order=order)(
        gain * (Noise(rms=1)() + Qubit(frequency=1000)())
    )
    for fast, plain in zip(*(dq.simulate(wires, 3, seed=1, chunk=chunk) for chunk in (2**16, 999)), strict=True):
        np.testing.assert_allclose(fast.samples, plain.samples, rtol=0, atol=1e-11 * abs(plain.samples).max())


def test_a_block_that_never_settles_is_named():
    with pytest.raises(dq.InputError, match="no periodic steady state"):
        run_period([echo(Constant(value=1)(), 1, 2)], Run(16, period=16))


def test_streaming_memory_does_not_grow_with_duration():
    wire = LowPass(cutoff=100)(Noise(rms=1)())
    dq.simulate(wire, 0.1)
    tracemalloc.start()
    samples = sum(len(chunk.samples) for chunk in dq.stream(wire, 100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (samples, peak < 8e6) == (4_800_000, True)


def test_three_qubits_come_back_from_a_file(tmp_path):
    pairs = {220: (0.6, 0.8), 440: (0.28, -0.96), 880: (0.8, 0.6j)}
    a, b, c = (Qubit(frequency=f, alpha=alpha, beta=beta)() for f, (alpha, beta) in pairs.items())
    path = dq.record(a * b * c, tmp_path / "three.wav", 0.5, 48_000)
    state = dq.State.from_signal(dq.Signal.read(path), frequencies=list(pairs))
    np.testing.assert_allclose(state.amplitudes(), np.kron(pairs[880], np.kron(pairs[440], pairs[220])), atol=1e-5)


def test_a_product_above_nyquist_warns():
    with pytest.warns(dq.AliasingWarning, match="30000 Hz"):
        dq.simulate(Oscillator(frequency=20_000)() * Oscillator(frequency=10_000)(), 0.01)


def returning(function):
    return type("Mine", (dq.Block,), {"process": lambda self, t, x: function(x)})()(1.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dq.simulate(Oscillator(frequency=30_000)(), 1), "frequency must be below 24000 Hz.*got 30000"),
        (lambda: dq.simulate(Oscillator(frequency=1), 1), "got the block Oscillator; call it"),
        (lambda: dq.simulate(Noise(rms=1)(), -1), "duration must be above 0, got -1"),
        (lambda: dq.simulate(Noise(rms=1)(), 1e9), "would need .* TiB of memory"),
        (lambda: dq.simulate(dq.Feedback() + 1, 1), "never connected"),
        (lambda: dq.simulate(echo(Constant(value=1)(), 1, 1e200), 9, 1), "NaN or infinity"),
        (lambda: dq.simulate(returning(lambda x: x[:3]), 9, 1), r"mine must return samples of shape \(9,\)"),
        (lambda: dq.simulate(returning(lambda x: x * np.nan), 9, 1), "mine returned NaN"),
        (lambda: dq.simulate(returning(lambda x: None), 9, 1), "mine must return samples, got None"),
        (lambda: Rectifier()(), "Rectifier takes 1 input wire, got 0"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(dq.InputError, match=message):
        call()


def test_the_warning_of_aliasing_points_at_the_line_that_simulates():
    tone = Oscillator(frequency=15_000)()
    with pytest.warns(dq.AliasingWarning, match="30000 Hz") as caught:
        dq.simulate(tone * tone, 0.001)
    assert caught[0].filename == __file__
