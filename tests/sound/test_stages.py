import numpy as np
import pytest

from dsp_qubits.base.errors import InputError
from dsp_qubits.qubits.state import State
from dsp_qubits.signals import Signal
from dsp_qubits.sound import export_stages

AMPLITUDES = {"start": [1, 0, 0, 0], "h\t0\n": [0.6, 0.8, 0, 0], "größe": [0.6, 0, 0, 0.8j]}


@pytest.fixture
def written(tmp_path):
    stages = {name: State.from_amplitudes(values) for name, values in AMPLITUDES.items()}
    return export_stages(stages, tmp_path / "x.wav", duration=0.501)


def test_each_stage_is_its_state_at_one_gain_and_on_one_clock(written, waveform):
    sound = Signal.read(written.path)
    assert sound.duration == pytest.approx(1.503)
    for index, values in enumerate(AMPLITUDES.values()):
        steady = np.abs(sound.times - 0.501 * (index + 0.5)) < 0.2
        expected = written.gain * waveform(values, [250, 500], sound.times[steady])
        np.testing.assert_allclose(sound.samples[steady], expected, atol=1e-7)


def test_there_is_no_click_at_a_join_or_an_end(written):
    samples = np.pad(Signal.read(written.path).samples, 2)
    # A waveform of peak A with nothing above w has a second difference of at most A w**2 (Bernstein).
    assert np.abs(np.diff(samples, 2)).max() < 1.02 * np.abs(samples).max() * (2 * np.pi * 750 / 48_000) ** 2


def test_the_labels_are_in_audacitys_format(written):
    assert written.labels.name == "x.labels.txt"
    assert written.labels.read_text("utf-8").splitlines() == [
        "0.000000\t0.501000\tstart",
        "0.501000\t1.002000\th 0",
        "1.002000\t1.503000\tgröße",
    ]


def test_no_stages_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no stages"):
        export_stages({}, tmp_path / "x.wav")
