"""`explore`, from Python and in JupyterLab."""

import json
import math
import os
import queue
import re
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

import dsp_qubits as dq
from dsp_qubits.graph.netlist import AliasingWarning

pytest.importorskip("anywidget")

BELL = dq.Circuit(2).h(0).cx(0, 1)


def asked(panel, question):
    """What the page would be told."""
    return asking(panel, question).get(timeout=100)


def asking(panel, question):
    sent = queue.Queue()
    panel.send = lambda message, buffers=None: sent.put(buffers[0] if buffers else message["answer"])
    panel._received(panel, {"id": "1", "question": question, "document": panel.document}, [])
    return sent


def test_a_knob_changes_the_result():
    panel = dq.explore(dq.ghz(4), knobs=["window"])
    panel.knobs["window"].value = 0.9
    assert panel.result.fidelity == asked(panel, "view")["fidelity"] < 0.5
    assert panel.result.fidelity == dq.run(dq.ghz(4), dq.Hardware(window=0.9)).fidelity


def test_a_refused_value_has_no_result_and_the_panel_recovers():
    panel = dq.explore(BELL, knobs={"window": (0, 1)})
    panel.knobs["window"].value = 0
    assert panel.result is None
    assert "window must be above 0" in asked(panel, "view")["error"]
    panel.knobs["window"].value = 1.0
    assert panel.result.fidelity == pytest.approx(1)


def test_knobs_start_at_the_hardwares_own_values_and_keep_every_digit():
    hardware = dq.Hardware.load("ad633").replace(window=0.9996, level=None)
    panel = dq.explore(BELL, hardware, ["mixer.offset", "bits", "taper", "window"], seed=1, trials=4, duration=0.05)
    assert panel.result.fidelity == dq.run(BELL, hardware, seed=1, trials=4).fidelity
    assert [knob.value for knob in panel.knobs.values()] == [0.005, None, "boxcar", 0.9996]
    assert len(asked(panel, "sound")) / 4 == pytest.approx(0.05 * 48_000, abs=768)
    panel.knobs["window"].value = math.pi / 4
    assert panel.result.hardware.window == math.pi / 4


def test_what_only_python_can_give_works_too():
    def circuit(marked="01"):
        return dq.Circuit(2).x(marked.index("1")).custom(lambda psi: -psi, 0, ideal=-np.eye(2))

    hardware = dq.Hardware(mixer=dq.blocks.Mixer(offset=0.01))
    panel = dq.explore(circuit, hardware, {"marked": ["01", "10"]}, seed=1)
    panel.knobs["marked"].value = "10"
    assert panel.result.fidelity == dq.run(circuit("10"), hardware, seed=1).fidelity
    assert asked(panel, "circuit")["locked"] == "custom is not a standard gate"
    assert asked(panel, "view")["fidelity"] == panel.result.fidelity


def test_the_parameters_of_a_function_or_a_qiskit_circuit_are_knobs():
    circuit = QuantumCircuit(1)
    circuit.ry(ParameterVector("θ", 1)[0], 0)
    for source, name in ((lambda theta=0: dq.Circuit(1).ry(theta, 0), "theta"), (circuit, "θ[0]")):
        panel = dq.explore(source)
        panel.knobs[name].value = 1.0
        assert panel.result.probabilities["1"] == pytest.approx(np.sin(0.5) ** 2)
    panel = dq.explore(dq.ghz, knobs={"qubits": (2, 5)})
    panel.knobs["qubits"].value = 3
    assert panel.result.qubits == 3


def test_a_cancelled_run_ends_and_the_next_is_answered():
    panel = dq.explore(BELL)
    heavy = {"qasm": "qubit[10] q; for int i in [1:900] h q[0];", "preset": "ad633", "trials": "1000"}
    panel._received(panel, {"id": "heavy", "question": "view", "document": heavy}, [])
    time.sleep(0.2)
    panel._received(panel, {"cancel": "heavy"}, [])
    assert asked(panel, "view")["frequencies"] == [250, 500]


def test_panels_that_run_at_once_keep_their_warnings_and_leave_the_kernels():
    started, released = ({name: threading.Event() for name in "ab"} for _ in range(2))

    def circuit(name="none"):
        if name in started:
            started[name].set()
            released[name].wait(60)
            warnings.warn(f"from {name}", stacklevel=1)
        return BELL

    def alias():
        tone = dq.blocks.Oscillator(frequency=400)()
        dq.simulate(tone * tone, duration=0.01, sample_rate=1000)

    panels = {name: dq.explore(circuit, knobs={"name": ["none", name]}) for name in "ab"}
    with warnings.catch_warnings(record=True, action="always") as caught:
        answers = {}
        for name, panel in panels.items():
            panel.knobs["name"].value = name
            answers[name] = asking(panel, "view")
            assert started[name].wait(60)
        alias()
        for name in panels:  # The first to start is the first to end.
            released[name].set()
            assert answers[name].get(timeout=100)["notes"] == [f"from {name}"]
        alias()
    assert [warning.category for warning in caught] == [AliasingWarning] * 2


def test_separate_wires_say_that_their_noise_repeats():
    assert "repeat the noise" in asked(dq.explore(BELL, dq.Hardware(layout="split", snr_db=30)), "view")["notes"][0]


@pytest.mark.parametrize(
    ("knobs", "cause"),
    [(["windw"], "did you mean 'window'"), ({"window": (1, 0)}, "high end"), ({"taper": (0, 1)}, "list of choices")],
)
def test_a_bad_knob_is_refused_at_once(knobs, cause):
    with pytest.raises(dq.InputError, match=cause):
        dq.explore(BELL, knobs=knobs)


def test_without_the_extra_the_error_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "anywidget", None)
    with pytest.raises(dq.InputError, match=r'pip install "\.\[notebook\]"'):
        dq.explore(BELL)


CELLS = [
    """import dsp_qubits as dq
panel = dq.explore(lambda theta=0.0: dq.Circuit(2).ry(theta, 0).cx(0, 1), dq.Hardware(window=0.9996), seed=1)
panel""",
    """print("Python has", panel.knobs["theta"].value, panel.knobs["window"].value)
panel.knobs["window"].value = 0.9""",
]


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    """The address of a notebook in a private JupyterLab."""
    pytest.importorskip("jupyterlab")
    tmp_path = tmp_path_factory.mktemp("jupyter")
    blank = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    cells = [blank | {"source": source} for source in CELLS]
    (tmp_path / "a.ipynb").write_text(
        json.dumps({"cells": cells, "metadata": kernel, "nbformat": 4, "nbformat_minor": 4})
    )
    private = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    words = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    words += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly", "--LabApp.expose_app_in_browser=True"]
    words += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen(words, cwd=tmp_path, env={**os.environ, **private}, stderr=subprocess.DEVNULL) as server:
        try:
            deadline = time.monotonic() + 100
            while not any(found := [file.read_text() for file in tmp_path.glob("RUNTIME/jpserver-*.json")]):
                assert server.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.2)
            yield "http://127.0.0.1:{port}/lab/tree/a.ipynb?token={token}".format(**json.loads(found[0]))
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def jupyter(browser, notebook):
    tab = browser.new_page()
    tab.set_default_timeout(100_000)
    tab.goto(notebook)
    tab.get_by_text("| Idle").wait_for()
    return tab


@pytest.fixture
def tab(jupyter):
    """The notebook, with a new panel."""
    jupyter.set_viewport_size({"width": 1300, "height": 1600})
    jupyter.locator(".lab").evaluate_all("(labs) => labs.forEach((lab) => lab.remove())")
    run_cell(jupyter, 0)
    expect(jupyter.locator(".lab")).to_have_attribute("data-state", "current")
    return jupyter


def expect(locator):
    return pytest.importorskip("playwright.sync_api").expect(locator)


def run_cell(tab, index):
    tab.locator(".jp-Notebook .cm-content").nth(index).click()
    tab.keyboard.press("Control+Enter")


def shows(tab, window):
    expected = dq.run(dq.Circuit(2).ry(math.pi / 2, 0).cx(0, 1), dq.Hardware(window=window)).fidelity
    expect(tab.get_by_label("Fidelity", exact=True)).to_have_text(f"{expected:.6f}")


def enter(tab, name, text):
    tab.get_by_label(name, exact=True).fill(text)
    tab.keyboard.press("Enter")


def test_the_lab_in_jupyterlab(tab):
    expect(tab.get_by_label("window", exact=True)).to_have_value("0.9996")
    enter(tab, "theta", "pi/2")
    enter(tab, "window", "0.95")
    shows(tab, 0.95)
    tab.get_by_role("button", name="Listen").click()
    run_cell(tab, 1)
    tab.get_by_text(f"Python has {math.pi / 2} 0.95").wait_for()
    shows(tab, 0.9)

    tab.get_by_role("application", name="Circuit").focus()
    tab.keyboard.press("x")  # In the notebook itself, this key cuts the cell.
    expect(tab.get_by_label("OpenQASM")).to_have_value(re.compile(r"\nx q\[0\];"))
    expect(tab.locator(".lab")).to_have_attribute("data-state", "current")

    tab.get_by_label("OpenQASM").press("Control+End")
    tab.keyboard.type("h q[1];\n")
    expect(tab.get_by_label("OpenQASM")).to_have_value(re.compile(r"\nh q\[1\];\n$"))


def test_a_knob_goes_back_to_the_notebooks_value(tab):
    enter(tab, "window", "0.95")
    tab.get_by_role("button", name="Put window back").click()
    expect(tab.get_by_label("window", exact=True)).to_have_value("0.9996")


def test_the_notebooks_knobs_survive_a_lesson(tab):
    enter(tab, "theta", "pi/2")
    enter(tab, "window", "0.95")
    tab.get_by_role("button", name="Lesson 1").click()
    expect(tab.get_by_label("Fidelity", exact=True)).to_have_text("1.000000")
    expect(tab.get_by_label("window", exact=True)).to_have_value("1.0")
    tab.get_by_role("button", name="Close the lesson").click()
    shows(tab, 0.95)


def test_the_fidelity_is_in_view_of_the_knobs_in_a_narrow_notebook(tab):
    tab.set_viewport_size({"width": 800, "height": 700})
    enter(tab, "window", "0.9")
    tab.get_by_label("window", exact=True).evaluate("(box) => box.scrollIntoView({ block: 'center' })")
    expected = dq.run(dq.Circuit(2).ry(0, 0).cx(0, 1), dq.Hardware(window=0.9)).fidelity
    expect(tab.get_by_text(f"{expected:.6f}", exact=True).last).to_be_in_viewport()


def test_an_interrupt_stops_a_long_run(tab):
    enter(tab, "snr_db", "30")
    expect(tab.locator(".lab")).to_have_attribute("data-state", "current")
    enter(tab, "trials", "3000000")
    expect(tab.locator(".lab .state")).to_have_text("Running…")
    tab.evaluate("jupyterapp.shell.currentWidget.sessionContext.session.kernel.interrupt()")
    expect(tab.locator(".lab .refusal")).to_contain_text("interrupted")
    enter(tab, "trials", "1")
    expect(tab.locator(".lab")).to_have_attribute("data-state", "current")


def test_a_kernel_that_does_not_answer_is_named_as_the_cause(tab):
    tab.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    enter(tab, "theta", "1")
    expect(tab.get_by_role("alert").filter(has_text="The kernel does not answer")).to_contain_text("are old")
    expect(tab.locator(".lab")).to_have_attribute("data-state", "old")
    expect(tab.locator(".lab .circuit")).to_contain_text("The kernel does not answer")
