"""The trials' scores, and the figures that are taken from them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.runs.scoring import Score

ROUNDING = 1e-13
"""Fidelities that differ by less than this are equal."""


class UserCodeError(InputError):
    """A user's function or metric failed, or gave what is no score. Another setting would not mend that."""


class Scores(NamedTuple):
    """A value for each trial, or one for them all, and the standard error of their mean: None where it is unknown."""

    values: Array
    error: float | None

    @classmethod
    def of(cls, values: Array, *, is_certain: bool = False) -> "Scores":
        """`is_certain` says that a second trial would give the same as the first."""
        if len(values) > 1:
            return cls(values, math.sqrt(values.var() / (len(values) - 1)) if np.ptp(values) else 0.0)
        return cls(values, 0.0 if is_certain else None)

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    def less(self, other: "Scores") -> "Scores":
        """Trial by trial where that can be done, so that the luck which the two share drops out."""
        sizes = {len(each.values) for each in (self, other) if len(each.values) > 1 or each.error != 0}
        if len(sizes) == 1 and sizes != {1}:
            return Scores.of(self.values - other.values)
        error = None if self.error is None or other.error is None else math.hypot(self.error, other.error)
        return Scores(np.array([self.mean - other.mean]), error)

    def share(self, target: float) -> tuple[float, float | None]:
        """The share of the trials that reach `target`, and its error: half the width of Wilson's interval.

        That is the binomial standard error, except that it does not vanish when all trials pass or all fail.
        """
        share = float(np.mean(self.values >= target))
        if len(self.values) == 1:
            return share, 0.0 if self.error == 0 else None
        low, high = wilson(share, len(self.values), 1)
        return share, (high - low) / 2

    def require_trials(self) -> None:
        """Refuse a mean that stands for trials which may differ."""
        if len(self.values) == 1 and self.error != 0:
            raise UserCodeError("a yield needs the scores of several trials, but there is one score for them all")


Measured = Mapping[str, Scores]
"""What a point gave: its `fidelity`, its `score`, or both."""


def decisive(measured: Measured) -> Scores:
    """What a study judges by: the score where there is one, and otherwise the fidelity."""
    return measured.get("score") or measured["fidelity"]


def figures(measured: Measured, target: float | None = None) -> dict[str, float | None]:
    """A row's columns. With a `target`, they include the yield."""
    pairs = {name: (scores.mean, scores.error) for name, scores in measured.items()}
    if target is not None:
        decisive(measured).require_trials()
        pairs["yield"] = decisive(measured).share(target)
    return {name + end: value for name, pair in pairs.items() for end, value in zip(("", "_error"), pair, strict=True)}


def wilson(share: float, trials: int, deviations: float) -> tuple[float, float]:
    """The true shares from which the measured one lies within so many standard deviations."""
    weight = deviations**2 / trials
    spread = math.sqrt(weight * share * (1 - share) + weight**2 / 4)
    return max((share + weight / 2 - spread) / (1 + weight), 0), min((share + weight / 2 + spread) / (1 + weight), 1)


def checked_scores(giver: str, given: Any, trials: int | None = None, *, is_certain: bool = False) -> Scores:
    """What a user's function returned, as scores. `trials` is how many there must be, where that is known."""
    if isinstance(given, Score):
        return checked_scores(giver, given.fidelity)._replace(error=given.error)
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.asarray(None)
    wanted = "a real number, or an array with one for each trial"
    if values.dtype.kind not in "biuf" or not values.size:
        raise UserCodeError(f"{giver} must give {wanted}; got {shown(given)}")
    is_pair = isinstance(given, tuple) and len(given) == 2  # More likely a mean and its error than two trials.
    if is_pair or values.ndim > 1 or (values.ndim and trials not in (None, len(values))):
        got = "a pair" if is_pair else f"the shape {values.shape}" + f" for {trials} trials" * bool(trials)
        raise UserCodeError(f"{giver} must give {wanted}; got {got}")
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        value = "NaN" if np.isnan(values.flat[bad[0]]) else "infinity"
        raise UserCodeError(f"{giver} gave {value}" + f" for trial {bad[0]}" * (values.size > 1))
    # A bare number may come from shots, whose luck nothing here can tell.
    return Scores.of(np.atleast_1d(values).astype(float), is_certain=is_certain and values.ndim == 1)
