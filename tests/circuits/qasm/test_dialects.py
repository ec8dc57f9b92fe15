"""What Braket, PennyLane, pytket and Cirq write, against the matrices that they give it themselves."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Operator

import dsp_qubits as dq
from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.qasm.dialects import BRAKET

EXPORTS = [json.loads(line) for line in (Path(__file__).parents[2] / "fixtures/exports.jsonl").read_text().splitlines()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("export", EXPORTS, ids=lambda export: f"{export['tool'].split()[0]}-{export['name']}")
def test_an_export_has_the_matrix_that_its_tool_gives_it(export, assert_same):
    theirs = Operator(np.array(export["matrix"]).view(complex)).reverse_qargs()
    # Version 2 has no controls, so its writers need not keep a gate's phase.
    keeps_phase = "braket" in export["tool"] or "hqslib1-" in export["name"] or "GlobalPhase" in export["name"]
    assert_same(dq.parse_qasm(export["text"]), theirs, phase=keeps_phase)


def test_mixed_controls_act_as_on_brakets_simulator():
    for prepared, outcome in (("x q[0];", "001"), ("x q[1];", "110")):
        circuit = dq.parse_qasm(f"OPENQASM 3.0; qubit[3] q; {prepared} negctrl @ ctrl @ gpi(0.3) q[0], q[1], q[2];")
        assert dq.run(circuit).probabilities == pytest.approx({outcome: 1})


def test_the_record_holds_every_gate_of_braket():
    words = {word.partition("(")[0] for each in EXPORTS if "braket" in each["tool"] for word in each["text"].split()}
    assert words >= set(BRAKET)


def test_a_gate_of_another_tool_is_one_step_and_runs():
    circuit = dq.parse_qasm("OPENQASM 3.0; qubit[2] q; ms(0, 0, pi / 2) q[0], q[1];")
    assert [gate.name for gate in circuit.operations] == ["ms"]
    assert dq.run(circuit).probabilities == pytest.approx({"00": 0.5, "11": 0.5})


def test_a_files_own_names_come_before_those_of_a_dialect():
    text = (
        "OPENQASM 3; qubit[2] q; bit[1] xx; gate v a { h a; } for int i in [0:1] { i q[i]; v q[i]; } xx = measure q[0];"
    )
    assert [step.name for step in dq.parse_qasm(text).operations] == ["id", "h", "id", "h", "measure"]
    text = (
        'OPENQASM 2.0; gate Rz a { h a; } include "hqslib1_dev.inc"; qreg q[2]; Rz q[0]; sleep(1) q; order2 q[0], q[1];'
    )
    assert [step.name for step in dq.parse_qasm(text).operations] == ["h"]


def test_quantinuums_conditions_on_one_bit(happening):
    text = (
        'OPENQASM 2.0; include "hqslib1.inc"; qreg q[1]; creg c[2]; if(c[1]==1) U1q(1.0*pi,0.0*pi) q[0]; if(c>=3) z q;'
    )
    assert [happening(dq.parse_qasm(text), memory) for memory in range(4)] == [[], [], ["r"], ["r", "z"]]


@pytest.mark.parametrize(
    ("statement", "hint"),
    [
        ("ccnot q;", "did you mean 'ccx'"),
        ("Toffoli q;", "did you mean 'ccx'"),
        ("RZ(1) q;", "did you mean 'rz'"),
        ("gate majority a { } majorty q;", "did you mean 'majority'"),
        ("U1q(1, 1) q;", 'needs include "hqslib1.inc"'),
        ("ZZ q;", 'needs include "hqslib1.inc"'),
        ("gpi2(1) q;", "in OpenQASM 3 only"),
        ("ccy q;", "not a standard gate"),
        ("rxy(1) q;", "not a standard gate"),
        ("cphase00(1) q;", "not a standard gate"),
        ("creg c[1]; c[0] = 1;", "classical computation"),
    ],
)
def test_a_hint_names_the_same_gate_or_none(statement, hint):
    with pytest.raises(InputError, match=hint):
        dq.parse_qasm("OPENQASM 2.0; qreg q[1]; " + statement)


def test_every_gate_of_braket_that_gets_a_hint_is_that_gate():
    for theirs, gate in BRAKET.items():
        with pytest.raises(InputError) as caught:
            dq.Circuit(1).gate(theirs, [0])
        assert str(caught.value).endswith("has not been defined" if gate.name == theirs else f"mean '{gate.name}'?")


@pytest.mark.parametrize(
    ("pragma", "message"),
    [
        ("unitary([[1, 1], [1, 0]]) q[0]", "not unitary"),
        ("unitary([[0, 1], [1, 0]]) q[0], q[1]", "needs a 4 x 4 matrix"),
        ("unitary([[0, 1], [1]]) q[0]", "square array"),
        ("unitary([[0, x], [1, 0]]) q[0]", "expected a number"),
        ("unitary([[0, 1], [1, 0]]) q[0] x q[1];", "end of the pragma"),
    ],
)
def test_a_bad_matrix_in_a_pragma(pragma, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        dq.parse_qasm(f"qubit[2] q;\n#pragma braket {pragma}\nx q;")
