"""Editing the circuit on its grid, in Chromium."""

import math
import random
import re

import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Operator, Statevector

import dsp_qubits as dq
from dsp_qubits.circuits.library import GATES
from dsp_qubits.lab.answers import Lab
from dsp_qubits.lab.document import Document
from dsp_qubits.lab.listing import listing

expect = pytest.importorskip("playwright.sync_api").expect

WRITE = "async ([circuit, definitions]) => (await import('./writer.js')).toQasm(circuit, definitions)"


def written(page, circuit):
    """The grid's QASM for a circuit."""
    listed = listing(circuit)
    assert listed["locked"] == ""
    return page.tab.evaluate(WRITE, [listed, Lab().setup(Document())["definitions"]])


def test_a_gate_stays_in_its_column(open_lab):
    page = open_lab({"qasm": "qubit[3] q;"}).settled()
    for tool, cell in (("h", (0, 0)), ("x", (1, 1)), ("control", (1, 0)), ("z", (4, 2))):
        page.drag(page.tool(tool), page.cell(*cell))
    page.has("h q[0]", "cx q[0], q[1]", "z q[2]")
    assert page.columns() == [0, 1, 4]
    page.drag(page.tool("t"), page.cell(0.8, 1))  # Onto the left half of the CNOT, which makes room.
    page.tab.wait_for_timeout(400)
    page.tab.reload()
    page.has("h q[0]", "t q[1]", "cx q[0], q[1]", "z q[2]")
    assert page.settled().columns() == [0, 1, 2, 5]
    page.click(3, 0)
    page.press("Delete")
    assert page.columns() == [0, 1, 2, 4]
    page.press("Control+z")
    assert page.columns() == [0, 1, 2, 5]


def test_a_measurement_keeps_its_bit_and_a_new_one_gets_a_free_bit(open_lab):
    page = open_lab({"qasm": "qubit[3] q; bit[1] flag; bit[2] c; flag[0] = measure q[0]; c[0] = measure q[2];"})
    page.settled().drag(page.cell(0, 0), page.cell(0, 1))
    page.has("flag[0] = measure q[1]", "c[0] = measure q[2]")
    page.button("Measure q0").click()
    page.has("flag[0] = measure q[1]", "c[0] = measure q[2]", "c[1] = measure q[0]")
    expect(page.tab.locator(".operation .meter")).to_have_text(["flag[0]", "c[0]", "c[1]"])
    page.label("The bit that it writes").select_option(label="into a new bit")
    page.has("c[2] = measure q[1]", "c[0] = measure q[2]", "c[1] = measure q[0]")
    expect(page.tab.locator(".counts header")).to_contain_text("shots of c[2] c[1] c[0]")


def test_an_angle_is_any_expression_and_its_box_agrees_with_the_circuit(open_lab):
    page = open_lab({"qasm": "qubit[1] q; ry(1) q[0];"}).settled()
    box = page.label("Angle", exact=True)
    for text, angle in (
        ("pi*0.5", math.pi / 2),
        ("1/2", 0.5),
        ("sqrt(2)", 2**0.5),
        ("-2^2 + 2*arccos(0)", math.pi - 4),
    ):
        page.click(0, 0)
        page.enter("Angle", text)
        assert qasm3.loads(page.qasm.input_value()).data[0].operation.params == [pytest.approx(angle, abs=1e-15)]
        notch = round(48 * angle / math.pi)
        expect(page.label("Turn the angle")).to_have_value(str(notch))
        page.click(0, 0)
        page.press("+")
        expect(page.label("Turn the angle")).to_have_value(str(notch + 4))
    page.enter("Angle", "pi/3")
    page.enter("Angle", "pi/5")
    page.enter("Angle", "2pi")
    expect(page.tab.get_by_text("An angle is a number")).to_be_visible()
    for angle in ("pi/5", "pi/3"):  # The first takes back what was typed, and the second the last edit.
        page.press("Control+z")
        expect(box).to_have_value(angle)
        page.has(f"ry({angle}) q[0]")


def test_cu_can_be_edited_and_a_locked_circuit_says_why(open_lab):
    page = open_lab({"qasm": "qubit[2] q; cu(1, 2, 3, 0.5) q[0], q[1];"}).settled()
    page.click(0, 1)
    page.label("Angle", exact=True).last.fill("0.25")
    page.press("Enter")
    page.has("cu(1, 2, 3, 0.25) q[0], q[1]")
    page.qasm.fill("qubit q; pow(0.3) @ x q;")
    page.settled().click(0, 0)
    expect(page.tab.locator(".inspector")).to_contain_text("cannot be edited here, since x_pow is not a standard gate")


def test_every_standard_gate_is_written_as_one_step_that_qiskit_loads(open_lab):
    circuit, chance = dq.Circuit(5), random.Random(1)
    for name, kind in GATES.items():
        if not name.startswith("rc"):
            circuit.gate(name, chance.sample(range(5), kind.qubits), [chance.random() for _ in range(kind.parameters)])
    circuit.extend(dq.parse_qasm("qubit[5] q; ctrl(2) @ sxdg q[0], q[3], q[1]; inv @ u3(1, 2, 3) q[0]; gphase(0.3);"))
    text = written(open_lab(fresh=False), circuit)
    for one, other in zip(circuit.operations, dq.parse_qasm(text).operations, strict=True):
        assert (one.controls, one.targets) == (other.controls, other.targets)
        assert one.matrix == pytest.approx(other.matrix, abs=1e-15)
    assert Operator(qasm3.loads(text)) == Operator(circuit.to_qiskit())


def test_conditions_are_written_exactly_and_qiskit_loads_them(open_lab):
    text = """OPENQASM 3; qubit[4] q; bit[3] a; bit tau; bit[54] c; a[0] = measure q[0]; tau = measure q[1]; reset q[0];
        if (a != 2) sx q[1]; if (a[0] && !tau) z q[2]; if (a[0:1] != 1) y q[3]; if (a == 5) x q[0]; else h q[0];
        if (a != 1 && tau && a[1:2] != 2) a[0] = measure q[2]; if (c == 9007199254740993) x q[1];"""
    circuit = dq.parse_qasm(text)
    text = written(open_lab(fresh=False), circuit)
    assert "if (c == 9007199254740993) x q[1];" in text
    for again in (dq.parse_qasm(text), dq.load_circuit(qasm3.loads(text))):
        for one, other in zip(circuit.operations, again.operations, strict=True):
            assert (one.name, one.qubits, getattr(one, "bit", 0)) == (
                other.name,
                other.qubits,
                getattr(other, "bit", 0),
            )
            for bits in (*range(16), 2**57, 2**57 + 16):
                assert all(test.holds(bits) for test in one.when) == all(test.holds(bits) for test in other.when)


def test_after_random_edits_qiskit_loads_the_qasm_and_agrees_with_the_page(open_lab):
    start = "qubit[3] q; u3(1, 2, 3) q[0]; sxdg q[1]; rzz(0.4) q[1], q[2]; cu(1, 2, 3, 4) q[2], q[0]; h q;"
    page, chance = open_lab({"qasm": start}).settled(), random.Random(2)
    arrows = ["ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown"]
    keys = [*"hxyzst123pnwccc+-v", "Delete", "Control+c", "Control+v", "Control+z", *arrows * 4]
    keys += [f"Shift+{arrow}" for arrow in arrows]
    page.tab.get_by_role("application").focus()
    for _ in range(2):
        page.press("h", *chance.choices(keys, k=40))
        state = Statevector(qasm3.loads(page.qasm.input_value()))
        bars = (
            page.settled().label("Amplitudes").get_by_role("listitem").evaluate_all("(all) => all.map((b) => b.title)")
        )
        for bits, size, angle in (re.match(r"(\d+): (\S+) at (\S+)°", bar).groups() for bar in bars):
            assert float(size) * np.exp(1j * np.radians(float(angle))) == pytest.approx(state[int(bits, 2)], abs=1e-4)
        assert len(page.columns()) == len(dq.parse_qasm(page.qasm.input_value()).operations)
        assert len(bars) == len(state.data)


def test_a_selection_is_copied_pasted_and_moved(open_lab):
    page = open_lab({"qasm": "qubit[3] q; bit[1] c; h q[0]; cx q[0], q[1]; c[0] = measure q[1]; if (c[0]) x q[0];"})
    first = ["h q[0]", "cx q[0], q[1]", "c[0] = measure q[1]", "if (c[0]) x q[0]"]
    page.settled().drag(page.cell(4, 1), page.cell(0, 0))
    page.button("Copy").click()
    page.click(5, 1)
    page.has(*first, "h q[1]", "cx q[1], q[2]", "c[2] = measure q[2]", "if (c[2]) x q[1]")
    page.drag(page.cell(6, 1), page.cell(5, 0))
    page.has(*first, "h q[0]", "cx q[0], q[1]", "c[2] = measure q[1]", "if (c[2]) x q[0]")
    assert page.columns() == list(range(8))
    page.press("Delete", *["ArrowLeft"] * 5, "v", "ArrowRight", "Control+x")
    page.has(*first[2:])
    page.press("ArrowRight", "ArrowDown", "Control+v")  # It does not fit there, so columns are opened.
    page.has(first[2], "h q[1]", "cx q[1], q[2]", first[3])


def test_the_circuit_is_a_few_tabs_away_and_delete_works_at_once(open_lab):
    page = open_lab({"qasm": "qubit[2] q; h q[0]; cx q[0], q[1];"}).settled()
    page.press(*["Tab"] * 4, "ArrowRight")
    expect(page.label("X, or NOT")).to_be_focused()
    page.press("Tab", "Delete")
    page.has("cx q[0], q[1]")


def test_on_a_phone_a_swipe_scrolls_and_a_held_gate_moves(open_lab):
    def touch(kind, *points):
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in points]})

    def slide(start, end, *, held=False, until=lambda: None):
        touch("touchStart", start)
        if held:
            expect(page.tab.locator(".ghost")).to_be_attached()
        for point in np.linspace(start, end, 4)[1:]:
            touch("touchMove", point)
        until()
        touch("touchEnd")

    page = open_lab({"qasm": "qubit[2] q;"}, width=390, has_touch=True, is_mobile=True).settled()
    finger, cue = page.tab.context.new_cdp_session(page.tab), page.label("More gates to the right")
    page.tab.touchscreen.tap(*page.tool("h"))
    page.tab.touchscreen.tap(*page.cell(0, 0))
    slide(page.tool("x"), page.cell(1, 0))
    slide(page.cell(1, 0), page.cell(1, 1), held=True)
    page.has("h q[0]", "x q[1]")
    page.button("Delete").tap()
    page.has("h q[0]")
    expect(cue).to_be_hidden()

    page.qasm.fill("qubit[2] q; h q[0]; for int i in [1:7] z q[0];")
    expect(page.label("More gates to the left")).to_be_visible()  # The strip follows the probe to the last gate.
    page.settled().tab.evaluate("scrollTo(0, 0); document.querySelector('.scroller').scrollLeft = 0")
    expect(cue).to_be_visible()
    slide(page.cell(0, 0), (385, page.cell(0, 1)[1]), held=True, until=lambda: expect(cue).to_be_hidden())
    page.has(*["z q[0]"] * 7, "h q[1]")
    expect(page.label("More gates to the left")).to_be_visible()

    before, (x, y) = page.qasm.input_value(), page.cell(page.columns()[-1], 1)
    page.tab.evaluate("window.setTimeout = () => 0")  # However slow this machine is, the finger has not rested.
    slide((x, y), (x, y - 150))
    page.tab.wait_for_function("() => scrollY > 50")
    assert page.qasm.input_value() == before
