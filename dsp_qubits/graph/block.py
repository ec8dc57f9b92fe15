"""The base of every block, and the kinds of block that derive all their forms from one definition.

A block has up to four forms: chunks of a stream, one sample for the compiler, the periodic steady state, and the
frequency response. It is written once, as one of these:

- `Memoryless`: `process`, a function of the present samples.
- `blocks.linear.Linear`: its `coefficients`.
- `Composite`: `build`, which puts filters, noise and limits together.
- A plain `Block` with `one_sample`: any other recursion. Its chunks are compiled, and it settles by repetition.
- A plain `Block` with `start`: a source, or a block that needs many samples at once. It is never compiled.
"""

import inspect
import re
from collections.abc import Callable, Hashable
from functools import cache, lru_cache
from typing import Any, ClassVar, NoReturn, cast

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.graph.jit.kernel import Form, Kernel, form_of
from dsp_qubits.graph.jit.sample import NoSampleForm, Value
from dsp_qubits.graph.jit.sample_run import SampleRun
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.wire import Node, Wire, as_wire, qualified

Process = Callable[..., Any]
"""`process(t, *inputs)`: from one chunk of times and input samples to the output's samples, or a tuple of them."""


class Block:
    """Frozen settings. Each call on wires makes a new node, and returns its wire or wires.

    A block without state defines `process`. One with state or noise defines `start`, and keeps its state in the
    function that `start` returns, never on `self`. A block that also defines `one_sample(run, t, *inputs)` can be
    compiled into a loop, and one that defines only that works everywhere.

    >>> class Rectifier(Block):
    ...     def process(self, t, x):
    ...         return abs(x)
    >>> Rectifier()(-1.0)
    <wire from rectifier>
    """

    inputs: ClassVar[int | None] = None
    """How many wires the block takes. None reads it from `process`, or takes any number."""

    outputs: ClassVar[tuple[str, ...]] = ("out",)
    """The names of its outputs."""

    takes_raw_arrays: ClassVar[bool] = False
    """By default the real and imaginary parts of a wire each get a `process`, and every input has the batch's shape.
    A block that sets this gets its inputs as they are: perhaps complex, perhaps without the batch axis."""

    takes_any_rate: ClassVar[bool] = False
    """A source that sets this runs at the rate of its readers, as a constant does, and not at the run's."""

    rate_factor: Any = 1
    """The rate of the outputs over that of the inputs: a whole number, or a ratio of two such as `1 / 4`."""

    def __call__(self, *inputs: Wire | complex, name: str | None = None) -> Any:
        check_count(type(self), len(inputs))
        if name is not None and not (isinstance(name, str) and name):
            raise InputError(f"name must be some text, got {shown(name)}")
        node = Node(self, tuple(map(as_wire, inputs)), qualified(name or default_name(type(self).__name__)))
        wires = tuple(Wire(node, port) for port in range(len(self.outputs)))
        return wires[0] if len(wires) == 1 else wires

    def process(self, t: Array, *inputs: Array) -> Any:
        """The output for one chunk: `t` holds its times in seconds, and time is each input's last axis."""
        raise InputError(f"{type(self).__name__} must define process(t, *inputs) or start(run)")

    def start(self, run: Run) -> Process:
        """A fresh `process` for one run."""
        return Kernel(form_of(self), run, fuses=True) if is_only_compiled(self) else self.process

    def check(self, sample_rate: float) -> None:
        """Raise `InputError` if the block cannot work at this rate. Called before any sample is made."""

    def span(self, sample_rate: float) -> int:
        """Chunks come in whole, aligned multiples of this many samples. A plain int attribute serves as well."""
        return 1

    def lag(self, sample_rate: float) -> int:
        """The samples by which the scheduler delays the block's inputs. A loop needs a lag of at least 1."""
        return 0

    def reach(self, sample_rate: float) -> int:
        """The samples for which an input can stay inside without showing at the output, as in a delay line."""
        return self.lag(sample_rate)

    def top_frequency(self, *inputs: float) -> float:
        """The output's highest tone in Hz, given those of the inputs, to warn of aliasing; 0 when not known."""
        return 0.0

    def response(self, frequencies: Array, sample_rate: float) -> Array | None:
        """A linear filter's complex gain at each frequency in Hz. It gives the steady state in one step."""
        return None

    def start_periodic(self, run: Run) -> Process | None:
        """A `process` from one period of the inputs to the steady state, for a block that knows it directly."""
        return None


class Memoryless(Block):
    """A block whose `process` takes arrays and tracers alike, and so is its one-sample form too."""

    def one_sample(self, run: SampleRun, t: Any, *inputs: Any) -> Any:
        return self.process(t, *inputs)


class Composite(Block):
    """A block that `build` makes from steps that take arrays and tracers alike, such as those of `blocks.numerics`."""

    def build(self, run: Run, *, periodic: bool) -> Process:
        """Draw the parts and return a `process`: for a stream from rest, or from one period to its steady state."""
        raise NotImplementedError

    def start(self, run: Run) -> Process:
        return self.build(run, periodic=False)

    def start_periodic(self, run: Run) -> Process | None:
        return self.build(run, periodic=True)

    def one_sample(self, run: SampleRun, t: Value, x: Value | None = None, *inputs: Value) -> Any:
        """`x` is the first input, which a source lacks."""
        process = self.build(run.plain, periodic=False)
        return process(t) if x is None else process(t, x, *inputs)


class NoTransient(Block):
    """A block with a `start` whose first period is already its steady state."""

    def start_periodic(self, run: Run) -> Process:
        return self.start(run)


def has_form(kind: type) -> bool:
    """Whether a kind of block has a one-sample form. A subclass that changes how it processes does not inherit one."""
    for base in kind.__mro__:
        own = vars(base)
        if "one_sample" in own or ("build" in own and issubclass(base, Composite)):
            return True
        if "start" in own:
            return False
        if "process" in own:
            return issubclass(base, Memoryless)
    return False


def inner_form(block: Block) -> Form:
    """A block's one-sample form, for use inside a larger one. Tracing it fails if the block has none."""

    def missing(run: SampleRun, *_: Value) -> NoReturn:
        raise NoSampleForm(f"{run.plain.name} ({type(block).__name__}): it has no one_sample method")

    return form_of(block) if has_form(type(block)) else missing


def is_built_in(block: Block) -> bool:
    return type(block).__module__.startswith("dsp_qubits.")


def is_only_compiled(block: Block) -> bool:
    """Whether a block has `one_sample` in place of `process`."""
    return type(block).process is Block.process and hasattr(block, "one_sample")


def input_count(kind: type[Block]) -> int | None:
    """How many wires a kind of block takes; None for any number."""
    return _input_count(cast(Hashable, kind))  # mypy does not take a class of blocks as hashable.


def check_count(kind: type[Block], given: int) -> None:
    """Refuse a call of a kind of block on so many wires, if it takes another number."""
    count = input_count(kind)
    if count is not None and given != count:
        raise InputError(f"{kind.__name__} takes {count} input {'wire' if count == 1 else 'wires'}, got {given}")


@lru_cache(maxsize=1024)
def _input_count(kind: Any) -> int | None:
    method = getattr(kind, "one_sample", None) if kind.process is Block.process else kind.process
    if kind.inputs is not None or method is None:
        return kind.inputs
    leading = 2 if method is kind.process else 3  # They are (self, t), or (self, run, t).
    parameters = list(inspect.signature(method).parameters.values())[leading:]
    is_open = any(p.kind is p.VAR_POSITIONAL or p.default is not p.empty for p in parameters)
    return None if is_open else len(parameters)


@cache
def default_name(class_name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", class_name).lower().lstrip("_")
