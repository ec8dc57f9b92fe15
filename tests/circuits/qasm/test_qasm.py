"""Whatever the text, the reader gives a valid circuit or an `InputError`, and soon."""

import re
import time
import tracemalloc
from itertools import chain

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp_qubits import parse_qasm
from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.circuit import Circuit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def tower(levels, uses, base="x a;"):
    gates = "".join(f"gate g{level + 1} a {{ {f'g{level} a; ' * uses}}}\n" for level in range(levels))
    return f"qreg q[1]; gate g0 a {{ {base} }}\n{gates} g{levels} q[0];"


TOO_LARGE = {
    "billions of gates": (tower(40, 2), "past the limit of 1,000,000"),
    "just too many gates": (tower(20, 2), "past the limit"),
    "billions of empty gates": (tower(60, 10, ""), "past the limit"),
    "a long sum, many times": (
        tower(17, 2).replace("gate g0 a { x a; }", f"gate f(t) a {{ rx({'t+' * 5000}t) a; }} gate g0 a {{ f(1) a; }}"),
        "past the limit",
    ),
    "broadcasts": ("qreg q[10000];" + "h q;" * 200, "past the limit"),
    "a power": ("qubit q; gate g a { x a; } pow(1000000000) @ g q;", "past the limit"),
    "a loop": ("qubit q; for int i in [0:1e30] x q;", "past the limit"),
    "empty loops": ("qubit q; for int i in [0:9999] for int j in [0:9999] { }", "past the limit"),
    "qubits": ("qreg q[4000000000];", "limit of 10,000"),
    "physical qubits": ("x $4000000000;", "limit of 10,000"),
    "bits": (f"qreg q[1]; creg c[{'9' * 30}];", "limit of 100,000"),
    "controls": ("qubit q; ctrl(1e12) @ x q;", "at most 10000"),
    "aliases": (
        "qubit[9999] a0;" + "".join(f"let a{n + 1} = a{n} ++ a{n};" for n in range(60)),
        "limit",
    ),
    "definitions": (tower(2000, 1), "nest deeper"),
    "brackets": (f"qreg q[1]; rx({'(' * 5000}1{')' * 5000}) q;", "nest deeper"),
    "signs": (f"qreg q[1]; rx({'-' * 5000}1) q;", "nest deeper"),
    "blocks": (f"qubit q; bit c; {'if (c) ' * 5000} x q;", "nest deeper"),
    "negations": (f"qubit q; bit c; if ({'!' * 5000}c) x q;", "nest deeper"),
    "cases": (f"qubit q; bit c; if ({'c ^ ' * 60}c) x q;", "256 cases"),
    "digits": (f"qreg q[1]; creg c[1]; if (c == {'1' * 5000}) x q;", "4300 digits"),
    "a wide root": (
        "qubit[9] q; gate g a,b,c,d,e,f,h,i,j { } pow(0.5) @ g " + ",".join(f"q[{n}]" for n in range(9)) + ";",
        "the limit is 8",
    ),
    "blocks that are passed over": (f"qubit q; if (false) {'if (true) ' * 5000} x q;", "nest deeper"),
    "a wide integer": ("qubit q; uint[99999] k = -1;", "at most 1024"),
    "the text": (" " * (2**23 + 1), "limit of 8 MiB"),
}


@pytest.mark.parametrize("kind", TOO_LARGE)
def test_a_limit_is_met_before_time_or_memory_is_spent(kind):
    text, message = TOO_LARGE[kind]
    start = time.process_time()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            parse_qasm(text)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50e6
    assert time.process_time() - start < 5


def test_a_long_file_is_measured_before_it_is_read():
    padding = "qreg r[1]; x r[7];" + "rz(1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1) r[0];" * 5000
    with pytest.raises(InputError, match="past the limit"):
        parse_qasm(padding + tower(40, 2))
    with pytest.raises(InputError, match=r"r\[7\] is out of range"):
        parse_qasm(padding + "a later fault;")
    assert len(parse_qasm(padding.replace("[7]", "[0]")).operations) == 5001


def test_nesting_within_the_limit_is_expanded():
    assert len(parse_qasm(tower(60, 1)).operations) == 1
    assert len(parse_qasm(tower(10, 2)).operations) == 2**10


SAMPLES = [
    """OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; creg c[3]; opaque o(t) a;
    gate g(s, t) a, b { rx(-s / 2 ^ t) a; cu1(ln(t)) b, a; } g(pi, 1.5e0) q[0], q[2]; barrier q;
    measure q -> c; if (c == 5) h q; reset q[1];""",
    """OPENQASM 3; const int n = 2; qubit[3] q; bit[3] c = "000"; bit b; int v; let r = q[0:1] ++ q[{2}];
    gate g(t) a { gphase(t); pow(t) @ h a; } negctrl(n) @ inv @ g(0.5) q[0], q[1], r[-1]; c[0:1:2] = measure q;
    if (uint[3](c) > n || !b) { x q; } else h q[0]; b = measure q[0]; for int i in [0:n] { pow(0.5) @ g(i) q[i]; }
    v = c; switch (v) { case 1, 2 { box { delay[1ns] q; } } default { reset q; } }""",
    """OPENQASM 3.1; qubit[3] q; bit[2] c; uint[4] k = 5; const angle[8] a = -pi / 2; duration d = 1ns; bool t = k > 2;
    for uint i in [0:k / 2] { float f = float(i) * (1 << i) / mod(k, 3); bit m = measure q[i]; let r = q[i];
    if (bool(k[i]) && t) gpi(a / 2 + f) r; else if (int[2](c) < -1 || m) {
    ctrl @ pow(0.5) @ U(a, 1 / 2, ~k) q[1], q[0:0]; }
    switch (rotl(k, i) % 2) { case 0 { nop; } default { cnot q[0], q[1]; } } }
    ms(1, 2, k[0:1]) q[0], q[2]; v q;""",
]
SPLIT = [re.findall(r'"[^"]*"|[\w.]+|->|==|<<|&&|\|\||\S', sample) for sample in SAMPLES]
WORDS = sorted({*chain(*SPLIT), "", "-1", "1e308", "9" * 400, "0x", "$1", "$", "'", '""', "/*", "**", "^", "²", "٣"})


def read_or_refuse(text):
    try:
        circuit = parse_qasm(text, "fuzz")
    except InputError as error:
        refusal = str(error)
    else:
        Circuit(circuit.qubits, circuit.bits).extend(circuit)  # This checks every index and matrix.
        return
    assert refusal.startswith("fuzz")


@pytest.mark.parametrize("words", SPLIT)
def test_the_fuzzers_samples_are_valid(words):
    assert len(parse_qasm(" ".join(words)).operations) > 8


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(SPLIT),
    st.lists(st.tuples(st.integers(0, 250), st.integers(0, 2), st.sampled_from(WORDS)), min_size=1, max_size=3),
)
def test_edited_files(sample, edits):
    words = list(sample)
    for position, removed, word in edits:
        position %= len(words)
        words[position : position + removed] = [word]
    read_or_refuse(" ".join(words))


@pytest.mark.parametrize("sample", SAMPLES, ids=["2", "3", "3.1"])
def test_files_that_are_cut_off(sample):
    for end in range(len(sample)):
        read_or_refuse(sample[:end])


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(["", "qreg q[1]; rx(", "qubit q; bit c; if (c == "]), st.text(max_size=30))
def test_any_text(start, rest):
    read_or_refuse(start + rest)
