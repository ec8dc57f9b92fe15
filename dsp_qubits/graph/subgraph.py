"""A function from wires to wires as one block, for the places that take a block and run copies of it."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.jit.kernel import has_form
from dsp_qubits.graph.netlist import Netlist
from dsp_qubits.graph.rates import factor_of
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import Scheduler
from dsp_qubits.graph.wire import Wire, group


def as_block(thing: Any, inputs: int | None = None) -> Any:
    """A function of so many wires as a block, and anything else as it is. By default its signature counts them."""
    if isinstance(thing, Block | type) or not callable(thing):
        return thing
    return Subgraph(thing, _wires_taken(thing) if inputs is None else inputs)


def title_of(block: Block) -> str:
    """What a message or a diagram calls a block."""
    if not isinstance(block, Subgraph):
        return type(block).__name__
    name = getattr(block.function, "__name__", "")
    return name if name.isidentifier() else "function"


class _Inlet(Block):
    """Stands for an input, and puts out what it was last handed."""

    inputs = 0
    takes_raw_arrays = True
    samples: Array

    def process(self, t: Array, *inputs: Array) -> Array:
        return self.samples


@dataclass(frozen=True)
class Subgraph(Block):
    """Runs the graph that `function` makes of `count` real wires. Each use has its own memory, parts and noise."""

    function: Callable[..., Any]
    count: int

    def __post_init__(self) -> None:
        self._graph()  # A function that does not work on wires fails here, where it was given.

    @property
    def outputs(self) -> tuple[str, ...]:  # type: ignore[override]
        count = len(self._graph()[1])
        return ("out",) if count == 1 else tuple(f"out{place}" for place in range(count))

    @property
    def rate_factor(self) -> Fraction:
        netlist = self._netlist()
        rates = netlist.rates(1.0)
        factors = {rates[node] * factor_of(node) if rates else Fraction(1) for node, _ in netlist.outputs}
        if len(factors) > 1:
            raise InputError(f"the wires that {title_of(self)} returns must have one rate")
        return factors.pop()

    @property
    def compiles(self) -> bool:
        """Whether it can be part of a compiled loop."""
        return all(has_form(type(node.block)) for node in self._netlist().nodes if node.inputs)

    def laid_out(self, *inputs: Wire, name: str) -> Any:
        """The function's own blocks on these wires, under the names that they have inside this one."""
        with group(name):
            wires = self._called(inputs)
        return wires[0] if len(wires) == 1 else tuple(wires)

    def check(self, sample_rate: float) -> None:
        self._netlist().steps(sample_rate)

    def span(self, sample_rate: float) -> int:
        return Scheduler(self._graph()[1], Run(sample_rate)).span

    def reach(self, sample_rate: float) -> int:
        return round(self._netlist().reach(sample_rate) * sample_rate)

    def start(self, run: Run) -> Process:
        inlets, wires = self._graph()
        scheduler = Scheduler(wires, run)

        def process(t: Array, *inputs: Array) -> tuple[Array, ...]:
            for inlet, samples in zip(inlets, inputs, strict=True):
                inlet.samples = samples
            return tuple(scheduler.advance(len(t)))

        return process

    def start_periodic(self, run: Run) -> Process:
        return lambda t, *inputs: self.start(run)(t, *inputs)  # Each call is a period of its own.

    def _netlist(self) -> Netlist:
        return Netlist(self._graph()[1])

    def _graph(self) -> tuple[list[_Inlet], list[Wire]]:
        inlets = [_Inlet() for _ in range(self.count)]
        with group("/"):
            return inlets, self._called([inlet(name=f"input {place}") for place, inlet in enumerate(inlets)])

    def _called(self, inputs: Sequence[Wire]) -> list[Wire]:
        try:
            inspect.signature(self.function).bind(*inputs)
        except TypeError as error:
            raise InputError(
                f"{title_of(self)} must take {self.count} wire{'s' * (self.count != 1)}: {error}"
            ) from None
        except ValueError:  # It does not tell its signature.
            pass
        result = self.function(*inputs)
        wires = list(result) if isinstance(result, tuple | list) else [result]
        if not wires or not all(isinstance(wire, Wire) for wire in wires):
            raise InputError(f"{title_of(self)} must return a wire, or a tuple of wires; got {shown(result)}")
        return wires


def _wires_taken(function: Any) -> int:
    """Its arguments without a default; or 1, where it does not say."""
    if hasattr(function, "nin"):
        return int(function.nin)
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return 1
    needed = sum(p.default is p.empty for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD))
    return needed or int(any(p.kind is p.VAR_POSITIONAL for p in parameters))
