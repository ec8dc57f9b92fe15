"""Turn a program into the flat list of a circuit's operations."""

import cmath
import math
import warnings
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
from dsp_qubits.circuits.qasm.expressions import evaluate
from dsp_qubits.circuits.qasm.logic import Case
from dsp_qubits.circuits.qasm.program import MEASURE, PHASE, RESET, Branch, Call, Definition, Primitive, Statement
from dsp_qubits.circuits.qasm.values import Disputed

_MOST_REMARKS = 5
_PHASE_REMARK = (
    "U, u2 and u3 are read with the phases that Qiskit and Braket give them. The OpenQASM 3 specification gives them "
    "others, and under ctrl or pow that can change the probabilities; begin the file with `OPENQASM 3.1;` to follow it"
)


class _Frame(NamedTuple):
    """What a body's numbers stand for, and what the calls around it do to every gate in it."""

    arguments: Sequence[float]
    qubits: Sequence[int]
    bits: Sequence[int]
    controls: tuple[int, ...] = ()
    inverse: bool = False
    when: Case = ()


def expand(program: Iterable[Statement], circuit: Circuit, qubits: Sequence[int] = ()) -> Circuit:
    """Fill an empty circuit with the program's operations. `qubits` renumbers those of the program."""
    expansion = _Expansion({})
    frame = _Frame((), qubits or range(circuit.qubits), range(circuit.bits))
    for statement in program:
        try:
            expansion.place = statement.place
            expansion.run([statement], frame)
        except InputError as error:
            if statement.place is None:
                raise
            raise InputError(f"{statement.place}: {error}") from None
    for remark, place in expansion.remarks.items():
        warnings.warn(f"{place}: {remark}", stacklevel=3)
    circuit.operations, circuit.global_phase = expansion.operations, expansion.phase
    return circuit


class _Expansion:
    def __init__(self, remarks: dict[str, object], place: object = None, *, whole: bool = True) -> None:
        self.operations: list[Operation] = []
        self.phase = 0.0
        self.doubt = 0.0  # What another reading would add to the phase.
        self.whole = whole  # Whether this is the whole circuit, whose phase cannot be seen.
        self.remarks, self.place = remarks, place

    def remark(self, text: str) -> None:
        """Note that the file can be read in two ways here, and that it matters."""
        if len(self.remarks) < _MOST_REMARKS:
            self.remarks.setdefault(text, self.place)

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
        powers = [evaluate(power, outer.arguments) for power in call.powers]
        if powers or Disputed in map(type, arguments):
            seen = call.target is not PHASE or call.controls or outer.controls or not self.whole
            for number in (*arguments, *powers):
                if seen and isinstance(number, Disputed):
                    self.remark(number.remark)
            arguments = tuple(map(float, arguments))
        if len(set(qubits)) < len(qubits):
            raise InputError(f"{call.target.name} is given the same qubit twice")
        if isinstance(call.target, Definition) and call.target.opaque:
            raise InputError(f"the gate {call.target.name} is opaque: it has no definition to run")
        controls, qubits = qubits[: len(call.controls)], qubits[len(call.controls) :]
        target, repeats = call.target, call.repeats
        if repeats is None:
            target, added = self._raised(target, arguments, powers)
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
        else:
            gate = _as_gate(target, frame.arguments, qubits)
            if target.phase and frame.controls:
                gate = replace(gate, matrix=narrowed(gate.matrix * cmath.exp(1j * target.phase(*frame.arguments))))
            elif target.phase:
                self._phase(target.phase(*frame.arguments) * (-1 if frame.inverse else 1), frame)
            self._gate(gate, frame)
        if target.doubt:
            doubt = math.remainder(target.doubt(*frame.arguments), math.tau)
            self.doubt += -doubt if frame.inverse else doubt
            if frame.controls and abs(doubt) > 1e-9:
                self.remark(_PHASE_REMARK)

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

    def _raised(
        self, target: Primitive | Definition, arguments: Sequence[float], powers: list[float]
    ) -> tuple[Primitive, int]:
        """A gate to some powers, as one matrix; and how many of its first qubits remain controls."""
        if target is MEASURE or target is RESET:
            raise InputError(f"a {target.name} cannot be raised to a power")
        if isinstance(target, Definition) and target.qubits > limits.MATRIX_QUBITS:
            raise InputError(
                f"a fractional power of {target.name} needs its matrix; "
                f"it has {target.qubits} qubits, and the limit is {limits.MATRIX_QUBITS}"
            )
        inner, controls = _Expansion(self.remarks, self.place, whole=False), 0
        inner.run(
            [Call(target, [(each,) for each in arguments], range(target.qubits))], _Frame((), range(target.qubits), ())
        )
        if isinstance(target, Definition) or not target.qubits:
            matrix = _product(inner.operations, target.qubits)
        else:
            (gate,) = inner.operations
            assert isinstance(gate, Gate)
            matrix, controls = gate.matrix, len(gate.controls)
        matrix = matrix * cmath.exp(1j * inner.phase)
        raised = Primitive(f"{target.name[controls:]}_pow", 0, target.qubits - controls, _power(matrix, powers))
        if inner.doubt:
            assert raised.matrix is not None
            other = _power(matrix * cmath.exp(1j * inner.doubt), powers)
            overlap = np.vdot(raised.matrix, other) / len(matrix)
            if abs(overlap) < 1 - 1e-9:  # The phase moves an eigenvalue across the branch cut.
                self.remark(_PHASE_REMARK)
            raised = replace(raised, doubt=lambda: cmath.phase(overlap))
        return raised, controls


def _as_gate(target: Primitive, arguments: Sequence[float], qubits: tuple[int, ...]) -> Gate:
    if target.kind is None:
        assert target.matrix is not None
        return Gate(target.matrix, qubits, name=target.name)
    if target.name in GATES:
        return standard_gate(target.name, arguments, qubits)
    return Gate(narrowed(target.kind.gains(*arguments)), qubits, name=target.name, parameters=tuple(arguments))


def _check_unchanged(case: Case, steps: list[Operation], written: set[int]) -> None:
    """Refuse steps that would test `case` after the branch has measured into it. `written` gains their bits."""
    if not steps:
        return
    written.update(step.bit for step in steps[:-1] if isinstance(step, Measure))
    if written and any(not written.isdisjoint(test.bits) for test in case):
        raise overwritten_condition()
    if isinstance(steps[-1], Measure):
        written.add(steps[-1].bit)


def _power(matrix: Array, powers: list[float]) -> Array:
    from scipy.linalg import schur

    # Unlike `eig`, this keeps the eigenvectors orthogonal where eigenvalues repeat.
    diagonal, vectors = schur(matrix, output="complex")
    angles = np.angle(np.diag(diagonal))
    for power in powers:
        if abs(power) > 1e15:
            raise InputError(f"the power {power:g} is too large to leave any precision")
        # The principal branch, with -1 at +pi whichever way it was rounded.
        angles = np.angle(np.exp(1j * power * np.where(angles < 1e-10 - np.pi, np.pi, angles)))
    return narrowed(vectors * np.exp(1j * angles) @ vectors.conj().T)


def _product(operations: list[Operation], qubits: int) -> Array:
    matrix = np.eye(2**qubits, dtype=complex)
    rows = np.arange(2**qubits)
    for gate in operations:
        if not isinstance(gate, Gate):
            raise InputError(f"a {gate.name} cannot be raised to a power")
        controls, targets = (sum(1 << qubit for qubit in group) for group in (gate.controls, gate.targets))
        offsets = sum((rows[: len(gate.matrix)] >> place & 1) << qubit for place, qubit in enumerate(gate.targets))
        touched = rows[rows & (controls | targets) == controls, None] + offsets
        matrix[touched] = gate.matrix @ matrix[touched]
    return matrix
