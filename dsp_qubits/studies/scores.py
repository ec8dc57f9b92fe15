"""The trials' scores, and the figures that are taken from them."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.simulator.error_bars import error_of, error_of_share
from dsp_qubits.simulator.scoring import Score

ROUNDING = 1e-13
"""Fidelities that differ by less than this are equal."""


class UserCodeError(InputError):
    """A user's function or metric failed, or gave what is no score. Another setting would not mend that."""


class Scores(NamedTuple):
    """A value for each trial, or one for them all, and the error of their mean: None where it is unknown."""

    values: Array
    error: float | None
    unseen: float | None = None
    """Where each value comes from a draw of its trial's branches: what those that were never drawn add to the error."""

    @classmethod
    def of(cls, values: Array, *, is_certain: bool = False, unseen: float | None = None) -> "Scores":
        """`is_certain` says that a second trial would give the same as the first."""
        error = error_of(values, is_certain=is_certain and unseen is None)
        return cls(values, error if error is None else math.hypot(error, unseen or 0), unseen)

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    def less(self, other: "Scores") -> "Scores":
        """Trial by trial where that can be done, so that the luck which the two share drops out."""
        sizes = {len(each.values) for each in (self, other) if len(each.values) > 1 or each.error != 0}
        if len(sizes) == 1 and sizes != {1}:
            return Scores.of(self.values - other.values, unseen=math.hypot(self.unseen or 0, other.unseen or 0) or None)
        error = None if self.error is None or other.error is None else math.hypot(self.error, other.error)
        return Scores(np.array([self.mean - other.mean]), error)

    def share(self, target: float) -> tuple[float, float | None]:
        """The share of the trials that reach `target`, and its error."""
        share = float(np.mean(self.values >= target))
        if len(self.values) == 1:
            return share, 0.0 if self.error == 0 else None
        return share, error_of_share(share, len(self.values))

    def require_trials(self) -> None:
        """Refuse a mean that stands for trials which may differ."""
        if len(self.values) == 1 and self.error != 0:
            raise UserCodeError("a yield needs the scores of several trials, but there is one score for them all")
        if self.unseen is not None:
            warnings.warn(
                "the circuit has too many branches to follow them all, so each trial is scored on a draw of them; "
                "that spreads the scores, and the yield's error does not allow for it",
                stacklevel=2,
            )


class Measured(dict[str, Scores]):
    """What a point gave: its `fidelity`, its `score`, or both; and the parts that were `limited`."""

    limited: Mapping[str, str] = {}


def decisive(measured: Mapping[str, Scores]) -> Scores:
    """What a study judges by: the score where there is one, and otherwise the fidelity."""
    return measured.get("score") or measured["fidelity"]


def figures(measured: Mapping[str, Scores], target: float | None = None) -> dict[str, float | None]:
    """A row's columns. With a `target`, they include the yield."""
    pairs = {name: (scores.mean, scores.error) for name, scores in measured.items()}
    if target is not None:
        decisive(measured).require_trials()
        pairs["yield"] = decisive(measured).share(target)
    return {name + end: value for name, pair in pairs.items() for end, value in zip(("", "_error"), pair, strict=True)}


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
    scores = Scores.of(np.atleast_1d(values).astype(float), is_certain=is_certain and values.ndim == 1)
    is_verdict = np.isin(values, (0, 1)).all() and (values.dtype.kind != "f" or bool(scores.error))
    if is_verdict and values.size > 1 and not is_certain:  # That no trial has failed yet does not mean that none will.
        return scores._replace(error=error_of_share(scores.mean, values.size))
    return scores
