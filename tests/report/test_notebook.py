import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure

import dsp_qubits as dq
from dsp_qubits.blocks import Oscillator
from dsp_qubits.report import markup


def sounds(value):
    found = re.findall(r'data:audio/wav;base64,([^"]+)', value._repr_html_())
    return [soundfile.read(io.BytesIO(base64.b64decode(data))) for data in found]


def pitch(samples, rate):
    return np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples)


def test_a_state_plays_its_own_tone():
    ((samples, rate),) = sounds(dq.State.from_amplitudes([1, 0, 0, -1], f0=100))
    assert pitch(samples, rate) == 300  # sin sin - cos cos is the sum of the two frequencies.


def test_a_state_that_is_too_wide_is_described(monkeypatch):
    monkeypatch.setattr(markup, "WIDEST_SHOWN", 1)
    state = dq.State.from_amplitudes([1, 0, 0, 1])
    assert not sounds(state)
    assert "2 qubits" in state._repr_html_()


def test_a_long_loud_batch_plays_the_start_of_its_first_trial():
    signal = dq.Signal(30 * np.sin(2 * np.pi * np.outer([440, 900], np.arange(600_000)) / 48_000), 48_000)
    ((samples, rate),) = sounds(signal)
    assert (pitch(samples, rate), len(samples) / rate) == (440, 10)
    assert np.abs(samples).max() == pytest.approx(0.5, abs=0.01)
    assert "first 10 s" in signal._repr_html_()


@pytest.mark.parametrize(("samples", "rate"), [(np.ones(8), 48e3), (np.ones(80), 10), ([], 48e3), ([np.nan], 48e3)])
def test_a_signal_that_cannot_be_played_is_still_shown(samples, rate):
    signal = dq.Signal(samples, rate)
    assert not sounds(signal)
    assert "&lt;Signal" in signal._repr_html_()


def test_a_result_shows_its_fidelity_and_counts():
    result = dq.run(dq.Circuit(1).h(0), dq.Hardware(snr_db=10), seed=1, trials=4)
    assert f"{result.fidelity:.6f} ± " in result._repr_html_()
    assert 'alt="Counts"' in result._repr_html_()
    assert "<img" not in dq.run(dq.Circuit(1), shots=0)._repr_html_()


def test_wires_and_graphs_show_their_diagrams():
    assert "1.5 kHz" in ElementTree.fromstring(Oscillator(frequency=1500)()._repr_svg_()).itertext()
    assert "q0/F_c" in ElementTree.fromstring(dq.graph(dq.Circuit(1).h(0))._repr_svg_()).itertext()


def test_a_quadrature_pair_plays_as_a_chord_until_it_is_measured():
    pair = dq.run(dq.Circuit(2).h(0).cx(0, 1), dq.Hardware(encoding="quadrature")).state
    for state, notes in ((pair, 2), (pair.measure(0, seed=1)[1], 1)):
        ((samples, rate),) = sounds(state)
        assert (dq.Signal(samples, rate).spectrum().amplitudes > 0.2).sum() == notes


def test_circuits_and_stages_show_and_plot_themselves():
    circuit = dq.Circuit(2).h(0).cx(0, 1)
    stages = dq.run(circuit).stages
    assert "H" in ElementTree.fromstring(circuit._repr_svg_()).itertext()
    assert "H" in [text.get_text() for text in circuit.plot(Figure().subplots()).texts]
    assert [pitch(*sound) for sound in sounds(stages)][-1] == 250
    assert [label.get_text() for label in stages.plot(Figure().subplots()).get_yticklabels()] == list(stages)


def test_other_results_show_themselves(tmp_path):
    assert "15 = 3 x 5" in dq.shor(15, seed=1)._repr_html_()
    assert "is even" in dq.shor(14)._repr_html_()
    assert "The preset ad633" in dq.Hardware.load("ad633")._repr_html_()
    state = dq.State.from_amplitudes([1, 0])
    assert "<img" in state.spectrum()._repr_html_()
    assert "Trust" in dq.decode(dq.transmit(state, tmp_path / "sent.wav").path)._repr_html_()
