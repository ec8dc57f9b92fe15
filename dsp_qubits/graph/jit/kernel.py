"""Kernels: a one-sample form is traced once, compiled, and then called on each chunk."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.jit.codegen import REFRESH, Routine, Write, compile_routine
from dsp_qubits.graph.jit.machine import on_cores, register_lanes
from dsp_qubits.graph.jit.sample import ComplexSample, NoSampleForm, Value, parts_of
from dsp_qubits.graph.jit.sample_run import CONSTANTS, STATES, Draft, SampleRun
from dsp_qubits.graph.run import Run

Form = Callable[..., Any]
"""`form(run, t, *inputs)`: from a `SampleRun`, the time and a sample of each input, to a sample or a tuple of them."""

AGAIN = object()
"""A form returns this to be traced again, when it finds that a wire which it took as real is complex."""

_MOST_OPERATIONS = 8000  # More would take the compiler over a few seconds.
_MOST_FED = 2**22  # Samples over all the feeds of all rows.
_CACHE_LINE = 8  # Samples.


class Trace:
    """A form, traced for inputs that are real or complex as these are. Output k keeps one sample in `every[k]`.

    With `fuses` it may use fused multiply-adds, which are quicker, and round a little differently from numpy. A
    feedback loop could magnify that difference.
    """

    def __init__(
        self, form: Form, run: Run, inputs: Sequence[Array], every: Sequence[int] = (), *, fuses: bool = False
    ) -> None:
        result, kinds = AGAIN, [float, *(complex if x.dtype.kind == "c" else float for x in inputs)]
        while result is AGAIN:
            self.draft = draft = Draft(math.prod(run.batch))
            self.inputs = [draft.buffer() for _ in kinds]
            """The buffers of the times and of the inputs."""
            result = form(SampleRun(run, draft), *map(draft.read, self.inputs, kinds))
        if len(draft.operations) > _MOST_OPERATIONS:
            raise NoSampleForm(f"it has {len(draft.operations)} operations, and the limit is {_MOST_OPERATIONS}")
        self.name, self.gives_tuple = draft.owner or run.name, isinstance(result, tuple)
        values, writes = result if isinstance(result, tuple) else [result], []
        for value, step in zip(values, every or [1] * len(values), strict=True):
            buffer, parts = draft.buffer(), parts_of(draft.value(value))
            writes += [Write(x.place, buffer, k, len(parts), step) for k, x in enumerate(parts)]
        self.routine = Routine(
            tuple(draft.operations),
            draft.buffers,
            tuple(cell.value.place for cell in draft.states),
            tuple((ring.newest.place, ring.buffer, ring.size) for ring in draft.rings),
            tuple(writes),
            frozenset(range(len(draft.operations)) if fuses else draft.fused),
        )

    def readable(self, t: Array, inputs: Sequence[Array], position: int) -> dict[int, Array]:
        """By buffer, all the samples that the code reads in the chunk from `position` on."""
        given = dict(zip(self.inputs, (t, *inputs), strict=True))
        for feed, buffers in self.draft.feeds:
            given.update(zip(buffers, feed(t), strict=True))
        arrays = {buffer: self._checked(x, self.draft.kinds[buffer], len(t)) for buffer, x in given.items()}
        first, stop = math.ceil(position / REFRESH), math.ceil((position + len(t)) / REFRESH)
        for buffer, exact in self.draft.refreshes.items():
            arrays[buffer] = self._checked(exact(first, stop - first), complex, stop - first)
        return arrays

    def _checked(self, samples: Array, kind: type, count: int) -> Array:
        """Samples as the compiled code reads them. It checks no bounds, so their shape is checked here."""
        samples = np.asarray(samples)
        if samples.shape not in ((count,), (1, count), (self.draft.trials, count)):
            raise InputError(f"{self.name} needs {count} samples for each trial, got the shape {samples.shape}")
        if kind is not complex and samples.dtype.kind == "c":
            raise InputError(
                f"a wire into {self.name} was real and has turned complex; the block that drives it must return "
                "complex samples from its first chunk on"
            )
        is_ready = samples.dtype == kind and samples.strides[-1] == samples.itemsize and samples.flags.aligned
        return samples if is_ready else np.array(samples, kind, order="C")


class Bank:
    """Runs traces that have the same routine side by side, with a row for each trial of each trace."""

    def __init__(self, traces: Sequence[Trace], run: Run, *, has_loop: bool = False) -> None:
        self.traces, self._run, self._routine = traces, run, traces[0].routine
        self._trials, self._position = math.prod(run.batch), 0
        self._rows = len(traces) * self._trials
        self._lanes = _lanes_for(self._routine, self._rows, has_loop)
        drafts = [trace.draft for trace in traces]
        tables = {
            CONSTANTS: [self._columns(draft.constants) for draft in drafts],
            STATES: [self._columns([cell.initial for cell in draft.states]) for draft in drafts],
            **{buffer: [draft.arrays[buffer] for draft in drafts] for buffer in drafts[0].arrays},
        }
        self._tables = {buffer: self._in_lanes(arrays) for buffer, arrays in tables.items()}
        fed = self._rows * sum(len(buffers) for _, buffers in drafts[0].feeds)
        span = math.lcm(*(write.every for write in self._routine.writes))
        self._piece = span * math.ceil(_MOST_FED / fed / span) if fed else sys.maxsize
        self._functions: dict[frozenset[int], Callable[..., None]] = {}

    def _compiled(self, shared: frozenset[int]) -> Callable[..., None]:
        if shared not in self._functions:
            self._functions[shared] = compile_routine(self._routine, self._lanes, shared)
        return self._functions[shared]

    def __call__(self, t: Array, inputs: Sequence[Sequence[Array]]) -> list[list[Array]]:
        """From the inputs of each trace to its outputs. A long chunk goes in pieces, to bound the memory for feeds."""
        if len(t) <= self._piece or self._run.period is not None:
            return self._advance(t, inputs)
        cuts = [slice(first, first + self._piece) for first in range(0, len(t), self._piece)]
        pieces = [self._advance(t[cut], [[x[..., cut] for x in own] for own in inputs]) for cut in cuts]
        by_trace = zip(*pieces, strict=True)
        return [[np.concatenate(output, axis=-1) for output in zip(*own, strict=True)] for own in by_trace]

    def rewind(self) -> None:
        """Repeat the noise in the next period."""
        for trace in self.traces:
            for stream in trace.draft.streams:
                stream.rewind()

    def _advance(self, t: Array, inputs: Sequence[Sequence[Array]]) -> list[list[Array]]:
        count, position = len(t), self._position
        each = [trace.readable(t, own, position) for trace, own in zip(self.traces, inputs, strict=True)]
        given = {buffer: self._stacked([arrays[buffer] for arrays in each]) for buffer in each[0]}
        outputs = {w.buffer: self._empty(-(-count // w.every), w.parts) for w in self._routine.writes if not w.part}
        located = {buffer: (x.ctypes.data, x.strides[0] // self._lanes) for buffer, x in self._tables.items()}
        located.update((buffer, _located(x)) for buffer, x in (given | outputs).items())
        table = np.array([located[buffer] for buffer in range(len(located))], np.int64)
        function = self._compiled(frozenset(buffer for buffer in given if self._lanes > 1 and not located[buffer][1]))

        def work(first: int, rows: int) -> None:
            own = table.copy()
            own[:, 0] += first * own[:, 1]
            function(count, rows, position, own.ctypes.data)

        if count:
            on_cores(work, self._rows, count * self._rows * len(self._routine.operations), self._lanes)
        self._position += count
        results = [x.reshape(len(self.traces), *self._run.batch, x.shape[-1]) for x in outputs.values()]
        if self._run.dtype is not np.float64:
            results = [x.astype(np.complex64 if x.dtype.kind == "c" else self._run.dtype) for x in results]
        return [[x[k] for x in results] for k in range(len(self.traces))]

    @property
    def diverged(self) -> list[str]:
        """The names of the blocks whose state is NaN or infinity."""
        groups, columns, lanes = np.nonzero(~np.isfinite(self._tables[STATES]))
        rows = np.minimum(groups * self._lanes + lanes, self._rows - 1)
        return [self.traces[row // self._trials].draft.states[k].owner for row, k in zip(rows, columns, strict=True)]

    def _columns(self, values: Sequence[float | Array]) -> Array:
        table = np.empty((self._trials, len(values)))
        for place, value in enumerate(values):
            table[:, place] = value if isinstance(value, float) else np.ravel(value)
        return table

    def _in_lanes(self, tables: list[Array]) -> Array:
        """Each trace's table, which has one row or one for each trial, as an array by group, column and lane."""
        groups = -(-self._rows // self._lanes)
        rows = np.minimum(np.arange(groups * self._lanes), self._rows - 1)  # Spare lanes repeat the last row.
        whole = np.concatenate([x if len(x) == self._trials else x.repeat(self._trials, axis=0) for x in tables])
        return np.ascontiguousarray(whole[rows].reshape(groups, self._lanes, whole.shape[1]).swapaxes(1, 2))

    def _stacked(self, arrays: list[Array]) -> Array:
        """One input of every trace, as one row that all share or as an array with all the rows."""
        first = arrays[0]
        if len(arrays) == 1 or (not _located(first)[1] and all(x is first for x in arrays)):
            return first
        rows = _padded(self._rows, first.shape[-1], first.dtype)
        for k, samples in enumerate(arrays):
            rows[k * self._trials : (k + 1) * self._trials] = samples
        return rows

    def _empty(self, count: int, parts: int) -> Array:
        dtype = np.dtype(complex if parts == 2 else float)
        return _padded(self._rows, count, dtype) if self._lanes > 1 else np.empty((self._rows, count), dtype)


def _lanes_for(routine: Routine, rows: int, has_loop: bool) -> int:
    """A feedback loop waits for each result in turn, so it needs several registers of rows to fill the time."""
    if rows == 1 or not routine.is_recursive:
        return 1
    registers = 4 if has_loop and len(routine.operations) < 300 else 1
    return min(registers * register_lanes(), 1 << (rows - 1).bit_length())


def _padded(rows: int, count: int, dtype: np.dtype) -> Array:
    """Rows that lie a power of two apart would all fall on the same few lines of the processor's cache."""
    return np.empty((rows, count + _CACHE_LINE), dtype)[:, :count]


def _located(array: Array) -> tuple[int, int]:
    """Its address, and the bytes from one row to the next: 0 if all rows share it."""
    return array.ctypes.data, array.strides[0] if array.ndim == 2 and len(array) > 1 else 0


class Kernel:
    """A `process` made from one form. It takes raw arrays, and returns a row for each trial."""

    def __init__(self, form: Form, run: Run, *, fuses: bool = False) -> None:
        self._form, self._run, self._fuses = form, run, fuses
        self._bank: Bank | None = None

    def __call__(self, t: Array, *inputs: Array) -> Any:
        self._bank = self._bank or Bank([Trace(self._form, self._run, inputs, fuses=self._fuses)], self._run)
        (trace,) = self._bank.traces
        try:
            (outputs,) = self._bank(t, [inputs])
        except OSError as error:
            raise InputError(
                f"{trace.name} must be compiled, and this process may not make machine code: {error}"
            ) from None
        return tuple(outputs) if trace.gives_tuple else outputs[0]

    def rewind(self) -> None:
        """Repeat the noise in the next period."""
        if self._bank:
            self._bank.rewind()


def form_of(block: Any) -> Form:
    """A block's one-sample form for real or complex inputs, as a `Kernel` takes it. It always returns a tuple."""

    def once(run: SampleRun, t: Value, inputs: Sequence[Value]) -> list[Value]:
        result = block.one_sample(run, t, *inputs)
        outputs = result if isinstance(result, tuple) else (result,)
        if len(outputs) != (wanted := len(block.outputs)):
            noun = "output" if wanted == 1 else "outputs"
            raise NoSampleForm(f"one_sample must return {wanted} {noun}, got {len(outputs)}")
        return [run.draft.value(output) for output in outputs]

    def form(run: SampleRun, t: Value, *inputs: Value) -> tuple[Value, ...]:
        run.draft.owner = run.plain.name
        try:
            if block.takes_raw_arrays or not any(isinstance(x, ComplexSample) for x in inputs):
                return tuple(once(run, t, inputs))
            real = once(run, t, [x.real for x in inputs])
            imag = once(run.part("imag"), t, [parts_of(x)[-1] for x in inputs])
            return tuple(a + 1j * b for a, b in zip(real, imag, strict=True))
        except NoSampleForm as error:
            raise NoSampleForm(f"{run.plain.name} ({type(block).__name__}): {error}") from None

    return form
