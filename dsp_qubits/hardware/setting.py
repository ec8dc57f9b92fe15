"""What a hardware setting is: a default, a meaning and a check."""

import dataclasses
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from dsp_qubits.base.errors import InputError, choice, integer, number, shown

Check = Callable[[str, Any], Any]
"""From a setting's key and value to the value in its standard form."""


def setting(default: Any, meaning: str, check: Check, *, fault: bool = True, example: Any = None) -> Any:
    """A dataclass field. A `fault` is a source of error by itself; `example` stands in for a default of None."""
    metadata = {"meaning": meaning, "check": check, "fault": fault, "example": example, "tolerance": False}
    return dataclasses.field(default=default, metadata=metadata)


def tolerance(meaning: str, check: Check) -> Any:
    """A setting that bounds what each part draws for itself in each trial."""
    return dataclasses.field(default=0.0, metadata={**setting(0.0, meaning, check).metadata, "tolerance": True})


def checked(key: str, field: dataclasses.Field[Any], value: Any) -> Any:
    """A setting's value in its standard form. One that is off by default is switched off by None or "none"."""
    if field.default is None and (value is None or (isinstance(value, str) and value.lower() in ("none", "auto"))):
        return None
    return field.metadata["check"](key, value)


def within(least: float, most: float) -> Check:
    return partial(number, least=least, most=most)


def positive(most: float = 1e12) -> Check:
    return lambda key, value: number(key, number(key, value, above=0), least=1e-12, most=most)


def whole_number(least: int, most: int) -> Check:
    return partial(integer, least=least, most=most)


def one_of(*options: str) -> Check:
    return partial(choice, options=options)


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, got {shown(value)}")
    return value


def list_of(check: Check) -> Check:
    def each(key: str, values: Any) -> tuple[Any, ...]:
        if isinstance(values, str | dict):
            raise InputError(f"{key} must be a list of numbers, got {shown(values)}")
        return tuple(check(key, value) for value in (values if isinstance(values, Iterable) else [values]))

    return each
