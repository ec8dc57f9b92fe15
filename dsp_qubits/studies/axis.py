"""The range that a search looks through."""

import math
from dataclasses import dataclass
from numbers import Integral

from dsp_qubits.base.errors import InputError, number
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.studies.study import Study

_DEEPEST = 1e-15  # No logarithm reaches 0, so a range from 0 goes on from this fraction of its top.
_WHOLE = ("bits", "oversample")
_LINEAR = ("snr_db", "window", "readout_window", "bits")
_BOUNDS: dict[str, tuple[float, float]] = {
    "snr_db": (-20, 160),
    "bits": (2, 24),
    "window": (0.5, 1),
    "readout_window": (0.5, 1),
    "q": (1, 1e6),
    "oscillator.phase_noise": (1e-12, 1e3),
    "mixer.saturation": (0.01, 100),
    "mixer.bandwidth": (10, 1e12),
    "integrator.leak": (1e-6, 1e4),
    "integrator.jitter": (1e-15, 1e-3),
    "converter.jitter": (1e-15, 1e-3),
    "converter.highpass": (1e-6, 1e4),
}


@dataclass(frozen=True)
class Axis:
    """Values from `low` to `high`. A *place* runs from 0 to 1 along them, on the scale `log`, `linear` or `whole`."""

    key: str
    low: float
    high: float
    scale: str
    unit: str = ""

    @classmethod
    def of(cls, study: Study, key: str, low: float | None, high: float | None) -> "Axis":
        if study.is_argument(key):
            usual, scale, unit = None, None, ""
        else:
            usual, scale, unit = _declared(study.hardware, key)
        if low is None or high is None:
            if usual is None:
                raise InputError(f"{key} has no default range; give low and high")
            low, high = usual[0] if low is None else low, usual[1] if high is None else high
        if number("low", low) >= number("high", high):
            raise InputError(f"low must be below high, got {low:g} and {high:g}")
        if scale is None:
            is_whole = isinstance(low, Integral) and isinstance(high, Integral)
            scale = "whole" if is_whole else "log" if 0 < 30 * low <= high else "linear"
        if scale == "whole":
            if low % 1 or high % 1:
                raise InputError(f"{key} must be a whole number, but low and high are {low:g} and {high:g}")
            return cls(key, int(low), int(high), scale, unit)
        return cls(key, float(low), float(high), "linear" if low < 0 else scale, unit)

    def value(self, place: float) -> float:
        if not 0 < place < 1:
            return self.low if place <= 0 else self.high
        if self.scale == "log":
            return self.high * self._ratio ** (1 - place)
        value = self.low + place * (self.high - self.low)
        return round(value) if self.scale == "whole" else value

    def place(self, value: float) -> float:
        if self.scale == "log":
            return 1 - math.log(value / self.high, self._ratio) if value else 0.0
        return (value - self.low) / (self.high - self.low)

    def between(self, one: float, other: float, share: float = 0.5) -> float:
        """The value that lies so far from `one` towards `other`."""
        return self.value((1 - share) * self.place(one) + share * self.place(other))

    @property
    def _ratio(self) -> float:
        return self.low / self.high or _DEEPEST


def unit_of(key: str) -> str:
    return ""


def _declared(hardware: Hardware, key: str) -> tuple[tuple[float, float] | None, str, str]:
    """A setting's default range, its scale and its unit."""
    field = SETTINGS[key]
    if isinstance(field.default, str | bool) or key == "frequencies":
        raise InputError(f"{key} is not a number, so it cannot be searched; sweep it")
    if key == "q" and hardware.projector != "resonator":
        raise InputError("q has no effect unless projector is resonator")
    scale = "whole" if key in _WHOLE else "linear" if key in _LINEAR else "log"
    if key not in _BOUNDS and not field.place:
        return None, scale, ""
    volts = hardware.full_scale if field.is_volts else 1
    low, high = _BOUNDS.get(key, (1e-12, 0.5))
    return (low * volts, high * volts), scale, ""
