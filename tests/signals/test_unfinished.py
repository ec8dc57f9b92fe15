"""What a recorder leaves when it dies, and recordings of more than two channels."""

import pickle

import numpy as np
import pytest
import soundfile

from dsp_qubits import InputError, Signal
from dsp_qubits.signals.audio.reader import AudioFile

STEREO = np.random.default_rng(1).integers(-30_000, 30_000, (3000, 2)) / 2**15


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64", "AIFF"])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("counted", [0, 100])
def test_samples_that_the_header_does_not_count_are_read(tmp_path, container, subtype, counted):
    path = tmp_path / "take"
    soundfile.write(path, STEREO[:counted], 8000, subtype, format=container)
    early = path.read_bytes()
    soundfile.write(path, STEREO, 8000, subtype, format=container)
    header = len(early) - counted * 2 * {"PCM_16": 2, "PCM_24": 3, "FLOAT": 4}[subtype]
    path.write_bytes(content := early[:header] + path.read_bytes()[header:-1])  # It died within the last sample.
    with pytest.warns(UserWarning, match="left unfinished"):
        np.testing.assert_allclose(Signal.read(path).samples, STEREO[:-1] @ [1, 1j], atol=1e-6)
    assert path.read_bytes() == content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("frames", [0, 3])
@pytest.mark.parametrize("tail", [b"", b"JUNK\0\x20\0\0" + bytes(8192), b"TAG" + bytes(125)], ids=len)
def test_what_follows_the_samples_of_a_finished_file_is_not_sound(tmp_path, frames, tail):
    soundfile.write(path := tmp_path / "a.wav", STEREO[:frames, 0], 8000, "PCM_24")
    path.write_bytes(path.read_bytes() + tail)
    assert AudioFile(path).frames == frames


def test_more_channels_are_read_on_request(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", four := STEREO.reshape(-1, 4), 8000)
    file = pickle.loads(pickle.dumps(AudioFile(path, most_channels=8)))
    np.testing.assert_allclose(file.rows(5, 10), four[5:15], atol=1e-4)
    with pytest.raises(InputError, match="only mono and stereo"):
        file.read(0, 1)
