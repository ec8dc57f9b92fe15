"""Whole circuits through the engine, against Qiskit's exact states and Aer's counts.

Set QASMBENCH to a folder of the QASMBench suite to run its circuits too.
"""

import os
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Statevector, random_statevector
from qiskit_aer import AerSimulator
from scipy.stats import chi2_contingency

import dsp_qubits as dq
from dsp_qubits import load_circuit, parse_qasm
from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.library import GATES

SHOTS = 4000
FILES = sorted(Path(os.environ["QASMBENCH"]).rglob("*.qasm")) if os.environ.get("QASMBENCH") else []
INVALID = "vqe_uccsd_n4"
STANDARD = [gate for name, gate in get_standard_gate_name_mapping().items() if name in GATES]


def assert_probabilities(result, theirs):
    found = np.zeros(2**theirs.num_qubits)
    for key, probability in result.probabilities.items():
        found[int(key, 2)] = probability
    np.testing.assert_allclose(found, Statevector(theirs).probabilities(), rtol=0, atol=1e-9)


def assert_counts_agree(ours, theirs):
    aer = AerSimulator(seed_simulator=1, max_parallel_threads=1)
    wanted = aer.run(transpile(theirs, aer, optimization_level=0), shots=SHOTS).result().get_counts()
    found = dq.run(ours, shots=SHOTS, seed=1).counts
    table = np.array([[counts.get(key, 0) for key in sorted({*found, *wanted})] for counts in (found, wanted)])
    rare = table.sum(axis=0) < 10  # The test needs a few counts in each cell, so rare outcomes share one.
    table = np.column_stack([table[:, ~rare], table[:, rare].sum(axis=1)])
    assert sum(found.values()) == SHOTS
    assert chi2_contingency(table[:, table.any(axis=0)]).pvalue > 1e-4


def every_gate(seed, qubits=5):
    """Each standard gate once, in a random order, on random qubits."""
    random = np.random.default_rng(seed)
    circuit = QuantumCircuit(qubits)
    for index in random.permutation(len(STANDARD)):
        gate = STANDARD[index]
        angles = random.uniform(-7, 7, len(gate.params)).tolist()
        circuit.append(gate.base_class(*angles), random.permutation(qubits)[: gate.num_qubits].tolist())
    circuit.mcx(list(range(1, qubits)), 0)
    return circuit


@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_over_the_whole_gate_set(seed):
    theirs = every_gate(seed, 5 + seed % 3)
    result = dq.run(theirs)
    assert_probabilities(result, theirs)
    assert abs(np.vdot(result.state.amplitudes(), Statevector(theirs).data)) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps], ids=["qasm2", "qasm3"])
@pytest.mark.parametrize("seed", range(2))
def test_both_exports_give_the_circuits_probabilities(dumps, seed):
    own = QuantumCircuit(2, name="own")
    own.u(Parameter("z"), Parameter("m"), Parameter("a"), 0)
    own.crx(Parameter("b"), 0, 1)
    theirs = every_gate(seed)
    theirs.append(own.to_gate(), [3, 1])
    theirs.assign_parameters([0.3, 1.1, -0.8, 2.0], inplace=True)
    assert_probabilities(dq.run(parse_qasm(dumps(theirs))), theirs)


def test_initialize():
    theirs = QuantumCircuit(3)
    theirs.initialize(random_statevector(8, seed=1))
    theirs.h(1)
    assert_probabilities(dq.run(theirs), theirs)


@pytest.mark.parametrize("seed", range(6))
def test_random_dynamic_circuits(seed):
    random = np.random.default_rng(seed)
    theirs = QuantumCircuit(3, 4)
    for _ in range(4):
        first, second, third = random.permutation(3).tolist()
        theirs.u(*random.uniform(0, 3, 3), first)
        theirs.cx(first, second)
        theirs.measure(second, int(random.integers(4)))
        with theirs.if_test((theirs.cregs[0], int(random.integers(3)))) as otherwise:
            theirs.ry(1.0, third)
        with otherwise:
            theirs.reset(first)
    theirs.measure([0, 1], [3, 1])
    assert_counts_agree(theirs, theirs)
    assert_counts_agree(parse_qasm(qasm3.dumps(theirs)), theirs)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_qasmbench(path):
    if path.stem == INVALID:
        with pytest.raises(InputError, match="line 225"):
            dq.run(path)
        return
    theirs = qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    ours = load_circuit(path)
    assert (ours.qubits, ours.bits) == (theirs.num_qubits, theirs.num_clbits)
    unitary = theirs.remove_final_measurements(inplace=False)
    if {"measure", "reset", "if_else"} & unitary.count_ops().keys():
        assert_counts_agree(path, theirs)
    elif theirs.num_qubits <= 15:
        assert_probabilities(dq.run(path), unitary)
