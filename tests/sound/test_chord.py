"""A state as a chord, and a state that is too low for a player."""

import base64
import re

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits import sound
from dsp_qubits.sound.listening import sound_of

BELL = dq.Circuit(2).h(0).cx(0, 1)
PLANS = [{}, {"encoding": "quadrature"}, {"encoding": "quadrature", "oversample": 4}, {"frequencies": [300, 500, 1100]}]


def notes(signal):
    spectrum = signal.spectrum()
    return spectrum.frequencies[spectrum.amplitudes > 0.01].tolist()


@pytest.mark.parametrize("encoding", ["quadrature", "sincos"])
def test_a_bell_pair_is_two_notes_as_4_to_7_and_a_measurement_leaves_one(encoding, tmp_path):
    pair = dq.run(BELL, dq.Hardware(encoding=encoding)).state
    written = pair.write(tmp_path / "pair.wav", carrier="chord")
    low, high = notes(dq.Signal.read(written.path))
    assert high / low == pytest.approx(7 / 4)
    assert (written.message is None) == (encoding == "quadrature")
    outcomes = dict(pair.measure(0, seed=seed) for seed in range(6))
    assert len(outcomes) == 2
    for bit, after in outcomes.items():
        (left,) = notes(sound.render(after, carrier="chord", duration=1.024))
        assert written.legend[left] == f"{bit}{bit}"


@pytest.mark.parametrize("plan", PLANS)
def test_each_note_has_the_amplitude_of_its_basis_state_and_reads_back(plan, random_amplitudes, tmp_path):
    amplitudes = random_amplitudes(3)
    state = dq.State.from_amplitudes(amplitudes, **plan)
    written = state.write(tmp_path / "scale.wav", carrier="chord", pitch=20, duration=1)
    assert list(written.legend) == [40 * harmonic for harmonic in range(8, 16)]
    assert written.legend == sound.legend(state, pitch=20)
    heard = dq.Signal.read(written.path)
    tones = [amplitudes[int(bits, 2)] * np.exp(2j * np.pi * hz * heard.times) for hz, bits in written.legend.items()]
    np.testing.assert_allclose(heard.samples, written.gain * sum(tones).real / np.sqrt(8), atol=1e-6)
    np.testing.assert_allclose(dq.State.read(written.path).amplitudes(), amplitudes, atol=1e-6)
    assert dq.decode(written.path, like=state).fidelity > 1 - 1e-9


def test_a_chord_that_does_not_fit_the_rate_is_lowered_with_its_legend(tmp_path):
    written = dq.State.from_amplitudes([1, 0]).write(tmp_path / "low.wav", carrier="chord", sample_rate=500, duration=2)
    assert [written.legend[hz] for hz in notes(dq.Signal.read(written.path))] == ["0"]
    assert "slower" in written.message


def test_stages_share_one_chord(tmp_path):
    written = sound.export_stages(dq.run(BELL).stages, tmp_path / "gates.wav", carrier="chord")
    whole = dq.Signal.read(written.path)
    heard = [{written.legend[hz] for hz in notes(whole.between(k + 0.1, k + 0.9))} for k in range(3)]
    assert heard == [{"00"}, {"00", "01"}, {"00", "11"}]


def test_a_noisy_run_keeps_its_fresh_noise_as_a_chord():
    heard = sound_of(BELL, dq.Hardware(snr_db=40), carrier="chord", duration=1.024, seed=1)
    assert notes(heard) == [250, 437.5]
    first, second = heard.samples.reshape(2, -1)
    assert 1e-4 < np.std(first - second) / heard.rms < 0.05


def test_other_words_and_transmissions_are_refused(tmp_path):
    state = dq.run(BELL).state
    with pytest.raises(dq.InputError, match="\"chord\", got 'scale'"):
        state.write(tmp_path / "x.wav", carrier="scale")
    with pytest.raises(dq.InputError, match="carrier of a transmission"):
        sound.transmit(state, tmp_path / "x.wav", carrier="chord")


def test_a_state_that_is_too_low_is_raised_for_players_and_not_for_files(tmp_path):
    low = dq.State.from_amplitudes([1, 0, 0, 1], f0=25)
    with pytest.warns(UserWarning, match="3 octaves higher"):
        assert notes(sound_of(low, duration=1)) == [200]
    assert notes(sound_of(low, duration=1, pitch=25)) == notes(sound.render(low, duration=1)) == [25]
    page = low._repr_html_()
    (tmp_path / "player.wav").write_bytes(base64.b64decode(re.search('audio/wav;base64,([^"]*)', page)[1]))
    assert notes(dq.Signal.read(tmp_path / "player.wav").between(0.25, 0.75)) == [200]
    assert "3 octaves higher" in page
