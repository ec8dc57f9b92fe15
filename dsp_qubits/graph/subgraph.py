"""A function from wires to wires as one block, for the places that take a block and run copies of it."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.graph.block import Block, Process, has_form
from dsp_qubits.graph.netlist import Netlist, Ratio
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import Scheduler
from dsp_qubits.graph.wire import Wire, group


def as_block(thing: Any, inputs: int | None = None) -> Any:
    """A function of `inputs` wires as a block, and anything else as it is. By default its signature gives the count."""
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
    """An input of a subgraph. It puts out the `samples` that were last assigned to it."""

    inputs = 0
    takes_raw_arrays = True
    samples: Array

    def process(self, t: Array, *inputs: Array) -> Array:
        return self.samples


@dataclass(frozen=True)
class Subgraph(Block):
    """Runs the graph that `function` makes of `count` real wires. Each use has its own state, parts and noise."""

    function: Callable[..., Any]
    count: int

    def __post_init__(self) -> None:
        self._graph()  # A function that does not work on wires fails here, where it was given.

    @property
    def outputs(self) -> tuple[str, ...]:  # type: ignore[override]
        count = len(self._graph()[1])
        return ("out",) if count == 1 else tuple(f"out{k}" for k in range(count))

    @property
    def rate_factor(self) -> Ratio:
        factors = set(self._netlist().output_rates(1.0))
        if len(factors) > 1:
            raise InputError(f"the wires that {title_of(self)} returns must have one rate")
        return factors.pop()

    @property
    def compiles(self) -> bool:
        """Whether it can be part of a compiled loop."""
        return all(has_form(type(node.block)) for node in self._netlist().nodes if node.inputs)

    def inlined(self, *inputs: Wire, name: str) -> Any:
        """Wire the function's blocks straight into the outer graph, under the names that they have in the subgraph."""
        with group(name):
            wires = self._called(inputs)
        return wires[0] if len(wires) == 1 else tuple(wires)

    def check(self, sample_rate: float) -> None:
        self._netlist().steps(sample_rate)

    def span(self, sample_rate: float) -> int:
        return math.lcm(*(step.span for step in self._netlist().steps(sample_rate)))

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
            return inlets, self._called([inlet(name=f"input {k}") for k, inlet in enumerate(inlets)])

    def _called(self, inputs: Sequence[Wire]) -> list[Wire]:
        try:
            inspect.signature(self.function).bind(*inputs)
        except TypeError as error:
            noun = "wire" if self.count == 1 else "wires"
            raise InputError(f"{title_of(self)} must take {self.count} {noun}: {error}") from None
        except ValueError:  # A function written in C may have no signature.
            pass
        result = self.function(*inputs)
        wires = list(result) if isinstance(result, tuple | list) else [result]
        if not wires or not all(isinstance(wire, Wire) for wire in wires):
            raise InputError(f"{title_of(self)} must return a wire, or a tuple of wires; got {shown(result)}")
        return wires


def _wires_taken(function: Any) -> int:
    """The count of its arguments that have no default; or 1, where the signature does not tell."""
    if hasattr(function, "nin"):  # A ufunc of numpy.
        return int(function.nin)
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return 1
    needed = sum(p.default is p.empty for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD))
    return needed or int(any(p.kind is p.VAR_POSITIONAL for p in parameters))
