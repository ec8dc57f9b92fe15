import io
import sys

import numpy as np
import pytest
import soundfile
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

import dsp_qubits as dq
from dsp_qubits.report import panel as panel_module

pytest.importorskip("ipywidgets")

BELL = dq.Circuit(2).h(0).cx(0, 1)


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a turn's time."""
    monkeypatch.setattr(panel_module, "figure_bytes", lambda *args, **options: b"")
    monkeypatch.setattr(panel_module.View, "figure", lambda self: None)


def heard(panel):
    samples, rate = soundfile.read(io.BytesIO(bytes(panel.player.value)))
    return dq.Signal(samples @ [1, 1j] if samples.ndim > 1 else samples, rate)


def notes(panel):
    spectrum = heard(panel).spectrum()
    return spectrum.frequencies[spectrum.amplitudes > 0.05].round().tolist()


def test_a_slider_changes_the_plots_the_sound_and_the_fidelity():
    panel = dq.explore(dq.ghz(4), knobs=["window"])
    plots, sound = panel.plots.value, panel.player.value
    panel.knobs["window"].control.value = 0.9
    fidelity = dq.run(dq.ghz(4), dq.Hardware(window=0.9)).fidelity
    assert panel.result.fidelity == fidelity < 0.5
    assert f"Fidelity {fidelity:.6f}" in panel.fidelity.value
    assert panel.plots.value != plots
    assert panel.player.value != sound
    assert panel.knobs["window"].box.value == "0.9"


@pytest.mark.parametrize("view", ["out", "h0"])
def test_the_sound_has_fresh_noise_at_the_set_level(view, undrawn):
    panel = dq.explore(dq.Circuit(2).h(0), knobs=["snr_db"], seed=3)
    panel.view.value = view
    panel.knobs["snr_db"].box.value = "10"
    assert panel.result.fidelity == dq.run(dq.Circuit(2).h(0), dq.Hardware(snr_db=10), seed=3).fidelity
    spectrum = heard(panel).spectrum()  # It has a bin for each hertz. Looped noise would be on every 250th alone.
    powers, hertz = spectrum.amplitudes**2, np.abs(spectrum.frequencies).round()
    noise = np.mean(powers[(hertz < 1000) & (hertz % 250 > 0)]) * 2000
    assert noise / powers[np.isin(hertz, [250, 750])].sum() == pytest.approx(0.1, rel=0.2)


def test_any_stage_or_wire_can_be_chosen(undrawn):
    panel = dq.explore(BELL)
    assert panel.view.options[:4] == ("out", "prepare", "h0", "cx1")
    for name, expected in {"prepare": [250, 750], "cx1/q0/F_c": [500], "out": [250]}.items():
        panel.view.value = name
        assert notes(panel) == expected


def test_a_refused_value_shows_its_message_and_the_panel_recovers(undrawn):
    panel = dq.explore(BELL, knobs={"window": (0, 1), "encoding": None})
    for typed, cause in (("0", "window must be above 0"), ("<b>", "&lt;b&gt;")):
        panel.knobs["window"].box.value = typed
        assert cause in panel.message.value
        assert (panel.result, panel.fidelity.value) == (None, "")
    panel.knobs["window"].value = 1.0
    panel.knobs["encoding"].control.value = "quadrature"
    assert (panel.message.value, panel.result.fidelity) == ("", pytest.approx(1))
    assert len(notes(panel)) == 2


def test_knobs_start_at_the_hardwares_own_values(undrawn):
    panel = dq.explore(BELL, "ad633", ["mixer.offset", "bits", "taper", "projector"], seed=1, trials=4, duration=0.05)
    assert panel.result.fidelity == dq.run(BELL, "ad633", seed=1, trials=4).fidelity
    assert [knob.box.value for knob in panel.knobs.values()] == ["0.005", "none", "boxcar", "window"]


def test_every_setting_has_a_knob(undrawn):
    assert dq.explore(BELL, knobs=list(dq.hardware.SETTINGS)).result.fidelity == pytest.approx(1)


def test_the_parameters_of_a_function_or_a_qiskit_circuit_are_knobs(undrawn):
    circuit = QuantumCircuit(1)
    circuit.ry(ParameterVector("θ", 1)[0], 0)
    for source, name in ((lambda theta=0: dq.Circuit(1).ry(theta, 0), "theta"), (circuit, "θ[0]")):
        panel = dq.explore(source)
        panel.knobs[name].control.value = 1.0
        assert panel.result.probabilities["1"] == pytest.approx(np.sin(0.5) ** 2)
    panel = dq.explore(dq.ghz, knobs={"qubits": (2, 5)})
    panel.knobs["qubits"].control.value = 3
    assert (panel.result.qubits, "cx2" in panel.view.options) == (3, True)


def test_a_circuit_that_branches_has_its_stages(undrawn):
    panel = dq.explore(dq.Circuit(1, 1).h(0).measure(0, 0).h(0), dq.Hardware(snr_db=30), seed=1)
    panel.view.value = "measure1"
    assert f"{panel.result.branch_fidelity:.6f}" in panel.fidelity.value
    assert [abs(note) for note in notes(panel)] == [250, 250]


def test_separate_wires_say_that_their_noise_repeats(undrawn):
    assert "repeat the noise" in dq.explore(BELL, dq.Hardware(layout="split", snr_db=30)).message.value


@pytest.mark.parametrize(
    ("knobs", "cause"),
    [(["windw"], "did you mean 'window'"), ({"window": (1, 0)}, "high end"), ({"taper": (0, 1)}, "list of choices")],
)
def test_a_bad_knob_is_refused_at_once(knobs, cause):
    with pytest.raises(dq.InputError, match=cause):
        dq.explore(BELL, knobs=knobs)


def test_without_the_extra_the_error_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(dq.InputError, match=r'pip install "\.\[notebook\]"'):
        dq.explore(BELL)
