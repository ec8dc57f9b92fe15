"""Periodic steady state: what a block puts out when its inputs have always repeated."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft

from dsp_qubits.base.arrays import Array, like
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
    if type(block).start is Block.start and not is_only_compiled(block):
        return process

    def settled(t: Array, *inputs: Array) -> object:
        def once() -> object:
            getattr(process, "rewind", run.random.rewind)()
            return process(t, *inputs)

        return until_repeats(once, run.name) if inputs else once()

    return settled


def filter_period(samples: Array, gains: Array) -> Array:
    """Filter one period by a real filter's gains at the frequencies of `rfftfreq`."""
    if period := Period.of(samples):
        return period.each_rail(lambda rail: period.filtered(rail, gains), samples)
    size = samples.shape[-1]
    gains = like(gains, samples)
    if samples.dtype.kind != "c":
        return scipy.fft.irfft(scipy.fft.rfft(samples) * gains, size, overwrite_x=True)
    spectrum = scipy.fft.fft(samples)
    positive = (size + 1) // 2
    spectrum[..., :positive] *= gains[:positive]
    spectrum[..., size // 2 + 1 :] *= gains[positive - 1 : 0 : -1].conj()
    spectrum[..., positive : size // 2 + 1] *= gains[-1].real
    return scipy.fft.ifft(spectrum, overwrite_x=True)


def until_repeats(once: Callable[[], object], name: str) -> object:
    """Call `once` until its periods have agreed to rounding for a while: a block may be hiding a delay line."""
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
