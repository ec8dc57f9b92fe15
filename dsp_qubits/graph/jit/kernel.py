"""Kernels: a one-sample form is traced once, compiled, and then called on each chunk."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.jit.codegen import Routine, compile_routine
from dsp_qubits.graph.jit.sample import ComplexSample, NoSampleForm, Value, parts_of
from dsp_qubits.graph.jit.sample_run import CONSTANTS, STATES, Draft, SampleRun
from dsp_qubits.graph.run import Run

Form = Callable[..., Any]
"""`form(run, t, *inputs)`: from a `SampleRun`, the time and a sample of each input, to a sample or a tuple of them."""

AGAIN = object()
"""A form returns this to be traced again, when it finds that a wire which it took as real is complex."""

_MOST_OPERATIONS = 8000  # More would take the compiler over a few seconds.


class Kernel:
    """A `process` made from a one-sample form. It takes raw arrays, and returns a row for each trial.

    With `fuses` it uses fused multiply-adds, which are quicker, and round a little differently from numpy. A feedback
    loop could magnify that difference.
    """

    def __init__(self, form: Form, run: Run, *, fuses: bool = False) -> None:
        self._form, self._run, self._fuses = form, run, fuses
        self._trials, self._position = math.prod(run.batch), 0
        self._inputs: dict[int, type] = {}

    def __call__(self, t: Array, *inputs: Array) -> Any:
        if not self._inputs:
            self.compile(inputs)
        count, run = len(t), self._run
        buffers = dict(self._arrays)
        for (buffer, kind), samples in zip(self._inputs.items(), (t, *inputs), strict=True):
            buffers[buffer] = self._readable(samples, kind, count)
        for feed, places in self._draft.feeds:
            for buffer, samples in zip(places, feed(t), strict=True):
                buffers[buffer] = self._readable(samples, float, count)
        outputs = [np.empty((*run.batch, count), kind) for kind in self._outputs.values()]
        buffers.update(zip(self._outputs, outputs, strict=True))
        table = np.array([_located(buffers[buffer]) for buffer in range(len(buffers))], np.int64)
        if count:
            self._function(count, self._trials, self._position, table.ctypes.data)
        self._position += count
        if run.dtype is not np.float64:
            outputs = [x.astype(np.complex64 if x.dtype.kind == "c" else run.dtype) for x in outputs]
        return tuple(outputs) if self._gives_tuple else outputs[0]

    def compile(self, inputs: Sequence[Array]) -> None:
        """Compile the form for inputs that are real or complex as these are. The first call does it otherwise."""
        result, times = AGAIN, np.empty(0)
        while result is AGAIN:
            self._draft = draft = Draft(self._trials)
            kinds = {draft.buffer(): complex if x.dtype.kind == "c" else float for x in (times, *inputs)}
            samples = [draft.read(buffer, is_complex=kind is complex) for buffer, kind in kinds.items()]
            result = self._form(SampleRun(self._run, draft), *samples)
        if len(draft.operations) > _MOST_OPERATIONS:
            raise NoSampleForm(f"it has {len(draft.operations)} operations, and the limit is {_MOST_OPERATIONS}")
        self._gives_tuple = isinstance(result, tuple)
        values = result if isinstance(result, tuple) else [result]
        outputs = {draft.buffer(): parts_of(draft.value(value)) for value in values}
        routine = Routine(
            tuple(draft.operations),
            draft.buffers,
            tuple(cell.value.place for cell in draft.states),
            tuple((ring.newest.place, ring.buffer, ring.size) for ring in draft.rings),
            tuple((x.place, buffer, k, len(parts)) for buffer, parts in outputs.items() for k, x in enumerate(parts)),
            self._fuses,
        )
        self._function = compile_routine(routine)
        self._inputs = dict(kinds)
        self._outputs = {buffer: complex if len(parts) == 2 else float for buffer, parts in outputs.items()}
        initial = [cell.initial for cell in draft.states]
        self._arrays = {CONSTANTS: self._columns(draft.constants), STATES: self._columns(initial), **draft.arrays}

    def rewind(self) -> None:
        """Repeat the noise in the next period."""
        for stream in self._draft.streams if self._inputs else ():
            stream.rewind()

    @property
    def diverged(self) -> list[str]:
        """The names of the blocks whose state is NaN or infinity."""
        is_finite = np.isfinite(self._arrays[STATES]).all(axis=0)
        return [self._draft.states[k].owner for k in np.flatnonzero(~is_finite)]

    def _columns(self, values: Sequence[float | Array]) -> Array:
        table = np.empty((self._trials, len(values)))
        for place, value in enumerate(values):
            table[:, place] = value if isinstance(value, float) else np.ravel(value)
        return table

    def _readable(self, samples: Array, kind: type, count: int) -> Array:
        """Samples as the compiled code reads them. It checks no bounds, so their shape is checked here."""
        samples, name = np.asarray(samples), self._draft.owner or self._run.name
        if samples.shape not in ((count,), (1, count), (self._trials, count)):
            raise InputError(f"{name} needs {count} samples for each trial, got the shape {samples.shape}")
        if kind is float and samples.dtype.kind == "c":
            raise InputError(
                f"a wire into {name} was real and has turned complex; the block that drives it must return complex "
                "samples from its first chunk on"
            )
        is_ready = samples.dtype == kind and samples.strides[-1] == samples.itemsize and samples.flags.aligned
        return samples if is_ready else np.array(samples, kind, order="C")


def _located(array: Array) -> tuple[int, int]:
    """Its address, and the bytes from one trial to the next: 0 if all trials share it."""
    return array.ctypes.data, array.strides[0] if array.ndim == 2 and len(array) > 1 else 0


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
