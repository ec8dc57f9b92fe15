"""The machine that a circuit runs on: every setting, checked."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from dsp_qubits.base.errors import InputError, shown, unknown
from dsp_qubits.base.files import PathLike, write_text
from dsp_qubits.blocks.converters import MAX_BITS
from dsp_qubits.blocks.gating import Taper, taper_values
from dsp_qubits.blocks.oscillators import ENCODINGS
from dsp_qubits.blocks.projectors import MAX_WINDOW
from dsp_qubits.hardware import file as hardware_file
from dsp_qubits.hardware.parts import (
    ConverterSettings,
    IntegratorSettings,
    MixerSettings,
    NoiseSettings,
    OscillatorSettings,
)
from dsp_qubits.hardware.presets import PRESETS
from dsp_qubits.hardware.setting import checked, list_of, one_of, positive, setting, whole_number, within
from dsp_qubits.qubits.plan import Plan


def _taper(key: str, taper: Any) -> Taper:
    if not (isinstance(taper, str) and taper == "boxcar"):
        taper_values(taper, 64)
    return ":".join(map(str, taper)) if isinstance(taper, tuple) else taper


def _frequencies(key: str, values: Any) -> tuple[float, ...]:
    frequencies = list_of(positive())(key, values)
    Plan.of(frequencies)
    return frequencies


def _choice(meaning: str, *options: str, fault: bool = False) -> Any:
    return setting(options[0], f"{meaning}: {', '.join(options)}", one_of(*options), fault=fault)


def _tuning(meaning: str, check: Any, example: Any) -> Any:
    return setting(None, meaning, check, fault=False, example=example)


@dataclass(frozen=True, init=False, repr=False)
class Hardware:
    """Frozen settings; the defaults are ideal. A part's settings go in as a dict, or by dotted key.

    >>> Hardware(window=0.99, mixer={"offset": 0.01}).replace({"mixer.noise": 1e-6}, window=1)
    Hardware(mixer={'offset': 0.01, 'noise': 1e-06})
    """

    f0: float | None = _tuning("the slowest qubit in Hz; unset, the top line is audible", positive(), 250.0)
    frequencies: tuple[float, ...] | None = _tuning("or one frequency in Hz for each qubit", _frequencies, (1e2, 3e2))
    max_frequency: float | None = _tuning("a plan with a line above this many Hz is refused", positive(), 2e4)
    encoding: str = _choice("a qubit's basis functions", *ENCODINGS)
    layout: str = _choice("whether unentangled qubits share a wire", "auto", "one", "split")
    oversample: int | None = _tuning("samples per window over 2**N; unset, as needed", whole_number(1, 2**20), 16)
    precision: str = _choice("of the samples", "double", "single")
    projector: str = _choice("the filter that addresses a qubit", "window", "fir", "resonator", fault=True)
    q: float = setting(100.0, "the quality factor of the resonators", within(0.5, 1e6), fault=False)
    window: float = setting(1.0, "tau as a fraction of the full window", positive(MAX_WINDOW))
    readout_window: float | None = setting(None, "tau for the readout alone", positive(MAX_WINDOW), example=1.0)
    taper: Taper = setting("boxcar", "weights over tau: a scipy window, such as hann or kaiser:8", _taper, fault=False)
    full_scale: float = setting(
        1.0, "the volts of an oscillator's peak, and of a mixer's unit", positive(), fault=False
    )
    level: float | None = _tuning("gain staging: each gate's input peak, over full scale", positive(100), 0.5)
    snr_db: float | None = setting(None, "in-band SNR of noise added after each gate", within(-100, 400), example=40.0)
    bits: int | None = setting(None, "of a converter after each gate", whole_number(1, MAX_BITS), example=16)
    oscillator: OscillatorSettings = dataclasses.field(default_factory=OscillatorSettings)
    mixer: MixerSettings = dataclasses.field(default_factory=MixerSettings)
    integrator: IntegratorSettings = dataclasses.field(default_factory=IntegratorSettings)
    converter: ConverterSettings = dataclasses.field(default_factory=ConverterSettings)
    noise: NoiseSettings = dataclasses.field(default_factory=NoiseSettings)

    def __init__(self, **settings: Any) -> None:
        parts: dict[str, dict[str, Any]] = {name: {} for name in PARTS}
        for key, value in _flat(settings):
            if key not in FIELDS:
                raise unknown("setting", key, FIELDS)
            part, _, name = key.rpartition(".")
            (parts[part] if part else self.__dict__)[name] = checked(key, FIELDS[key], value)
        self.__dict__.update({name: PARTS[name](**values) for name, values in parts.items()})
        self._check_together()

    def __repr__(self) -> str:
        nested: dict[str, Any] = {}
        for key, value in self.changes.items():
            part, _, name = key.rpartition(".")
            (nested.setdefault(part, {}) if part else nested)[name] = value
        return f"Hardware({', '.join(f'{key}={value!r}' for key, value in nested.items())})"

    def __getitem__(self, key: str) -> Any:
        """A setting by its dotted key."""
        if key not in FIELDS:
            raise unknown("setting", key, FIELDS)
        part, _, name = key.rpartition(".")
        return getattr(getattr(self, part) if part else self, name)

    @classmethod
    def load(cls, source: "Hardware | PathLike | None") -> "Hardware":
        """A preset (`ideal`, `ad633`, `soundcard`) or a TOML file. A `Hardware` is returned as it is; None is ideal."""
        if source is None or isinstance(source, Hardware):
            return source or IDEAL
        if isinstance(source, str) and source in PRESETS:
            return cls(**PRESETS[source].values)
        if not isinstance(source, str) and not hasattr(source, "__fspath__"):
            raise InputError(f"hardware must be a Hardware, a preset's name or a file's path, got {shown(source)}")
        if isinstance(source, str) and source.isalnum() and not Path(source).exists():
            raise unknown("hardware preset", source, PRESETS)
        settings = hardware_file.read(source)
        try:
            return cls(**settings)
        except InputError as error:
            raise InputError(f"{hardware_file.locate(source, str(error))}: {error}") from None

    def replace(self, settings: Mapping[str, Any] | None = None, /, **more: Any) -> "Hardware":
        """A copy with some settings changed. Setting `f0` clears `frequencies`, and the other way round."""
        new = dict(_flat({**(settings or {}), **more}))
        is_retuned = any(new.get(key) is not None for key in ("f0", "frequencies"))
        return Hardware(**{**self.changes, **({"f0": None, "frequencies": None} if is_retuned else {}), **new})

    def to_toml(self) -> str:
        """A file to edit: every setting with its meaning, and for a preset its sources."""
        preset = next((preset for preset in PRESETS.values() if Hardware(**preset.values) == self), None)
        return hardware_file.text(FIELDS, self.changes, preset)

    def write(self, path: PathLike) -> Path:
        """Write `to_toml` to a file that `load` reads."""
        return write_text(path, self.to_toml())

    @cached_property
    def changes(self) -> Mapping[str, Any]:
        """The settings that differ from their defaults, by dotted key."""
        return {key: self[key] for key, field in FIELDS.items() if self[key] != field.default}

    @cached_property
    def faults(self) -> tuple[str, ...]:
        """The keys of the sources of error that are switched on. A taper counts as part of `window`."""
        keys = [key for key in self.changes if FIELDS[key].metadata["fault"]]
        keys = [key for key in keys if key != "readout_window" or self.readout_window != self.window]
        if not any(self.oscillator.harmonics):
            keys = [key for key in keys if key != "oscillator.harmonics"]
        return (*keys, "window") if "taper" in self.changes and "window" not in keys else tuple(keys)

    def has(self, *prefixes: str) -> bool:
        """Whether a source of error whose key starts with any of `prefixes` is switched on."""
        return any(key.startswith(prefixes) for key in self.faults)

    @cached_property
    def has_exact_gates(self) -> bool:
        """Whether every part inside a gate is ideal."""
        return not self.has("projector", "window", "oscillator.", "mixer.", "integrator.")

    @property
    def is_random(self) -> bool:
        """Whether trials can differ."""
        return not _CERTAIN.issuperset(self.faults) or (self.converter.dither and self.bits is not None)

    def _check_together(self) -> None:
        if self.f0 is not None and self.frequencies is not None:
            raise InputError("f0 and frequencies cannot both be set")
        if self.frequencies is not None and self.layout == "split":
            raise InputError("frequencies cannot be used with layout split, where each wire has octaves from f0")
        if self.projector != "window" and self.integrator != IntegratorSettings():
            key = next(key for key in self.faults if key.startswith("integrator."))
            raise InputError(f"{key} needs the window projector: the {self.projector} projector has no integrator")


def _flat(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if key not in PARTS:
            yield key, value
        elif isinstance(value, Mapping | PARTS[key]):
            yield from ((f"{key}.{name}", item) for name, item in getattr(value, "__dict__", value).items())
        else:
            example = next(name for name in FIELDS if name.startswith(f"{key}."))
            raise InputError(f"{key} is a group of settings such as {example}, got {shown(value)}")


PARTS: dict[str, Any] = {
    field.name: field.default_factory for field in dataclasses.fields(Hardware) if not field.metadata
}
FIELDS = {field.name: field for field in dataclasses.fields(Hardware) if field.metadata} | {
    f"{name}.{field.name}": field for name, part in PARTS.items() for field in dataclasses.fields(part)
}
"""Every setting by its dotted key."""

_CERTAIN = {
    *("projector", "window", "readout_window", "bits", "oscillator.harmonics"),
    *("mixer.saturation", "mixer.bandwidth", "integrator.leak", "converter.highpass"),
}

IDEAL = Hardware()
