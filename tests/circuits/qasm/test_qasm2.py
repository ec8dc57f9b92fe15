import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.random import random_circuit

from dsp_qubits import parse_qasm
from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.operations import Measure, Reset

HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2]; creg c[2];\n'


def qiskit_reads(text):
    return qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


@pytest.mark.parametrize("gate", qasm2.LEGACY_CUSTOM_INSTRUCTIONS, ids=lambda gate: gate.name)
def test_every_gate_of_qelib1_old_and_new(gate, assert_same):
    angles = ",".join(["2", "-0.7", "1.9", "0.4"][: gate.num_params])
    qubits = ",".join(["q[3]", "q[0]", "q[4]", "q[1]", "q[2]"][: gate.num_qubits])
    text = f'OPENQASM 2.0; include "qelib1.inc"; opaque delay(t) a; qreg q[5]; {gate.name}({angles}) {qubits};'
    circuit = parse_qasm(text)
    assert len(circuit.operations) == (gate.name != "delay")
    assert_same(circuit, qiskit_reads(text))


@pytest.mark.parametrize("seed", range(8))
def test_what_qiskit_exports(seed, assert_same):
    theirs = random_circuit(4, 6, seed=seed)
    assert_same(parse_qasm(qasm2.dumps(theirs)), theirs, phase=False)


@pytest.mark.parametrize("name", ["swap", "ecr", "rzz", "cx"])
def test_a_files_own_gate_wins_over_a_standard_one(name, assert_same):
    theirs = QuantumCircuit(2)
    theirs.h(1)
    theirs.t(0)
    assert_same(parse_qasm(HEAD + f"gate {name} a,b {{ h b; t a; }} {name} q[0],q[1];"), theirs)


def test_nested_gates_pass_on_parameters_and_qubits(assert_same):
    text = HEAD + (
        "gate inner(z,a) x,y { U(z,a,z-a) y; barrier x,y; CX y,x; }"
        "gate outer(t) x,y { inner(t/2,-t^2) y,x; inner(sin(t),1) x,y; } outer(0.8) q[1],q[0];"
    )
    assert_same(parse_qasm(text), qiskit_reads(text))


def test_crz_is_not_cp(assert_same):
    assert_same(parse_qasm(HEAD + "crz(pi) q[0],q[1];"), np.diag([1, -1j, 1, 1j]))
    assert_same(parse_qasm(HEAD + "cp(pi) q[0],q[1];"), np.diag([1, 1, 1, -1]))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1-2-3", -4),
        ("8/4/2", 1),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1*3", 1.5),
        ("pi*-0.5", -math.pi / 2),
        ("(1+2)*3", 9),
        ("1/2", 0.5),
        ("1.e-1+.5+2E+1", 20.6),
        ("ln(exp(2))+sqrt(9)*cos(0)", 5),
        pytest.param("+".join(["1"] * 5000), 5000, id="long"),
    ],
)
def test_arithmetic(text, value):
    assert parse_qasm(HEAD + f"rz({text}) q[0];").operations[0].parameters == pytest.approx((value,))


def test_registers_are_numbered_in_order_and_broadcast():
    circuit = parse_qasm("qreg a[1]; creg x[1]; qreg b[2]; creg y[2]; cx a[0],b; measure b -> y; reset b; barrier a,b;")
    assert circuit.registers == [("x", (0,)), ("y", (1, 2))]
    assert [gate.qubits for gate in circuit.operations[:2]] == [(0, 1), (0, 2)]
    assert circuit.operations[2:] == [Measure(1, 1), Measure(2, 2), Reset(1), Reset(2)]


def test_measurements_keep_their_order_and_may_share_a_bit():
    circuit = parse_qasm(HEAD + "measure q[1] -> c[0]; measure q[0] -> c[0];")
    assert circuit.operations == [Measure(1, 0), Measure(0, 0)]


def test_no_gates_at_all():
    circuit = parse_qasm(HEAD + "opaque unused(a) b;")
    assert (circuit.qubits, circuit.bits, circuit.operations) == (2, 2, [])


def test_if_applies_to_each_gate_of_a_broadcast_and_of_a_definition(happening):
    circuit = parse_qasm(HEAD + "gate g a { h a; t a; } if(c==2) g q; if(c==4) x q;")
    assert [happening(circuit, memory) for memory in range(4)] == [[], [], ["h", "t", "h", "t"], []]


def test_a_condition_wider_than_64_bits_is_exact(happening):
    value = 2**99 + 1
    circuit = parse_qasm(f"OPENQASM 2.0; qreg q[1]; creg c[100]; if(c=={value}) x q[0];")
    assert (happening(circuit, value), happening(circuit, value - 1)) == (["x"], [])


def test_the_keywords_of_version_3_are_ordinary_names():
    text = "OPENQASM 2.0; qreg input[1]; creg bit[1]; gate inv(angle) box { rx(angle) box; } inv(1) input;"
    assert parse_qasm(text).operations[0].name == "rx"


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("h q[0]\nx q[1];", "expected ',' or ';'"),
        ("hh q[0];", "unknown gate 'hh'; it is not a standard gate"),
        ("h r[0];", "unknown quantum register 'r'"),
        ("h c[0];", "does not hold qubits"),
        ("h q[2];", r"q\[2\] is out of range"),
        ("h q[-1];", "out of range"),
        ("h q[0.5];", "whole number"),
        ("cx q[0];", "acts on 2 qubits, got 1"),
        ("cx q[0],q[0];", "same qubit twice"),
        ("cx q[0],q;", "same qubit twice"),
        ("rx q[0];", "takes 1 parameter, got 0"),
        ("rx(theta) q[0];", "unknown parameter or constant 'theta'"),
        ("rx(1/0) q[0];", "1 / 0 is not a finite"),
        ("rx(1e999) q[0];", "not a finite"),
        ("rx(nan) q[0];", "not a finite"),
        ("rx(1e308*10) q[0];", "not a finite"),
        ("rx((-1)^0.5) q[0];", "not a finite"),
        ("gate g(t) a { rx(ln(t)) a; } g(0) q[0];", r"ln\(0\) is not a finite"),
        ("gate g a { g a; }", "unknown gate 'g'"),
        ("gate g a { } gate g a { }", "already defined"),
        ("gate g a,a { }", "different names"),
        ("gate g a { h q; }", "unknown qubit of this gate"),
        ("gate g a { reset a; }", "cannot stand inside a gate"),
        ("gate g a { h a;", "ends in the middle"),
        ("opaque magic a; gate g a { magic a; } g q[0];", "magic is opaque"),
        ("qreg r[3]; cx q,r;", "one size"),
        ("measure q -> c[0];", "2 qubits into 1 bit"),
        ("creg q[1];", "already declared"),
        ("/* h q[0];\nx q[0];", "never closed"),
        ('include "other.inc";', "cannot include"),
        ("<html>", "cannot begin with '<'"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(fault, message):
    with pytest.raises(InputError, match=f"^bad.qasm, line 6: .*{message}"):
        parse_qasm(HEAD + "/* two\nlines */ // and; a comment\n" + fault, "bad.qasm")


@pytest.mark.parametrize(("text", "message"), [("", "declares no qubits"), ("OPENQASM 4.0;", "versions 2 and 3")])
def test_a_file_that_is_no_circuit(text, message):
    with pytest.raises(InputError, match=message):
        parse_qasm(text)
