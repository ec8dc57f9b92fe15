"""The controls of the notebook's panel: one row for each setting or parameter."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as widgets

from dsp_qubits.base.errors import InputError, number, shown
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.file import parse_value
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.projector import PROJECTORS
from dsp_qubits.report.markup import text
from dsp_qubits.studies.summary import value_text

_STEPS = 200
_DECADES = 3  # To each side of a setting's example, on a logarithmic slider.
_NAME = {"description_width": "190px"}


class Knob(widgets.HBox):
    """A slider with a box to type in, or a list to choose from.

    The box takes what `--set` takes, so it reaches values that the slider cannot, such as `none`.
    """

    def __init__(self, name: str, start: Any, control: Any, unit: str = "", meaning: str = "") -> None:
        self.name, self.control, self._value, self._is_busy = name, control, start, False
        self.is_touched = False
        self.on_turn: Callable[[], None] = lambda: None
        self.box = widgets.Text(value_text(start), continuous_update=False, layout={"width": "110px", "flex": "none"})
        label = widgets.Label(name, layout={"width": _NAME["description_width"], "justify_content": "flex-end"})
        if control is not None:
            control.description, control.style, control.tooltip = name, _NAME, meaning
            control.layout = {"width": "460px", "flex": "0 1 auto"}
            control.observe(self._moved, "value")
        self.box.observe(self._typed, "value")
        note = widgets.HTML(f"<b>{text(unit)}</b> <small>{text(meaning)}</small>", layout={"flex": "1 1 0"})
        row = [control] if isinstance(control, widgets.Dropdown) else [control or label, self.box]
        super().__init__([*row, note])

    @property
    def value(self) -> Any:
        """Setting it turns the knob, as typing in its box does."""
        return self._value

    @value.setter
    def value(self, value: Any) -> None:
        self._value, self.is_touched, self._is_busy = value, True, True
        try:
            self.box.value = f"{value:.12g}" if isinstance(value, float) else value_text(value)
            if isinstance(self.control, widgets.Dropdown):
                known = [choice for _, choice in self.control.options]
                self.control.index = known.index(value) if value in known else None
            elif self.control is not None and isinstance(value, int | float) and math.isfinite(value):
                self.control.value = value  # A slider stops at its ends.
        finally:
            self._is_busy = False
        self.on_turn()

    def _moved(self, change: Any) -> None:
        if not self._is_busy:
            is_dragged = isinstance(change.new, float) and not isinstance(self.control, widgets.Dropdown)
            digits = 3 if isinstance(self.control, widgets.FloatLogSlider) else 10
            self._is_busy, value = True, float(f"{change.new:.{digits}g}") if is_dragged else change.new
            self._value, self.is_touched, self.box.value = value, True, value_text(value)
            self._is_busy = False
            self.on_turn()

    def _typed(self, change: Any) -> None:
        if not self._is_busy:
            self.value = parse_value(change.new)


def setting_knob(key: str, hardware: Hardware, span: Any) -> Knob:
    """A knob that starts at the hardware's own value. Its usual range is the one that `search` tries."""
    setting, start = SETTINGS[key], hardware[key]
    options = getattr(setting.check, "keywords", {}).get("options") or (PROJECTORS if key == "projector" else ())
    options = (False, True) if isinstance(setting.default, bool) else options
    control, scale = None, setting.scale
    if isinstance(span, list) or (span is None and options):
        control = _dropdown(key, span or list(options), start)
    elif scale and not isinstance(setting.example, tuple) and (span is not None or setting.search):
        example = setting.example or 1
        if span is None and setting.search:
            low, high = (bound * (hardware.full_scale if setting.is_volts else 1) for bound in setting.search)
            if scale == "log":
                low, high = max(low, example / 10**_DECADES), min(high, example * 10**_DECADES)
            span = (min(low, start), max(high, start)) if start else (low, high)
        low, high, *step = _range(key, span)
        scale = "linear" if scale == "log" and (low <= 0 or step) else scale
        # Unset is ideal, and so is the end of the range that is further from a value that does harm.
        middle = math.sqrt(low * high) if scale == "log" else (low + high) / 2
        control = _slider(scale, (high if example < middle else low) if start is None else start, low, high, *step)
    elif span is not None:
        raise InputError(f"{key} is not one number, so its knob needs a list of choices; got {shown(span)}")
    return Knob(key, start, control, setting.unit, setting.meaning)


def parameter_knob(name: str, parameter: inspect.Parameter, span: Any) -> Knob:
    """A knob for a circuit's parameter. Without a range, a whole number counts from 1, and all else is an angle."""
    start = None if parameter.default is parameter.empty else parameter.default
    if isinstance(span, list) or (span is None and isinstance(start, bool)):
        choices = [False, True] if span is None else span
        start = choices[0] if choices and start not in choices else start
        return Knob(name, start, _dropdown(name, choices, start))
    if not isinstance(start, int | float | None):
        raise InputError(f"{name} is not a number, so its knob needs a list of choices; got {shown(span)}")
    is_whole = parameter.annotation in (int, "int") or (isinstance(start, int) and start > 0)
    if span is None:
        span = (1, max(2 * (start or 0), 6)) if is_whole else (min(start or 0, 0.0), max(start or 0, 2 * math.pi))
    low, high, *step = _range(name, span)
    is_whole = all(isinstance(bound, int) for bound in span) and not isinstance(start, float)
    start = min(max(low if start is None else start, low), high)
    start = round(start) if is_whole else float(start)
    return Knob(name, start, _slider("whole" if is_whole else "linear", start, low, high, *step))


def _range(name: str, span: Any) -> list[float]:
    if not isinstance(span, tuple) or len(span) not in (2, 3):
        raise InputError(
            f"the knob {name} needs (low, high), (low, high, step) or a list of choices; got {shown(span)}"
        )
    low = number(f"the low end of {name}", span[0])
    high = number(f"the high end of {name}", span[1], above=low)
    return [low, high, *(number(f"the step of {name}", step, above=0) for step in span[2:])]


def _slider(scale: str, start: float, low: float, high: float, step: float | None = None) -> Any:
    start = min(max(start, low), high)
    if scale == "whole":
        return widgets.IntSlider(start, min=low, max=high, step=max(step or 1, 1), readout=False)
    if scale == "log":
        return widgets.FloatLogSlider(start, min=math.log10(low), max=math.log10(high), step=0.05, readout=False)
    step = step or 10 ** math.floor(math.log10((high - low) / _STEPS))
    return widgets.FloatSlider(start, min=low, max=high, step=step, readout=False)


def _dropdown(name: str, choices: Sequence[Any], start: Any) -> Any:
    if not choices:
        raise InputError(f"the knob {name} needs at least one choice")
    choices = choices if start in choices else [start, *choices]
    return widgets.Dropdown(options=[(value_text(one), one) for one in choices], index=choices.index(start))
