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
"""Of the top frequency, in one reading of a lock-in."""

SAMPLES_PER_CYCLE = 16

_ROUNDS = 3
_RANGE = 0.5  # An amplifier's gain and a filter's frequency turn this far either way.
_DEAD = 0.01  # A multiplier with less gain than this cannot be trimmed.
# In cycles per reading. No product of up to the third order falls on another that is read.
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
    """Two slow tones give the gain, both feedthroughs and the offset. A third, at the top, gives the delay."""
    trims = {name: np.zeros((*run.batch, 1)) for name in MULTIPLIER_TRIMMERS}
    x, y = _X_LEVEL * _tone(run, _X_TONE) + _TOP_LEVEL * _tone(run, CYCLES), _tone(run, _Y_TONE)
    for reading in _readings(run) if trim.fits(*trims) else ():
        heard = _lock_in(trim.multiplier(start(reading), trims, reading, periodic=True), reading, x, y)
        slow, fast = (heard(tone + _Y_TONE) + heard(tone - _Y_TONE) for tone in (_X_TONE, CYCLES))
        slow = slow / _X_LEVEL
        if not np.abs(slow).min() > _DEAD:
            raise InputError(f"{run.name} cannot be trimmed: its output holds no product of its two inputs")
        gain = np.copysign(np.abs(slow), slow.real)
        through_x, through_y = (heard(_X_TONE) / _X_LEVEL / slow).real, (heard(_Y_TONE) / slow).real
        turned = {
            "offset_x": trim.nearest(trims["offset_x"] - through_y),
            "offset_y": trim.nearest(trims["offset_y"] - through_x),
            "gain": trim.nearest((1 + trims["gain"]) / gain - 1),
            "offset": trim.nearest((trims["offset"] - heard(0).real / 2) / gain + through_x * through_y),
            "lead": _lead(trims["lead"], fast / gain, reading, CYCLES, trim),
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
    each = np.array(np.broadcast_arrays(*gains))
    levels = _X_LEVEL / np.maximum(np.abs(each) * len(gains), 1)
    loudest = np.abs(each).argmax(axis=0)
    strongest, top = np.take_along_axis(each, loudest[np.newaxis], 0)[0], _tone(run, cycles) / 2
    tones = [level * (_tone(run, k + 1) + (loudest == k) * top) for k, level in enumerate(levels)]
    for reading in _readings(run) if trim.fits(*trims) else ():
        heard = _lock_in(trim.amplifier(start(reading), trims, reading, periodic=True), reading, *tones)
        for k, (gain, level) in enumerate(zip(gains, levels, strict=True)):
            trims[f"gain{k}"] = gain_setting(trims[f"gain{k}"], heard(k + 1) / (gain * level), trim)
        trims["offset"] = trim.nearest(trims["offset"] - heard(0).real / 2)
        trims["lead"] = _lead(trims["lead"], heard(cycles) / strongest, reading, cycles, trim)
        trims = trim.fitted(trims)
    return trims


def gain_setting(setting: Array | float, heard: Array, trim: Trim) -> Array:
    """The next setting of a gain's trimmer, when the gain was `heard` times what it should be."""
    return trim.nearest(np.clip((1 + setting) / np.maximum(np.abs(heard), _DEAD) - 1, -_RANGE, _RANGE))


def resonators(listen: Callable[[Trims, Run], Array], q: Array, run: Run, trim: Trim) -> Trims:
    """The `tuning` and the `loss` of some band-passes whose nominal quality factors are `q`.

    `listen(settings, run)` drives each with a tone at its nominal centre, and gives the complex gain that is read.
    """
    trims = {name: np.zeros((*run.batch, len(q))) for name in ("tuning", "loss")}
    for reading in _readings(run):
        # The gain is 1 / (1 + q (loss + i (x - 1 / x))), where x is the tone's frequency over the centre.
        miss = (1 / listen(trims, reading) - 1) / q
        half = miss.imag / 2
        turned = {"tuning": (1 + trims["tuning"]) * (half + np.hypot(half, 1)) - 1, "loss": trims["loss"] + miss.real}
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


def _readings(run: Run) -> Iterator[Run]:
    """The periods before time 0, each with noise of its own."""
    for count in range(_ROUNDS, 0, -1):
        yield replace(run, start=-count * (run.period or 1))


def _tone(run: Run, cycles: int) -> Array:
    return np.cos(np.linspace(0, 2 * np.pi * cycles, run.period or 1, endpoint=False))


def _lock_in(part: Process, run: Run, *inputs: Array) -> Callable[[int], Array]:
    """Run a part for a period. The result gives the complex amplitude of the cosine with so many cycles in it."""
    t = run.times(run.start, run.period or 1)
    amplitudes = 2 * scipy.fft.rfft(np.broadcast_to(part(t, *inputs).real, (*run.batch, len(t))), norm="forward")
    return lambda cycles: amplitudes[..., cycles, np.newaxis]


def _lead(setting: Array, heard: Array, run: Run, cycles: int, trim: Trim) -> Array:
    speed = 2 * np.pi * cycles * run.sample_rate / (run.period or 1)
    delay = setting + np.tan(np.clip(-np.angle(heard), -1, 1)) / speed
    return np.rint(np.maximum(delay, 0) / trim.delay_step) * trim.delay_step
