"""What both exports need to know of a circuit: its `if` blocks, and which standard gate each step is."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.library import GATES, gate_matrix
from dsp_qubits.circuits.operations import Condition, Gate, Measure, Operation, step_name


@dataclass
class If:
    """Tests once whether each of `bits` has its value, and then runs `then` or `otherwise`."""

    bits: dict[int, bool]
    then: "list[Operation | If]" = field(default_factory=list)
    otherwise: "list[Operation | If]" = field(default_factory=list)
    is_closed: bool = False
    """Whether its last step measures into a bit that it tests, or that a block around it tests."""

    def value_of(self, register: Sequence[int]) -> int:
        """The number that the register of these very bits must hold."""
        return sum(self.bits[bit] << place for place, bit in enumerate(register))


def outline(operations: Sequence[Operation], target: str) -> list[Operation | If]:
    """The steps, with neighbours under one condition gathered into one block. `target` names the export, for errors.

    A circuit tests its conditions afresh at each step. So a block ends after a measurement into one of its bits.
    """
    top: list[Operation | If] = []
    for index, operation in enumerate(operations):
        if isinstance(operation, Gate) and operation.wiring is not None:
            raise InputError(
                f"the gate {step_name(operation, index)} is wired by hand, and {target} cannot hold wires; "
                "use unitary with its ideal matrix in place of custom"
            )
        tests = [(_wanted(condition), condition.equal) for condition in operation.when]
        if any(not bits and (bits is None) == equal for bits, equal in tests):
            continue  # One of its conditions can never hold.
        body, is_closing = top, False
        for bits, equal in tests:
            if not bits:
                continue
            block = body[-1] if body else None
            # An `if` and its `else` exclude each other, so a step may join either, whichever came first.
            if not isinstance(block, If) or block.bits != bits or block.is_closed:
                block = If(bits)
                body.append(block)
            if isinstance(operation, Measure) and operation.bit in bits:
                is_closing = True
            if is_closing and equal and block.otherwise:  # The measurement must also come last as it is written.
                block = If(bits)
                body.append(block)
            block.is_closed = is_closing
            body = block.then if equal else block.otherwise
        body.append(operation)
    return top


def _wanted(condition: Condition) -> dict[int, bool] | None:
    """The value that each bit has if the bits equal the condition's value; or None if they never can."""
    wanted: dict[int, bool] = {}
    for place, bit in enumerate(condition.bits):
        value = bool(condition.value >> place & 1)
        if wanted.setdefault(bit, value) != value:
            return None
    return None if condition.value >> len(condition.bits) else wanted


def standard_form(gate: Gate, names: Collection[str]) -> tuple[str, tuple[float, ...]] | None:
    """The name among `names`, and the angles, of a standard gate that is this one, or this one without its controls.

    The matrix decides, since a user's own gate may have any name.
    """
    for name, angles in _candidates(gate, names):
        if np.abs(gate_matrix(name, angles) - gate.matrix).max() < 1e-15:
            return name, angles
    return None


def _candidates(gate: Gate, names: Collection[str]) -> Iterator[tuple[str, tuple[float, ...]]]:
    """The gates that it could be, the likeliest first. The reader keeps the angles of a gate that it inverts."""
    own = [gate.name] if gate.name in names else []
    angles = tuple(map(float, gate.parameters))
    for controls in dict.fromkeys((len(gate.controls), 0)):
        for name in (*own, *names):
            kind = GATES[name]
            if (kind.controls, kind.targets, kind.parameters) == (controls, len(gate.targets), len(angles)):
                yield name, angles
                if angles:
                    yield name, tuple(-angle for angle in angles)
