"""The oscillators that move, the blocks that switch, and the digital filters, against closed forms and scipy."""

import numpy as np
import pytest
from scipy import signal

import dsp_qubits as dq
from dsp_qubits import blocks as b

T = np.arange(4800) / 48_000


def test_a_vco_is_frequency_modulation():
    heard = dq.simulate(b.VCO(frequency=1000, gain=300, phase=0.4)(b.Oscillator(frequency=50)()), 0.1)
    phase = 0.4 + 2 * np.pi * 1000 * T + 300 / 50 * (1 - np.cos(2 * np.pi * 50 * T))
    np.testing.assert_allclose(heard.samples, np.sin(phase), atol=5e-5)


def test_a_vco_does_not_drift():
    heard = dq.simulate(b.VCO(frequency=1000, gain=100)(0.1), 20).between(19.9)
    np.testing.assert_allclose(heard.samples, np.sin(2 * np.pi * 1010 * heard.times), atol=1e-9)


@pytest.mark.parametrize("method", ["linear", "logarithmic"])
def test_a_chirp_is_scipys_and_starts_again_without_a_jump(method):
    chirp = b.Chirp(frequency=900, final=123, duration=0.1, logarithmic=method != "linear", phase=np.pi / 2)
    heard = dq.simulate(chirp(), 0.35).samples
    np.testing.assert_allclose(heard[:4800], signal.chirp(T, 900, 0.1, 123, method), atol=1e-10)
    assert abs(np.diff(heard)).max() <= 2 * np.pi * 900 / 48_000


def test_a_comparators_duty_cycle_follows_its_threshold():
    heard = dq.simulate(b.Comparator(threshold=0.5, low=0, high=3)(b.Oscillator(frequency=10)()), 0.1)
    assert heard.samples.mean() == pytest.approx(1, abs=1e-3)


def test_hysteresis_stops_chatter():
    noisy = b.Oscillator(frequency=50)() + b.Noise(rms=0.03)()
    plain, schmitt = dq.simulate([b.Comparator()(noisy), b.Comparator(hysteresis=0.4)(noisy)], 0.1, seed=1)
    assert np.count_nonzero(np.diff(schmitt.samples)) == 10 < np.count_nonzero(np.diff(plain.samples)) / 2


def test_a_sample_and_hold_follows_its_own_clock_or_a_wire():
    ramp, clock = b.Playback(source=np.arange(1, 11))(), b.Playback(source=[0, 1, 1, -1, 0, 2, 0, 1, 1, 1])()
    own, clocked = dq.simulate([b.SampleHold(frequency=4)(ramp), b.SampleHold()(ramp, clock)], 1, 10)
    assert own.samples.tolist() == [1, 1, 1, 4, 4, 6, 6, 6, 9, 9]
    assert clocked.samples.tolist() == [0, 2, 2, 2, 2, 6, 6, 8, 8, 8]


def test_sections_filter_as_scipy_does():
    sos, noise = signal.ellip(5, 0.5, 60, [1000, 2000], "bandpass", output="sos", fs=48_000), b.Noise(rms=1)()
    x, y = dq.simulate([noise, b.SOSFilter(sos=3 * sos)(noise)], 0.1, seed=1, chunk=77)
    np.testing.assert_allclose(y.samples, signal.sosfilt(sos, x.samples), atol=1e-11)


@pytest.mark.parametrize(("shape", "tolerance"), [(lambda x: 0.01 * x, 2e-4), (b.Comparator(), 0.02)])
def test_an_external_lock_in_follows_a_drifting_reference(shape, tolerance):
    sweep = {"frequency": 200, "final": 200.2, "duration": 1}
    tone = b.Chirp(**sweep, amplitude=0.5, phase=1.0)() + b.Oscillator(frequency=600.3)()
    i, q = dq.simulate(b.ExternalLockIn(time_constant=0.02, order=4, phase=0.3)(tone, shape(b.Chirp(**sweep)())), 1)
    assert i.samples[-1] + 1j * q.samples[-1] == pytest.approx(0.5 * np.exp(0.7j), abs=tolerance)


def test_a_lock_in_is_two_mixers_and_their_poles():
    x, (i, q) = b.Noise(rms=1)(), np.sin(2 * np.pi * 1000 * T + np.array([[0], [np.pi / 2]]))
    noise, *heard = dq.simulate([x, *b.LockIn(frequency=1000, time_constant=2e-3)(x)], 0.1, seed=1)
    for output, carrier in zip(heard, (i, q), strict=True):
        wanted = signal.lsim(([2], [2e-3, 1]), [0, *(noise.samples * carrier)], np.arange(4801) / 48_000)[1][1:]
        np.testing.assert_allclose(output.samples, wanted, atol=1e-12)


@pytest.mark.parametrize(("least", "bound"), [(0, 0.08), (1, 0.08), (2, 0.06), (4, 0.007), (12, 2e-6)])
def test_a_fractional_delay_is_as_good_as_its_docstring_says(least, bound):
    for samples in least + np.array([0.01, 0.1, 0.2, 0.3, 0.5, 0.6, 0.7, 0.9]):
        gains = np.fft.rfft(dq.simulate(b.Delay(samples=samples)(b.Playback(source=[1])()), 240, 1).samples)
        errors = abs(gains - np.exp(-2j * np.pi * samples * np.arange(121) / 240))
        assert errors[:51].max() < bound
        assert errors[5] < 2e-4
        assert abs(gains).max() < 1 + 1e-12


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b.SOSFilter(sos=[1, 0, 0, 1, -1.1, 0]), "section 0 of sos is not stable.*1.1"),
        (lambda: b.SOSFilter(sos=signal.butter(2, 0.1)), "rows of 6"),
        (lambda: b.SOSFilter(sos=[1, 0, 0, 0, 1, 0]), "a0 of 0"),
        (lambda: b.Chirp(frequency=0, final=1, duration=1, logarithmic=True), "frequency must be above 0"),
        (lambda: b.SampleHold()(1.0), "the signal and the clock"),
        (lambda: dq.simulate(b.VCO(frequency=30_000, gain=1)(0), 1), "below 24000 Hz"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(dq.InputError, match=message):
        make()
