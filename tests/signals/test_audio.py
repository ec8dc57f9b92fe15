"""Audio files: what is written comes back, and each way to lose samples in silence is an error."""

import pickle
import shutil
import struct
import subprocess
import wave

import numpy as np
import pytest
import soundfile

from dsp_qubits.base.errors import InputError
from dsp_qubits.signals import AudioFile, Signal, write_chunks
from dsp_qubits.signals.audio import writer
from dsp_qubits.signals.audio.writer import wav_bytes

RATE = 8000
TONE = 0.9 * np.exp(2j * np.pi * 441 * np.arange(40_001) / RATE)
KINDS = [("wav", "pcm16", 2**-16), ("wav", "pcm24", 2**-24), ("wav", "float", 2**-24)]
KINDS += [("flac", "pcm16", 2**-16), ("flac", "pcm24", 2**-24)]

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")


@pytest.mark.parametrize(("suffix", "format", "half_step"), KINDS)
@pytest.mark.parametrize("samples", [TONE, TONE.real], ids=["stereo", "mono"])
def test_samples_come_back_within_half_a_step(tmp_path, suffix, format, half_step, samples):
    path = write_chunks(tmp_path / f"x.{suffix}", np.array_split(samples, 7), RATE, format=format, comment="größe")
    file = AudioFile(path)
    assert (file.sample_rate, file.frames, file.comment) == (RATE, len(samples), "größe")
    assert file.channels == (2 if samples is TONE else 1)
    error = file.read(0, file.frames) - samples
    assert max(np.abs(error.real).max(), np.abs(error.imag).max()) <= half_step
    assert file.read(39_990, 100) == pytest.approx(samples[39_990:], abs=2 * half_step)
    assert len(file.read(50_000, 10)) == 0


@pytest.mark.parametrize(("suffix", "format", "_"), KINDS)
def test_the_bytes_do_not_depend_on_the_chunks_and_hold_no_time(tmp_path, suffix, format, _):
    whole = write_chunks(tmp_path / f"a.{suffix}", [TONE], RATE, format=format).read_bytes()
    pieces = write_chunks(tmp_path / f"b.{suffix}", [TONE[:0], TONE[:9], TONE[9:]], RATE, format=format).read_bytes()
    assert whole == pieces
    assert b"PEAK" not in whole[:200]


def test_the_default_keeps_a_signal_that_16_bits_would_lose(tmp_path):
    assert Signal.read(Signal(TONE * 1e-7, RATE).write(tmp_path / "x.wav")).rms == pytest.approx(0.9e-7, rel=1e-6)


def test_full_scale_does_not_wrap_and_the_standard_library_reads_it(tmp_path):
    path = Signal(np.array([1.0, -1.0, 0.5]), RATE).write(tmp_path / "x.wav", "pcm16")
    with wave.open(str(path)) as file:
        assert struct.unpack("<3h", file.readframes(3)) == (32767, -32768, 16384)
    assert wav_bytes(np.array([1.0, -1.0, 0.5]), RATE) == path.read_bytes()


def test_a_float_file_beyond_full_scale_keeps_its_values_and_warns(tmp_path):
    with pytest.warns(UserWarning, match="peaks at 3"):
        path = Signal(np.array([0.0, -3.0]), RATE).write(tmp_path / "x.wav")
    assert list(Signal.read(path).samples) == [0, -3]


@pytest.mark.parametrize(
    ("name", "chunks", "options", "cause"),
    [
        ("x.wav", [TONE.real, np.array([1.5])], {"format": "pcm16"}, r"1\.5 at 5\.0001.* clip"),
        ("x.flac", [TONE, np.array([1.5j])], {}, "clip"),
        ("x.wav", [np.array([0, np.nan])], {}, "NaN"),
        ("x.flac", [np.array([0, np.inf])], {}, "infinite"),
        ("x.wav", [np.array([1e60])], {}, "too large"),
        ("x.wav", [TONE.real, TONE], {}, "mono"),
        ("x.wav", [np.zeros((3, 5))], {}, "one trial"),
        ("x.wav", [], {}, "no samples"),
        ("x.wav", [TONE], {"frames": 5}, "announced"),
        ("x.wav", [TONE], {"comment": "x" * 2046}, "comment"),
        ("x.wav", [TONE], {"format": "pcm8"}, "format must be one of"),
        ("x.flac", [TONE], {"format": "float"}, "FLAC cannot hold floats"),
        ("x.mp3", [TONE], {}, r"\.wav or \.flac"),
    ],
)
def test_a_refused_write_leaves_the_earlier_file(tmp_path, name, chunks, options, cause):
    path = tmp_path / name
    path.write_bytes(b"earlier")
    with pytest.raises(InputError, match=cause):
        write_chunks(path, chunks, RATE, **options)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


def test_an_interrupted_write_leaves_the_earlier_file(tmp_path):
    def interrupted():
        yield TONE
        raise KeyboardInterrupt

    (tmp_path / "x.wav").write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt):
        write_chunks(tmp_path / "x.wav", interrupted(), RATE)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


def test_a_fractional_rate_is_refused_with_what_to_use(tmp_path):
    with pytest.raises(InputError, match=r"whole number.*export_wire"):
        Signal(TONE, 976.5625).write(tmp_path / "x.wav")


def test_the_longest_comment_comes_back(tmp_path):
    assert AudioFile(write_chunks(tmp_path / "x.wav", [TONE], RATE, comment="c" * 2000)).comment == "c" * 2000


@pytest.mark.parametrize("frames", [None, len(TONE)])
@pytest.mark.parametrize("format", ["pcm24", "float"])
def test_a_file_past_the_riff_limit_is_rf64(tmp_path, monkeypatch, frames, format):
    monkeypatch.setattr(writer, "RIFF_LIMIT", 1000)
    path = write_chunks(tmp_path / "x.wav", [TONE], RATE, format=format, comment="long", frames=frames)
    assert soundfile.info(path).format == "RF64"
    assert AudioFile(path).comment == "long"
    np.testing.assert_allclose(Signal.read(path).samples, TONE, atol=1e-6)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut off"):
        AudioFile(path)


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "ogg", "mp3"])
def test_a_cut_off_file_is_not_read_as_a_shorter_one(tmp_path, suffix):
    path = tmp_path / f"x.{suffix}"
    soundfile.write(path, np.random.default_rng(0).uniform(-0.5, 0.5, 50_000), 44_100)
    assert AudioFile(path).frames == 50_000
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="cut off"):
        AudioFile(path)


@needs_ffmpeg
@pytest.mark.parametrize("container", ["wav", "flac", "mp3"])
def test_a_file_written_to_a_pipe_has_no_length_and_is_not_cut_off(tmp_path, container):
    source = Signal(TONE, RATE).write(tmp_path / "x.wav")
    command = ["ffmpeg", "-v", "error", "-i", source, "-f", container, "-"]
    path = tmp_path / f"piped.{container}"
    path.write_bytes(subprocess.run(command, capture_output=True, check=True).stdout)
    assert Signal.read(path).duration == pytest.approx(5, abs=0.25)


@needs_ffmpeg
@pytest.mark.parametrize("suffix", ["mp3", "ogg"])
def test_a_piece_of_a_compressed_file_equals_that_piece_of_the_whole(tmp_path, capfd, suffix):
    path = tmp_path / f"x.{suffix}"
    source = Signal(np.random.default_rng(0).uniform(-0.5, 0.5, 120_000), 44_100).write(tmp_path / "x.wav")
    subprocess.run(["ffmpeg", "-v", "error", "-i", source, path], check=True)
    whole = soundfile.read(path)[0]
    for start in (1, 60_001, 111_000):
        np.testing.assert_allclose(AudioFile(path).read(start, 3000), whole[start : start + 3000], atol=1e-6)
    assert pickle.loads(pickle.dumps(AudioFile(path))).frames == len(whole)
    assert capfd.readouterr().err == ""


def test_files_that_are_not_usable_audio_are_named(tmp_path):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "text.wav").write_text("OPENQASM 2.0;")
    soundfile.write(tmp_path / "surround.wav", np.zeros((10, 6)), RATE)
    soundfile.write(tmp_path / "nan.wav", np.array([np.nan, 0]), RATE, "FLOAT")
    for name, cause in [("empty", "is empty"), ("text", "not a WAV"), ("surround", "6 channels"), ("nan", "NaN")]:
        with pytest.raises(InputError, match=cause):
            Signal.read(tmp_path / f"{name}.wav")
    with pytest.raises(FileNotFoundError):
        Signal.read(tmp_path / "missing.wav")
