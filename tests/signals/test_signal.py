import subprocess
import sys

import numpy as np
import pytest

from dsp_qubits.base.errors import InputError
from dsp_qubits.signals import Signal

T = np.arange(1000) / 1000


def test_rms_is_per_trial_and_trials_can_be_picked():
    trials = Signal(np.outer([1, 2, 3], np.sin(2 * np.pi * 50 * T)), 1000)
    assert trials.rms == pytest.approx(np.array([1, 2, 3]) / np.sqrt(2))
    assert trials[1].rms == pytest.approx(np.sqrt(2))
    assert trials[1:].samples.shape == (2, 1000)
    with pytest.raises(TypeError, match="no trials"):
        trials[0][0]


def test_a_time_slice_is_half_open():
    ramp = Signal(np.arange(100), 100)
    assert list(ramp.between(0.07, 0.1).samples) == [7, 8, 9]
    assert ramp.between(0.5).duration == 0.5
    assert ramp.times[-1] == 0.99


def test_a_real_spectrum_reads_peak_values():
    samples = 0.25 + 0.5 * np.sin(2 * np.pi * 50 * T) + 0.125 * np.cos(2 * np.pi * 500 * T)
    spectrum = Signal(samples, 1000).spectrum()
    lines = spectrum.amplitudes > 1e-9
    assert list(spectrum.frequencies[lines]) == [0, 50, 500]
    assert spectrum.amplitudes[lines] == pytest.approx([0.25, 0.5, 0.125])


@pytest.mark.parametrize("count", [10, 11])
def test_a_complex_spectrum_has_signed_frequencies(count):
    spectrum = Signal(0.5 * np.exp(-2j * np.pi * 3 * np.arange(count) / count), count).spectrum()
    assert spectrum.frequencies[spectrum.amplitudes.argmax()] == -3
    assert spectrum.amplitudes.max() == pytest.approx(0.5)


def test_a_flat_top_reads_a_tone_between_bins():
    tone = Signal(np.sin(2 * np.pi * 100.5 * T), 1000)
    assert tone.spectrum().amplitudes.max() == pytest.approx(2 / np.pi, abs=0.01)
    assert tone.spectrum("flattop").amplitudes.max() == pytest.approx(1, abs=0.002)
    with pytest.raises(InputError, match="taper"):
        tone.spectrum("nonesuch")


@pytest.mark.parametrize(("samples", "rate"), [(T, 0), (T, np.nan), ("abc", 1), (1.0, 1)])
def test_what_is_no_signal_is_refused(samples, rate):
    with pytest.raises(InputError):
        Signal(samples, rate)


def test_importing_does_not_load_the_slow_libraries():
    code = "import sys, dsp_qubits.signals; sys.exit(len({'soundfile', 'scipy.signal'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_one_channel_of_an_audio_file_can_be_read(tmp_path):
    path = Signal(0.25 * T - 0.5j * T, 1000).write(tmp_path / "stereo.wav")
    assert Signal.read(path, channel=0).samples == pytest.approx(0.25 * T)
    assert Signal.read(path, channel=1).samples == pytest.approx(-0.5 * T)
    with pytest.raises(InputError, match="must be at most 1, got 2"):
        Signal.read(path, channel=2)
