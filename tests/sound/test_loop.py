"""The plain export, against the products of sines and cosines that it should hold."""

import io
import tracemalloc

import numpy as np
import pytest
import soundfile

from dsp_qubits.base.errors import InputError
from dsp_qubits.qubits.state import State
from dsp_qubits.signals import AudioFile, Signal
from dsp_qubits.sound import clip, export, export_wire, render

BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)


def test_the_default_bell_pair_is_audible_unclipped_and_at_its_own_frequencies(tmp_path, waveform):
    state = State.from_amplitudes(BELL)
    written = export(state, tmp_path / "bell.wav")
    sound = Signal.read(written.path)
    assert (written.frequencies, written.message) == (tuple(state.plan.frequencies), None)
    assert (sound.sample_rate, sound.duration, sound.samples.dtype) == (48_000, 3, float)
    assert 0.3 < np.abs(sound.samples).max() < 0.9
    np.testing.assert_allclose(sound.samples, written.gain * waveform(BELL, [250, 500], sound.times), atol=1e-7)


@pytest.mark.parametrize("encoding", ["sincos", "quadrature"])
@pytest.mark.parametrize(("pitch", "rate"), [(None, 44_100), (440, 48_000), (261.6255653, 22_050)])
def test_any_pitch_and_rate_is_exact_and_loops(tmp_path, waveform, random_amplitudes, encoding, pitch, rate):
    amplitudes = random_amplitudes(3)
    state = State.from_amplitudes(amplitudes, encoding=encoding)
    written = export(state, tmp_path / "x.flac", pitch=pitch, sample_rate=rate, duration=2)
    assert written.frequencies == pytest.approx((pitch or 250) * np.array([1, 2, 4]))
    assert written.duration == pytest.approx(2, rel=0.021)
    once = Signal.read(written.path).samples
    twice = written.gain * waveform(amplitudes, written.frequencies, np.arange(len(once) + 200) / rate, encoding)
    np.testing.assert_allclose(once, twice[: len(once)], atol=1e-7)
    np.testing.assert_allclose(once[:200], twice[len(once) :], atol=1e-7 if pitch in (None, 440) else 0.01)


def test_on_a_carrier_each_basis_state_is_a_note():
    amplitudes = np.array([0.8, 0, 0.36j, 0.48])
    state = State.from_amplitudes(amplitudes, encoding="quadrature")
    spectrum = render(state, pitch=100, carrier=1030, duration=1).spectrum()
    notes = spectrum.amplitudes > 1e-9
    assert spectrum.frequencies[notes] == pytest.approx([1030 - 300, 1030 - 100, 1030 + 300])
    assert spectrum.amplitudes[notes] / spectrum.amplitudes.max() == pytest.approx([0.6, 0.45, 1])


def test_a_wide_register_is_whole_and_says_what_can_be_heard(tmp_path, waveform, random_amplitudes):
    amplitudes = random_amplitudes(11)
    written = export(State.from_amplitudes(amplitudes), tmp_path / "x.wav", duration=0.01)
    assert "qubits 2 to 10 can be heard; qubits 0 and 1, below 20 Hz" in written.message
    assert (written.sample_rate, written.duration) == (48_000, 1 / written.frequencies[0])
    sound = Signal.read(written.path)
    expected = written.gain * waveform(amplitudes, written.frequencies, sound.times[::20])
    np.testing.assert_allclose(sound.samples[::20], expected, atol=1e-7)


def test_a_fast_plan_takes_a_higher_rate_and_then_is_slowed(tmp_path):
    written = export(State.from_amplitudes(BELL, frequencies=[11e3, 22e3]), tmp_path / "x.wav", duration=0.1)
    assert (written.sample_rate, written.frequencies) == (96_000, (11e3, 22e3))
    assert "qubit 0 can be heard; qubit 1, above 20 kHz" in written.message
    written = export(State.from_amplitudes(BELL, frequencies=[1e6, 2e6]), tmp_path / "x.wav", duration=0.1)
    assert (written.sample_rate, written.frequencies[0]) == (48_000, 1e6 / 256)
    assert "256 times slower" in written.message


def test_the_same_state_gives_the_same_bytes_and_no_amplitudes_in_them(tmp_path):
    files = [export(State.from_amplitudes(BELL), tmp_path / name, format="float").path for name in ("a.wav", "b.wav")]
    assert files[0].read_bytes() == files[1].read_bytes()
    other = export(State.from_amplitudes([0, 0.5**0.5, 0.5**0.5, 0]), tmp_path / "c.wav").path
    assert AudioFile(other).comment == AudioFile(files[0]).comment


@pytest.mark.parametrize("pitch", [250, 261.6255653])
def test_memory_does_not_grow_with_the_duration(tmp_path, pitch):
    state = State.from_amplitudes(BELL)
    tracemalloc.start()
    written = export(state, tmp_path / "x.wav", pitch=pitch, duration=60, format="pcm16")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < written.path.stat().st_size


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pitch": 9000, "sample_rate": 48_000}, "Nyquist"),
        ({"pitch": 0}, "pitch must be above 0"),
        ({"pitch": 1e-9}, "one frame would last"),
        ({"duration": -1}, "duration must be above 0"),
        ({"sample_rate": 44_100.5}, "sample_rate must be a whole number"),
        ({"pitch": 250, "carrier": 700}, "above the state's highest line, 750 Hz"),
        ({"carrier": 30_000, "sample_rate": 48_000}, "carrier must be below"),
        ({"format": "mp3"}, "format must be one of"),
    ],
)
def test_bad_options_are_named(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        export(State.from_amplitudes(BELL), tmp_path / "x.wav", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("pitch", "heard_at"), [(None, 976.5625 / 16), (100, 100)])
def test_a_wire_at_a_fractional_rate_is_looped(tmp_path, pitch, heard_at):
    def wire(phase):
        return 3 + np.sin(2 * phase) - 2 * np.cos(5 * phase)

    written = export_wire(Signal(wire(2 * np.pi * np.arange(16) / 16), 976.5625), tmp_path / "x.wav", pitch=pitch)
    sound = Signal.read(written.path)
    np.testing.assert_allclose(sound.samples, written.gain * wire(2 * np.pi * heard_at * sound.times), atol=1e-7)


def test_a_faint_line_above_the_band_is_left_out_and_not_folded(tmp_path):
    phase = 2 * np.pi * np.arange(64) / 64
    written = export_wire(Signal(np.sin(phase) + 0.005 * np.sin(30 * phase), 64_000), tmp_path / "x.wav")
    sound = Signal.read(written.path)
    assert "0.0025% of the power" in written.message
    np.testing.assert_allclose(sound.samples, written.gain * np.sin(2 * np.pi * 1000 * sound.times), atol=1e-7)


def test_a_clip_is_short_however_long_the_frame_and_starts_softly(random_amplitudes):
    samples, rate = soundfile.read(io.BytesIO(clip(State.from_amplitudes(random_amplitudes(15)), duration=0.5)))
    assert samples.shape == (rate // 2, 2)
    assert np.abs(samples[[0, -1]]).max() < 1e-3 < 0.1 < np.abs(samples).max()
