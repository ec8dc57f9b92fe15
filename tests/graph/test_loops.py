"""Compiled loops equal plain ones, and theory."""

import math
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

import dsp_qubits as dq
from dsp_qubits import blocks as b
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period
from dsp_qubits.testing import check_block


def looped(source, inside, lag=1):
    back = dq.Feedback()
    return back.connect(source + inside(b.Delay(samples=lag)(back)))


def pll(tone, natural=20.0, damping=0.5):
    """The control voltage of a second-order loop. The mixer's gain is 1/2, and the VCO's 100 Hz for each unit."""
    w, gain = math.tau * natural, 0.5 * math.tau * 100
    back = dq.Feedback()
    error = b.LowPass(cutoff=1500, order=4)(tone * b.Delay(samples=1)(back))
    control = 2 * damping * w / gain * error + b.Integrator(gain=w**2 / gain)(error)
    back.connect(b.VCO(frequency=5000, gain=100, phase=math.pi / 2 + math.tau * 5000 / 48_000)(control))
    return control


def sigma_delta(x):
    """Of second order: its error is shaped by `(1 - 1/z)**2`."""
    back = dq.Feedback()
    last = b.Delay(samples=1)(back)
    return back.connect(b.Comparator()(looped(looped(x - last, lambda y: y) - last, lambda y: y)))


def imperfect(x):
    mixer = b.Mixer(offset=b.Tolerance(0.1), nonlinearity=b.Tolerance(0.1), noise=1e-4, bandwidth=5000)
    filtered = b.BandPass(frequency=3000, q=2, tolerance=0.1)(mixer(x, b.Oscillator(frequency=700)()))
    return b.Quantiser(bits=10, dither=True)(0.5j * b.Integrator(gain=9000, leak=5000, offset=0.1)(filtered))


GRAPHS = {
    "pll": lambda: pll(b.Oscillator(frequency=5010)() + b.Noise(rms=0.1)()),
    "sigma-delta": lambda: sigma_delta(b.Noise(rms=0.1)()),
    "turns complex": lambda: looped(b.Noise(rms=0.3)(), imperfect, lag=3),
    "two delays": lambda: looped(b.Noise(rms=1)(), lambda x: 0.3 * x + 0.4j * b.Delay(samples=20.3)(x).conj(), 7),
    "complex": lambda: looped(b.Noise(rms=1, complex=True)(), lambda x: 0.3 * abs(x) + 0.2j * x.real - 0.1 * x.imag),
}


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("trials", [None, 3])
def test_a_compiled_loop_equals_the_plain_one_at_any_chunk_size(name, trials):
    wire = GRAPHS[name]()
    plain = dq.simulate(wire, 0.005, seed=1, trials=trials, compiled=False).samples
    with warnings.catch_warnings(action="error"):
        for chunk in (1, 37, None):
            heard = dq.simulate(wire, 0.005, seed=1, trials=trials, chunk=chunk).samples
            np.testing.assert_allclose(heard, plain, rtol=0, atol=1e-12 * abs(plain).max())


def test_a_pll_locks_as_fast_as_theory_says():
    step, w, damping = 2.0, math.tau * 20, 0.5
    control = dq.simulate(pll(b.Oscillator(frequency=5000 + step)()), 0.2)
    t, ringing = control.times, w * math.sqrt(1 - damping**2)
    theory = 1 - np.exp(-damping * w * t) * (np.cos(ringing * t) - damping * w / ringing * np.sin(ringing * t))
    heard = np.convolve(100 * control.samples / step, np.ones(48) / 48, "same")[:-48]
    locked, expected = (t[np.flatnonzero(abs(y - 1) > 0.1)[-1]] for y in (heard, theory))
    assert locked == pytest.approx(expected, rel=0.03)
    assert heard[-1] == pytest.approx(1, abs=1e-3)


def test_a_second_order_modulators_noise_rises_40_db_a_decade():
    tone = b.Oscillator(frequency=30, amplitude=0.3)()
    psd = dq.simulate(sigma_delta(tone + b.Noise(rms=1e-6)()), 10, seed=1).psd(resolution=5, taper="blackmanharris")
    band = (psd.frequencies > 100) & (psd.frequencies < 1000)
    assert np.polyfit(np.log10(psd.frequencies[band]), psd.db[band], 1)[0] == pytest.approx(40, abs=1.5)


class Clipper(dq.Block):
    def process(self, t, x):
        return np.tanh(x)


class QuickClipper(Clipper):
    def one_sample(self, run, t, x):
        return self.process(t, x)


class Smoother(dq.Block):
    def one_sample(self, run, t, x):
        level = run.memory()
        level.value += 0.1 * (x + 0.01 * run.normal() + 0.01 * run.normal() - level.value)
        return level.value


def test_a_users_block_compiles_with_two_more_lines():
    noise = b.Noise(rms=1)()
    with pytest.warns(dq.SlowLoopWarning, match=r"valve \(Clipper\): it has no one_sample") as said:
        slow = dq.simulate(looped(noise, lambda x: Clipper()(x, name="valve")), 0.01, seed=1, chunk=50)
    with warnings.catch_warnings(action="error"):
        quick = dq.simulate(looped(noise, QuickClipper()), 0.01, seed=1)
        dq.simulate(looped(noise, Clipper(), lag=500), 0.01)
    assert len(said) == 1
    np.testing.assert_allclose(quick.samples, slow.samples, atol=1e-13)


def test_a_block_with_only_a_one_sample_form_works_everywhere():
    assert {"seed", "loop"} <= set(check_block(Smoother()))
    (frame,) = run_period([Smoother()(1.0)], Run(48_000, period=480))
    assert (frame.mean(), frame.std()) == pytest.approx((1, 0.01 * (0.2 / 1.9) ** 0.5), abs=2e-3)


def test_a_subclass_that_processes_differently_is_not_compiled_as_its_parent():
    class Inverting(b.Gain):
        def process(self, t, x):
            return -self.gain * x

    with pytest.warns(dq.SlowLoopWarning, match="Inverting"):
        assert dq.simulate(looped(1, Inverting(gain=0.5)), 3, 1).samples.tolist() == [1, 0.5, 0.75]


def test_a_subclass_can_build_on_a_compiled_parents_start():
    class Doubled(b.LockIn):
        def start(self, run):
            process = super().start(run)
            return lambda t, x: process(t, 2 * x)

    i, _ = Doubled(frequency=1000, time_constant=0.005, order=4)(b.Oscillator(frequency=1000)())
    assert dq.simulate(i, 0.2).samples[-1] == pytest.approx(2, abs=1e-6)


def test_the_contract_notices_a_form_that_differs():
    class Wrong(Clipper):
        def one_sample(self, run, t, x):
            return np.sin(x)

    with pytest.raises(AssertionError, match="one_sample gives other samples"):
        check_block(Wrong())


def with_form(function, raw=False):
    return type("Mine", (dq.Block,), {"one_sample": lambda _, run, t, *x: function(*x), "takes_raw_arrays": raw})()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x if x > 0 else 0, "use numpy.where"),
        (math.sin, "numpy.sin for math.sin"),
        (lambda x: x[-1], "not an array"),
        (np.mean, "numpy.mean with 1 operand cannot be compiled"),
        (lambda x: x * np.ones(3), "one number for each trial"),
        (lambda x: (x, x), "must return 1 output, got 2"),
        (lambda x: None, "got None"),
    ],
)
def test_what_cannot_be_compiled_is_named(function, message):
    with pytest.raises(dq.InputError, match=rf"mine \(Mine\): .*{message}"):
        dq.simulate(with_form(function)(1.0), 1, 1)


def test_an_unstable_loop_is_reported_behind_a_comparator():
    with pytest.raises(dq.InputError, match="delay holds NaN or infinity"):
        dq.simulate(b.Comparator()(looped(1, lambda x: 2 * x)), 0.1)


def test_a_loop_that_misses_machine_code_runs_in_slices(monkeypatch):
    def forbidden(*_):
        raise OSError("cannot allocate executable memory")

    monkeypatch.setattr("dsp_qubits.graph.jit.kernel.compile_routine", forbidden)
    with pytest.warns(dq.SlowLoopWarning, match="executable memory"):
        heard = dq.simulate(looped(1, lambda x: 0.5 * x), 5, 1)
    assert heard.samples == pytest.approx(lfilter([1], [1, -0.5], np.ones(5)))
