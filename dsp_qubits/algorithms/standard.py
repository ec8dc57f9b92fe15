"""Circuits that everyone needs."""

import math

from dsp_qubits.base.errors import InputError, integer, shown
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.library import gate_matrix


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


def grover(qubits: int, marked: int, rounds: int | None = None) -> Circuit:
    """Grover's search for the basis state numbered `marked`, by default in the best number of rounds.

    After `k` rounds, ideal parts give that state with the chance `sin((2 k + 1) asin(2**(-qubits / 2)))**2`.

    >>> from dsp_qubits import run
    >>> round(run(grover(3, 0b101)).probabilities["101"], 4)
    0.9453
    """
    circuit = Circuit(qubits, name=f"grover{qubits}")
    everything = range(qubits := circuit.qubits)
    marked = integer("marked", marked, most=2**qubits - 1)
    angle = math.asin(2 ** (-min(qubits, 100) / 2))  # Far fewer qubits already take too many rounds.
    rounds = math.floor(math.pi / 4 / angle) if rounds is None else integer("rounds", rounds)
    if rounds * (6 * qubits + 2) > limits.OPERATIONS:
        raise InputError(
            f"Grover's search on {qubits} qubits would pass the limit of {limits.OPERATIONS:,} operations; "
            f"take fewer qubits, or give rounds of at most {shown(limits.OPERATIONS // (6 * qubits + 2))}"
        )

    def flip_sign(state: int) -> None:
        zeros = [qubit for qubit in everything if not state >> qubit & 1]
        circuit.x(zeros).unitary(gate_matrix("z"), qubits - 1, controls=everything[:-1], name="mcz").x(zeros)

    circuit.h(everything)
    for _ in range(rounds):
        flip_sign(marked)
        circuit.h(everything)
        flip_sign(0)
        circuit.h(everything)
    return circuit
