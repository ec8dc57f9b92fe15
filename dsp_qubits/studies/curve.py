"""A score as a function of one value: where it crosses a target, where it is best, and how sure that is."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.randomness import random_source
from dsp_qubits.simulator.error_bars import widening
from dsp_qubits.studies.axis import Axis
from dsp_qubits.studies.scores import ROUNDING, Measured, Scores, UserCodeError, decisive

_COARSE, _FINE = 6, 12  # Steps across the range, to find a crossing and to find the best.
_WIDTH = 4e-6  # Of the range: 0.001 dB of 180, or 0.01% of twelve decades.
_GOLDEN, _SECTIONS = (3 - math.sqrt(5)) / 2, 12
_NUDGES = 4  # Halvings of the gap between a value that runs and one that is refused.
_RESAMPLES = 200


class Curve:
    """Each value is run once. Its *height* is the mean score, or the score that `min_yield` of the trials reach."""

    def __init__(self, axis: Axis, measure: Callable[[float], Measured], min_yield: float | None, seed: int) -> None:
        self.axis, self._measure, self._min_yield, self._seed = axis, measure, min_yield, seed
        self.measured: dict[float, Measured] = {}
        self.heights: dict[float, float] = {}
        self.refused: dict[float, InputError] = {}
        """Values that cannot be run, such as those whose records would not fit in memory."""

    def run(self, value: float) -> float:
        if value not in self.heights:
            self.measured[value] = self._measure(value)
            scores = decisive(self.measured[value])
            if self._min_yield is not None:
                scores.require_trials()
            self.heights[value] = float(self._height(scores.values))
        return self.heights[value]

    def crossing(self, target: float) -> tuple[float, float] | None:
        """A value that reaches the target, and one just beside it that does not."""

        def bracket() -> tuple[float, float] | None:
            pairs = [each for pair in pairwise(sorted(self.heights)) for each in (pair, pair[::-1])]
            return next(((a, b) for a, b in pairs if self.heights[a] >= target > self.heights[b]), None)

        # The ends of a wide range are often the slowest to run, so go out from within it, towards the target.
        waiting = self._grid(_COARSE)
        while waiting and not bracket():
            if len(self.heights) > 1 and np.ptp(list(self.heights.values())) > ROUNDING:
                nearest = self.axis.place(min(self.heights, key=lambda value: abs(self.heights[value] - target)))
                waiting.sort(key=lambda value: round(abs(self.axis.place(value) - nearest), 9))
            self._try(waiting.pop(0))
        self._approach_refusals(lambda *_: not bracket())
        if not (found := bracket()):
            return None
        good, bad = found
        while (middle := self.axis.between(good, bad)) not in (good, bad):
            if self.axis.scale != "whole" and abs(self.axis.place(good) - self.axis.place(bad)) < _WIDTH:
                break
            good, bad = (middle, bad) if self.run(middle) >= target else (good, middle)
        return good, bad

    def peak(self, *, everywhere: bool) -> float:
        """The best value. Unless told to look `everywhere`, it climbs to the first clear top."""
        waiting = self._grid(_FINE)
        while waiting:
            if self.heights and not everywhere:
                best = self._best()
                lower = [value for value in self.heights if self._is_clearly_below(value, best)]
                waiting = [x for x in waiting if not any(min(x, best) < value < max(x, best) for value in lower)]
            if waiting:
                self._try(waiting.pop(0))
        self._approach_refusals(lambda value: value == self._best())
        for _ in range(_SECTIONS):
            values = sorted(self.heights)
            index = values.index(best := self._best())
            sides = values[max(index - 1, 0) : index + 2]
            sides.sort(key=lambda side: -abs(self.axis.place(side) - self.axis.place(best)))
            fresh = [value for side in sides if (value := self.axis.between(best, side, _GOLDEN)) not in self.heights]
            if fresh:
                self.run(fresh[0])
        return self._best()

    def error(self, value: float, locate: Callable[[Array, Array], float]) -> float | None:
        """The spread of the place that `locate` finds among places and heights, when the trials are drawn anew.

        This is the bootstrap. All values share their trials, and so they share each resampling.
        """
        own = decisive(self.measured[value])
        if len(own.values) == 1 and all(len(decisive(each).values) == 1 for each in self.measured.values()):
            return 0.0 if own.error == 0 else None
        resampled: dict[float, Array] = {}

        def places() -> Array:
            for each in self.heights.keys() - resampled.keys():
                resampled[each] = self._resampled(decisive(self.measured[each]).values)
            values = sorted(resampled)
            tried = np.array([self.axis.place(each) for each in values])
            return np.array([locate(tried, heights) for heights in np.transpose([resampled[x] for x in values])])

        reach = 2 * float(places().std())
        for side in (-reach, reach):  # So that the curve is known as far out as the resamples go.
            self._try(self.axis.value(self.axis.place(value) + side))
        return float(np.std([self.axis.value(place) - value for place in places()])) * self._widening(own)

    def _widening(self, scores: Scores) -> float:
        """The bootstrap understates the error of few trials as a standard error does. A yield rests on its tail."""
        trials, spread = len(scores.values), float(scores.values.std())
        if self._min_yield is not None:
            return widening(max(2 * trials * min(self._min_yield, 1 - self._min_yield), 1))
        return (scores.error or 0) * math.sqrt(trials) / spread if spread > ROUNDING else 1.0

    def _height(self, scores: Array) -> Array:
        if self._min_yield is None:
            return scores.mean(axis=-1)
        failures = scores.shape[-1] - math.ceil(self._min_yield * scores.shape[-1] - 1e-9)
        return np.partition(scores, failures)[..., failures]

    def _resampled(self, scores: Array) -> Array:
        random, rows = random_source(self._seed, "bootstrap"), min(max(2**20 // len(scores), 1), _RESAMPLES)
        draws = (random.choice(scores, (rows, len(scores))) for _ in range(0, _RESAMPLES, rows))
        return np.hstack([self._height(each) for each in draws])[:_RESAMPLES]

    def _best(self) -> float:
        return max(self.heights, key=self.heights.__getitem__)

    def _is_clearly_below(self, value: float, best: float) -> bool:
        errors = sum(decisive(self.measured[each]).error or 0 for each in (value, best))
        return self.heights[best] - self.heights[value] > 2 * errors + ROUNDING

    def _grid(self, steps: int) -> list[float]:
        """Outwards from the typical value, or else from the middle."""
        start = 0.5 if self.axis.typical is None else self.axis.place(self.axis.typical)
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

    def _approach_refusals(self, is_wanted: Callable[[float], bool]) -> None:
        """Go on from a value that ran towards a neighbour that was refused, while that is wanted."""
        if not self.heights:
            raise next(iter(self.refused.values()))
        for _ in range(_NUDGES):
            for pair in list(pairwise(sorted([*self.heights, *self.refused]))):
                ran = [value for value in pair if value in self.heights]
                if len(ran) == 1 and is_wanted(ran[0]):
                    self._try(self.axis.between(*pair))


def place_of_crossing(target: float, near: float, shift: float, places: Array, heights: Array) -> float:
    """By straight lines, the crossing nearest to `near`; or the end that comes closest. It is moved by `shift`."""
    above = heights - target
    if not len(starts := np.flatnonzero((above[:-1] >= 0) != (above[1:] >= 0))):
        return float(places[np.argmin(np.abs(above))])
    found = places[starts] + np.diff(places)[starts] * above[starts] / (above[starts] - above[starts + 1])
    return float(found[np.argmin(np.abs(found - near))]) + shift


def place_of_peak(places: Array, heights: Array) -> float:
    """The top of the parabola through the best point and its neighbours."""
    best = int(np.argmax(heights))
    if best in (0, len(places) - 1):
        return float(places[best])
    near, middles = slice(best - 1, best + 2), (places[best - 1 : best + 1] + places[best : best + 2]) / 2
    rise, fall = np.diff(heights[near]) / np.diff(places[near])
    return float(middles[0] + (middles[1] - middles[0]) * rise / (rise - fall))
