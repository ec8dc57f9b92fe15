"""The gate that undoes a gate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.library import GATES, gate_matrix
from dsp_qubits.circuits.operations import Gate, Operation


def inverted(step: Operation) -> Gate:
    """The inverse has a standard name where one fits its matrix, and otherwise the gate's own with `_dg`."""
    if not isinstance(step, Gate):
        raise InputError(f"a circuit with a {step.name} has no inverse; invert the gates before it")
    if step.wiring is not None:
        raise InputError(f"{step.name} is wired by hand, so its inverse is not known; wire that with custom too")
    matrix = np.ascontiguousarray(step.matrix.conj().T)
    matrix.flags.writeable = False
    if np.array_equal(matrix, step.matrix):
        return step
    for name, angles in _candidates(step):
        kind = name.removeprefix("m")  # An mcp has the matrix of a cp.
        if kind in GATES and GATES[kind].parameters == len(angles):
            standard = gate_matrix(kind, angles)
            if standard.shape == matrix.shape and np.allclose(standard, matrix, rtol=0, atol=1e-14):
                return replace(step, matrix=matrix, name=name, parameters=angles)
    name = step.name[:-3] if step.name[1:].endswith("_dg") else f"{step.name}_dg"
    return replace(step, matrix=matrix, name=name)


def _candidates(gate: Gate) -> Iterator[tuple[str, tuple[float, ...]]]:
    negated = tuple(-angle for angle in gate.parameters)
    yield gate.name, negated
    yield gate.name, negated[:1] + gate.parameters[1:]  # A rotation, whose other angle is its axis.
    yield gate.name, negated[:1] + negated[1:3][::-1] + negated[3:]  # Euler angles.
    yield gate.name[:-2] if gate.name.endswith("dg") else f"{gate.name}dg", ()
