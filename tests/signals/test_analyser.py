"""The analyser against closed forms."""

import numpy as np
import pytest
from scipy.signal import welch

import dsp_qubits as dq
from dsp_qubits.blocks import Noise, Oscillator, Quantiser

RATE = 48_000
T = np.arange(RATE) / RATE


def tones(*pairs):
    return dq.Signal(sum(level * np.sin(2 * np.pi * frequency * T) for frequency, level in pairs), RATE)


def test_white_noise_reads_its_stated_density_in_each_trial():
    psd = dq.simulate(Noise(density=1e-3)(), 2, seed=1, trials=3).psd(resolution=20)
    assert psd.frequencies[[0, 1, -1]].tolist() == [0, 20, 24_000]
    assert psd.density.mean(axis=-1) == pytest.approx([1e-6] * 3, rel=0.02)
    assert psd.power(1000, 10_980) == pytest.approx([0.01] * 3, rel=0.03)


def test_the_density_is_welchs():
    hiss = dq.simulate(Noise(rms=1)() + 3, 0.2, seed=1)
    assert hiss.psd(100).density == pytest.approx(welch(hiss.samples, RATE, nperseg=480, detrend=False)[1])


def test_a_complex_tone_has_its_power_on_its_own_side():
    psd = dq.Signal(2 * np.exp(-2j * np.pi * 1000 * T), RATE).psd()
    assert (psd.power(high=0), psd.power(low=0)) == pytest.approx((4, 0), abs=1e-9)


def test_a_spectrogram_follows_a_sweep_from_the_signals_start():
    picture = dq.Signal(np.sin(2 * np.pi * 5000 * T**2), RATE).between(0.25).spectrogram(resolution=100)
    assert picture.frequencies[picture.db.argmax(axis=0)] == pytest.approx(10_000 * picture.times, abs=51)


def test_harmonics_and_spurs_are_told_apart_between_bins():
    f = 9000.37  # Its third harmonic aliases.
    figures = (tones((f, 0.5), (2 * f, 3e-4), (3 * f, 4e-4), (1234.5, 1e-3)) + 5).distortion()
    assert (figures.frequency, figures.amplitude) == pytest.approx((f, 0.5))
    assert figures.thd == pytest.approx(-60, abs=1e-3)
    assert figures.sfdr == pytest.approx(20 * np.log10(500), abs=1e-3)
    assert figures.sinad == pytest.approx(10 * np.log10(0.25 / 1.25e-6), abs=1e-3)


@pytest.mark.parametrize("cycles", [67, 127, 331, 127.37, 1001.8])
def test_noise_does_not_count_as_harmonics_or_as_a_spur(cycles):
    """Against the textbook's way: single bins of the plain spectrum, here of the rounding error itself."""
    index = np.arange(4096)
    sine = 2047 * np.sin(2 * np.pi * cycles * index / 4096 + 0.3)
    error = np.rint(sine) - sine

    def level(frequencies):
        return np.abs(np.exp(-2j * np.pi * np.outer(frequencies, index) / 4096) @ error / 2048 / 2047) ** 2

    figures = dq.Signal(np.rint(sine), 4096).distortion()
    assert figures.thd == pytest.approx(10 * np.log10(level(cycles * np.arange(2, 11)).sum()), abs=0.5)
    assert figures.thd < -94
    assert figures.sfdr == pytest.approx(-20 * np.log10(np.abs(np.fft.rfft(error)[1:]).max() / 2048 / 2047), abs=1.5)
    assert figures.enob == pytest.approx(12, abs=0.05)


def test_a_weak_harmonic_is_measured_through_noise_and_hum():
    """A bin of this noise is 110 dB below the tone, so the nine bins of the harmonics add 1.5% to the third's power."""
    phase = 2 * np.pi * np.arange(4096) / 4096
    tones = np.sin(127.37 * phase) + 10 ** (-82 / 20) * np.sin(3 * 127.37 * phase + 1) + 0.1 * np.sin(50.5 * phase)
    figures = dq.Signal(tones + np.random.default_rng(1).normal(0, 1e-4, (40, 4096)), 4096).distortion()
    assert figures.thd.mean() == pytest.approx(-81.94, abs=0.2)
    assert figures.sfdr == pytest.approx(20, abs=0.01)


def test_a_named_tone_need_not_be_the_strongest():
    signal = tones((1000, 0.1), (1700, 1), (2000, 0.001))
    assert (signal.sfdr(1000), signal.thd(1000)) == pytest.approx((-20, -40), abs=1e-3)


@pytest.mark.parametrize("bits", [8, 16, 24])
def test_an_ideal_converter_has_its_bits(bits):
    tone = Oscillator(frequency=997.13, amplitude=1 - 2.0 ** (1 - bits))()
    heard = dq.simulate(Quantiser(bits=bits)(tone), 1, trials=2)
    assert heard.sinad() == pytest.approx([6.02 * bits + 1.76] * 2, abs=0.25)
    assert heard.distortion().enob == pytest.approx([bits] * 2, abs=0.05)


def test_a_spur_at_minus_66_db_is_drawn():
    from dsp_qubits.report.figures import new_figure

    signal, (_, axes) = tones((1000, 1), (7001, 10**-3.3)), new_figure(3)
    x, y = signal.spectrum().plot(axes[0], db=True).lines[0].get_data()
    assert (y.max(), y[x > 2000].max()) == pytest.approx((0, -66), abs=1e-6)
    assert "dB" in signal.psd().plot(axes[1], log=True).get_ylabel()
    assert signal.spectrogram().plot(axes[2]).images[0].get_array().max() == signal.spectrogram().db.max()


def test_a_signal_is_an_array_and_keeps_its_clock_through_arithmetic():
    x = dq.Signal([3, -4j], 10, start=2)
    y = abs(1 - np.float64(2) * x / 4 + np.array([1, 2]) * x.conj() - x.real**2 + -x.imag)
    assert (y.sample_rate, y.start, len(y)) == (10, 2, 2)
    assert np.asarray(y) == pytest.approx([6.5, abs(5 + 10j)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x + dq.Signal(x.samples, 100), "same rate.*48000 Hz.*100 Hz"),
        (lambda x: x.between(0, 0.5) - x.between(0.5), "from 0 s.*from 0.5 s"),
        (lambda x: x * [1, 2], "do not fit"),
        (lambda x: x.psd(0.5), "needs 2 s of signal, got 1 s"),
        (lambda x: x.between(0, 0).psd(), "at least 4 samples"),
        (lambda x: (x * np.nan).spectrogram(), "NaN"),
        (lambda x: x.between(0, 0.01).thd(), "more than 18 cycles.*holds 10"),
        (lambda x: (x * 0).thd(), "no tone"),
        (lambda x: (x * 1j).thd(), "a real signal"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(dq.InputError, match=message):
        call(tones((1000, 1)))
