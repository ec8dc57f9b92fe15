"""The error of a mean over trials, such that the truth lies within two errors about 19 times in 20."""

import math

import numpy as np
from scipy.special import stdtrit

from dsp_qubits.base.arrays import Array

_QUANTILE = 0.97  # Two standard errors are widened once they would hold the truth less than 94 times in 100.
_DEVIATIONS = 1.75  # Of Wilson's interval. Only its longer side counts, which makes up for the rest.
_SKEW_WEIGHT = 2.0  # Edgeworth's expansion gives 7/6 for a known skew. An unlucky sample also understates its own.
_MOST_ASSUMED_SKEW = math.sqrt(8)  # That of a squared Gaussian: the loss to one noisy number.


def error_of(values: Array, *, is_certain: bool = False) -> float | None:
    """Of the mean of each trial's score. One trial gives None, unless it `is_certain` that another gives the same.

    >>> many, few = np.linspace(0.9, 0.91, 100), np.array([0.9, 0.905, 0.91])
    >>> [round(error_of(each) / float(each.std(ddof=1) / len(each) ** 0.5), 1) for each in (many, few)]
    [1.0, 2.0]
    """
    if len(values) == 1:
        return 0.0 if is_certain else None
    low, high, mean = float(values.min()), float(values.max()), float(values.mean())
    if low == high:
        return 0.0
    deviations = (values - mean) / (high - low)  # So that no power of them leaves the range of a float.
    variance, third = (float(np.mean(deviations**power)) for power in (2, 3))
    room = min(mean, 1 - mean) if low >= 0 and high <= 1 else mean if low >= 0 else None
    return widened(len(values), math.sqrt(variance) * (high - low), third / variance**1.5, room)


def widened(trials: int, deviation: float, skew: float, room: float | None) -> float:
    """The standard error, widened where the trials are too few or too skewed for two of them to hold the truth.

    deviation: the trials' root mean square deviation from their mean.
    room: how far the mean is from a bound that no score passes. Scores that spread about as far must be skewed, as a
        gamma distribution is, even if these few do not show it.
    """
    spread = deviation * math.sqrt(trials / (trials - 1))
    skew = min(abs(skew), math.sqrt(trials))
    if room:
        skew = max(skew, min(2 * spread / room, _MOST_ASSUMED_SKEW))
    return widening(trials - 1, 1 + _SKEW_WEIGHT * skew**2 / trials) * spread / math.sqrt(trials)


def widening(freedom: float, more: float = 1.0) -> float:
    """By Student's t, for a spread that was itself measured, with so many degrees of freedom."""
    return max(float(stdtrit(freedom, _QUANTILE)) / 2 * more, 1.0)


def wilson(share: float, trials: int, deviations: float) -> tuple[float, float]:
    """The true shares from which the measured one lies within so many standard deviations."""
    weight = deviations**2 / trials
    spread = math.sqrt(weight * share * (1 - share) + weight**2 / 4)
    return max((share + weight / 2 - spread) / (1 + weight), 0), min((share + weight / 2 + spread) / (1 + weight), 1)


def error_of_share(share: float, trials: int) -> float:
    """Of the share of the trials that pass: the binomial standard error, or more where nearly all pass or fail.

    Two of them reach both ends of Wilson's interval, so it does not vanish when no trial has failed yet.
    """
    low, high = wilson(share, trials, _DEVIATIONS)
    return max(math.sqrt(share * (1 - share) / trials), (share - low) / 2, (high - share) / 2)
