"""A circuit as the page draws and edits it. `static/writer.js` writes such a listing back as QASM."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.library import DEFINITIONS, GATES, gate_matrix
from dsp_qubits.circuits.operations import Gate, Measure, Operation
from dsp_qubits.circuits.qasm.to_qasm import identifier
from dsp_qubits.lab.document import MOST_OPERATIONS
from dsp_qubits.report.gate_picture import pi_fraction

_AS_U: dict[str, Callable[..., tuple[float, ...]]] = {
    "r": lambda theta, phi: (theta, phi - np.pi / 2, np.pi / 2 - phi),
    "u2": lambda phi, lam: (np.pi / 2, phi, lam),
    "u0": lambda idle: (0.0, 0.0, 0.0),
    "cu": lambda *angles: angles,
}
"""Gates that the grid holds as `u`, with their angles as those of `u`. A fourth is the phase of `cu`."""
_SHAPES = [name for name, kind in GATES.items() if not kind.controls or name == "cu"]


def listing(circuit: Circuit) -> dict[str, Any]:
    """`Circuit` in `static/types.js`. It is `locked`, with the reason, if the page cannot write it as it is."""
    shown = circuit.operations[:MOST_OPERATIONS]
    operations = [_operation(operation) for operation in shown]
    locked = next((f"{each['gate']} is not a standard gate" for each in operations if each.get("foreign")), "")
    if not all(test.equal or _is_slice(test.bits, circuit) for operation in shown for test in operation.when):
        locked = "one of its conditions compares scattered bits by !="
    if len(operations) < len(circuit.operations):
        locked = f"it shows only the first {MOST_OPERATIONS:,} operations"
    return {
        "qubits": circuit.qubits,
        "registers": _registers(circuit),
        "phase": angle_text(circuit.global_phase),
        "operations": operations,
        "locked": locked,
    }


def _is_slice(bits: tuple[int, ...], circuit: Circuit) -> bool:
    """Whether the bits are neighbours in one register, lowest first."""
    is_in_order = bits == tuple(range(bits[0], bits[0] + len(bits)))
    return is_in_order and any(bits[0] in own and bits[-1] in own for _, own in circuit.registers)


def _registers(circuit: Circuit) -> list[dict[str, Any]]:
    """Each register keeps its name, unless QASM forbids that one."""
    own, registers = {name for name, _ in circuit.registers}, []
    taken = {"q", *DEFINITIONS}
    for name, bits in circuit.registers:
        legal = identifier(name, taken | (own - {name}))
        taken.add(legal)
        registers.append({"name": legal, "size": len(bits)})
    return registers


def angle_text(angle: float) -> str:
    """Text that QASM reads as this very number.

    >>> angle_text(-3 * np.pi / 4), angle_text(np.pi), angle_text(0.25), angle_text(0.0)
    ('-3*pi/4', 'pi', '0.25', '0')
    """
    return pi_fraction(angle, tolerance=0, pi="pi", times="*") or repr(float(angle)).removesuffix(".0")


def _operation(operation: Operation) -> dict[str, Any]:
    # A value is sent as text, since a number in JavaScript holds only 53 bits.
    when = [{"bits": test.bits, "value": str(test.value), "equal": test.equal} for test in operation.when]
    found = {"gate": operation.name, "controls": (), "targets": operation.qubits, "angles": [], "when": when}
    if isinstance(operation, Measure):
        return found | {"bit": operation.bit}
    if isinstance(operation, Gate):
        return found | {"controls": operation.controls, "targets": operation.targets, **_on_targets(operation)}
    return found


def _on_targets(gate: Gate) -> dict[str, Any]:
    """The standard gate that has this matrix, preferring one whose name is part of the gate's own."""
    parameters = gate.parameters
    if len(parameters) == 4 and not parameters[3]:  # A `cu` without a phase is a controlled `u`.
        parameters = parameters[:3]
    negated = tuple(-angle for angle in parameters)
    inverse_euler = negated[:1] + negated[1:3][::-1] + negated[3:]  # Phi and lambda change places.
    likeliest_first = sorted(_SHAPES, key=lambda name: len(name) if name in gate.name else 0, reverse=True)
    for name in () if gate.wiring else likeliest_first:
        kind = GATES[name]
        if (kind.targets, kind.parameters) == (len(gate.targets), len(parameters)):
            for angles in (parameters, negated, inverse_euler):
                if np.abs(gate_matrix(name, angles) - gate.matrix).max() < 1e-14:
                    usual = next(each for each in _SHAPES if GATES[each] is kind)
                    if usual in _AS_U:
                        usual, angles = "u", _AS_U[usual](*angles)
                    return {"gate": usual, "angles": [angle_text(angle) for angle in angles]}
    return {"foreign": True}
