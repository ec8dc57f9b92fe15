"""`to_qasm` and `to_qiskit`, judged by Qiskit's operators, by Aer and by our own reader."""

import math
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from qiskit import qasm3, transpile
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from scipy.linalg import expm
from scipy.stats import unitary_group

import dsp_qubits as dq
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.library import GATES
from dsp_qubits.circuits.operations import Condition, Gate, Measure, Reset
from dsp_qubits.circuits.qasm.load import load_circuit

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:qiskit")  # Its importer calls its own old forms.

NAMES = [
    "c",
    "q",
    "if",
    "x",
    "a",
    "angle",
    "first",
    "rzz",
    "my bits",
    "my_bits",
    "2nd",
    "",
    "π",
    "Größe",
    "a;\n//",
    "i",
    "im",
]


def applied(gate, states):
    """The gate on each column of `states`, straight from the definition of a `Gate`."""
    out = states.astype(complex)
    for state in range(len(states)):
        if all(state >> control & 1 for control in gate.controls):
            row = sum((state >> target & 1) << place for place, target in enumerate(gate.targets))
            rest = state & ~sum(1 << target for target in gate.targets)
            sources = [
                rest | sum((column >> place & 1) << target for place, target in enumerate(gate.targets))
                for column in range(len(gate.matrix))
            ]
            out[state] = gate.matrix[row] @ states[sources]
    return out


def matrix_of(circuit):
    matrix = np.exp(1j * circuit.global_phase) * np.eye(2**circuit.qubits)
    for gate in circuit.operations:
        matrix = applied(gate, matrix)
    return matrix


def chances(circuit):
    """The exact probability of each value of the classical bits."""
    branches, states = [(0, np.eye(2**circuit.qubits)[0])], np.arange(2**circuit.qubits)
    for step in circuit.operations:
        before, branches = branches, []
        for bits, psi in before:
            if not all(condition.holds(bits) for condition in step.when):
                branches.append((bits, psi))
            elif isinstance(step, Gate):
                branches.append((bits, applied(step, psi)))
            else:
                for outcome in (0, 1):
                    kept = np.where(states >> step.qubit & 1 == outcome, psi, 0)
                    if isinstance(step, Reset):
                        branches.append((bits, kept[states ^ outcome << step.qubit]))
                    else:
                        branches.append((bits & ~(1 << step.bit) | outcome << step.bit, kept))
        branches = [(bits, psi) for bits, psi in branches if np.linalg.norm(psi) > 1e-9]
    found = Counter()
    for bits, psi in branches:
        found[bits] += np.linalg.norm(psi) ** 2
    return found


def read_back(text):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # The reader warns of text that tools read in different ways.
        return dq.parse_qasm(text)


def check_static(circuit, atol=1e-12):
    expected, text, theirs = matrix_of(circuit), circuit.to_qasm(), circuit.to_qiskit()
    for ours in (read_back(text), load_circuit(theirs)):
        np.testing.assert_allclose(matrix_of(ours), expected, rtol=0, atol=atol)
    for loaded in (qasm3.loads(text), theirs):
        np.testing.assert_allclose(Operator(loaded).data, expected, rtol=0, atol=max(atol, 1e-9))


def splits_a_condition_that_it_overwrites(circuit):
    """Our reader splits Qiskit's `not (a and b)` into cases, and refuses to measure into a tested bit in the first."""
    registers = [set(bits) for _, bits in circuit.registers]
    return any(
        any(step.bit in test.bits for test in step.when)
        and any(not test.equal and len(set(test.bits)) > 1 and set(test.bits) not in registers for test in step.when)
        for step in circuit.operations
        if isinstance(step, Measure)
    )


def check_dynamic(circuit, shots=1000):
    expected, text, theirs = chances(circuit), circuit.to_qasm(), circuit.to_qiskit()
    assert dict(chances(read_back(text))) == pytest.approx(dict(expected), abs=1e-9)
    if not splits_a_condition_that_it_overwrites(circuit):
        assert dict(chances(load_circuit(theirs))) == pytest.approx(dict(expected), abs=1e-9)
    simulator = AerSimulator(seed_simulator=1, max_parallel_threads=1)
    for loaded in (qasm3.loads(text), theirs):
        plain = transpile(loaded, basis_gates=["u", "cx", "if_else", "reset"], optimization_level=0)
        counts = {int(key, 16): n for key, n in simulator.run(plain, shots=shots).result().data()["counts"].items()}
        assert set(counts) <= set(expected)
        for bits, chance in expected.items():
            assert abs(counts.get(bits, 0) - shots * chance) < 5 * math.sqrt(shots * chance * abs(1 - chance)) + 3


def add_random_gate(circuit, rng):
    qubits, choice = rng.permutation(circuit.qubits).tolist(), rng.integers(8)
    if choice == 0:
        targets = rng.integers(1, 3)
        controls = qubits[targets : rng.integers(targets, len(qubits) + 1)]
        matrix = unitary_group.rvs(2**targets, random_state=rng)
        circuit.unitary(matrix, qubits[:targets], controls=controls, name=str(rng.choice(["unitary", "h", "a b"])))
    elif choice == 1:
        circuit.mcp(rng.normal(), qubits[1 : rng.integers(1, len(qubits) + 1)], qubits[0])
    elif choice == 2:
        circuit.mcx(qubits[1 : rng.integers(1, len(qubits) + 1)], qubits[0])
    else:
        name = str(rng.choice([name for name, kind in GATES.items() if kind.qubits <= circuit.qubits]))
        circuit.gate(name, qubits[: GATES[name].qubits], 3 * rng.normal(size=GATES[name].parameters))


def random_static(seed):
    rng = np.random.default_rng(seed)
    circuit = dq.Circuit(4)
    circuit.global_phase = 5 * rng.normal()
    for _ in range(10):
        add_random_gate(circuit, rng)
    return circuit.inverse() if seed % 2 else circuit


def random_dynamic(seed):
    rng = np.random.default_rng(seed)
    circuit = dq.Circuit(3)
    for name, size in zip(rng.permutation(NAMES).tolist(), (2, 1, 2), strict=False):
        circuit.add_register(name, size)
    for qubit in range(3):
        circuit.ry(rng.uniform(1, 2), qubit).measure(qubit, qubit)
    when = ()
    for _ in range(16):
        when = when[: rng.integers(len(when) + 2)]
        if when and rng.random() < 0.3:
            when = (*when[:-1], replace(when[-1], equal=not when[-1].equal))
        elif rng.random() < 0.6:
            bits = circuit.registers[rng.integers(3)][1] if rng.integers(2) else tuple(rng.permutation(5)[:2].tolist())
            when = (*when, Condition(bits, int(rng.integers(2 ** len(bits))), bool(rng.integers(2))))
        step, qubit, choice = dq.Circuit(3, 5), int(rng.integers(3)), rng.integers(6)
        if choice == 0:
            step.reset(qubit)
        elif choice == 1:
            step.measure(qubit, int(rng.integers(5)))
        else:
            add_random_gate(step, rng)
        circuit.append(replace(step.operations[0], when=when))
    return circuit.measure([0, 1], [3, 4])


@pytest.mark.parametrize("name", GATES)
def test_each_gate_of_the_library_survives_alone_inverted_and_under_another_control(name):
    kind = GATES[name]
    alone = dq.Circuit(kind.qubits + 1).gate(name, range(kind.qubits, 0, -1), [0.3, -1.1, 2.0, 0.7][: kind.parameters])
    (gate,) = alone.operations
    check_static(alone)
    check_static(alone.inverse().append(replace(gate, controls=(0, *gate.controls))))


@pytest.mark.parametrize("seed", range(6))
def test_random_static_circuits_survive(seed):
    check_static(random_static(seed))


@pytest.mark.parametrize("seed", range(8))
def test_random_dynamic_circuits_survive(seed):
    check_dynamic(random_dynamic(seed))


@pytest.mark.parametrize(
    "matrix",
    [
        unitary_group.rvs(8, random_state=1),
        np.eye(8)[[0, 2, 4, 6, 1, 3, 5, 7]],
        np.diag(np.exp(1j * np.arange(8))),
        np.eye(4),
        -np.eye(2),
        [[0, 1j], [1, 0]],
        expm(1e-6j * np.kron([[0, 1], [1, 0]], [[1, 0], [0, -1]])),
    ],
)
def test_a_matrix_is_written_exactly_whatever_it_is_called(matrix):
    count = len(matrix).bit_length() - 1
    targets = range(count, 0, -1)
    check_static(dq.Circuit(count + 1).unitary(matrix, targets, name="cx").unitary(matrix, targets, controls=0))


def test_a_matrix_that_was_typed_to_seven_digits_survives_to_as_many():
    check_static(dq.Circuit(3).unitary(unitary_group.rvs(4, random_state=2).round(7), [0, 1], controls=2), atol=1e-6)


def test_the_text_is_what_one_would_type():
    circuit = dq.Circuit(4, 2).rz(-math.pi / 4, 0).rzz(0.1, 0, 1).mcx([0, 1, 2], 3).measure([0, 1], [0, 1])
    with circuit.when("c", 2):
        circuit.x(0).reset(1)
    with circuit.when("c", 2, equal=False), circuit.when(0, 0):
        circuit.u(1, 2, 3, 0)
    assert circuit.to_qasm().splitlines()[2:] == [
        "gate rzz(theta) first, second { cx first, second; rz(theta) second; cx first, second; }",
        "qubit[4] q;",
        "bit[2] c;",
        "rz(-pi/4) q[0];",
        "rzz(0.1) q[0], q[1];",
        "ctrl(3) @ x q[0], q[1], q[2], q[3];",
        "c[0] = measure q[0];",
        "c[1] = measure q[1];",
        "if (c == 2) {",
        "  x q[0];",
        "  reset q[1];",
        "} else {",
        "  if (!c[0]) {",
        "    U(1.0, 2.0, 3.0) q[0];",
        "  }",
        "}",
    ]
    assert [step.name for step in circuit.to_qiskit().data] == ["rz", "rzz", "mcx", "measure", "measure", "if_else"]


def test_the_named_gates_are_read_back_as_one_step_each_unless_their_parts_are_redefined():
    circuit = dq.Circuit(2).add_register("ecr", 1).rxx(1, 0, 1).ryy(1, 0, 1).rzz(1, 0, 1).rzx(1, 1, 0)
    text = circuit.iswap(0, 1).ecr(0, 1).to_qasm()
    assert [step.name for step in read_back(text).operations] == ["rxx", "ryy", "rzz", "rzx", "iswap", "ecr"]
    redefined = dq.Circuit(2).rzz(1, 0, 1).to_qasm().replace("gate rzz", "gate rz(t) a { h a; }\ngate rzz")
    assert [step.name for step in read_back(redefined).operations] == ["cx", "h", "cx"]


def test_registers_keep_their_order_and_sizes_under_any_names():
    circuit = dq.Circuit(2).h(0).rzz(1, 0, 1).unitary(np.eye(4)[::-1], [0, 1])
    for index, name in enumerate(NAMES):
        circuit.add_register(name, 1 + index % 3).measure(index % 2, circuit.bits - 1)
        with circuit.when(name, 0):
            circuit.x(1)
    check_dynamic(circuit)
    assert [register.name for register in circuit.to_qiskit().cregs] == NAMES
    ours = read_back(circuit.to_qasm()).registers
    assert [bits for _, bits in ours] == [bits for _, bits in circuit.registers]
    assert {"c", "q", "a", "Größe"} < {name for name, _ in ours}


def test_registers_whose_bits_are_out_of_order_give_the_same_counts():
    circuit = dq.Circuit(2, 3).x(0).measure(0, 2)
    circuit.registers = [("b", (2, 0)), ("a", (1,))]
    with circuit.when("b", 1):
        circuit.x(1).measure(1, 1)
    for exported in (qasm3.loads(circuit.to_qasm()), circuit.to_qiskit()):
        assert dq.run(exported, shots=1).counts == dq.run(circuit, shots=1).counts == {"1 01": 1}


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize("bits", ["c", range(1, 70)])
def test_a_value_may_be_wider_than_64_bits(bits, equal):
    circuit = dq.Circuit(2, 70).add_register("out", 1).h(0).measure(0, 69)
    with circuit.when(bits, 2**69 if bits == "c" else 2**68, equal=equal):
        circuit.x(1)
    check_dynamic(circuit.measure(1, 70))


def test_a_condition_is_tested_again_after_a_measurement_into_its_bit():
    circuit = dq.Circuit(2, 2).x(0)
    circuit.append(Measure(0, 0, (Condition((0,), 0),))).append(Measure(0, 1, (Condition((0,), 0),)))
    assert chances(circuit) == {1: 1}
    check_dynamic(circuit)


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize(("bits", "value"), [((), 0), ((0, 0), 1), ((0, 0), 3), ((0,), 2)])
def test_a_condition_may_always_or_never_hold(bits, value, equal):
    check_dynamic(dq.Circuit(1, 2).x(0).measure(0, 0).append(Measure(0, 1, (Condition(bits, value, equal),))), 10)


@pytest.mark.parametrize("export", [dq.Circuit.to_qasm, dq.Circuit.to_qiskit])
def test_a_gate_that_is_wired_by_hand_is_refused_by_name(export):
    with pytest.raises(dq.InputError, match="the gate negate1 is wired by hand"):
        export(dq.Circuit(1).h(0).custom(lambda psi: -psi, 0, ideal=-np.eye(2), name="negate"))


def test_a_matrix_that_takes_too_many_gates_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(limits, "DECOMPOSED", 20)
    with pytest.raises(dq.InputError, match=r"that of 'big' on 3 qubits .* limit of 20 gates; to_qiskit"):
        dq.Circuit(3).unitary(unitary_group.rvs(8, random_state=1), range(3), name="big").to_qasm()
