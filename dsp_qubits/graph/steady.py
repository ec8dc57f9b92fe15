"""Periodic steady state: what a block puts out when its inputs have always repeated."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft

from dsp_qubits.base.arrays import Array, from_parts, like
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.block import Block, Process, is_only_compiled
from dsp_qubits.graph.jit.period import Period
from dsp_qubits.graph.run import Run

MAX_PERIODS = 10_000
_REPEATS = 16
_SILENT_REPEATS = 1000


def start_steady(block: Block, run: Run) -> Process:
    """A `process` that takes one period of each input, and returns one period of the settled output."""
    assert run.period is not None
    if (process := block.start_periodic(run)) is not None:
        return process
    if type(block).response is not Block.response:
        gains = block.response(scipy.fft.rfftfreq(run.period, 1 / run.sample_rate), run.sample_rate)
        if gains is not None:
            return lambda t, x: filter_period(x, gains)
    process = block.start(run)
    is_memoryless = type(block).start is Block.start and not is_only_compiled(block)
    return process if is_memoryless else by_repetition(process, run)


def by_repetition(process: Process, run: Run, warm_up: float = 0) -> Process:
    """The steady state of a stream's `process`: it is fed the same period and the same noise until its output repeats.

    The first `warm_up` samples of the output are not compared.
    """

    def settled(t: Array, *inputs: Array) -> object:
        def once() -> object:
            getattr(process, "rewind", run.random.rewind)()  # A `Kernel` rewinds the noise of all its parts.
            return process(t, *inputs)

        for _ in range(math.ceil(warm_up / len(t))):
            once()
        return until_repeats(once, run.name) if inputs else once()

    return settled


def filter_period(samples: Array, gains: Array) -> Array:
    """Filter one period by a real filter's gains at the frequencies of `rfftfreq`, perhaps for each trial."""
    if period := Period.of(samples):
        return period.each_component(lambda x: period.filtered(x, gains), samples)
    size = samples.shape[-1]
    gains = like(gains, samples)
    if samples.dtype.kind != "c":
        return scipy.fft.irfft(scipy.fft.rfft(samples) * gains, size, overwrite_x=True)
    if gains.ndim > 1:
        return from_parts(filter_period(samples.real, gains), filter_period(samples.imag, gains))
    spectrum = scipy.fft.fft(samples)
    positive = (size + 1) // 2
    spectrum[..., :positive] *= gains[:positive]
    spectrum[..., size // 2 + 1 :] *= gains[positive - 1 : 0 : -1].conj()
    spectrum[..., positive : size // 2 + 1] *= gains[-1].real  # The Nyquist bin, if the size is even.
    return scipy.fft.ifft(spectrum, overwrite_x=True)


def until_repeats(once: Callable[[], object], name: str) -> object:
    """Call `once` until many periods in a row agree to rounding. Two are too few, since a block may hold a delay."""
    earlier: Sequence[Array] = ()
    repeats = 0
    for _ in range(MAX_PERIODS):
        result = once()
        latest = [np.array(output) for output in (result if isinstance(result, tuple) else (result,))]
        peak = max(float(np.abs(output).max()) for output in latest)
        if not peak < 1e30:
            break
        rounding = peak * (1e-6 if latest[0].dtype.char in "fF" else 1e-13)
        agrees = earlier and all(np.abs(a - b).max() <= rounding for a, b in zip(latest, earlier, strict=True))
        repeats = repeats + 1 if agrees else 0
        if repeats == (_REPEATS if peak else _SILENT_REPEATS):
            return result
        earlier = latest
    raise InputError(f"{name} has no periodic steady state: its output grows, or moves after {MAX_PERIODS} frames")
