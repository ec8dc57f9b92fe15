"""The value of one setting at which a circuit just reaches a target, or does best."""

import math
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
from dsp_qubits.studies.scores import ROUNDING, SCORE_COLUMNS, Measured
from dsp_qubits.studies.study import DEFAULT_TRIALS, YIELD_TRIALS, Metric, Spliced, Study, Subject
from dsp_qubits.studies.summary import Findings, Summary, figure_text, on_board, population, value_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_RUNS = 24  # The length of the progress bar.
_MOST_SLOWDOWN = 16  # A default range ends where a run has so many times the samples of the quickest.
_ALWAYS_QUICK = 2**15  # A run with no more samples than this is never too slow.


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

    def plot(self, ax: "Axes | None" = None) -> "Axes":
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
            heading = f"The {self.metric}{boards} is best where {self.key} is {value}."
        else:
            heading = f"For a {self.metric} of {self.target}{boards}, {self.key} must be {self.bound} {value}."
        row = next(row for row in self.rows if row[self.key] == self.value)
        names = {key: self.metric if key == "score" else key for key in ("score", "fidelity", "yield") if key in row}
        told = [f"the {name} is {figure_text(row, key)}" for key, name in names.items()]
        is_random = any(row[f"{key}_error"] != 0 for key in names)
        draws = f" ({self.trials} trials, seed {self.seed})" if is_random else ""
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
    """Find the value of a setting that just gives a mean fidelity of `target`; or, without a target, its best value.

    With `min_yield`, that share of the boards must reach the target, and not their mean. `circuit` may be a function
    and `key` one of its parameters, and a `metric` takes the place of the fidelity, all as in `sweep`. With `board`,
    the answer holds for that one board.

    Each source of error has a wide default range, which stops short of values that are too slow to run. Every value
    gets the same `trials` (32, and more for a yield), so the curve is smooth. Of several crossings, one is found.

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
    study = Study.of(circuit, hardware, default_trials=default, **options)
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
        works.append(point.work)
        progress(len(curve.scores) + 1, max(len(curve.scores) + 2, _USUAL_RUNS))
        return measured

    curve = Curve(axis, measure, min_yield, study.seed)
    for end in given:  # Check both ends before either runs.
        study.point({key: end})
    for end in given:
        curve.run(end)
    found = _best(curve, everywhere=len(given) == 2) if target is None else _limit(curve, target, study, min_yield)
    if (point := study.point({key: found.value})).circuit is not None:
        study.measure(point)  # Run again for its warnings, which were switched off during the search.
    steps = max(len(curve.scores) + 1, _USUAL_RUNS)
    progress(steps, steps)

    yield_target = None if min_yield is None else target
    rows: dict[float, dict[str, Any]] = {}
    for value in sorted(curve.measured):
        rows[value] = {key: value, **curve.measured[value].figures(yield_target)}
    figures: dict[str, Any] = {name: rows[found.value].get(name) for name in SCORE_COLUMNS}
    return Search(
        **found._asdict(),
        **figures,
        key=key,
        target=target,
        trials=study.trials,
        seed=study.seed,
        metric=study.name_of(curve.measured[found.value]),
        min_yield=min_yield,
        unit=axis.unit,
        rows=list(rows.values()),
        board=study.board,
    )


class _Found(NamedTuple):
    value: float
    bound: str
    value_error: float | None
    notes: list[str]


def _limit(curve: Curve, target: float, study: Study, min_yield: float | None) -> _Found:
    """The last value that reaches the target."""
    axis, scores = curve.axis, curve.scores
    if (found := curve.crossing(target)) is None:
        ends, best = (min(scores), max(scores)), max(scores, key=scores.__getitem__)
        name = study.name_of(curve.measured[best]) + (f" that {100 * min_yield:g}% reach" if min_yield else "")
        verdict = "both ends" if scores[best] >= target else "neither end"
        told = " and ".join(f"{scores[end]:.9g} at {end:g}" for end in ends)
        advice = "change low and high"
        if scores[best] < target:
            advice += ", or see in the budget what else limits it"
        if target > scores[best] > max(scores[end] for end in ends) + ROUNDING:
            told += f", and {scores[best]:.9g} at {best:g}, whose peak a search without a target finds"
        raise InputError(
            f"the target {target:.9g} is reached at {verdict} of the range of {axis.key}: the {name} is {told}; "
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


def _best(curve: Curve, *, everywhere: bool) -> _Found:
    value, scores = curve.peak(everywhere=everywhere), curve.scores
    if scores[value] - min(scores.values()) <= ROUNDING:
        raise InputError(f"{curve.axis.key} changes nothing from {min(scores):g} to {max(scores):g}, so none is best")
    for end in (min(scores), max(scores)):
        if scores[end] >= scores[value] - ROUNDING:
            notes = ["That is an end of the range, and a value beyond it may be better."]
            return _Found(end, "best", None, notes + [f"{text}." for text in _refusal(curve, end)])
    return _Found(value, "best", curve.error(value, interpolated_peak), [])


def _refusal(curve: Curve, *ends: float) -> list[str]:
    """Why the range stopped short, if it did: the error of the refused value that is nearest to these ends."""
    position = curve.axis.position
    nearest = sorted(curve.refused, key=lambda value: min(abs(position(value) - position(end)) for end in ends))
    return [f"The range stops short {curve.refused[value]}" for value in nearest[:1]]
