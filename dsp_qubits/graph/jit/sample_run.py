"""What a block is given while its one-sample form is traced: state, delay lines, noise and other sequences."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import integer
from dsp_qubits.graph.jit.sample import ComplexSample, Formula, NoSampleForm, Value, joined
from dsp_qubits.graph.randomness import RandomStream, Tolerance
from dsp_qubits.graph.run import Run

CONSTANTS, STATES = range(2)  # The first two buffers of every kernel.

_SHORT_LINE = 4  # A line of up to so many samples is kept in state variables, which stay in registers.
_FEW_TAPS = 24  # More than these, apart from zeros, are summed in a loop.


class Draft(Formula):
    """A formula, with the buffers that it reads and writes."""

    def __init__(self, trials: int) -> None:
        super().__init__(trials)
        self.owner = ""
        """The name of the block that is being traced."""
        self.buffers = STATES + 1
        self.states: list[StateVariable] = []
        self.rings: list[Line] = []
        self.arrays: dict[int, Array] = {}
        """The ring buffers of the delay lines, and their taps, by buffer number."""
        self.feeds: list[tuple[Callable[[Array], Any], list[int]]] = []
        self.kinds: dict[int, type] = {}
        """The type of the samples in each buffer that an input or a feed fills."""
        self.refreshes: dict[int, Callable[[int, int], Array]] = {}
        """By buffer: what gives the exact values of a `refreshed` recursion."""
        self.fused: set[int] = set()
        """The places of the operations that may become fused multiply-adds."""
        self.streams: list[RandomStream] = []
        self.draws: Counter[tuple[str, str]] = Counter()

    def buffer(self, array: Array | None = None) -> int:
        """The number of a new buffer. One without an array is given its samples in each call."""
        if array is not None:
            self.arrays[self.buffers] = array
        self.buffers += 1
        return self.buffers - 1

    def read(self, buffer: int, kind: type = float) -> Any:
        self.kinds[buffer] = kind
        if kind is np.float32:
            return self.write("single", buffer, 0)
        if kind is complex:
            return joined(self.write("read", buffer, 0, 2), self.write("read", buffer, 1, 2))
        return self.write("read", buffer, 0, 1)


class StateVariable:
    """A real number whose `value` is what was last assigned to it, in this sample or an earlier one."""

    def __init__(self, draft: Draft, initial: float | Array) -> None:
        self.owner, self.initial = draft.owner, initial
        self._value = draft.write("memory", len(draft.states))
        draft.states.append(self)

    @property
    def value(self) -> Any:
        return self._value

    @value.setter
    def value(self, value: Any) -> None:
        self._value = self._value.formula.real(value)

    def swap(self, value: Any) -> Any:
        """Keep `value`, and return what was kept before."""
        before, self.value = self.value, value
        return before


class Line:
    """A real delay line. `line[k]` is what was pushed k samples ago, from 1 to its length; it starts with zeros."""

    def __init__(self, draft: Draft, length: int) -> None:
        self._draft, self._length = draft, integer("the length of a line", length, least=1)
        self._cells = [StateVariable(draft, 0.0) for _ in range(length)] if length <= _SHORT_LINE else []
        self._past = [cell.value for cell in self._cells]
        self.newest = draft.zero
        if not self._cells:
            self.size = 1 << (self._length - 1).bit_length()
            if (size := 16 * draft.trials * self.size) > memory.installed() // 4:
                raise NoSampleForm(f"a delay line of {length} samples would take {memory.size_text(size)}")
            self.buffer = draft.buffer(np.zeros((1, 2 * self.size)))
            draft.rings.append(self)

    def __getitem__(self, age: int) -> Any:
        age = integer("the age of a sample in a line", age, least=1, most=self._length)
        return self._past[age - 1] if self._cells else self._draft.write("past", self.buffer, self.size, age)

    def at(self, age: Any) -> Any:
        """`line[age]` for an age that is itself a sample. It is held to a whole number from 1 to the line's length."""
        age = np.where(age >= 1, np.minimum(age, self._length), 1.0)  # This also turns NaN into 1.
        if self._cells:
            return sum(np.where(np.floor(age) == k, past, 0.0) for k, past in enumerate(self._past, 1))
        return self._draft.write("tap", self.buffer, self.size, self._draft.real(age).place)

    def dot(self, taps: ArrayLike) -> Any:
        """The sum of `taps[k] * line[k + 1]`. The taps may have a row for each trial."""
        weights = np.atleast_2d(np.asarray(taps, float))
        if weights.ndim > 2 or len(weights) not in (1, self._draft.trials) or weights.shape[1] > self._length:
            raise NoSampleForm(f"a line of {self._length} samples cannot take taps of the shape {np.shape(taps)}")
        used = np.flatnonzero(weights.any(axis=0)).tolist()
        if len(used) <= _FEW_TAPS:
            return sum((weights[:, k : k + 1] * self[k + 1] for k in reversed(used)), self._draft.zero)
        oldest_first = self._draft.buffer(weights[:, ::-1].copy())
        return self._draft.write("dot", self.buffer, self.size, oldest_first, weights.shape[1])

    def push(self, value: Any) -> None:
        """Give the line this sample, which is `line[1]` at the next."""
        self.newest = self._draft.real(value)
        for cell, newer in zip(self._cells, [self.newest, *self._past], strict=False):
            cell.value = newer


@dataclass(frozen=True)
class SampleRun:
    """The conditions of one run, as a block's `one_sample` sees them."""

    plain: Run
    """The run that `start` would be given."""
    draft: Draft

    @classmethod
    def of(cls, x: Value, run: Run | None = None) -> "SampleRun":
        """The run of a tracer, for code that takes arrays and tracers alike."""
        if not isinstance(x.formula, Draft):
            raise NoSampleForm("this trace can hold no state")
        return cls(run or Run(1.0), x.formula)

    @property
    def sample_rate(self) -> float:
        return self.plain.sample_rate

    def part(self, name: str) -> "SampleRun":
        """The same run for a part of this block, with random numbers of its own."""
        return SampleRun(self.plain.part(name), self.draft)

    def memory(self, initial: float | Array = 0.0) -> StateVariable:
        """A state variable: a number to keep from each sample to the next."""
        return StateVariable(self.draft, initial)

    def line(self, length: int) -> Line:
        """A delay line of `length` samples."""
        return Line(self.draft, length)

    def draw(self, label: str, setting: float | Tolerance) -> float | Array:
        """A number as it is, or each trial's draw of a `Tolerance`."""
        return self.plain.random.draw(label, setting)

    def normal(self) -> Any:
        """A fresh standard normal number for each sample."""
        return self._random("normal")

    def uniform(self) -> Any:
        """A fresh number between 0 and 1 for each sample."""
        return self._random("uniform")

    def feed(self, process: Callable[[Array], Any], outputs: int | None = None) -> Any:
        """A real sequence that does not depend on the inputs, which `process(t)` makes a chunk at a time.

        With `outputs`, `process` gives so many arrays, and the result is a list of samples.
        """
        return self._fed(process, outputs) if outputs else self._fed(lambda t: [process(t)], 1)[0]

    def refreshed(self, value: Value, exact: Callable[[int, int], Array]) -> Value:
        """A complex `value`, replaced at every `REFRESH`th sample so that a recursion gathers no rounding error.

        `exact(first, count)` gives `count` of the replacements, from number `first` on.
        """
        self.draft.refreshes[buffer := self.draft.buffer()] = exact
        return joined(
            *(self.draft.write("refreshed", x.place, buffer, k) for k, x in enumerate((value.real, value.imag)))
        )

    def each_component(self, form: Callable[["SampleRun", Any], Any], x: Value) -> Any:
        """`form(run, x)` for a real sample, or for the real and the imaginary part of a complex one."""
        real = self.draft.real(form(self, x.real))
        return joined(real, form(self.part("imag"), x.imag)) if isinstance(x, ComplexSample) else real

    def _random(self, kind: str) -> Any:
        """A block's second and later calls each get a stream of their own, so the chunk size changes no number."""
        self.draft.draws[self.plain.name, kind] += 1
        use = self.draft.draws[self.plain.name, kind]
        source = self if use == 1 else self.part(f"{kind} {use}")
        random = source.plain.random
        if kind == "normal":
            return source._fed(lambda t: [random.single_normal(len(t))], 1, np.float32)[0]
        return source.feed(lambda t: random.uniform(len(t)))

    def _fed(self, process: Callable[[Array], Any], outputs: int, kind: type = float) -> list[Any]:
        buffers = [self.draft.buffer() for _ in range(outputs)]
        self.draft.feeds.append((process, buffers))
        self.draft.streams.append(self.plain.random)
        return [self.draft.read(buffer, kind) for buffer in buffers]
