import html
import re
import shutil

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.report import page, write_report
from dsp_qubits.studies.budget import budget

FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
NAME = "<img src=x onerror=alert(1)>&amp;" + "long" * 30
GATE = "<script>$\\a{$"


@pytest.fixture
def report(tmp_path):
    def written(circuit, hardware=None, **options):
        path = write_report(circuit, dq.run(circuit, hardware, seed=1, **options), tmp_path / "page.html")
        return path.read_text(encoding="utf-8")

    return written


def stages(text):
    return [html.unescape(name) for name in re.findall(r'aria-label="The state after ([^"]*)"', text)]


def test_the_budget_is_that_of_the_run_and_the_page_repeats(report):
    circuit, hardware = dq.Circuit(1).h(0), dq.Hardware(snr_db=20, bits=6)
    text = report(circuit, hardware, trials=3)
    for row in budget(circuit, hardware, trials=3, seed=1).rows:
        assert f"{row['source']}</th><td>{row['infidelity']:.1e}</td>" in text
    assert text == report(circuit, hardware, trials=3)


def test_a_slow_budget_is_left_out(report, monkeypatch):
    monkeypatch.setattr(page, "_BUDGET_SECONDS", 0)
    assert "Left out: it takes 2 more runs" in report(dq.Circuit(1), dq.Hardware(snr_db=20))


def test_a_deep_circuit_shows_its_first_stages_and_its_last(report, monkeypatch):
    monkeypatch.setattr(page, "_MOST_STAGES", 3)
    circuit = dq.Circuit(1)
    for _ in range(1000):
        circuit.h(0)
    text = report(circuit)
    assert stages(text) == ["prepare", "h0", "h999"]
    assert "The first 2 and the last of 1,001 stages" in text
    assert "The first 8 of 1,000 steps" in text


def test_a_wide_circuit_shows_its_widest_wire(report):
    text = report(dq.Circuit(60).h(7).cx(7, 50), shots=0)
    assert stages(text) == ["cx1"]
    assert re.search(r"59 wires. This is the widest, which holds (q7, q50|q50, q7)\.", text)


def test_a_wire_that_is_too_wide_is_left_out(report, monkeypatch):
    monkeypatch.setattr(page, "WIDEST_SHOWN", 1)
    text = report(dq.Circuit(2).h(0))
    assert not stages(text)
    assert "A wire of 2 qubits is too wide" in text


def test_a_dynamic_circuit_follows_one_branch(report):
    circuit = dq.Circuit(1, 1).x(0).measure(0, 0)
    with circuit.when(0, 0):
        circuit.h(0)
    text = report(circuit, dq.Hardware(snr_db=60))
    assert stages(text) == ["prepare", "x0", "measure1"]
    assert "most taken branch" in text
    assert "no single ideal state to measure" in text


def test_the_result_of_another_circuit_is_refused(tmp_path):
    with pytest.raises(dq.InputError, match="circuit of 2 qubits"):
        write_report(dq.Circuit(2), dq.run(dq.Circuit(1)), tmp_path / "page.html")


@pytest.fixture(scope="module")
def phone(tmp_path_factory):
    """A report open at a phone's width, with the requests and complaints that it caused."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("needs chromium")
    api = pytest.importorskip("playwright.sync_api")
    circuit = dq.Circuit(2, name=NAME).h(0).unitary(np.diag([1, 1j]), 1, controls=0, name=GATE).cx(0, 1)
    result = dq.run(circuit, "ad633", seed=1)
    path = write_report(circuit, result, tmp_path_factory.mktemp("page") / "page.html")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[*FLAGS.split(), "--disable-sync"])
        tab, requests, complaints = browser.new_page(viewport={"width": 375, "height": 700}, offline=True), [], []
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("console", lambda message: complaints.append(message.text))
        tab.goto(path.as_uri())
        yield tab, [url for url in requests if url != path.as_uri() and not url.startswith("data:")], complaints
        browser.close()


def test_the_page_loads_whole_with_no_network(phone):
    tab, requests, complaints = phone
    assert (requests, complaints) == ([], [])
    assert tab.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 7


def test_the_page_fits_a_phone(phone):
    tab = phone[0]
    assert tab.evaluate("document.documentElement.scrollWidth") <= 375
    assert tab.evaluate("document.querySelector('#block-diagram .wide').scrollWidth") > 375


def test_every_player_plays_and_holds_sound(phone):
    heard = phone[0].evaluate("""Promise.all([...document.querySelectorAll('audio')].map(async audio => {
        audio.muted = true;
        await audio.play();
        const bytes = Uint8Array.from(atob(audio.src.split(',')[1]), letter => letter.charCodeAt(0));
        const sound = await new OfflineAudioContext(1, 1, 48000).decodeAudioData(bytes.buffer);
        return [audio.duration, sound.getChannelData(0).reduce((a, b) => Math.max(a, b))];
    }))""")
    assert len(heard) == 4
    assert all(duration == 1 and 0.1 < peak < 0.6 for duration, peak in heard)


def test_markup_in_names_shows_as_text(phone):
    tab = phone[0]
    assert tab.inner_text("h1") == NAME
    assert tab.title().startswith(NAME)
    assert tab.locator("script").count() == 0
    assert all(GATE in tab.text_content(section) for section in ("#circuit", "#stages", "#block-diagram"))
