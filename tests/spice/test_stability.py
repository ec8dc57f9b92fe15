"""The netlist at radio frequencies, with op-amps that have a second pole and strays."""

import runpy
from pathlib import Path

import pytest

import dsp_qubits as dq
from dsp_qubits import blocks as b
from dsp_qubits.graph.run import Run
from dsp_qubits.spice.deck import Deck
from dsp_qubits.spice.models import OPAMP
from dsp_qubits.spice.opamp_circuits import Input, op_amp, summing_amplifier

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "ngspice_ringing.py"))
MODEL, ripples = SCRIPT["MODEL"], SCRIPT["ripples"]
TL072 = b.OpAmp(bandwidth=3e6)


def inverter_in_the_feedback(deck, source):
    """The second integrator of an Akerberg-Mossberg resonator."""
    plus, out = deck.net(), deck.net()
    deck.passive("R", source, plus, 47e3)
    op_amp(deck, TL072, Run(1), plus, "0", out)
    deck.passive("C", summing_amplifier(deck, TL072, Run(1), [Input(out, -1)]), plus, 47e-9)


def test_a_circuit_that_would_oscillate_is_refused_by_name():
    deck = Deck(1000, 10)
    with pytest.raises(dq.InputError, match=r"that loop would oscillate at 2e\+06 Hz"), deck.circuit("that loop"):
        inverter_in_the_feedback(deck, "0")


@pytest.mark.usefixtures("ngspice")
def test_ngspice_finds_that_it_oscillates(tmp_path):
    deck = Deck(1000, 10, models={OPAMP: OPAMP.load(MODEL)})
    inverter_in_the_feedback(deck, deck.reference(0.01))
    assert ripples("\n".join(["* loop", *deck.text(), ".tran"]), tmp_path, 40e-6).max() > 0.5


@pytest.mark.usefixtures("ngspice")
def test_no_op_amp_of_a_gate_on_the_bench_rings(tmp_path):
    hardware = dq.Hardware.load("bench").replace({"mixer.noise": 0})
    export = dq.export_spice(dq.Circuit(1).h(0), tmp_path / "a.cir", hardware, seed=1, opamp=MODEL)
    found = ripples(export.path.read_text(), tmp_path, 30e-6)
    assert len(found) == export.parts["op-amps"]
    assert found.max() < 1e-3


def test_an_amplifier_that_is_too_fast_for_its_resistors_gets_a_warning(tmp_path):
    wire = b.Gain(gain=-1, opamp=b.OpAmp(bandwidth=200e6))(1, name="quick")
    with pytest.warns(UserWarning, match="quick: its amplifier would ring at") as caught:
        export = dq.export_spice(wire, tmp_path / "a.cir", duration=1e-3)
    assert str(caught[0].message) in export.notes


def test_makers_models_start_from_an_operating_point_and_change_no_part(tmp_path):
    (multiplier := tmp_path / "m.lib").write_text(".subckt m 1 2 3 4 5 6 7 8\nB1 7 0 V=v(1,2)*v(3,4)/10\n.ends\n")
    plain, made = (
        dq.export_spice(dq.ghz(2), tmp_path / f"{len(models)}.cir", "bench", board=2, **models)
        for models in ({}, {"opamp": MODEL, "multiplier": multiplier})
    )
    for key in set(plain.parts_list[0]) - {"model", "setting"}:
        assert [row[key] for row in made.parts_list] == [row[key] for row in plain.parts_list]
    assert " uic" not in (text := made.path.read_text())
    assert ".options abstol=1e-6 vntol=1e-4 itl4=100" in text


def test_a_board_is_the_same_netlist_under_any_seed(tmp_path):
    def text(**options):
        return dq.export_spice(dq.ghz(2), tmp_path / "a.cir", "bench", **options).path.read_text().partition("Vee")[2]

    netlists = [text(board=4, seed=1), text(board=4, seed=2), text(seed=4), text(board=5, seed=1)]
    assert [len({x.rpartition("* Export")[0] for x in some}) for some in (netlists[:3], netlists)] == [1, 2]
