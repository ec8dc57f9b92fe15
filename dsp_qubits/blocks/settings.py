"""Checks that the settings of several blocks share."""

from typing import Any

from dsp_qubits.base.errors import InputError, number
from dsp_qubits.graph.randomness import Tolerance

Toleranced = float | Tolerance
"""A fixed value, or a `Tolerance` within which each trial draws its own."""


def check_toleranced(block: Any, *names: str) -> None:
    for name in names:
        if not isinstance(value := getattr(block, name), Tolerance):
            number(name, value)


def check_not_negative(block: Any, *names: str) -> None:
    for name in names:
        number(name, getattr(block, name), least=0)


def check_positive_or_none(block: Any, *names: str) -> None:
    for name in names:
        if (value := getattr(block, name)) is not None:
            number(name, value, above=0)


def check_one_of(block: Any, first: str, second: str) -> None:
    """Exactly one of two settings, neither negative."""
    given = [name for name in (first, second) if getattr(block, name) is not None]
    if len(given) != 1:
        raise InputError(
            f"{type(block).__name__} takes either {first} or {second}, got {'both' if given else 'neither'}"
        )
    check_not_negative(block, *given)


def extreme(setting: Toleranced) -> float:
    """The largest value that a setting can take."""
    return setting.limit if isinstance(setting, Tolerance) else setting


def whole(samples: float) -> float:
    """A count of samples, made an int where only rounding keeps it from being one."""
    return round(samples) if abs(samples - round(samples)) <= 1e-12 * max(abs(samples), 1e3) else samples
