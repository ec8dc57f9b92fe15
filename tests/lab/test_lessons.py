"""Each lesson's steps in order, in Chromium, with what its text promises to the eye and to the ear."""

import math

import numpy as np
import pytest

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def lesson(open_lab):
    def opened(number):
        page = open_lab({"qasm": "qubit q;"}, fresh=False)
        page.tab.evaluate("scrollTo(0, 0)")
        page.listen()
        page.label(f"Lesson {number}").click()
        return page.settled()

    return opened


def levels(page):
    return np.array(page.view()["spectrum"]["levels"])


def test_a_qubit(lesson):
    page = lesson(1)
    assert page.notes() == pytest.approx([1, math.tan(math.pi / 6)], abs=1e-3)
    page.click(0, 0)
    page.label("Turn the angle").fill("32")
    assert page.notes() == pytest.approx([math.tan(math.pi / 6), 1], abs=1e-3)
    page.button("Measure q0").click()
    assert page.notes() == [1]
    page.button("Look inside").click()
    page.button("q0/mix_c").dispatch_event("click")
    expect(page.tab.locator(".where")).to_contain_text("Wire q0/mix_c in ry(2*pi/3) q[0]")


def test_interference(lesson):
    page = lesson(2)
    page.click(1, 0)
    page.enter("Angle", "pi")
    assert (page.counts(), page.notes()) == ({"1": 1024}, [1])
    page.button("Step back").click()
    before = levels(page)
    assert page.bloch(0) == [-1, 0, 0]
    page.enter("Angle", "pi/2")
    assert page.bloch(0) == [0, 1, 0]
    assert levels(page) == pytest.approx(before, abs=0.011)
    assert page.notes() == pytest.approx([1, 1], abs=1e-3)


def test_entanglement(lesson):
    def amplifiers():
        return sum(
            line["fill"] == "tint" and line["points"].count(" ") == 2 for line in page.view()["diagram"]["lines"]
        )

    page = lesson(3)
    assert page.notes() == pytest.approx([1, 1], abs=1e-3)
    assert page.bloch(0) == page.bloch(1) == [0, 0, 0]
    page.button("Measure q0").click()
    for _ in range(2):
        assert page.notes() == [1]
        assert page.bloch(0) == page.bloch(1) in ([0, 0, 1], [0, 0, -1])
        assert list(page.counts()) == ["0", "1"]
        page.button("Another shot").click()
    page.label("encoding", exact=True).select_option("sincos")
    page.click(1, 1)
    page.button("Look inside").click()
    expect(page.tab.locator(".where")).to_contain_text("After cx q[0], q[1]")
    assert amplifiers() == 0
    page.button("Delete").click()
    page.tab.evaluate("scrollTo(0, 0)")
    page.drag(page.tool("h"), page.cell(1, 1))
    assert page.notes() == pytest.approx([1] * 4, abs=1e-3)
    assert amplifiers() == 4
    page.button("Measure q0").click()
    assert page.notes() == pytest.approx([1] * 2, abs=1e-3)


def test_grovers_search(lesson):
    def step(times):
        for _ in range(times):
            page.button("Step forward").click()
        return page.view()["amplitudes"]["read"][0b101]

    page = lesson(4)
    assert page.counts()["101"] / 1024 == pytest.approx(0.78, abs=0.04)
    page.button("Go to the start").click()
    for sign in (1, -1):
        assert step(3) == pytest.approx([sign * 8**-0.5, 0])
        assert page.notes() == pytest.approx([1] * 8, abs=1e-3)
    for column in (1, 3):
        page.drag(page.cell(column, 1), page.cell(column, 0))
    assert page.counts()["110"] / 1024 == pytest.approx(0.78, abs=0.04)
    assert page.notes() == pytest.approx([0.2] * 6 + [1, 0.2], abs=1e-3)


def test_a_window_cut_short(lesson):
    page = lesson(5)
    assert len(page.notes()) > 2
    lines = (levels(page) > -60).sum()
    page.label("Turn window").press("End")
    page.enter("window", "1")
    assert (page.fidelity(), len(page.notes())) == (1, 2)
    assert (levels(page) > -60).sum() == 2 * 3 < lines  # Under a Hann window, a line has three bins.
    page.enter("window", "0.99")
    three = 1 - page.fidelity()
    page.button("Remove the last qubit").click()
    assert (1 - page.fidelity()) / three == pytest.approx(1 / 5, rel=0.1)


def test_noise_and_real_parts(lesson):
    def hiss():
        return np.median(page.sound().spectrum().amplitudes[200:500])

    page = lesson(6)
    floor, noisy = np.median(levels(page)), hiss()
    page.button("What to improve first").click()
    expect(page.tab.locator(".advice")).to_contain_text("Improve snr_db first")
    (second := page.tab.locator(".source code").nth(1)).click()
    expect(page.label(second.inner_text(), exact=True)).to_be_visible()
    page.label("Turn snr_db").press("End")
    assert np.median(levels(page)) < floor - 40
    assert (levels(page) > -90).sum() > 2 * 3
    assert hiss() < noisy / 10
    page.button("What to improve first").click()
    expect(page.tab.locator(".advice")).to_contain_text("Improve mixer.")
    first = page.fidelity()
    page.enter("seed", "2")
    assert page.fidelity() != first


def test_least_squares(lesson):
    page = lesson(7)
    assert (page.fidelity() < 0.5, len(page.notes()) > 2) == (True, True)
    for name in ("projector", "readout"):
        page.label(name, exact=True).select_option("least_squares")
    assert page.fidelity() == 1
    assert page.notes() == pytest.approx([1, 1], abs=1e-3)
    page.enter("window", "0.5")
    assert page.fidelity() == 1
    page.enter("snr_db", "30")
    assert page.fidelity() < 0.9
    page.enter("window", "0.9")
    assert page.fidelity() > 0.99
