"""The notebooks in examples/ run, and each cell's value shows as more than a line of text."""

import ast
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import dsp_qubits as dq

formatters = pytest.importorskip("IPython.core.formatters")
pytest.importorskip("ipywidgets")

NOTEBOOKS = sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb"))
FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_notebook_runs_and_shows_its_results(path):
    namespace, formatter = {"__name__": "__main__"}, formatters.DisplayFormatter()
    cells = [cell for cell in json.loads(path.read_text(encoding="utf-8"))["cells"] if cell["cell_type"] == "code"]
    for cell in cells:
        assert not cell["outputs"]
        *statements, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(statements, []), path.name, "exec"), namespace)
        value = eval(compile(ast.Expression(last.value), path.name, "eval"), namespace)
        assert set(formatter.format(value)[0]) - {"text/plain"}, cell["source"]


@pytest.fixture
def lab(tmp_path):
    """The address of a private JupyterLab that serves `tmp_path`."""
    private = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    words = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    words += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    words += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen(words, cwd=tmp_path, env={**os.environ, **private}, stderr=subprocess.DEVNULL) as server:
        try:
            deadline = time.monotonic() + 60
            while (
                not (found := [file.read_text() for file in tmp_path.glob("RUNTIME/jpserver-*.json")]) or not found[0]
            ):
                assert server.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.2)
            yield "http://127.0.0.1:{port}/lab/tree/panel.ipynb?token={token}".format(**json.loads(found[0]))
        finally:
            server.terminate()


@pytest.mark.skipif(not os.environ.get("JUPYTERLAB_TEST"), reason="slow: install jupyterlab, and set JUPYTERLAB_TEST=1")
def test_dragging_a_slider_in_jupyterlab(lab, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    notebook = json.loads(NOTEBOOKS[0].read_text(encoding="utf-8"))
    notebook["cells"] = [{**notebook["cells"][1], "source": "import dsp_qubits as dq\ndq.explore(dq.ghz(4), seed=1)"}]
    (tmp_path / "panel.ipynb").write_text(json.dumps(notebook))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=[*FLAGS.split(), "--disable-sync"]
        )
        tab = browser.new_page(viewport={"width": 1500, "height": 900})
        tab.set_default_timeout(60_000)
        tab.goto(lab)
        tab.get_by_text("| Idle").wait_for()
        tab.locator(".jp-Notebook .cm-content").first.click()
        tab.keyboard.press("Control+Enter")
        tab.get_by_text("Fidelity 1.000000").wait_for()
        tab.get_by_role("button", name="Listen").click()
        read = """() => Promise.all(['.widget-image', 'audio'].map(async name =>
            new Uint8Array(await (await fetch(document.querySelector(name).src)).arrayBuffer()).join()))"""
        before = tab.evaluate(read)

        handle = tab.locator(".noUi-handle").first.bounding_box()
        tab.mouse.move(handle["x"] + 8, handle["y"] + 8)
        tab.mouse.down()
        tab.mouse.move(handle["x"] - 40, handle["y"] + 8, steps=8)
        tab.mouse.up()
        box = tab.locator(".widget-text input").first
        expect(box).not_to_have_value("1", timeout=60_000)
        tab.wait_for_timeout(4000)
        tab.get_by_text("| Idle").wait_for()
        fidelity = dq.run(dq.ghz(4), dq.Hardware(window=float(box.input_value()))).fidelity
        tab.get_by_text(f"Fidelity {fidelity:.6f}").wait_for()
        assert fidelity < 0.9
        assert all(old != new for old, new in zip(before, tab.evaluate(read), strict=True))
        tab.wait_for_function("document.querySelector('audio').currentTime > 0")
        tab.screenshot(path=tmp_path / "dragged.png")
        tab.get_by_role("button", name="Listen").click()
        tab.wait_for_function("document.querySelector('audio').paused")

        box.fill("-1")
        box.press("Enter")
        expect(tab.get_by_role("alert").filter(has_text="window must be above 0")).to_be_visible(timeout=60_000)
        tab.screenshot(path=tmp_path / "refused.png")
        browser.close()
