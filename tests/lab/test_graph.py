"""The lab for a plain graph."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.blocks import VCO, Decimate, Delay, Knob, LowPass, Microphone, Noise, Oscillator, QuadratureOscillator
from dsp_qubits.lab import serve
from dsp_qubits.lab.graph import GraphLab


def pll(detune=10.0):
    """A loop of the first order, which holds its lock within 50 Hz: half of the VCO's gain."""
    back, reference = dq.Feedback(), Oscillator(frequency=1000 + detune)(name="reference")
    control = LowPass(cutoff=200)(reference * Delay(samples=1)(back), name="filter")
    return {"control": control, "vco": back.connect(VCO(frequency=1000, gain=100)(control))}


def filtered(level=0.5):
    with dq.group("arm"):
        sine, cosine = QuadratureOscillator(frequency=300)(name="lo")
        noisy = Knob(value=level)(name="level") * sine + Noise(rms=0.01)()
    return [LowPass(cutoff=500)(noisy) + 1j * cosine, Decimate(factor=4)(LowPass(cutoff=900)(noisy))]


def viewer(source, knobs=None, duration=0.02):
    lab = GraphLab.of(source, knobs, duration, None)
    return lambda **fields: lab.answer("view", fields)


def test_every_wire_of_the_diagram_is_that_of_simulate():
    view = viewer(filtered())
    drawn = {line["wire"] for line in view()["diagram"]["lines"]} - {""}
    assert drawn == set(view()["names"]) > {"out 0", "out 1", "arm/lo:sin", "arm/level"}
    expected = dq.simulate(filtered(0.8), 0.02, seed=3, probe=drawn)
    for name in drawn:
        real, *imaginary = view(wire=name, seed="3", parameters={"arm/level": "0.8"})["scopes"][0]["parts"]
        assert np.array_equal(np.array(real) + 1j * np.array(imaginary or [0])[0], expected[name].samples), name


def test_every_name_in_a_graphs_diagram_is_one_that_probe_takes():
    back = dq.Feedback()
    wires = {"tone": back.connect(VCO(frequency=500, gain=10)(Delay(samples=1)(back) * filtered()[0].real))}
    diagram = viewer(wires)()["diagram"]
    names = {text["text"] for text in diagram["texts"] if text["colour"] in ("muted", "accent")} - {"sin", "cos"}
    assert names >= {"vco", "level"}
    assert {name.partition(":")[0] for name in dq.simulate(wires, 0.001, probe=names)} >= names


def test_two_wires_make_an_xy_plot_and_so_does_a_complex_one():
    view = viewer(filtered())
    assert np.hypot(*view(wire="arm/lo:sin", versus="arm/lo:cos")["xy"]) == pytest.approx(1)
    assert view(wire="out 0")["xy"] == view(wire="out 0")["scopes"][0]["parts"]
    assert view(wire="out 1")["xy"] is None
    x, y = view(wire="arm/lo:sin", versus="out 1", screen={"span": "0.005", "until": "0.01"})["xy"]
    assert x == pytest.approx(np.sin(2 * np.pi * 300 * np.arange(240, 480) / 48_000))
    assert y[::4] == pytest.approx(dq.simulate(filtered(), 0.02, seed=1)[1].samples[60:120])


def test_explore_has_a_knob_for_each_parameter_and_each_knob_block():
    pytest.importorskip("anywidget")
    panel = dq.explore(lambda gain=2.0: gain * Knob(value=0.25)(name="level"), duration=0.1, sample_rate=1000)
    assert {name: knob.value for name, knob in panel.knobs.items()} == {"gain": 2, "level": 0.25}
    panel.knobs["gain"].value, panel.knobs["level"].value = 3, -0.5
    assert panel.result["out"].samples.tolist() == [-1.5] * 100


def test_a_page_can_give_a_function_only_numbers_and_its_own_choices():
    view = viewer(
        lambda gain=1.0, kind="sin": gain * getattr(np, kind)(Knob()()), {"gain": None, "kind": ["sin", "cos"]}
    )
    assert view(parameters={"kind": "cos", "gain": "1/2"})["scopes"][0]["parts"][0][0] == 0.5
    assert view(parameters={"kind": "exp"})["error"] == "kind must be one of sin, cos"
    assert "gain must be a number" in view(parameters={"gain": "print(1)"})["error"]
    assert "span must be above 0" in view(screen={"span": "0"})["error"]


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (pll, {"knobs": ["detun"]}, "did you mean 'detune'"),
        (pll, {"hardware": "ad633"}, "hardware applies to a circuit"),
        (pll, {"sample_rate": 1e9}, "duration x sample_rate must be at most"),
        (Microphone()(), {}, "is a microphone"),
        ([], {}, "no wires"),
        (dq.ghz(2), {"duration": 2}, "apply to a graph"),
    ],
)
def test_serve_refuses_at_once(source, options, cause):
    pytest.importorskip("uvicorn")
    with pytest.raises(dq.InputError, match=cause):
        serve(source, browser=False, port=0, ready=pytest.fail, **options)


@pytest.fixture
def pll_url(tmp_path):
    pytest.importorskip("uvicorn")
    (script := tmp_path / "own.py").write_text(
        f"""import runpy
from dsp_qubits import lab
if __name__ == "__main__":
    pll = runpy.run_path({str(Path(__file__))!r}, run_name="__main__")["pll"]
    lab.serve(pll, knobs={{"detune": (-100.0, 100.0, 1)}}, port=0, browser=False)
"""
    )
    with subprocess.Popen([sys.executable, "-u", script], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()


def test_a_plls_lock_is_seen_and_heard_as_a_slider_detunes_it(open_lab, pll_url):
    def pitch():
        lines = page.sound().spectrum("hann")
        return lines.frequencies[lines.amplitudes.argmax()]

    page = open_lab(url=pll_url).settled()
    page.listen()
    page.button("vco").dispatch_event("click")
    page.settled().button("control").dispatch_event("click", {"shiftKey": True})
    for detune, is_locked in ((30, True), (80, False)):
        page.label("Turn detune").fill(str(100 + detune))
        view, expected = page.view(), dq.simulate(pll(detune), 1)
        for name, scope in zip(("vco", "control"), view["scopes"], strict=True):
            assert scope["parts"] == [expected[name].samples[-960:].tolist()]
        # In lock the VCO follows. Out of lock it slips cycles at sqrt(detune**2 - 50**2), and its control swings.
        assert pitch() == pytest.approx(1000 + detune - (0 if is_locked else (80**2 - 50**2) ** 0.5), abs=3)
        late = view["wholes"][1]["parts"][0][512:]
        assert (np.ptp(late) < 0.15) == is_locked
    page.label("Compare with").select_option("reference")
    assert page.view()["xy"][1] == pytest.approx(
        np.sin(2 * np.pi * 1080 * np.arange(47_040, 48_000) / 48_000), abs=1e-9
    )
    page.tab.wait_for_timeout(400)
    page.tab.reload()
    assert page.settled().label("detune", exact=True).input_value() == "80"
    assert not page.tab.locator(".notice").is_visible()
