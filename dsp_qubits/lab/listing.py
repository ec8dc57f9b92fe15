"""A circuit as the page draws and edits it. `static/circuit.js` writes such a listing back as QASM."""

from functools import lru_cache
from typing import Any

import numpy as np

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.library import GATES, gate_matrix
from dsp_qubits.circuits.operations import Gate, Measure, Operation
from dsp_qubits.circuits.qasm.load import parse_qasm
from dsp_qubits.lab.document import MOST_OPERATIONS
from dsp_qubits.report.gate_picture import pi_fraction

_PLAIN = [name for name, kind in GATES.items() if not kind.controls]


def listing(circuit: Circuit) -> dict[str, Any]:
    """`Circuit` in `static/types.js`. It is `locked`, with the reason, if the page cannot write it as it is."""
    operations = [_operation(operation) for operation in circuit.operations[:MOST_OPERATIONS]]
    locked = next((f"{each['gate']} is not a standard gate" for each in operations if each.get("foreign")), "")
    if len(operations) < len(circuit.operations):
        locked = f"it shows only the first {MOST_OPERATIONS:,} operations"
    names = [name for name, _ in circuit.registers]
    if not all(map(_can_name_bits, names)):
        names = [f"c{index}" for index in range(len(names))]
    registers = [{"name": name, "size": len(bits)} for name, (_, bits) in zip(names, circuit.registers, strict=True)]
    return {
        "qubits": circuit.qubits,
        "registers": registers,
        "phase": angle_text(circuit.global_phase),
        "operations": operations,
        "locked": locked,
    }


def angle_text(angle: float) -> str:
    """Text that QASM reads as this very number.

    >>> angle_text(-3 * np.pi / 4), angle_text(np.pi), angle_text(0.25), angle_text(0.0)
    ('-3*pi/4', 'pi', '0.25', '0')
    """
    return pi_fraction(angle, tolerance=0, pi="pi", times="*") or repr(float(angle)).removesuffix(".0")


@lru_cache(maxsize=256)
def _can_name_bits(name: str) -> bool:
    """Whether QASM can have a register of this name. One that was made in Python may be named like a keyword."""
    if not (name.isascii() and name.isidentifier()) or name in GATES or name in ("pi", "ctrl", "gphase"):
        return False
    try:
        parse_qasm(f"OPENQASM 3; qubit q; bit[2] {name}; {name}[0] = measure q; if ({name} == 1) x q;")
    except InputError:
        return False
    return True


def _operation(operation: Operation) -> dict[str, Any]:
    when = [{"bits": test.bits, "value": test.value, "equal": test.equal} for test in operation.when]
    found = {"gate": operation.name, "controls": (), "targets": operation.qubits, "angles": [], "when": when}
    if isinstance(operation, Measure):
        return found | {"bit": operation.bit}
    if isinstance(operation, Gate):
        return found | {"controls": operation.controls, "targets": operation.targets, **_on_targets(operation)}
    return found


def _on_targets(gate: Gate) -> dict[str, Any]:
    """The standard gate that has this matrix, preferring one whose name is part of the gate's own."""
    parameters = gate.parameters[:3]  # A fourth is the phase of `cu`, which the matrix then shows.
    likeliest_first = sorted(_PLAIN, key=lambda name: len(name) if name in gate.name else 0, reverse=True)
    for name in () if gate.wiring else likeliest_first:
        kind = GATES[name]
        if (kind.targets, kind.parameters) == (len(gate.targets), len(parameters)):
            for angles in (parameters, tuple(-angle for angle in parameters)):
                if np.abs(gate_matrix(name, angles) - gate.matrix).max() < 1e-14:
                    usual = next(each for each in _PLAIN if GATES[each] is kind)
                    return {"gate": usual, "angles": [angle_text(angle) for angle in angles]}
    return {"foreign": True}
