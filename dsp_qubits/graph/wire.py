"""Wires, the nodes that they come from, and the names of those nodes."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from numbers import Complex
from typing import TYPE_CHECKING, Any

from dsp_qubits.base import seam
from dsp_qubits.base.errors import InputError, scalar, shown

if TYPE_CHECKING:
    from dsp_qubits.graph.block import Block

_group: ContextVar[str] = ContextVar("group", default="")
_serial = itertools.count()


@contextmanager
def group(name: str) -> Iterator[None]:
    """Name the blocks made inside as `name/...`. Diagrams draw a group as one box."""
    token = _group.set(qualified(name))
    try:
        yield
    finally:
        _group.reset(token)


def qualified(name: str) -> str:
    """`name` under the current group, or outside every group if it starts with a slash."""
    return f"{_group.get()}/{name}" if _group.get() and name[0] != "/" else name.removeprefix("/")


@dataclass(eq=False, repr=False)
class Node:
    """One use of a block. Its name need not be unique: a `Netlist` numbers the repeats."""

    block: "Block"
    inputs: tuple["Wire", ...]
    name: str
    serial: int = field(default_factory=_serial.__next__)


Port = tuple[Node, int]
"""A node, and which of its outputs."""


class Wire:
    """One output of a node. `a * b` is a mixer, `a + b` a summer, and `2 * a` a gain.

    `real`, `imag`, `conj()` and `abs()` do to each sample what they do to a complex number.
    """

    __array_ufunc__ = None  # Makes numpy's scalars defer to the operators below.

    def __init__(self, node: Node, port: int = 0) -> None:
        self._source: tuple[Node, int] | Wire | None = (node, port)

    @property
    def source(self) -> tuple[Node, int]:
        """The node that drives this wire, and which of its outputs."""
        source = self._source
        while isinstance(source, Wire):
            source = source._source
        if source is None:
            raise InputError("a Feedback wire was never connected: call its connect(wire)")
        return source

    @property
    def real(self) -> "Wire":
        """The real rail."""
        return seam.rails.Real()(self)

    @property
    def imag(self) -> "Wire":
        """The imaginary rail, as a real wire."""
        return seam.rails.Imaginary()(self)

    def conj(self) -> "Wire":
        """The wire with its imaginary rail inverted."""
        return seam.rails.Conjugate()(self)

    def __abs__(self) -> "Wire":
        return seam.rails.Magnitude()(self)

    def __repr__(self) -> str:
        return f"<wire from {self._source[0].name}>" if isinstance(self._source, tuple) else "<feedback wire>"

    def _repr_svg_(self) -> str:
        return seam.notebook.graph_svg(self)

    def __add__(self, other: "Wire | complex") -> "Wire":
        return seam.arithmetic.Summer()(self, other)

    def __radd__(self, other: complex) -> "Wire":
        return self if isinstance(other, int) and other == 0 else self + other  # sum() starts from 0.

    def __sub__(self, other: "Wire | complex") -> "Wire":
        return self + -as_wire(other)

    def __rsub__(self, other: complex) -> "Wire":
        return -self + other

    def __neg__(self) -> "Wire":
        return self * -1

    def __mul__(self, other: "Wire | complex") -> "Wire":
        if isinstance(other, Complex):
            return seam.arithmetic.Gain(gain=other)(self)
        return seam.arithmetic.Mixer()(self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: complex) -> "Wire":
        if scalar("the divisor of a wire", other) == 0:
            raise InputError("the divisor of a wire must not be 0")
        return self * (1 / other)


class Feedback(Wire):
    """A wire that is used first and connected later, to close a loop. The loop needs a `Delay`."""

    def __init__(self) -> None:
        self._source = None

    def connect(self, wire: Wire) -> Wire:
        """Drive this wire from `wire`, and return `wire`."""
        if self._source is not None:
            raise InputError("this Feedback wire is already connected")
        end: object = (wire := as_wire(wire))
        while isinstance(end, Wire):
            if end is self:
                raise InputError("a Feedback wire cannot be connected to itself")
            end = end._source
        self._source = wire
        return wire


def as_wire(value: Any) -> Wire:
    """A wire as it is, or a number as a constant."""
    if isinstance(value, Wire):
        return value
    if isinstance(value, Complex):
        return seam.arithmetic.Constant(value=value)()
    if hasattr(value, "process"):
        name = type(value).__name__
        raise InputError(f"expected a wire, got the block {name}; call it to get its wire, as in {name}(...)()")
    raise InputError(f"expected a wire or a number, got {shown(value)}; Playback turns samples into a wire")
