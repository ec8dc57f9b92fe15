"""Typed numbers and phases, against the examples and formulas of the OpenQASM 3 specification."""

import warnings
from math import pi

import numpy as np
import pytest
from scipy.linalg import block_diag, fractional_matrix_power

from dsp_qubits import parse_qasm
from dsp_qubits.base.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

NUMBERS = """qubit q; const int n = 3; int[32] m = 2; uint[6] k = 37; uint[4] two = 2; const bit[4] s = "1011";
    angle[4] a = 7 * (pi / 8); angle[4] b = pi / 8; angle[4] c = 5 * (pi / 4); const bool yes = n > m;"""


def read(text):
    """A circuit, and the remarks that were made on it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return parse_qasm(text), [str(each.message) for each in caught]


@pytest.mark.parametrize("header", ["", "OPENQASM 3.0;", "OPENQASM 3.1;"])
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("n / m", 1),
        ("n / 2", 1),
        ("-n / 2", -1),
        ("-n % 2", -1),
        ("7 / (n - 1)", 3),
        ("n / 2.0", 1.5),
        ("pi * n / 2", 1.5 * pi),
        ("float(n) / 2", 1.5),
        ("int(2.9) / 4", 0),
        ("6 / 3", 2),
        ("m ** n / 3", 2),
        ("m ** -1", 0.5),
        ("mod(7, n) + pow(2, 3)", 9),
        ("1 << n + 1", 16),
        ("k << 1", 10),
        ("k >> 2 & 3 | 4", 5),
        ("k ^ 1", 36),
        ("~k", 26),
        ("popcount(k)", 3),
        ("rotl(k, 3)", 44),
        ("rotr(k, 1)", 50),
        ("k[0] + 2 * k[1] + 4 * k[-1]", 5),
        ("k[2:5]", 9),
        ("s[2] + uint[4](s)", 11),
        ("int[4](s)", -5),
        ("uint[4](-1)", 15),
        ("yes + !yes + (n == 3 && m != 2)", 1),
        ("a + b", pi),
        ("b - a", 5 * pi / 4),
        ("a / two", 3 * pi / 8),
        ("two * c", pi / 2),
        ("c / b", 10),
        ("-b", 15 * pi / 8),
        ("angle[4](9 * (pi / 8)) << 2", pi / 2),
        ("angle(-pi / 2) / 2", 3 * pi / 4),
        ("angle(0.3)", 0.3),
        ("angle[2](1.0)", pi / 2),
        ("angle[2](pi / 4)", 0),
        ("angle[2](3 * pi / 4)", pi),
        ("angle[4](s)", 11 * pi / 8),
        ("a + b == pi", 1),
    ],
)
def test_an_operator_follows_the_types_of_its_operands(header, text, value):
    (gate,) = parse_qasm(f"{header} {NUMBERS} rx({text}) q;").operations
    assert gate.parameters == pytest.approx((value,), abs=1e-14)


@pytest.mark.parametrize(
    ("text", "qubits"),
    [
        ("const int n = 5; for int i in [0:n/2-1] swap q[i], q[n-1-i];", [(0, 4), (1, 3)]),
        ("x q[3/2]; const int n = 7/2; x q[n];", [(1,), (3,)]),
        ("for i in [2:3] x q[i/2];", [(1,), (1,)]),
        ("uint[3] k = 6; for uint i in [0:2] { if (bool(k[i])) x q[i]; }", [(1,), (2,)]),
        ('const bit[3] s = "011"; for bit b in s x q[b];', [(1,), (1,), (0,)]),
        ("for int i in [3:4] if (i < 4) cx q[i], q[i + 1]; else x q[i];", [(3, 4), (4,)]),
        ("for int i in [-2:1] if (i % 2 == 0 && i != -2 || i == -1) x q[i];", [(4,), (0,)]),
        (
            "for int i in [0:2] switch (i + 1) { case 1 { x q[4]; } case 9 { x q[9]; } default { x q[i]; } }",
            [(4,), (1,), (2,)],
        ),
        (
            "const int j = 4; for int i in [0:1] { int j = 2 * i; let r = q[j:j+1]; x r[1]; } x q[j];",
            [(1,), (3,), (4,)],
        ),
        ("let r = q[0]; { let r = q[1]; x r; } x r;", [(1,), (0,)]),
        ("for int i in [1:0] for int j in {1, 2} if (i) { x q; x q; } else box [1ns] { x q; } x q[2];", [(2,)]),
        (
            "pragma a 'note /*\n@bind it's\nx q[1]; @again\nnop q[0]; duration tau = 1ns; ctrl @x q[0], q[1];",
            [(1,), (0, 1)],
        ),
    ],
)
def test_indices_loops_and_scopes(text, qubits):
    assert [gate.qubits for gate in parse_qasm(f"OPENQASM 3.0; qubit[5] q;\n{text}").operations] == qubits


def test_a_bit_that_is_declared_in_a_loop_is_one_bit():
    loop = "for int i in [0:1] { bit b = measure q[i]; if (b) x q[i]; }"
    circuit = parse_qasm(f"qubit[2] q; {loop} {loop}")
    assert circuit.registers == [("b", (0,)), ("b.1", (1,))]
    assert [step.when[0].bits for step in circuit.operations[1::2]] == [(0,), (0,), (1,), (1,)]


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("relation", ["==", "!=", "<", "<=", ">", ">="])
def test_a_signed_cast_reads_twos_complement(width, relation, happening):
    half = 2**width // 2
    for number in range(-half - 2, half if relation in ("==", "!=") else 2 * half + 1):
        circuit = parse_qasm(f"qubit q; bit[{width}] c; if ({number} {relation} int[{width}](c)) x q; else z q;")
        for value in range(-half, half):
            assert happening(circuit, value % 2**width) == ["x" if eval(f"{number} {relation} {value}") else "z"]


@pytest.mark.parametrize(
    ("statement", "loose", "strict"),
    [
        ("rx(1/2) q;", 0.5, 0),
        ("rx(3/2*pi) q;", 1.5 * pi, pi),
        ("rx(-1 % 3) q;", 2, -1),
        ("const float half = 1/2; gate g(t) a { rx(2 * t) a; } g(half) q;", 1, 0),
        ("gate g(t) a { rx(1/2 * t) a; } g(1) q; g(1) q;", 0.5, 0),
    ],
)
def test_a_division_of_plain_integers_follows_the_version_with_a_remark(statement, loose, strict):
    for version, value in (("3", loose), ("3.0", loose), ("3.1", strict)):
        circuit, (remark,) = read(f"OPENQASM {version}; qubit q;\n{statement}")
        assert circuit.operations[0].parameters == pytest.approx((value,))
        assert remark.startswith("<text>, line 2: ")
        assert "divides integers as integers" in remark


def specified_u(theta, phi, lam):
    """The matrix as the specification prints it."""
    turn = np.exp(1j * theta)
    rows = [
        [1 + turn, -1j * np.exp(1j * lam) * (1 - turn)],
        [1j * np.exp(1j * phi) * (1 - turn), np.exp(1j * (phi + lam)) * (1 + turn)],
    ]
    return np.array(rows) / 2


@pytest.mark.parametrize(
    ("gate", "matrix"),
    [
        ("U(2.9, 1.4, 2.2)", specified_u(2.9, 1.4, 2.2)),
        ("u3(2.9, 1.4, 2.2)", specified_u(2.9, 1.4, 2.2) * np.exp(-3.25j)),
        ("u2(1.4, 2.2)", specified_u(pi / 2, 1.4, 2.2) * np.exp(-0.5j * (3.6 + pi / 2))),
        ("own", specified_u(2.9, 1.4, 2.2)),
    ],
)
def test_version_3_1_has_the_phases_of_the_specification(gate, matrix, assert_same):
    head = "OPENQASM 3.1; qubit[2] q; gate own a { U(2.9, 1.4, 2.2) a; }"
    for modifiers, wanted in (
        ("", matrix),
        ("inv @", matrix.conj().T),
        ("pow(0.3) @", fractional_matrix_power(matrix, 0.3)),
    ):
        assert_same(parse_qasm(f"{head} {modifiers} {gate} q[0];"), block_diag(wanted, wanted))
        assert_same(parse_qasm(f"{head} ctrl @ {modifiers} {gate} q[1], q[0];"), block_diag(np.eye(2), wanted))


@pytest.mark.parametrize(
    ("statement", "differs"),
    [
        ("U(1, 2, 3) q[0]; u3(1, 2, 3) q[1]; inv @ u2(1, 2) q[0]; cu(1, 2, 3, 4) q[0], q[1];", False),
        ("ctrl @ U(0, 2, 3) q[0], q[1];", False),
        ("pow(2) @ U(1, 2, 3) q[0]; pow(0.5) @ U(0.1, 0, 0) q[0];", False),
        ("gphase(1/2); gate unused a { rx(1/2) a; } rx(4/2) q[0];", False),
        ("ctrl @ U(2 * pi, 0, 0) q[0], q[1];", True),
        ("gate g a { u3(0, 1, 0) a; } negctrl @ g q[0], q[1];", True),
        ("ctrl @ pow(2) @ U(1, 0, 0) q[0], q[1];", True),
        ("gate g a { U(4, 0, 0) a; } pow(0.5) @ g q[0];", True),
        ("ctrl @ gphase(1/2) q[0];", True),
        ("pow(1/2) @ x q[0];", True),
    ],
)
def test_version_3_0_gets_a_remark_where_the_readings_differ(statement, differs, operator):
    (loose, remarks), (strict, _) = (read(f"OPENQASM {version}; qubit[2] q; {statement}") for version in ("3.0", "3.1"))
    assert (abs(np.vdot(operator(loose), operator(strict))) < 4 - 1e-9) == differs
    assert len(remarks) == differs


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("duration d = durationof({ x q; });", "`durationof`"),
        ("const duration d = 2 * durationof({ x q; });", "`durationof`"),
        ("rx(durationof({ x q; }) / 1ns) q;", "`durationof`"),
        ("duration d = 1ns; rx(d) q;", "'d' is a duration"),
        ("rx(10ns / 1ns) q;", r"a duration \(`ns`\)"),
        ("const array[int[8], 2] a = {1, 2};", "`array`"),
        ("rx(sizeof(c)) q;", "`sizeof`"),
        ("const complex z = 1;", "`complex`"),
        ("rx(2im) q;", "`im`"),
        ("if (c[0]) end;", "`end`"),
        ("if (c in {1, 2}) x q;", "`in`"),
        ("if (c + 1 == 2) x q;", r"arithmetic on measured bits \(`\+`\)"),
        ("if (popcount(c) == 2) x q;", "`popcount`"),
        ("if (float(c) > 1) x q;", "`float`"),
        ("int k = int(c);", "'c' holds measured bits"),
        ("rx(c[0] * pi) q;", "'c' holds measured bits"),
        ("for bit b in c x q;", "`for` over measured bits"),
        ("int k; rx(k) q;", "without a value"),
        ("int k = 0; k += 1;", "classical computation"),
        ("for int i in [0:1] { i = 1; }", "classical computation"),
        ("c <<= 1;", "classical computation"),
        ('bit[2] s = "01";', "declare it `const`"),
        ("for int i in [0:1] { int j = i; } rx(j) q;", "unknown parameter or constant 'j'"),
        ("for int k in [1:2] rx(pi / (2 ^ k)) q;", r"written \*\*"),
        ("rx(sinh(1)) q;", "unknown function 'sinh'"),
        ("rx(9 ** 9 ** 9) q;", "not a finite"),
        ("rx(1 << 9999999999) q;", "at most 1024"),
        ("const int n = 0; rx(1 / n) q;", "1 / 0 is not a finite"),
        ("# a comment", "begins with //"),
    ],
)
def test_what_is_not_supported_is_refused_by_its_name(statement, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        parse_qasm(f"OPENQASM 3.0; qubit q; bit[2] c;\n{statement}")
