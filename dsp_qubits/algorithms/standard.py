"""Circuits that everyone needs."""

import math

from dsp_qubits.circuits.circuit import Circuit


def ghz(qubits: int) -> Circuit:
    """H on qubit 0, then a chain of CX: all zeros plus all ones."""
    circuit = Circuit(qubits, name=f"ghz{qubits}").h(0)
    for qubit in range(qubits - 1):
        circuit.cx(qubit, qubit + 1)
    return circuit


def qft(qubits: int) -> Circuit:
    """The quantum Fourier transform, with the swaps that restore the qubits' order."""
    circuit = Circuit(qubits, name=f"qft{qubits}")
    for target in reversed(range(qubits)):
        circuit.h(target)
        for control in reversed(range(target)):
            circuit.cp(math.ldexp(math.pi, control - target), control, target)
    for qubit in range(qubits // 2):
        circuit.swap(qubit, qubits - 1 - qubit)
    return circuit
