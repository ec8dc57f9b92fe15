"""The value of one parameter or setting at which a score just reaches a target, or is best."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from dsp_qubits.base import lazy
from dsp_qubits.base.errors import InputError, number
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.simulator.scoring import Qubits
from dsp_qubits.studies.curve import Axis, Curve, interpolated_crossing, interpolated_peak
from dsp_qubits.studies.scores import Measured, UserCodeError, figure_names
from dsp_qubits.studies.study import DEFAULT_TRIALS, YIELD_TRIALS, Metric, Spliced, Study, Subject
from dsp_qubits.studies.summary import (
    Findings,
    Summary,
    aim_text,
    draws_text,
    figure_text,
    on_board,
    population,
    value_text,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_RUNS = 24  # The length of the progress bar.
_MOST_SLOWDOWN = 16  # A default range ends where a run has so many times the samples of the quickest.
_ALWAYS_QUICK = 2**15  # A run with no more samples than this is never too slow.
_MINIMISE = "If a lower score is better, give minimise=True"


@dataclass(frozen=True)
class Search(Findings):
    """The last `value` of `key` that reaches `target`, or its best value, and the figures there."""

    key: str
    value: float
    bound: str
    """`at least` if the values above `value` reach the target, `at most` if those below do, or `best`."""
    target: float | None
    fidelity: float | None
    fidelity_error: float | None
    trials: int
    seed: int
    value_error: float | None = None
    """How far `value` would move with other trials, as a standard error."""
    score: float | None = None
    """Of several named scores, the one that was searched by. `best` has them all."""
    score_error: float | None = None
    metric: str = "fidelity"
    """The name of what was searched by."""
    min_yield: float | None = None
    unit: str = ""
    rows: list[dict[str, Any]] = field(default_factory=list, repr=False)
    """Each value that was run, with its figures as in a sweep."""
    notes: list[str] = field(default_factory=list)
    board: int | None = None
    """The one board that all trials shared, if there was one."""
    minimise: bool = False
    scale: str = "linear"
    """On which the values were tried: `linear`, `log` or `whole`."""
    unused: Sequence[str] = ()
    """Those of `trials` and `seed` that did not reach a function with scores of its own."""

    @property
    def best(self) -> dict[str, Any]:
        """The row of the value that was found."""
        return next(row for row in self.rows if row[self.key] == self.value)

    @property
    def figures(self) -> list[str]:
        """The names of the rows' scores, and `yield` if they have one."""
        return figure_names(self.best, [self.key])

    @property
    def judged_by(self) -> str:
        """The one of the `figures` that was searched by."""
        return self.metric if self.metric in self.figures else "score"

    def label(self, figure: str) -> str:
        """What one of the `figures` is called in the summary and the plot."""
        return self.metric if figure == self.judged_by else figure

    def plot(self, ax: Axes | None = None) -> Axes:
        """The values that were run, and the one that was found."""
        return lazy.study_plots.plot_search(self, ax)

    def summary(self) -> Summary:
        value = value_text(self.value, self.unit)
        if self.value_error:
            digits = max(math.floor(math.log10(abs(self.value) or 1)) - math.floor(math.log10(self.value_error)), 0)
            value = f"{self.value:.{min(digits + 2, 15)}g} +- {self.value_error:.2g} {self.unit}".rstrip()
        boards = on_board(self.board)
        if self.min_yield is not None:
            boards = f" on {100 * self.min_yield:g}% of the {population(self.board)}"
        if self.target is None:
            extreme = "lowest" if self.minimise else "best" if self.metric in ("fidelity", "success") else "highest"
            heading = f"The {self.metric}{boards} is {extreme} where {self.key} is {value}."
        else:
            aim = aim_text(self.metric, self.target, self.minimise)
            heading = f"For {aim}{boards}, {self.key} must be {self.bound} {value}."
        names = sorted(self.figures, key=lambda name: name != self.judged_by)
        told = [f"the {self.label(name)} is {figure_text(self.best, name)}" for name in names]
        is_random = any(self.best[f"{name}_error"] != 0 for name in names)
        draws = f" ({draws_text(self.trials, self.seed, None, self.unused)})" if is_random else ""
        return Summary(heading, notes=[f"There {', and '.join(told)}{draws}.", *self.notes])


def search(
    circuit: Subject,
    key: str,
    target: float | None = None,
    hardware: Hardware | PathLike | None = None,
    *,
    low: float | None = None,
    high: float | None = None,
    min_yield: float | None = None,
    minimise: bool = False,
    judge: str | None = None,
    metric: Metric | None = None,
    score_qubits: Qubits = None,
    trials: int | None = None,
    seed: int | None = None,
    board: int | None = None,
    shots: int = 1024,
    splice: Spliced | None = None,
    engine: str = "auto",
    progress: Progress = silent,
) -> Search:
    """Find the value of `key` at which the mean score just reaches `target`; or, without a target, the best value.

    A higher score is better, unless you set `minimise`. Of several named scores, the first counts, or the one that
    `judge` names. With `min_yield`, that share of the trials must reach the target, and not their mean. The function
    or circuit, `metric` and `board` are as in `sweep`.

    A function's parameter goes from `low` to `high`, in whole numbers if both are integers. Each of the hardware's
    sources of error has a wide default range, which stops short of values that are too slow to run. Every value gets
    the same `trials` (32, and more for a yield), so the curve is smooth. Of several crossings, one is found.

    >>> from dsp_qubits import Circuit
    >>> found = search(Circuit(2).h(0).cx(0, 1), "snr_db", 0.99, trials=1000, seed=1)
    >>> found.bound, round(found.value), round(found.value_error, 1)
    ('at least', 22, 0.1)
    """
    fewest = 1
    if min_yield is not None:
        if (min_yield := number("min_yield", min_yield, above=0, most=1)) == 1:
            raise InputError("min_yield must be below 1, since no number of trials can show that every board passes")
        fewest = math.ceil(1 / min(min_yield, 1 - min_yield) - 1e-9)  # For one trial to pass and one to fail.
    default = DEFAULT_TRIALS if min_yield is None else max(YIELD_TRIALS, 10 * fewest)
    options: dict[str, Any] = {"board": board, "shots": shots, "splice": splice, "engine": engine}
    options |= {"metric": metric, "score_qubits": score_qubits, "trials": trials, "seed": seed}
    study = Study.of(circuit, hardware, default_trials=default, judge=judge, minimise=minimise, **options)
    if study.trials < fewest:
        raise InputError(f"a yield of {min_yield:g} needs at least {fewest} trials, and better ten times that")
    target = None if target is None else study.checked_target(target)
    axis = Axis.of(study, key, low, high)

    given = [end for end, asked in ((axis.low, low), (axis.high, high)) if asked is not None]
    works: list[int] = []

    def measure(value: float) -> Measured:
        point = study.point({key: value})
        is_asked_for = len(given) == 2 or value in given
        if works and not is_asked_for and point.work > max(_MOST_SLOWDOWN * min(works), _ALWAYS_QUICK, *works):
            raise InputError(
                f"at {key}={value:g}: a run would take {point.work / min(works):.0f} times as long as the quickest; "
                "give both low and high to go that far"
            )
        measured = study.measure(point, warns=False)
        if other := {each.judged_by for each in curve.measured.values()} - {measured.judged_by}:
            raise UserCodeError(f"the first score changes from {other.pop()} to {measured.judged_by}; give judge")
        works.append(point.work)
        progress(len(curve.scores) + 1, max(len(curve.scores) + 2, _USUAL_RUNS))
        return measured

    curve = Curve(axis, measure, min_yield, study)
    for end in given:  # Check both ends before either runs.
        study.point({key: end})
    for end in given:
        curve.run(end)
    if target is None:
        found = _best(curve, study, everywhere=len(given) == 2)
    else:
        found = _limit(curve, target, study, min_yield)
    if (point := study.point({key: found.value})).circuit is not None:
        study.measure(point)  # Run again for its warnings, which were switched off during the search.
    steps = max(len(curve.scores) + 1, _USUAL_RUNS)
    progress(steps, steps)

    yield_target = None if min_yield is None else target
    rows: dict[float, dict[str, Any]] = {}
    for value in sorted(curve.measured):
        rows[value] = {key: value, **curve.measured[value].figures(yield_target, minimise=study.minimise)}
    there = curve.measured[found.value]
    return Search(
        **found._asdict(),
        **there.headline(),
        key=key,
        target=target,
        trials=study.trials,
        seed=study.seed,
        metric=study.name_of(there),
        min_yield=min_yield,
        unit=axis.unit,
        rows=list(rows.values()),
        board=study.board,
        minimise=study.minimise,
        scale=axis.scale,
        unused=() if "fidelity" in there else tuple(study.unused),
    )


class _Found(NamedTuple):
    value: float
    bound: str
    value_error: float | None
    notes: list[str]


def _limit(curve: Curve, asked: float, study: Study, min_yield: float | None) -> _Found:
    """The last value that reaches the target."""
    axis, scores, target = curve.axis, curve.scores, curve.sign * asked
    if (found := curve.crossing(target)) is None:
        ends, best = (min(scores), max(scores)), max(scores, key=scores.__getitem__)
        name = study.name_of(curve.measured[best]) + (f" that {100 * min_yield:g}% reach" if min_yield else "")
        verdict = "both ends" if scores[best] >= target else "neither end"
        told = " and ".join(f"{curve.sign * scores[end]:.9g} at {end:g}" for end in ends)
        advice = "change low and high"
        if scores[best] < target:
            advice += ", or see in the budget what else limits it"
        if target > scores[best] and curve.exceeds(scores[best], max(scores[end] for end in ends)):
            extreme = "minimum" if study.minimise else "peak"
            told += (
                f", and {curve.sign * scores[best]:.9g} at {best:g}, whose {extreme} a search without a target finds"
            )
        if curve.is_own and not study.minimise:
            advice += f". {_MINIMISE}"
        raise InputError(
            f"the target {asked:.9g} is reached at {verdict} of the range of {axis.key}: the {name} is {told}; "
            + ". ".join([advice, *_refusal(curve, *ends)])
        )
    good, bad = found
    # A whole number is the first beyond the crossing, and so on average half a step from it.
    shift = (axis.position(good) - axis.position(bad)) / 2 if axis.scale == "whole" else 0
    error = curve.error(good, partial(interpolated_crossing, target, axis.position(good), shift))
    beyond = [value for value in scores if (value - good) * (good - bad) > 0 and scores[value] < target]
    notes = []
    if beyond:
        again = min(beyond, key=lambda value: abs(value - good))
        notes.append(f"The target is missed again where {axis.key} is {value_text(again, axis.unit)}.")
    return _Found(good, "at least" if good > bad else "at most", error, notes)


def _best(curve: Curve, study: Study, *, everywhere: bool) -> _Found:
    value, scores = curve.peak(everywhere=everywhere), curve.scores
    ends, worst = (min(scores), max(scores)), min(scores, key=scores.__getitem__)
    if not curve.exceeds(scores[value], scores[worst]):
        raise InputError(f"{curve.axis.key} changes nothing from {min(scores):g} to {max(scores):g}, so none is best")
    for end in ends:
        if not curve.exceeds(scores[value], scores[end]):
            notes = ["That is an end of the range, and a value beyond it may be better."]
            if curve.is_own and not study.minimise:
                notes.append(f"{_MINIMISE}.")
                if all(curve.exceeds(scores[each], scores[worst]) for each in ends):  # It has the shape of an error.
                    warnings.warn(
                        f"the {study.name_of(curve.measured[end])} is highest at an end of the range of "
                        f"{curve.axis.key}, and lowest near {worst:.3g}. {_MINIMISE}",
                        stacklevel=3,
                    )
            return _Found(end, "best", None, notes + [f"{text}." for text in _refusal(curve, end)])
    return _Found(value, "best", curve.error(value, interpolated_peak), [])


def _refusal(curve: Curve, *ends: float) -> list[str]:
    """Why the range stopped short, if it did: the error of the refused value that is nearest to these ends."""
    position = curve.axis.position
    nearest = sorted(curve.refused, key=lambda value: min(abs(position(value) - position(end)) for end in ends))
    return [f"The range stops short {curve.refused[value]}" for value in nearest[:1]]
