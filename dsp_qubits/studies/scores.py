"""The scores of the Monte Carlo trials, and the means, errors and yields that are taken from them."""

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
SCORE_COLUMNS = ("fidelity", "fidelity_error", "score", "score_error")

Figures = dict[str, float | None]


class UserCodeError(InputError):
    """A user's function or metric failed, or returned no score. A search does not try another value after this."""


class Scores(NamedTuple):
    """A value for each trial, or one for them all, and the error of their mean: None where it is unknown."""

    values: Array
    error: float | None
    unseen: float | None = None
    """If each trial was scored on a random sample of its branches, the error due to the branches never sampled."""

    @classmethod
    def of(cls, values: Array, *, is_certain: bool = False, unseen: float | None = None) -> "Scores":
        """`is_certain` says that a second trial would give the same as the first."""
        error = error_of(values, is_certain=is_certain and unseen is None)
        return cls(values, error if error is None else math.hypot(error, unseen or 0), unseen)

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def is_exact(self) -> bool:
        """Whether one value stands for every trial, because nothing is random."""
        return len(self.values) == 1 and self.error == 0

    def minus(self, other: "Scores") -> "Scores":
        """The difference. Where both have the same trials it is paired, so that the randomness they share cancels."""
        sizes = {len(each.values) for each in (self, other) if not each.is_exact}
        if len(sizes) == 1 and sizes != {1}:
            unseen = math.hypot(self.unseen or 0, other.unseen or 0)
            return Scores.of(self.values - other.values, unseen=unseen or None)
        error = None if self.error is None or other.error is None else math.hypot(self.error, other.error)
        return Scores(np.array([self.mean - other.mean]), error)

    def share(self, target: float) -> tuple[float, float | None]:
        """The share of the trials that reach `target`, and its error."""
        share = float(np.mean(self.values >= target))
        if len(self.values) == 1:
            return share, 0.0 if self.is_exact else None
        return share, error_of_share(share, len(self.values))

    def require_trials(self) -> None:
        """Refuse scores from which no yield can be counted."""
        if len(self.values) == 1 and self.error != 0:
            raise UserCodeError("a yield needs the scores of several trials, but there is one score for them all")
        if self.unseen is not None:
            warnings.warn(
                "the circuit has too many branches to follow them all, so each trial is scored on a draw of them; "
                "that spreads the scores, and the yield's error does not allow for it",
                stacklevel=2,
            )


class Measured(dict[str, Scores]):
    """The scores of one point by name, `fidelity` or `score` or both, and the parts that clipped or slewed."""

    limited: Mapping[str, str] = {}

    @property
    def judged_by(self) -> str:
        """The name of the scores that a target, a yield or a ranking goes by."""
        return "score" if "score" in self else "fidelity"

    @property
    def judged(self) -> Scores:
        return self[self.judged_by]

    def figures(self, target: float | None = None) -> Figures:
        """Each mean and its `_error`, as columns of a row. With a `target`, also the yield."""
        row: Figures = {}
        for name, scores in self.items():
            row[name], row[f"{name}_error"] = scores.mean, scores.error
        if target is not None:
            self.judged.require_trials()
            row["yield"], row["yield_error"] = self.judged.share(target)
        return row


def checked_scores(source: str, given: Any, trials: int | None = None, *, is_certain: bool = False) -> Scores:
    """What a user's function returned, as scores. `trials` is how many there must be, where that is known."""
    if isinstance(given, Score):
        return checked_scores(source, given.fidelity)._replace(error=given.error)
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.asarray(None)
    wanted = "a real number, or an array with one for each trial"
    if values.dtype.kind not in "biuf" or not values.size:
        raise UserCodeError(f"{source} must give {wanted}; got {shown(given)}")
    if isinstance(given, tuple) and len(given) == 2:  # More likely a mean and its error than two trials.
        raise UserCodeError(f"{source} must give {wanted}; got a pair")
    if values.ndim > 1 or (values.ndim and trials not in (None, len(values))):
        expected = f" for {trials} trials" if trials else ""
        raise UserCodeError(f"{source} must give {wanted}; got the shape {values.shape}{expected}")
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        value = "NaN" if np.isnan(values.flat[bad[0]]) else "infinity"
        raise UserCodeError(f"{source} gave {value}" + (f" for trial {bad[0]}" if values.size > 1 else ""))
    # A single number may have been estimated from shots, so its error is unknown even on ideal hardware.
    scores = Scores.of(np.atleast_1d(values).astype(float), is_certain=is_certain and values.ndim == 1)
    is_pass_fail = np.isin(values, (0, 1)).all() and (values.dtype.kind != "f" or bool(scores.error))
    if is_pass_fail and values.size > 1 and not is_certain:  # The binomial error stays above 0 when every trial passes.
        return scores._replace(error=error_of_share(scores.mean, values.size))
    return scores
