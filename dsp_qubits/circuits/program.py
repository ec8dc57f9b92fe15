"""A circuit sorted for running: the steps that act on the waveform, and the measurements that wait for the end."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import Gate, Measure, Operation, Reset, step_name


class Step(NamedTuple):
    name: str
    clock: int
    """Its place in the circuit, from 1; preparation has 0."""
    operation: Operation


@dataclass(frozen=True)
class Program:
    qubits: int
    phase: float
    steps: list[Step]
    final: dict[int, int]
    """For each classical bit that a final measurement writes last, its qubit."""
    registers: list[tuple[int, ...]]
    """The classical bits of each group in a key of the counts."""

    @property
    def branches(self) -> bool:
        """Whether anything but gates acts before the end."""
        return not all(isinstance(step.operation, Gate) for step in self.steps)

    @cached_property
    def is_hand_wired(self) -> bool:
        """Whether it has a gate that its user has wired."""
        return any(isinstance(step.operation, Gate) and step.operation.wiring for step in self.steps)

    def require_no_branches(self, reason: str) -> None:
        """Refuse a circuit that measures or resets before its end."""
        for step in self.steps:
            if not isinstance(step.operation, Gate):
                raise InputError(f"{step.name} comes before the end of the circuit, and {reason}")

    def widest_cluster(self) -> int:
        """The most qubits that the gates connect, and so the widest wire that they can need."""
        parents = list(range(self.qubits))  # A union-find forest.

        def root(qubit: int) -> int:
            while parents[qubit] != qubit:
                parents[qubit] = parents[parents[qubit]]
                qubit = parents[qubit]
            return qubit

        for step in self.steps:
            for qubit in step.operation.qubits[1:]:
                parents[root(qubit)] = root(step.operation.qubits[0])
        return max(Counter(map(root, range(self.qubits))).values())


def compile_circuit(circuit: Circuit, *, from_zeros: bool = True) -> Program:
    """Sort a circuit for running. One with no measurement is measured in full at its end."""
    steps = _without_idle_steps(circuit, from_zeros)
    if not any(isinstance(operation, Measure) for operation in circuit.operations):
        everything = tuple(range(circuit.qubits))
        own_bits = {qubit: qubit for qubit in everything}
        return Program(circuit.qubits, circuit.global_phase, steps, own_bits, [everything])

    # Going backwards: a measurement can wait if nothing later needs its qubit or its bit.
    kept: list[Step] = []
    final: dict[int, int] = {}
    busy: set[int] = set()
    needed: set[int] = set()  # Read by a later condition, or perhaps left alone by a later conditional write.
    written: set[int] = set()
    for step in reversed(steps):
        operation = step.operation
        if isinstance(operation, Measure):
            can_wait = not (operation.when or operation.qubit in busy or operation.bit in needed)
            if can_wait and operation.bit not in written:
                final[operation.bit] = operation.qubit
            (needed if operation.when else written).add(operation.bit)
            if can_wait:
                continue
        kept.append(step)
        busy.update(operation.qubits)
        needed.update(bit for condition in operation.when for bit in condition.bits)
    registers = [bits for _, bits in circuit.registers]
    return Program(circuit.qubits, circuit.global_phase, kept[::-1], final, registers)


def _without_idle_steps(circuit: Circuit, from_zeros: bool) -> list[Step]:
    """Drop resets of qubits that are still in |0>, and settle conditions on bits that nothing has written."""
    steps = []
    touched: set[int] = set() if from_zeros else set(range(circuit.qubits))
    measured: set[int] = set()
    for index, operation in enumerate(circuit.operations):
        if isinstance(operation, Reset) and operation.qubit not in touched:
            continue
        if operation.when and all(measured.isdisjoint(condition.bits) for condition in operation.when):
            if not all(condition.holds(0) for condition in operation.when):
                continue
            operation = replace(operation, when=())
        if isinstance(operation, Measure):
            measured.add(operation.bit)
        touched.update(operation.qubits)
        steps.append(Step(step_name(operation, index), index + 1, operation))
    return steps
