"""Run a graph for a while: into memory, chunk by chunk, or into a file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, integer, number
from dsp_qubits.base.files import PathLike
from dsp_qubits.graph.randomness import settle_seed
from dsp_qubits.graph.rates import scaled
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import Scheduler
from dsp_qubits.graph.wire import Wire, as_wire
from dsp_qubits.signals.audio import write_chunks
from dsp_qubits.signals.signal import Signal

Wires = Wire | Sequence[Wire] | Mapping[str, Wire]
Signals = Signal | tuple[Signal, ...] | dict[str, Signal]

DEFAULT_RATE = 48_000
MAX_TRIALS = 100_000
_CHUNK = 2**16  # Samples over all trials: a few wires of this size stay in the processor's cache.
_FEW_BLOCKS = 16  # With no more blocks than this, twice that chunk is quicker: the two threads meet less often.
_LEAN_CHUNK = 2**15  # For streams, which are there to save memory.


def listed(wires: Wires) -> list[Wire]:
    """The wires of any of the forms that `simulate` takes."""
    values = wires.values() if isinstance(wires, Mapping) else wires if isinstance(wires, list | tuple) else [wires]
    if not values:
        raise InputError("there are no wires to run")
    return [as_wire(wire) for wire in values]


class _Job:
    """A checked request for samples."""

    def __init__(
        self,
        wires: Wires,
        duration: float,
        sample_rate: float | None,
        seed: int | None,
        trials: int | None,
        chunk: int | None,
        *,
        lean: bool = True,
        compiled: bool = True,
    ) -> None:
        self.wires = wires
        self.rate = getattr(wires, "sample_rate", DEFAULT_RATE) if sample_rate is None else sample_rate
        number("sample_rate", self.rate, above=0)
        self.count = round(number("duration x sample_rate", number("duration", duration, above=0) * self.rate))
        if self.count < 1:
            raise InputError(f"duration must cover at least one sample ({1 / self.rate:.3g} s), got {duration}")
        batch = None if trials is None else range(integer("trials", trials, least=1, most=MAX_TRIALS))
        self.run = Run(float(self.rate), settle_seed(seed), batch)
        self.scheduler = Scheduler(listed(wires), self.run, compiled=compiled)
        self.ratios, top = self.scheduler.output_rates, self.scheduler.top_rate
        self.rows = trials or 1
        is_small = len(self.scheduler.netlist.nodes) <= _FEW_BLOCKS
        usual_chunk = _LEAN_CHUNK if lean else 2 * _CHUNK if is_small else _CHUNK
        size = (
            math.ceil(max(usual_chunk // self.rows, 256) / top) if chunk is None else integer("chunk", chunk, least=1)
        )
        self.chunk = self._whole_spans(min(size, self.count))
        memory.require(64 * self.rows * int(self.chunk * top), f"a chunk of {int(self.chunk * top)} samples")

    def chunks(self) -> Iterator[list[Array]]:
        for first in range(0, self.count, self.chunk):
            count = min(self.chunk, self.count - first)
            then = self._whole_spans(min(self.chunk, self.count - first - count))
            outputs = self.scheduler.advance(self._whole_spans(count), then)
            yield [
                np.broadcast_to(samples[..., :size], (*self.run.batch, size))
                for samples, size in zip(outputs, self.sizes(count), strict=True)
            ]

    def sizes(self, count: int) -> list[int]:
        """The samples of each wire that fall within the first `count` of the run's."""
        return [math.ceil(count * ratio) for ratio in self.ratios]

    def signals(self, arrays: list[Array], first: int = 0) -> Signals:
        """Signals in the form in which the wires came."""
        signals = [
            Signal(x, scaled(self.rate, ratio), first / self.rate) for x, ratio in zip(arrays, self.ratios, strict=True)
        ]
        if isinstance(self.wires, Mapping):
            return dict(zip(self.wires, signals, strict=True))
        return tuple(signals) if isinstance(self.wires, list | tuple) else signals[0]

    def _whole_spans(self, count: int) -> int:
        return count + -count % self.scheduler.span


@overload
def simulate(
    wires: Wire,
    duration: float,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
    compiled: bool = True,
) -> Signal: ...
@overload
def simulate(
    wires: Sequence[Wire],
    duration: float,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
    compiled: bool = True,
) -> tuple[Signal, ...]: ...
@overload
def simulate(
    wires: Mapping[str, Wire],
    duration: float,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
    compiled: bool = True,
) -> dict[str, Signal]: ...
def simulate(
    wires: Wires,
    duration: float,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
    compiled: bool = True,
) -> Signals:
    """Run a graph from rest for `duration` seconds, and return a `Signal` for each wire.

    `wires` is a wire, a sequence or a dict, and the result has the same form. The rate is 48 kHz unless the wires
    are a circuit's graph, which has its own. `trials` adds a batch axis, each row with its own noise and parts.
    `chunk` is the number of samples processed at a time; it does not change the result. Nor does `compiled=False`,
    which runs loops through each block's `process`, slowly. Each signal has the rate of its own wire.
    """
    job = _Job(wires, duration, sample_rate, seed, trials, chunk, lean=False, compiled=compiled)
    size = 8 * job.rows * sum(job.sizes(job.count))
    memory.require(size, f"{duration:g} s of samples", "use stream() or record(), which keep one chunk at a time")
    arrays: list[Array] = []
    first = 0
    for outputs in job.chunks():
        arrays = arrays or [
            np.empty((*job.run.batch, size), x.dtype) for x, size in zip(outputs, job.sizes(job.count), strict=True)
        ]
        for place, (samples, start) in enumerate(zip(outputs, job.sizes(first), strict=True)):
            if samples.dtype.kind == "c" and arrays[place].dtype.kind != "c":  # A block may turn complex at any chunk.
                arrays[place] = arrays[place].astype(complex)
            arrays[place][..., start : start + samples.shape[-1]] = samples
        first += job.chunk
    return job.signals(arrays)


@overload
def stream(
    wires: Wire,
    duration: float,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
) -> Iterator[Signal]: ...
@overload
def stream(
    wires: Sequence[Wire],
    duration: float,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
) -> Iterator[tuple[Signal, ...]]: ...
@overload
def stream(
    wires: Mapping[str, Wire],
    duration: float,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
) -> Iterator[dict[str, Signal]]: ...
def stream(
    wires: Wires,
    duration: float,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
) -> Iterator[Signals]:
    """Like `simulate`, but yield the result a chunk at a time, so that memory does not grow with the duration."""
    job = _Job(wires, duration, sample_rate, seed, trials, chunk)
    return map(job.signals, job.chunks(), range(0, job.count, job.chunk))


def record(
    wires: Wire | Sequence[Wire],
    path: PathLike,
    duration: float,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    **options: Any,
) -> Path:
    """Stream a wire into a WAV or FLAC file. A complex wire, or a pair of real ones, is stereo.

    `options` are those of `Signal.write`.
    """
    channels = listed(wires)
    if len(channels) > 2:
        raise InputError(f"record takes one wire or a pair, got {len(channels)}")
    job = _Job(channels, duration, sample_rate, seed, None, None)
    rates = [scaled(job.rate, ratio) for ratio in job.ratios]
    if rates[0] != rates[-1]:
        raise InputError(f"the two wires of a file must have one rate, got {rates[0]:.10g} and {rates[1]:.10g} Hz")

    def chunks() -> Iterator[Array]:
        for left, *right in job.chunks():
            if right and "c" in (left.dtype.kind, right[0].dtype.kind):
                raise InputError("a complex wire is already stereo: record it alone")
            yield left + 1j * right[0] if right else left

    write_chunks(path, chunks(), rates[0], frames=job.sizes(job.count)[0], **options)
    return Path(path)
