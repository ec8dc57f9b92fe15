"""Run a graph for a while: into memory, chunk by chunk, or into a file."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Generic, Self, TypeVar, cast, overload

import numpy as np

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.files import PathLike
from dsp_qubits.graph.job import DEFAULT_RATE as DEFAULT_RATE
from dsp_qubits.graph.job import Job, Signals, as_sound
from dsp_qubits.graph.job import Wires as Wires
from dsp_qubits.graph.job import listed as listed
from dsp_qubits.graph.wire import Wire
from dsp_qubits.signals.audio.files import write_chunks
from dsp_qubits.signals.signal import Signal

Chunk = TypeVar("Chunk", covariant=True)


class Stream(Generic[Chunk]):
    """A graph's chunks, each made when it is asked for. As a context manager, it closes at the end of the block."""

    def __init__(self, job: Job) -> None:
        self._job, self._chunks = job, job.chunks()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Chunk:
        return cast(Chunk, self._job.signals(*next(self._chunks)))

    @property
    def knobs(self) -> dict[str, float]:
        """The value of each knob, by its name."""
        return self._job.knobs

    @property
    def dropouts(self) -> int:
        """How often a microphone has lost samples."""
        return self._job.dropouts

    def set(self, name: str, value: float) -> None:
        """Turn a knob. It starts to glide with the next chunk."""
        self._job.set(name, value)

    def close(self) -> None:
        """End the stream, and free its microphone."""
        self._chunks.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@overload
def simulate(
    wires: Wire,
    duration: float | None = None,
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
    duration: float | None = None,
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
    duration: float | None = None,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
    compiled: bool = True,
) -> dict[str, Signal]: ...
def simulate(
    wires: Wires,
    duration: float | None = None,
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
    Without a `duration`, it lasts as long as the longest `Playback` that does not loop.
    """
    job = Job(wires, duration, sample_rate, seed, trials, chunk, lean=False, compiled=compiled)
    sizes = job.sizes(count := job.require_end("simulate"))
    advice = "use stream() or record(), which keep one chunk at a time"
    memory.require(8 * job.rows * sum(sizes), f"{count / job.rate:g} s of samples", advice)
    arrays: list[Array] = []
    for first, outputs in job.chunks():
        arrays = arrays or [np.empty((*job.run.batch, size), x.dtype) for x, size in zip(outputs, sizes, strict=True)]
        for place, (samples, start) in enumerate(zip(outputs, job.sizes(first), strict=True)):
            if samples.dtype.kind == "c" and arrays[place].dtype.kind != "c":  # A block may turn complex at any chunk.
                arrays[place] = arrays[place].astype(complex)
            arrays[place][..., start : start + samples.shape[-1]] = samples
    return job.signals(0, arrays)


@overload
def stream(
    wires: Wire,
    duration: float | None = None,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
) -> Stream[Signal]: ...
@overload
def stream(
    wires: Sequence[Wire],
    duration: float | None = None,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
) -> Stream[tuple[Signal, ...]]: ...
@overload
def stream(
    wires: Mapping[str, Wire],
    duration: float | None = None,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
) -> Stream[dict[str, Signal]]: ...
def stream(
    wires: Wires,
    duration: float | None = None,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    trials: int | None = None,
    chunk: int | None = None,
) -> Stream[Signals]:
    """Like `simulate`, but yield the result a chunk at a time, so that memory does not grow with the duration.

    Without a `duration` it runs for ever, or until its last `Playback` has ended; `math.inf` outlasts that too.
    Between chunks, `set(name, value)` turns a `Knob`.
    """
    return Stream(Job(wires, duration, sample_rate, seed, trials, chunk))


def record(
    wires: Wire | Sequence[Wire],
    path: PathLike,
    duration: float | None = None,
    sample_rate: float | None = None,
    *,
    seed: int | None = None,
    **options: Any,
) -> Path:
    """Stream a wire into a WAV or FLAC file. A complex wire, or a pair of real ones, is stereo.

    `duration` is as in `simulate`, and `options` are those of `Signal.write`.
    """
    job = Job(listed(wires), duration, sample_rate, seed)
    rate, frames = job.one_rate("record"), job.sizes(job.require_end("record"))[0]
    with closing(job.chunks()) as chunks:
        write_chunks(path, (as_sound(arrays) for _, arrays in chunks), rate, frames=frames, **options)
    return Path(path)
