"""A score as a function of one value: the range of the value, where the score crosses a target, and where it peaks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, number
from dsp_qubits.graph.randomness import random_source
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.sampling import plan_for
from dsp_qubits.simulator.error_bars import widening
from dsp_qubits.studies.scores import ROUNDING, Measured, Scores, UserCodeError
from dsp_qubits.studies.study import Study
from dsp_qubits.studies.summary import unit_of

_LOG_FLOOR = 1e-15  # A logarithmic range from 0 starts at this fraction of its top, with 0 itself as its end.
_DECLARED_WINDOW = 2e-3  # A range in seconds is declared for this window, which is that of f0 = 250 Hz.
_CROSSING_GRID, _PEAK_GRID = 6, 12  # Steps of the first, coarse pass across the range.
_RESOLUTION = 4e-6  # Of the bisection, as a fraction of the range: 0.001 dB of 180, or 0.01% of twelve decades.
_GOLDEN, _GOLDEN_STEPS = (3 - math.sqrt(5)) / 2, 12
_EDGE_BISECTIONS = 4  # Of the gap between a value that runs and one that is refused.
_RESAMPLES = 200


@dataclass(frozen=True)
class Axis:
    """Values from `low` to `high` on a `log`, `linear` or `whole` scale. A *position* runs from 0 to 1 along it."""

    key: str
    low: float
    high: float
    scale: str
    unit: str = ""
    typical: float | None = None
    """A value that is known to be sensible: the hardware's own, or the setting's example."""

    @classmethod
    def of(cls, study: Study, key: str, low: float | None, high: float | None) -> "Axis":
        scale, unit = (None, "") if study.is_argument(key) else (_scale(study.hardware, key), unit_of(key))
        if low is None or high is None:
            if scale is None or not (default := _default_range(study, key)):
                raise InputError(f"{key} has no default range here; give low and high")
            low, high = default[0] if low is None else low, default[1] if high is None else high
        if number("low", low) >= number("high", high):
            raise InputError(f"low must be below high, got {low:g} and {high:g}")
        typical = None if scale is None else study.hardware.changes.get(key, SETTINGS[key].example)
        typical = typical if isinstance(typical, int | float) and low <= typical <= high else None
        if scale is None:
            scale = "log" if 0 < 30 * low <= high else "linear"
            if isinstance(low, Integral) and isinstance(high, Integral):
                scale = "whole"
        if scale == "whole":
            if low % 1 or high % 1:
                raise InputError(f"{key} must be a whole number, but low and high are {low:g} and {high:g}")
            return cls(key, int(low), int(high), scale, unit, typical)
        return cls(key, float(low), float(high), "linear" if low < 0 else scale, unit, typical)

    def value(self, position: float) -> float:
        if not 0 < position < 1:
            return self.low if position <= 0 else self.high
        if self.scale == "log":
            return self.high * self._ratio ** (1 - position)
        value = self.low + position * (self.high - self.low)
        return round(value) if self.scale == "whole" else value

    def position(self, value: float) -> float:
        if self.scale == "log":
            return 1 - math.log(value / self.high, self._ratio) if value else 0.0
        return (value - self.low) / (self.high - self.low)

    def between(self, one: float, other: float, fraction: float = 0.5) -> float:
        """The value at this `fraction` of the way from `one` to `other`, along the scale."""
        return self.value((1 - fraction) * self.position(one) + fraction * self.position(other))

    @property
    def _ratio(self) -> float:
        return self.low / self.high or _LOG_FLOOR


def _scale(hardware: Hardware, key: str) -> str:
    if (scale := SETTINGS[key].scale) is None:
        raise InputError(f"{key} is not a number, so it cannot be searched; sweep it")
    # A setting is idle only if it still has no effect once it is switched on.
    if reason := hardware.why_idle(key) and hardware.replace({key: SETTINGS[key].example}).why_idle(key):
        raise InputError(reason)
    return scale


def _default_range(study: Study, key: str) -> tuple[float, float] | None:
    """The declared range, in this hardware's volts and windows."""
    setting, hardware = SETTINGS[key], study.hardware
    factor = hardware.full_scale if setting.is_volts else 1.0
    if setting.unit == "s":
        circuit = study.point({}).circuit
        if circuit is None and hardware.f0 is None:
            return None
        factor = plan_for(hardware, circuit.qubits if circuit else 1).window / _DECLARED_WINDOW
    return setting.search and (setting.search[0] * factor, setting.search[1] * factor)


class Curve:
    """The runs of one search. Each value is run once."""

    def __init__(self, axis: Axis, measure: Callable[[float], Measured], min_yield: float | None, study: Study) -> None:
        self.axis, self._measure, self._min_yield, self._study = axis, measure, min_yield, study
        self.sign = -1 if study.minimise else 1
        """The curve holds each score, and takes each target, times this. So higher is always better."""
        self.measured: dict[float, Measured] = {}
        self.scores: dict[float, float] = {}
        """At each value: the mean over the trials, or the score that `min_yield` of them reach."""
        self.refused: dict[float, InputError] = {}
        """Values that cannot be run, such as those whose records would not fit in memory."""

    def run(self, value: float) -> float:
        if value not in self.scores:
            self.measured[value] = self._measure(value)
            trials = self.measured[value].judged
            if self._min_yield is not None:
                trials.require_trials()
            self.scores[value] = float(self._statistic(self.sign * trials.values))
        return self.scores[value]

    def exceeds(self, score: float, other: float) -> bool:
        """By more than rounding. A user's score may be tiny, as a noise power in volts squared is."""
        size = max(abs(score), abs(other)) if self.is_own else 1
        return score - other > ROUNDING * size

    @property
    def is_own(self) -> bool:
        """Whether the score is a user's own, and no fidelity or chance."""
        return self._study.is_own and all(each.judged_by != "fidelity" for each in self.measured.values())

    def crossing(self, target: float) -> tuple[float, float] | None:
        """By bisection, a value that reaches the target and one just beside it that does not."""

        def bracket() -> tuple[float, float] | None:
            pairs = [each for pair in pairwise(sorted(self.scores)) for each in (pair, pair[::-1])]
            return next(((a, b) for a, b in pairs if self.scores[a] >= target > self.scores[b]), None)

        # The ends of a wide range are often the slowest to run, so start inside it and move towards the target.
        waiting = self._grid(_CROSSING_GRID)
        while waiting and not bracket():
            if self.scores and self.exceeds(max(self.scores.values()), min(self.scores.values())):
                nearest = self.axis.position(min(self.scores, key=lambda value: abs(self.scores[value] - target)))
                waiting.sort(key=lambda value: round(abs(self.axis.position(value) - nearest), 9))
            self._try(waiting.pop(0))
        self._bisect_towards_refused(lambda *_: not bracket())
        if not (found := bracket()):
            return None
        good, bad = found
        while (middle := self.axis.between(good, bad)) not in (good, bad):
            if self.axis.scale != "whole" and abs(self.axis.position(good) - self.axis.position(bad)) < _RESOLUTION:
                break
            good, bad = (middle, bad) if self.run(middle) >= target else (good, middle)
        return good, bad

    def peak(self, *, everywhere: bool) -> float:
        """The best value, by a grid and then golden sections. Unless `everywhere`, it stops at the first clear peak."""
        waiting = self._grid(_PEAK_GRID)
        while waiting:
            if self.scores and not everywhere:
                best = self._best()
                # Skip the values that lie beyond one that is clearly worse than the best.
                lower = [value for value in self.scores if self._is_clearly_below(value, best)]
                waiting = [x for x in waiting if not any(min(x, best) < value < max(x, best) for value in lower)]
            if waiting:
                self._try(waiting.pop(0))
        self._bisect_towards_refused(lambda value: value == self._best())
        for _ in range(_GOLDEN_STEPS):
            values = sorted(self.scores)
            index = values.index(best := self._best())
            sides = values[max(index - 1, 0) : index + 2]
            sides.sort(key=lambda side: -abs(self.axis.position(side) - self.axis.position(best)))
            fresh = [value for side in sides if (value := self.axis.between(best, side, _GOLDEN)) not in self.scores]
            if fresh:
                self.run(fresh[0])
        return self._best()

    def error(self, value: float, locate: Callable[[Array, Array], float]) -> float | None:
        """The standard error of `value` by the bootstrap: the spread of what `locate` finds on resampled curves.

        `locate(positions, scores)` gives a position. All values share their trials, and so each resampling too.
        """
        own = self.measured[value].judged
        if len(own.values) == 1 and all(len(each.judged.values) == 1 for each in self.measured.values()):
            return 0.0 if own.is_exact else None
        resampled: dict[float, Array] = {}

        def located() -> Array:
            for each in self.scores.keys() - resampled.keys():
                resampled[each] = self._resampled(self.sign * self.measured[each].judged.values)
            values = sorted(resampled)
            tried = np.array([self.axis.position(each) for each in values])
            return np.array([locate(tried, scores) for scores in np.transpose([resampled[x] for x in values])])

        reach = 2 * float(located().std())
        for side in (-reach, reach):  # So that the curve is known as far out as the resamples go.
            self._try(self.axis.value(self.axis.position(value) + side))
        return float(np.std([self.axis.value(position) - value for position in located()])) * self._widening(own)

    def _widening(self, scores: Scores) -> float:
        """The factor by which few trials widen the error, as in Student's t. For a yield, only the tail counts."""
        trials, spread = len(scores.values), float(scores.values.std())
        if self._min_yield is not None:
            return widening(max(2 * trials * min(self._min_yield, 1 - self._min_yield), 1))
        is_spread = self.exceeds(scores.mean + spread, scores.mean)
        return (scores.error or 0) * math.sqrt(trials) / spread if is_spread else 1.0

    def _statistic(self, scores: Array) -> Array:
        """Of the trials along the last axis: the mean, or the quantile that `min_yield` of them reach."""
        if self._min_yield is None:
            return scores.mean(axis=-1)
        failures = scores.shape[-1] - math.ceil(self._min_yield * scores.shape[-1] - 1e-9)
        return np.partition(scores, failures)[..., failures]

    def _resampled(self, scores: Array) -> Array:
        random = random_source(self._study.seed, "bootstrap")
        rows = min(max(2**20 // len(scores), 1), _RESAMPLES)  # Resamples at a time, to bound the memory.
        draws = (random.choice(scores, (rows, len(scores))) for _ in range(0, _RESAMPLES, rows))
        return np.hstack([self._statistic(each) for each in draws])[:_RESAMPLES]

    def _best(self) -> float:
        return max(self.scores, key=self.scores.__getitem__)

    def _is_clearly_below(self, value: float, best: float) -> bool:
        errors = sum(self.measured[each].judged.error or 0 for each in (value, best))
        return self.exceeds(self.scores[best], self.scores[value] + 2 * errors)

    def _grid(self, steps: int) -> list[float]:
        """Outwards from the typical value, or else from the middle."""
        start = 0.5 if self.axis.typical is None else self.axis.position(self.axis.typical)
        order = sorted(range(steps + 1), key=lambda step: abs(step - start * steps))
        return list(dict.fromkeys(self.axis.value(step / steps) for step in order))

    def _try(self, value: float) -> None:
        try:
            if value not in self.refused:
                self.run(value)
        except UserCodeError:
            raise
        except InputError as error:
            self.refused[value] = error

    def _bisect_towards_refused(self, is_wanted: Callable[[float], bool]) -> None:
        """Narrow the gap between a value that ran and a refused neighbour, while `is_wanted` holds for the first."""
        if not self.scores:
            raise next(iter(self.refused.values()))
        for _ in range(_EDGE_BISECTIONS):
            for pair in list(pairwise(sorted([*self.scores, *self.refused]))):
                ran = [value for value in pair if value in self.scores]
                if len(ran) == 1 and is_wanted(ran[0]):
                    self._try(self.axis.between(*pair))


def interpolated_crossing(target: float, near: float, shift: float, positions: Array, scores: Array) -> float:
    """The linearly interpolated crossing nearest to `near`, plus `shift`; or else the position that comes closest."""
    above = scores - target
    if not len(starts := np.flatnonzero((above[:-1] >= 0) != (above[1:] >= 0))):
        return float(positions[np.argmin(np.abs(above))])
    found = positions[starts] + np.diff(positions)[starts] * above[starts] / (above[starts] - above[starts + 1])
    return float(found[np.argmin(np.abs(found - near))]) + shift


def interpolated_peak(positions: Array, scores: Array) -> float:
    """The position of the vertex of the parabola through the best point and its neighbours."""
    best = int(np.argmax(scores))
    if best in (0, len(positions) - 1):
        return float(positions[best])
    near, middles = slice(best - 1, best + 2), (positions[best - 1 : best + 1] + positions[best : best + 2]) / 2
    rise, fall = np.diff(scores[near]) / np.diff(positions[near])
    return float(middles[0] + (middles[1] - middles[0]) * rise / (rise - fall))
