"""Measures what a user's block or function does not declare: its noise, its drift and its settling time."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.numerics.settling import SETTLED, Memory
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
_START_FRAMES, _START_SAMPLES = 32, 2**16  # A source has the longer of these two in which to begin to repeat.


class Traits(NamedTuple):
    """How some parts differ from frame to frame, and from trial to trial."""

    has_noise: bool = False
    drifts: bool = False
    is_random: bool = False
    cycle: int = 1
    """The frames that a block takes in at a time."""

    @classmethod
    def of_all(cls, parts: Iterable["Traits"]) -> "Traits":
        noises, drifts, randoms, cycles = zip(cls(), *parts, strict=True)
        return cls(any(noises), any(drifts), any(randoms), math.lcm(*cycles))


class Sources(NamedTuple):
    """How some sources differ from frame to frame, and how long they take to start."""

    traits: Traits
    memory: Memory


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
    cycle = span // size if span % size == 0 else 1
    period = 2 * cycle * size
    now, later = (
        run_period([wire], Run(plan.sample_rate, start=start, period=period, epoch=-start, log=log))[0]
        for start in (0, _LATER_FRAMES * period)
    )
    rounding = 1e-9 * np.abs(now).max()
    drifts = log.has_drift or np.abs(now - later).max() > rounding
    if not log.has_noise:  # Then two neighbouring frames should be equal too.
        drifts = drifts or np.abs(now[:size] - now[size : 2 * size]).max() > rounding
    return Traits(log.has_noise, bool(drifts), is_random=log.has_noise or bool(log.drawn), cycle=cycle)


def memory(function: Callable[[Wire], Wire], plan: Plan, name: str) -> Memory:
    """The delay and settling time of a function, from its response to a burst.

    It is streamed twice with the same noise, once with the burst at the start, until the two outputs agree.
    """
    rate, size = plan.sample_rate, plan.frame_size
    with group(name):
        wires = [function(_Repeating(_test_frame(plan), rate, burst)()) for burst in (0, 0.5)]
    plain, with_burst = (Scheduler([wire], Run(rate)) for wire in wires)
    chunk = max(size, _CHUNK)
    chunk += -chunk % plain.span
    pieces: list[Array] = []
    total = 0.0
    unsettled = 0  # The samples up to the last chunk in which the two differed.
    while len(pieces) * chunk < 1.25 * unsettled + _QUIET_FRAMES * size:
        if unsettled > MAX_PERIODS * size + chunk:
            raise InputError(f"{name} never settles: it still remembers its input after {MAX_PERIODS} frames")
        pieces.append(np.abs(plain.advance(chunk)[0] - with_burst.advance(chunk)[0]))
        total += pieces[-1].sum()
        if pieces[-1].sum() > 0.1 * SETTLED * total / len(pieces):
            unsettled = len(pieces) * chunk
    envelope = np.concatenate(pieces)
    if not envelope[_BURST:].sum() > SETTLED * total:
        return Memory()
    step_response = np.cumsum(envelope) / total
    latency, settling = (float(np.searchsorted(step_response, 1 - rest)) / rate for rest in (0.01, SETTLED))
    times = np.arange(len(envelope)) / rate
    variance = float(np.average((times - np.average(times, weights=envelope)) ** 2, weights=envelope))
    if settling < 1.2 * latency:  # The response ends abruptly, as that of a delay line does.
        latency = settling
    latency = max(latency - (_BURST - 1) / rate, 0)
    return Memory(length=latency, variance=variance, tail=settling - latency)


def sources(wires: Sequence[Wire], plan: Plan) -> Sources:
    """Stream some wires until they repeat their steady state. If they never do, as with any noise, they drift."""
    size, rate, log = plan.frame_size, plan.sample_rate, Log()
    stream = Scheduler(wires, Run(rate, log=log))
    if set(stream.output_rates) != {1} or size % stream.span:
        raise InputError(f"an oscillator must run at {rate:.10g} Hz, and fit its spans into a frame of {size} samples")
    latest = np.array(stream.advance(size))
    if latest.dtype.kind == "c":
        raise InputError("an oscillator's sine and cosine must be real wires")

    def is_latest(frame: Sequence[Array] | Array) -> bool:
        return bool(np.abs(np.array(frame) - latest).max() < 1e-9 * np.abs(latest).max())

    began = 0  # The frame from which all have been equal.
    for count in range(1, max(_START_FRAMES, _START_SAMPLES // size)):
        if log.has_noise:
            break
        if not is_latest(frame := np.array(stream.advance(size))):
            latest, began = frame, count
        elif count == began + _LATER_FRAMES:
            with suppress(InputError):  # There is no steady state after all.
                if is_latest(run_period(wires, Run(rate, period=size))):
                    return Sources(Traits(is_random=bool(log.drawn)), Memory(tail=began / plan.fundamental))
            break
    return Sources(Traits(log.has_noise, drifts=True, is_random=log.has_noise or bool(log.drawn)), Memory())


def _test_frame(plan: Plan) -> Array:
    return random_source("survey").uniform(-0.5, 0.5, plan.frame_size)
