"""What a user's block or function does not declare is measured: its noise, its drift and its memory."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.numerics.memory import SETTLED, Memory
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.randomness import Log, random_source
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import Scheduler, run_period
from dsp_qubits.graph.steady import MAX_PERIODS
from dsp_qubits.graph.wire import Wire, group
from dsp_qubits.qubits.plan import Plan

_BURST = 4  # Samples. One alone might meet a carrier at its zero.
_QUIET_FRAMES = 16  # A delay line may hide the burst for a while.
_CHUNK = 2**12
_LATER_FRAMES = 7


class Traits(NamedTuple):
    """How some parts differ from frame to frame, and from trial to trial."""

    has_noise: bool = False
    drifts: bool = False
    is_random: bool = False
    cycle: int = 1
    """The frames that a block takes in at a time."""

    @classmethod
    def of_all(cls, parts: Iterable["Traits"]) -> "Traits":
        noises, drifts, chances, cycles = zip(cls(), *parts, strict=True)
        return cls(any(noises), any(drifts), any(chances), math.lcm(*cycles))


class _Repeating(Block):
    """A test signal: one frame over and over, with a burst added at its start."""

    inputs = 0
    takes_raw_arrays = True

    def __init__(self, frame: Array, rate: float, burst: float) -> None:
        self._frame, self._rate, self._burst = frame, rate, burst

    def process(self, t: Array, *inputs: Array) -> Array:
        index = np.rint(t * self._rate).astype(int)
        return self._frame.take(index, mode="wrap") + self._burst * (index < _BURST)


def traits(function: Callable[[Wire], Wire], plan: Plan, name: str) -> Traits:
    """Drive a function with a signal that repeats, now and some frames later, and see what its blocks draw."""
    size, log = plan.frame_size, Log()
    with group(name):
        wire = function(_Repeating(_test_frame(plan), plan.sample_rate, 0)())
    span = Scheduler([wire], Run(plan.sample_rate)).span
    period = 2 * (size if span % size else span)
    now, later = (
        run_period([wire], Run(plan.sample_rate, start=start, period=period, epoch=-start, log=log))[0]
        for start in (0, _LATER_FRAMES * period)
    )
    rounding = 1e-9 * np.abs(now).max()
    drifts = log.has_drift or np.abs(now - later).max() > rounding
    if not log.has_noise:
        drifts = drifts or np.abs(now[:size] - now[size : 2 * size]).max() > rounding
    return Traits(
        log.has_noise, bool(drifts), log.has_noise or bool(log.drawn), span // size if span % size == 0 else 1
    )


def memory(function: Callable[[Wire], Wire], plan: Plan, name: str) -> Memory:
    """Stream a function twice with the same noise, once with a burst at the start, until the two agree."""
    rate, size = plan.sample_rate, plan.frame_size
    with group(name):
        wires = [function(_Repeating(_test_frame(plan), rate, burst)()) for burst in (0, 0.5)]
    plain, struck = (Scheduler([wire], Run(rate)) for wire in wires)
    chunk = max(size, _CHUNK)
    chunk += -chunk % plain.span
    pieces: list[Array] = []
    total, loud = 0.0, 0  # The samples up to the last chunk in which the two differed.
    while len(pieces) * chunk < 1.25 * loud + _QUIET_FRAMES * size:
        if loud > MAX_PERIODS * size + chunk:
            raise InputError(f"{name} never settles: it still remembers its input after {MAX_PERIODS} frames")
        pieces.append(np.abs(plain.advance(chunk)[0] - struck.advance(chunk)[0]))
        total += pieces[-1].sum()
        if pieces[-1].sum() > 0.1 * SETTLED * total / len(pieces):
            loud = len(pieces) * chunk
    envelope = np.concatenate(pieces)
    if not envelope[_BURST:].sum() > SETTLED * total:
        return Memory()
    risen = np.cumsum(envelope) / total
    latency, settling = (float(np.searchsorted(risen, 1 - rest)) / rate for rest in (0.01, SETTLED))
    times = np.arange(len(envelope)) / rate
    variance = float(np.average((times - np.average(times, weights=envelope)) ** 2, weights=envelope))
    latency = settling if settling < 1.2 * latency else latency  # A delay line ends at once.
    latency = max(latency - (_BURST - 1) / rate, 0)
    return Memory(length=latency, variance=variance, tail=settling - latency)


def _test_frame(plan: Plan) -> Array:
    return random_source("survey").uniform(-0.5, 0.5, plan.frame_size)
