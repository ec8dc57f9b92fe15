import pickle

import numpy as np
import pytest
from scipy import signal

import dsp_qubits as dq
from dsp_qubits.blocks import BandPass, Delay, Integrator, LowPass, Mixer, Noise, Quantiser, Tolerance
from dsp_qubits.testing import assert_response

F = np.array([0, 31.7, 1000, 9876.5, 23_900])
Z = np.exp(-2j * np.pi * F / 48_000)


def echo(x):
    back = dq.Feedback()
    return back.connect(x + 0.5 * Delay(samples=3000)(back))


@pytest.mark.parametrize(
    ("function", "gains"),
    [
        (LowPass(cutoff=1000, order=4), signal.freqz(*signal.butter(4, 1000, fs=48_000), F, fs=48_000)[1]),
        (lambda x: 2j * x + 0.3 + Noise(rms=1)(), 2j + 0 * F),
        (lambda x: x + Delay(samples=20_000)(x), 1 + Z**20_000),
        (echo, 1 / (1 - 0.5 * Z**3000)),
    ],
    ids=["filter", "noise and offset", "late echo", "loop"],
)
def test_gains_are_those_of_theory(function, gains):
    np.testing.assert_allclose(dq.response(function, F), gains, rtol=1e-6, atol=1e-10)


def test_a_narrow_filter_is_waited_for():
    assert dq.response(BandPass(frequency=1000, q=1000), [1000, 1000.5]) == pytest.approx([1, 0.5 - 0.5j], abs=2e-3)


def test_an_integrator_has_a_gain_except_at_0_hz(monkeypatch):
    assert dq.response(Integrator(), 10, sample_rate=8000) == pytest.approx(1 / (20j * np.pi), rel=1e-4)
    monkeypatch.setattr("dsp_qubits.graph.response._LONGEST", 2**15)
    with pytest.raises(dq.InputError, match="at 0 Hz is still moving"):
        dq.response(Integrator(), 0)


def test_every_tone_meets_the_same_part():
    gains = dq.response(lambda x: Mixer(gain_error=Tolerance(0.5))(x, 1), F)
    assert gains == pytest.approx([gains[0]] * len(F))


def test_a_clipper_has_its_describing_function():
    gain = dq.response(Quantiser(bits=None), 997, amplitude=2)
    assert gain == pytest.approx(2 / np.pi * (np.arcsin(0.5) + 0.5 * 0.75**0.5), rel=1e-4)


def test_the_bode_plot_shows_the_corner():
    from dsp_qubits.report.figures import new_figure

    gains = pickle.loads(pickle.dumps(dq.response(LowPass(cutoff=100), [1000, 100]).copy()))
    level, phase = (ax.lines[0].get_ydata()[0] for ax in gains.plot(new_figure(2)[1]))
    assert (level, phase) == pytest.approx((-3.0103, -45), abs=1e-3)
    assert type(abs(gains)) is type(gains[:1]) is np.ndarray


def test_trials_have_the_spread_of_an_rc_filters_parts():
    """At the corner, a small relative error e of RC moves the gain by -e / 2 nepers and the phase by -e / 2 radians."""
    gains = dq.response(LowPass(cutoff=1000, tolerance=0.05), [0, 1000], trials=150, seed=1)
    half_error = np.sqrt(2 / 3) * 0.05 / 2  # R and C are each uniform within 5%.
    assert gains.shape == (150, 2)
    assert gains.gain_spread == pytest.approx([0, 20 / np.log(10) * half_error], rel=0.15, abs=1e-6)
    assert gains.phase_spread == pytest.approx([0, np.degrees(half_error)], rel=0.15, abs=1e-6)
    assert gains[0] == pytest.approx(dq.response(LowPass(cutoff=1000, tolerance=0.05), [0, 1000], seed=1))


def test_the_spread_and_its_bands_hold_across_180_degrees():
    from dsp_qubits.report.figures import new_figure

    def shifted(x):  # At 1 kHz, the phase of the band-pass falls either side of 0.
        return BandPass(frequency=1000, q=2, tolerance=0.02)(x)

    plain, inverted = (dq.response(f, [900, 1000], trials=9, seed=1) for f in (shifted, lambda x: -shifted(x)))
    assert inverted.phase_spread == pytest.approx(plain.phase_spread)
    upper, lower = inverted.plot(new_figure(2)[1])
    levels, phases = (ax.collections[-1].get_paths()[0].vertices[:, 1] for ax in (upper, lower))
    assert (levels.min(), levels.max()) == pytest.approx(20 * np.log10([abs(plain).min(), abs(plain).max()]))
    assert np.ptp(phases) == pytest.approx(np.ptp(np.angle(plain, deg=True)))


def test_trials_are_checked_before_they_run(monkeypatch):
    with pytest.raises(dq.InputError, match="at least two trials"):
        dq.response(abs, [100, 200]).gain_spread  # noqa: B018
    with pytest.raises(dq.InputError, match="trials must be at least 1"):
        dq.response(abs, 100, trials=0)
    monkeypatch.setenv("DSP_QUBITS_MEMORY", "100MB")
    with pytest.raises(dq.InputError, match="use fewer trials"):
        dq.response(abs, 100, trials=1000)


def test_the_assertion_says_what_it_heard():
    assert_response(LowPass(cutoff=100), [100], [0.707])
    with pytest.raises(AssertionError, match=r"at 100 Hz expected a gain of 0.707 at 0 degrees.*0.7071.* at -45"):
        assert_response(LowPass(cutoff=100), [100], [0.707 + 0j])


@pytest.mark.parametrize(
    ("function", "frequencies", "message"),
    [
        (abs, [24_000], "below 24000 Hz"),
        (abs, ["a"], "must be a number"),
        (lambda x: (x, x), [1], "must return one wire"),
        (3, [1], "function must be a block"),
        (lambda x: x, [1e-6], "the limit is"),
    ],
)
def test_mistakes_are_named(function, frequencies, message):
    with pytest.raises(dq.InputError, match=message):
        dq.response(function, frequencies)
