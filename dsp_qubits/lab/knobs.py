"""Knobs, made from the settings' declarations and from a circuit's parameters, and their values as text."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

from dsp_qubits.base.errors import InputError, number, shown
from dsp_qubits.circuits.qasm.expressions import CONSTANTS, Arithmetic, evaluate
from dsp_qubits.circuits.qasm.tokens import END, Tokens
from dsp_qubits.hardware import SETTINGS, Setting
from dsp_qubits.hardware.file import parse_value, unit_of
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.projector import PROJECTORS
from dsp_qubits.report.markup import nearest_preset
from dsp_qubits.studies.summary import value_text

Knob = dict[str, Any]
"""`Knob` in `static/types.js`."""

_DECADES = 2  # To each side of a setting's example, on a logarithmic slider.
_VANISHING = 1e-3


class Values:
    """Turns values into the text of a knob and back. What only Python can give, such as a block, is kept here."""

    def __init__(self) -> None:
        self._objects: dict[tuple[str, str], Any] = {}

    def text(self, name: str, value: Any) -> str:
        """Text that `value` reads back. If none parses to it, it is stored under a text that no other object has."""
        text = plain = _spelt(value)
        count = 1
        while not _is_same(self.value(name, text), value):
            if (name, text) in self._objects:
                count += 1
                text = f"{plain} ({count})"
            else:
                self._objects[name, text] = value
        return text

    def value(self, name: str, text: str) -> Any:
        """As `--set` reads it, or else as an expression in QASM.

        >>> [Values().value("theta", text) for text in ("0.95", "pi/2", "2*4", "none", "hann")]
        [0.95, 1.5707963267948966, 8, None, 'hann']
        """
        if (name, text) in self._objects:
            return self._objects[name, text]
        value = parse_value(text)
        if not isinstance(value, str):
            return value
        if value.lower() == "none":
            return None
        with suppress(InputError):
            tokens = Tokens(value, name)
            found = float(evaluate(Arithmetic(tokens, CONSTANTS, 2, ()).expression()))
            if tokens.next == END:
                return int(found) if found.is_integer() and abs(found) < 2**53 else found
        return value

    def of(self, texts: Mapping[str, str]) -> dict[str, Any]:
        return {name: self.value(name, text) for name, text in texts.items()}

    def described(self, hardware: Hardware) -> dict[str, Any]:
        """The nearest preset, and the settings in which the hardware differs from it, as a document has them."""
        preset, keys = nearest_preset(hardware)
        return {"preset": preset, "settings": {key: self.text(key, hardware[key]) for key in keys}}


def setting_knob(key: str, preset: Hardware, span: Any, values: Values) -> Knob:
    """A knob that rests at the preset's value. Without a `span`, it covers the values that `search` would try."""
    setting, rest = SETTINGS[key], preset[key]
    knob = {"name": key, "unit": unit_of(setting), "meaning": setting.meaning, "rest": values.text(key, rest)}
    options = getattr(setting.check, "keywords", {}).get("options") or ()
    if key == "projector":  # The instruments need an evenly sampled wire.
        options = [name for name, kind in PROJECTORS.items() if not kind.backend]
    options = (False, True) if isinstance(setting.default, bool) else options
    if isinstance(span, list) or (span is None and options):
        return knob | _choices(key, list(options) if span is None else span, values)
    if not setting.scale or not isinstance(setting.example, Real):
        if span is not None:
            raise InputError(f"{key} is not one number, so its knob needs a list of choices; got {shown(span)}")
        return knob | {"example": "" if setting.example is None else values.text(key, setting.example)}
    slider = _slider(key, setting.scale, _usual_span(setting, preset) if span is None else span)
    if setting.default is None or (setting.default == 0 and slider["scale"] == "log"):
        # "Off" is below the low end for an error that can vanish, such as an offset; for `snr_db` it is above the high.
        is_low = setting.default == 0 or (setting.scale == "log" and (setting.search or (1,))[0] < _VANISHING)
        slider["off"] = {"end": "low" if is_low else "high", "text": values.text(key, setting.default)}
    return knob | {"slider": slider}


def _usual_span(setting: Setting[Any], preset: Hardware) -> tuple[float, float]:
    volts, rest = preset.full_scale if setting.is_volts else 1, preset[setting.key]
    size = abs(setting.example) * volts or 1
    low, high = [bound * volts for bound in setting.search] if setting.search else (size / 16, size * 16)
    if setting.example < 0:  # A negative example marks a setting that takes either sign.
        low = -high
    elif setting.scale == "log" and low < size * 10**_DECADES and high > size / 10**_DECADES:
        low, high = max(low, size / 10**_DECADES), min(high, size * 10**_DECADES)
    return (min(low, rest), max(high, rest)) if rest else (low, high)


def parameters_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Those that can be given by name."""
    parameters = inspect.signature(function).parameters.values()
    return {one.name: one for one in parameters if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)}


def is_required(parameter: inspect.Parameter) -> bool:
    return parameter.default is parameter.empty


def spans_of(knobs: Iterable[str] | Mapping[str, Any] | None) -> dict[str, Any]:
    """The argument `knobs` as a dict, with None for each name that has no range."""
    if isinstance(knobs, Mapping):
        return dict(knobs)
    if not isinstance(knobs, Iterable | None):
        raise InputError(f"knobs must be a list of names, or a dict of names and ranges; got {shown(knobs)}")
    return dict.fromkeys([knobs] if isinstance(knobs, str) else () if knobs is None else knobs)


def parameter_knob(name: str, parameter: inspect.Parameter, span: Any, values: Values) -> Knob:
    """A knob for a circuit's parameter. Without a range, a whole number counts from 1, and all else is an angle."""
    rest = None if parameter.default is parameter.empty else parameter.default
    knob = {"name": name, "unit": "", "meaning": "A parameter of the circuit"}
    if isinstance(span, list) or (span is None and isinstance(rest, bool)):
        choices = [False, True] if span is None else span
        knob |= _choices(name, choices, values)
        return knob | {"rest": values.text(name, rest if rest in choices else choices[0])}
    if not isinstance(rest, int | float | None):
        raise InputError(f"{name} is not a number, so its knob needs a list of choices; got {shown(span)}")
    if span is None:
        is_whole = parameter.annotation in (int, "int") or (isinstance(rest, int) and rest > 0)
        span = (1, max(2 * (rest or 0), 6)) if is_whole else (min(rest or 0, 0.0), max(rest or 0, 2 * math.pi))
    slider = _slider(name, "linear", span)
    is_whole = all(isinstance(bound, int) for bound in span) and not isinstance(rest, float)
    rest = min(max(slider["low"] if rest is None else rest, slider["low"]), slider["high"])
    slider["scale"] = "whole" if is_whole else "linear"
    return knob | {"slider": slider, "rest": values.text(name, round(rest) if is_whole else float(rest))}


def _choices(name: str, choices: Sequence[Any], values: Values) -> Knob:
    if not choices:
        raise InputError(f"the knob {name} needs at least one choice")
    return {"choices": [values.text(name, choice) for choice in choices]}


def _slider(name: str, scale: str, span: Any) -> dict[str, Any]:
    if not isinstance(span, tuple) or len(span) not in (2, 3):
        forms = "(low, high), (low, high, step) or a list of choices"
        raise InputError(f"the knob {name} needs {forms}; got {shown(span)}")
    low = number(f"the low end of {name}", span[0])
    high = number(f"the high end of {name}", span[1], above=low)
    step = number(f"the step of {name}", span[2], above=0) if span[2:] else None
    if scale == "log" and (low <= 0 or step):
        scale = "linear"
    return {"low": low, "high": high, "step": step, "scale": scale}


def _spelt(value: Any) -> str:
    """A value as text, with all the digits of a float."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_spelt, value))}]"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return repr(float(value))
    return value_text(value)[:200]


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_is_same, one, other))
    return one is other or (isinstance(one, Real | str) and isinstance(other, Real | str) and bool(one == other))
