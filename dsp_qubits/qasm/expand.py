"""Turn a program into the flat list of a circuit's operations."""

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array, narrowed
from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.circuit import Circuit, overwritten_condition
from dsp_qubits.circuits.library import GATES, gate_matrix, standard_gate
from dsp_qubits.circuits.operations import Gate, Measure, Operation, Reset
from dsp_qubits.qasm.expressions import evaluate
from dsp_qubits.qasm.logic import Case
from dsp_qubits.qasm.program import MEASURE, PHASE, RESET, Branch, Call, Definition, Primitive, Statement


class _Frame(NamedTuple):
    """What a body's numbers stand for, and what the calls around it do to every gate in it."""

    arguments: Sequence[float]
    qubits: Sequence[int]
    bits: Sequence[int]
    controls: tuple[int, ...] = ()
    inverse: bool = False
    when: Case = ()


def expand(program: Iterable[Statement], circuit: Circuit) -> Circuit:
    """Fill an empty circuit with the program's operations."""
    expansion = _Expansion()
    frame = _Frame((), range(circuit.qubits), range(circuit.bits))
    for statement in program:
        try:
            expansion.run([statement], frame)
        except InputError as error:
            if statement.place is None:
                raise
            raise InputError(f"{statement.place}: {error}") from None
    circuit.operations, circuit.global_phase = expansion.operations, expansion.phase
    return circuit


class _Expansion:
    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.phase = 0.0

    def run(self, body: Sequence[Statement], frame: _Frame) -> None:
        for statement in reversed(body) if frame.inverse else body:
            if isinstance(statement, Branch):
                self._branch(statement, frame)
            else:
                for index in range(statement.width):
                    self._call(statement, index, frame)

    def _branch(self, branch: Branch, frame: _Frame) -> None:
        written: set[int] = set()
        for cases, body in branch.arms:
            for case in cases if body else ():
                if not isinstance(frame.bits, range):  # Outside every definition, bits stand for themselves.
                    case = tuple(replace(test, bits=tuple(frame.bits[bit] for bit in test.bits)) for test in case)
                first = len(self.operations)
                self.run(body, frame._replace(when=frame.when + case))
                if not branch.retested:
                    _check_unchanged(case, self.operations[first:], written)

    def _call(self, call: Call, index: int, outer: _Frame) -> None:
        arguments = tuple([evaluate(argument, outer.arguments) for argument in call.arguments])
        qubits = tuple([outer.qubits[each if isinstance(each, int) else each[index]] for each in call.qubits])
        bits = [outer.bits[each if isinstance(each, int) else each[index]] for each in call.bits]
        if len(set(qubits)) < len(qubits):
            raise InputError(f"{call.target.name} is given the same qubit twice")
        if isinstance(call.target, Definition) and call.target.opaque:
            raise InputError(f"the gate {call.target.name} is opaque: it has no definition to run")
        controls, qubits = qubits[: len(call.controls)], qubits[len(call.controls) :]
        target, repeats = call.target, call.repeats
        if repeats is None:
            powers = [evaluate(power, outer.arguments) for power in call.powers]
            target, added = _raised(target, arguments, powers)
            controls, qubits, arguments, repeats = controls + qubits[:added], qubits[added:], (), 1
        frame = _Frame(arguments, qubits, bits, outer.controls + controls, outer.inverse != (repeats < 0), outer.when)

        # A control that wants |0> is an ordinary one between two X gates.
        flipped = [qubit for qubit, wanted in zip(controls, call.controls, strict=False) if not wanted]
        flips = [Gate(gate_matrix("x"), (qubit,), name="x", when=outer.when) for qubit in flipped]
        self.operations += flips
        for _ in range(abs(repeats)):
            if isinstance(target, Definition):
                self.run(target.body, frame)
            else:
                self._primitive(target, frame)
        self.operations += [replace(flip) for flip in flips]

    def _primitive(self, target: Primitive, frame: _Frame) -> None:
        qubits, when = tuple(frame.qubits), frame.when
        if target is MEASURE or target is RESET:
            if frame.controls or frame.inverse:
                raise InputError(f"a {target.name} cannot be controlled or inverted")
            step = Measure(qubits[0], frame.bits[0], when) if target is MEASURE else Reset(qubits[0], when)
            self.operations.append(step)
        elif not qubits:
            angle = frame.arguments[0] if target.matrix is None else cmath.phase(target.matrix[0, 0])
            self._phase(-angle if frame.inverse else angle, frame)
        elif target.matrix is None:
            self._gate(standard_gate(target.name, frame.arguments, qubits), frame)
        else:
            self._gate(Gate(target.matrix, qubits, name=target.name), frame)

    def _phase(self, angle: float, frame: _Frame) -> None:
        """A global phase is a gate once it is controlled. In one branch alone it can never be seen."""
        if frame.controls:
            on_control = frame._replace(controls=frame.controls[:-1], inverse=False)
            self._gate(standard_gate("p", [angle], frame.controls[-1:]), on_control)
        elif not frame.when:
            self.phase = math.remainder(self.phase + angle, math.tau)

    def _gate(self, gate: Gate, frame: _Frame) -> None:
        if frame.inverse and not np.array_equal(gate.matrix, inverse := gate.matrix.conj().T):
            gate = replace(gate, matrix=np.ascontiguousarray(inverse), name=f"{gate.name}_dg")
        if frame.controls:
            prefix = "c" * len(frame.controls) if len(frame.controls) <= 2 else "mc"
            gate = replace(gate, controls=frame.controls + gate.controls, name=prefix + gate.name)
        self.operations.append(replace(gate, when=frame.when) if frame.when else gate)


def _check_unchanged(case: Case, steps: list[Operation], written: set[int]) -> None:
    """Refuse steps that would test `case` after the branch has measured into it. `written` gains their bits."""
    if not steps:
        return
    written.update(step.bit for step in steps[:-1] if isinstance(step, Measure))
    if written and any(not written.isdisjoint(test.bits) for test in case):
        raise overwritten_condition()
    if isinstance(steps[-1], Measure):
        written.add(steps[-1].bit)


def _raised(target: Primitive | Definition, arguments: Sequence[float], powers: list[float]) -> tuple[Primitive, int]:
    """A gate to some powers, as one matrix; and how many of its first qubits remain controls."""
    controls = 0
    if isinstance(target, Definition):
        matrix = _matrix(target, arguments)
    elif target is PHASE:
        matrix = np.array([[cmath.exp(1j * arguments[0])]])
    elif target.matrix is not None:
        matrix = target.matrix
    elif target.name in GATES:
        matrix, controls = gate_matrix(target.name, tuple(arguments)), GATES[target.name].controls
    else:
        raise InputError(f"a {target.name} cannot be raised to a power")
    from scipy.linalg import schur

    # Unlike `eig`, this keeps the eigenvectors orthogonal where eigenvalues repeat.
    diagonal, vectors = schur(matrix, output="complex")
    angles = np.angle(np.diag(diagonal))
    for power in powers:
        if abs(power) > 1e15:
            raise InputError(f"the power {power:g} is too large to leave any precision")
        # The principal branch, with -1 at +pi whichever way it was rounded.
        angles = np.angle(np.exp(1j * power * np.where(angles < 1e-10 - np.pi, np.pi, angles)))
    raised = narrowed(vectors * np.exp(1j * angles) @ vectors.conj().T)
    return Primitive(f"{target.name[controls:]}_pow", 0, target.qubits - controls, raised), controls


def _matrix(definition: Definition, arguments: Sequence[float]) -> Array:
    qubits = definition.qubits
    if qubits > limits.MATRIX_QUBITS:
        raise InputError(
            f"a fractional power of {definition.name} needs its matrix; "
            f"it has {qubits} qubits, and the limit is {limits.MATRIX_QUBITS}"
        )
    inner = _Expansion()
    inner.run(definition.body, _Frame(arguments, range(qubits), ()))
    matrix = np.eye(2**qubits) * cmath.exp(1j * inner.phase)
    rows = np.arange(2**qubits)
    for gate in inner.operations:
        if not isinstance(gate, Gate):
            raise InputError(f"a {gate.name} cannot be raised to a power")
        controls, targets = (sum(1 << qubit for qubit in group) for group in (gate.controls, gate.targets))
        offsets = sum((rows[: len(gate.matrix)] >> place & 1) << qubit for place, qubit in enumerate(gate.targets))
        touched = rows[rows & (controls | targets) == controls, None] + offsets
        matrix[touched] = gate.matrix @ matrix[touched]
    return matrix
