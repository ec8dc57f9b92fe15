"""Sets trimmers as an engineer does: send test tones through a part, read them by lock-in, turn, and measure again.

Each procedure is given only a way to run the part, with its noise. None sees the values that the part drew.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.fft

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.trim import Trim, Trims
from dsp_qubits.graph.block import Process
from dsp_qubits.graph.run import Run

Start = Callable[[Run], Process]
"""Starts the untrimmed part in periodic steady state."""

MULTIPLIER_TRIMMERS = ("offset_x", "offset_y", "gain", "offset", "lead")

CYCLES = 32
"""The cycles of the top frequency in one reading of a lock-in."""

SAMPLES_PER_CYCLE = 16

_ROUNDS = 3
_RANGE = 0.5  # An amplifier's gain and a filter's frequency turn this far either way.
_LEAST_GAIN = 0.01  # A multiplier with less gain than this cannot be trimmed.
# The slow tones, in cycles per reading. No intermodulation product up to the third order falls on a line that is read.
_X_TONE, _Y_TONE = 5, 2
_X_LEVEL, _TOP_LEVEL = 0.4, 0.2

MEAN = _X_LEVEL / math.sqrt(2)
"""The noise in a reading at 0 Hz, over that in the reading of a tone's gain."""


def bench(run: Run, trim: Trim, *, rate: float | None = None, span: int = 1, cycles: int = CYCLES) -> Run:
    """The run in which a part is measured. It is on the same board, and so has the same drawn values."""
    rate = rate or SAMPLES_PER_CYCLE * trim.top
    period = span * math.ceil(round(cycles * max(rate / trim.top, 4), 6) / span)
    return replace(run.on_board, sample_rate=rate, period=period)


def multiplier(start: Start, run: Run, trim: Trim) -> Trims:
    """Slow tones at the two inputs, and a fast one at x, measure `out = gain (x y + a x + b y) + offset`.

    The sidebands of the slow tones give the gain, the tones themselves the feedthroughs a and b, and DC the offset.
    The phase of the fast tone's sidebands gives the delay.
    """
    trims = {name: np.zeros((*run.batch, 1)) for name in MULTIPLIER_TRIMMERS}
    x, y = _X_LEVEL * _tone(run, _X_TONE) + _TOP_LEVEL * _tone(run, CYCLES), _tone(run, _Y_TONE)
    if not trim.fits(*trims):
        return trims
    for period in _rounds(run):
        line = _lock_in(trim.multiplier(start(period), trims, period, periodic=True), period, x, y)
        slow = (line(_X_TONE + _Y_TONE) + line(_X_TONE - _Y_TONE)) / _X_LEVEL
        fast = line(CYCLES + _Y_TONE) + line(CYCLES - _Y_TONE)
        if not np.abs(slow).min() > _LEAST_GAIN:
            raise InputError(f"{run.name} cannot be trimmed: its output holds no product of its two inputs")
        gain = np.copysign(np.abs(slow), slow.real)
        through_x, through_y = (line(_X_TONE) / _X_LEVEL / slow).real, (line(_Y_TONE) / slow).real
        turned = {
            "offset_x": trim.nearest(trims["offset_x"] - through_y),
            "offset_y": trim.nearest(trims["offset_y"] - through_x),
            "gain": trim.nearest((1 + trims["gain"]) / gain - 1),
            "offset": trim.nearest((trims["offset"] - line(0).real / 2) / gain + through_x * through_y),
            "lead": _lead(trims["lead"], fast / gain, period, CYCLES, trim),
        }
        trims = trim.fitted(turned)
    return trims


def amplifier_trimmers(inputs: int) -> list[str]:
    return [*(f"gain{k}" for k in range(inputs)), "offset", "lead"]


def amplifier(start: Start, gains: Sequence[Array | float], run: Run, trim: Trim) -> Trims:
    """Each input gets a slow tone of its own, and the one with the most gain also gets a tone at the top."""
    cycles = CYCLES * math.ceil(len(gains) / 4)
    run = bench(run, trim, cycles=cycles)
    trims = {name: np.zeros((*run.batch, 1)) for name in amplifier_trimmers(len(gains))}
    nominal = np.array(np.broadcast_arrays(*gains))
    levels = _X_LEVEL / np.maximum(np.abs(nominal) * len(gains), 1)  # The sum stays within range.
    top_input = np.abs(nominal).argmax(axis=0)  # It may differ from row to row.
    top_gain, top = np.take_along_axis(nominal, top_input[np.newaxis], 0)[0], _tone(run, cycles) / 2
    tones = [level * (_tone(run, k + 1) + np.where(top_input == k, top, 0)) for k, level in enumerate(levels)]
    if not trim.fits(*trims):
        return trims
    for period in _rounds(run):
        line = _lock_in(trim.amplifier(start(period), trims, period, periodic=True), period, *tones)
        for k, (gain, level) in enumerate(zip(gains, levels, strict=True)):
            trims[f"gain{k}"] = gain_setting(trims[f"gain{k}"], line(k + 1) / (gain * level), trim)
        trims["offset"] = trim.nearest(trims["offset"] - line(0).real / 2)
        trims["lead"] = _lead(trims["lead"], line(cycles) / top_gain, period, cycles, trim)
        trims = trim.fitted(trims)
    return trims


def gain_setting(setting: Array | float, measured: Array, trim: Trim) -> Array:
    """The next setting of a gain's trimmer, when the gain was `measured` times what it should be."""
    return trim.nearest(np.clip((1 + setting) / np.maximum(np.abs(measured), _LEAST_GAIN) - 1, -_RANGE, _RANGE))


def resonators(measure: Callable[[Trims, Run], Array], q: Array, run: Run, trim: Trim) -> Trims:
    """The `tuning` and the `loss` of some band-passes whose nominal quality factors are `q`.

    `measure(settings, run)` drives each with a tone at its nominal centre, and gives the complex gain that is read.
    """
    trims = {name: np.zeros((*run.batch, len(q))) for name in ("tuning", "loss")}
    for period in _rounds(run):
        # The gain is 1 / (1 + q (loss + i (x - 1 / x))), where x is the tone's frequency over the centre.
        error = (1 / measure(trims, period) - 1) / q
        half = error.imag / 2
        turned = {"tuning": (1 + trims["tuning"]) * (half + np.hypot(half, 1)) - 1, "loss": trims["loss"] + error.real}
        trims = trim.fitted({name: trim.nearest(np.clip(x, -_RANGE, _RANGE)) for name, x in turned.items()})
    return trims


def read(gains: Array, density: Array | float, run: Run) -> Array:
    """What a lock-in reads over the period of `run` from linear filters that have settled on a tone.

    `density` is the noise at each filter's output, per root hertz.
    """
    if not np.any(density):
        return gains
    noise = run.random.normal(2 * gains.shape[-1]).view(complex)
    return gains + noise * density * math.sqrt(run.sample_rate / (run.period or 1)) / _X_LEVEL


def _rounds(run: Run) -> Iterator[Run]:
    """A run for each round of measuring and turning: the periods before time 0, each with noise of its own."""
    for count in range(_ROUNDS, 0, -1):
        yield replace(run, start=-count * (run.period or 1))


def _tone(run: Run, cycles: int) -> Array:
    return np.cos(np.linspace(0, 2 * np.pi * cycles, run.period or 1, endpoint=False))


def _lock_in(part: Process, run: Run, *inputs: Array) -> Callable[[int], Array]:
    """Run a part for a period. The result gives the complex amplitude of the cosine with so many cycles in it."""
    t = run.times(run.start, run.period or 1)
    amplitudes = 2 * scipy.fft.rfft(np.broadcast_to(part(t, *inputs).real, (*run.batch, len(t))), norm="forward")
    return lambda cycles: amplitudes[..., cycles, np.newaxis]


def _lead(setting: Array, measured: Array, run: Run, cycles: int, trim: Trim) -> Array:
    """The next setting of a lead network: the delay of a single pole with the `measured` phase is added to it."""
    omega = 2 * np.pi * cycles * run.sample_rate / (run.period or 1)
    delay = setting + np.tan(np.clip(-np.angle(measured), -1, 1)) / omega
    return np.rint(np.maximum(delay, 0) / trim.delay_step) * trim.delay_step
