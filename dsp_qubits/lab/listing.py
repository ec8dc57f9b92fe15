"""A circuit as the page draws and edits it. `static/circuit.js` writes such a listing back as QASM."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.library import GATES, gate_matrix
from dsp_qubits.circuits.operations import Gate, Measure, Operation
from dsp_qubits.circuits.qasm.load import parse_qasm
from dsp_qubits.lab.document import MOST_OPERATIONS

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
    return {
        "qubits": circuit.qubits,
        "registers": [
            {"name": name, "size": len(bits)} for name, (_, bits) in zip(names, circuit.registers, strict=True)
        ],
        "phase": angle_text(circuit.global_phase),
        "operations": operations,
        "locked": locked,
    }


def angle_text(angle: float) -> str:
    """Text that QASM reads as this very number.

    >>> angle_text(-3 * math.pi / 4), angle_text(math.pi), angle_text(0.25), angle_text(0.0)
    ('-3*pi/4', 'pi', '0.25', '0')
    """
    ratio = Fraction(angle / math.pi).limit_denominator(1024) if abs(angle) < 100 else Fraction()
    if not ratio or ratio.numerator * math.pi / ratio.denominator != angle:
        return repr(float(angle)).removesuffix(".0")
    factor = {1: "", -1: "-"}.get(ratio.numerator, f"{ratio.numerator}*")
    return f"{factor}pi/{ratio.denominator}".removesuffix("/1")


@lru_cache(maxsize=256)
def _can_name_bits(name: str) -> bool:
    """A register from Python may have any name, also a word of the language. The reader knows which it can take."""
    if not (name.isascii() and name.isidentifier()) or name in GATES or name in ("pi", "ctrl", "gphase"):
        return False
    try:
        parse_qasm(f"OPENQASM 3; qubit q; bit[2] {name}; {name}[0] = measure q; if ({name} == 1) x q;")
    except InputError:
        return False
    return True


def _operation(operation: Operation) -> dict[str, Any]:
    when = [{"bits": test.bits, "value": test.value, "equal": test.equal} for test in operation.when]
    found: dict[str, Any] = {
        "gate": operation.name,
        "controls": (),
        "targets": operation.qubits,
        "angles": [],
        "when": when,
    }
    if isinstance(operation, Measure):
        found["bit"] = operation.bit
    elif isinstance(operation, Gate):
        found |= {"controls": operation.controls, "targets": operation.targets, **_on_targets(operation)}
    return found


def _on_targets(gate: Gate) -> dict[str, Any]:
    """The standard gate that has this matrix, preferring one whose name is part of the gate's own."""
    parameters = gate.parameters[:3]  # A fourth is the phase of `cu`, which the matrix then shows.
    for name in () if gate.wiring else sorted(_PLAIN, key=lambda name: -len(name) * (name in gate.name)):
        kind = GATES[name]
        if (kind.targets, kind.parameters) == (len(gate.targets), len(parameters)):
            for angles in (parameters, tuple(-angle for angle in parameters)):
                if np.abs(gate_matrix(name, angles) - gate.matrix).max() < 1e-14:
                    usual = next(each for each in _PLAIN if GATES[each] is kind)
                    return {"gate": usual, "angles": [angle_text(angle) for angle in angles]}
    return {"foreign": True}
