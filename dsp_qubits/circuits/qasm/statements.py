"""A circuit as it is written: gates that call gates, broadcasts and branches.

Every part knows its `size` without being expanded, so a small file that stands for billions of gates is refused at
once. The size counts operations, and a little for each call, term and operand, since those take time as well.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.library import GATES, Standard
from dsp_qubits.circuits.qasm.expressions import Expression
from dsp_qubits.circuits.qasm.logic import Case

CALL_SIZE = 1 / 8
TERM_SIZE = 1 / 32
_FREE_TERMS = 12  # So that an ordinary gate counts as exactly one operation.


class TooLarge(InputError):
    """A circuit has more operations, qubits or bits than the limit."""


@dataclass(frozen=True, eq=False)
class Primitive:
    """A step that is not expanded: a gate of some `kind`, a gate given by its `matrix`, MEASURE, RESET or PHASE.

    `phase` gives, from the arguments, a phase to add to the gate. `omitted_phase` gives one that the specification has
    and this reading leaves out; there is a warning where that matters.
    """

    name: str
    parameters: int
    qubits: int
    matrix: Array | None = None
    kind: Standard | None = None
    phase: Callable[..., float] | None = None
    omitted_phase: Callable[..., float] | None = None
    size = 1.0
    depth = 0


MEASURE = Primitive("measure", 0, 1)
RESET = Primitive("reset", 0, 1)
PHASE = Primitive("gphase", 1, 0)
STANDARD = {name: Primitive(name, kind.parameters, kind.qubits, kind=kind) for name, kind in GATES.items()}


@dataclass(eq=False)
class Definition:
    """A gate or sub-circuit. Its body numbers the parameters, qubits and bits from 0. An opaque one cannot be used."""

    name: str
    parameters: int
    qubits: int
    body: Sequence["Statement"]
    opaque: bool = False

    def __post_init__(self) -> None:
        self.size = CALL_SIZE + total_size(self.body)
        self.depth = _depth_around(self.body)


Operand = int | Sequence[int]
"""One qubit or bit, or a register to broadcast over."""


@dataclass(slots=True, eq=False)
class Call:
    """`target` on some qubits, `width` times over if they are registers.

    The first qubits are extra controls, each active at its value in `controls`. `powers` apply innermost first, and
    an inverse is the power -1. `place` is what an error shows.
    """

    target: Primitive | Definition
    arguments: Sequence[Expression] = ()
    qubits: Sequence[Operand] = ()
    bits: Sequence[Operand] = ()
    controls: Sequence[bool] = ()
    powers: Sequence[Expression] = ()
    width: int = 1
    place: object = None

    @property
    def depth(self) -> int:
        return self.target.depth

    @property
    def repeats(self) -> int | None:
        """How often the body runs, backwards if negative; None where the powers need the gate's matrix."""
        count = 1
        for power, *rest in self.powers:
            if rest or not isinstance(power, float) or not power.is_integer() or abs(count * power) > 1e15:
                return None
            count *= int(power)
        return count if abs(count) == 1 or isinstance(self.target, Definition) else None

    @property
    def size(self) -> float:
        size = self.target.size
        if self.powers:
            repeats = self.repeats
            matrix = len(self.powers) + 4 ** min(self.target.qubits, limits.MATRIX_QUBITS) * TERM_SIZE
            size = size * matrix if repeats is None else size * abs(repeats) + CALL_SIZE
        if self.controls:
            size = size * (1 + len(self.controls) * TERM_SIZE) + 2 * self.controls.count(False)
        terms = len(self.qubits) + len(self.bits) + sum(map(len, (*self.arguments, *self.powers)))
        # Capped, so that sizes beyond any limit still multiply without overflow.
        return min(self.width * (size + max(terms - _FREE_TERMS, 0) * TERM_SIZE), 1e30)


@dataclass(eq=False)
class Branch:
    """Blocks, each under its cases; at most one case holds. `retested` lets a block measure into its own test."""

    arms: Sequence[tuple[Sequence[Case], Sequence["Statement"]]]
    retested: bool = False
    place: object = None

    def __post_init__(self) -> None:
        self.size = 0.0
        for cases, body in self.arms:
            self.size += (total_size(body) + CALL_SIZE) * sum(1 + len(case) * TERM_SIZE for case in cases)
        self.depth = _depth_around(statement for _, body in self.arms for statement in body)


Statement = Call | Branch


def total_size(body: Iterable[Statement]) -> float:
    return sum(statement.size for statement in body)


def check_size(size: float) -> None:
    """Refuse a program that would expand past the limit."""
    if size > limits.OPERATIONS:
        raise TooLarge(f"the circuit would expand past the limit of {limits.OPERATIONS:,} operations")


def check_depth(depth: int) -> None:
    if depth > limits.NESTING:
        raise InputError(f"gates or blocks nest deeper than the limit of {limits.NESTING}")


def _depth_around(body: Iterable[Statement]) -> int:
    depth = 1 + max((statement.depth for statement in body), default=0)
    check_depth(depth)
    return depth
