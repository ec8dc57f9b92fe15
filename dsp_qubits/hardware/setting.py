"""One setting of the hardware, and all that the rest of the package needs to know about it."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, Self, TypeVar, overload

from dsp_qubits.base.errors import choice
from dsp_qubits.hardware.checks import LEVEL, Check, positive
from dsp_qubits.qubits.plan import Plan

if TYPE_CHECKING:
    from dsp_qubits.hardware.hardware import Hardware
    from dsp_qubits.hardware.part import Part

T = TypeVar("T")

_SMALL_FAULT = (1e-12, 0.5)


@dataclass(eq=False)
class Setting(Generic[T]):
    """A class attribute of a `Part`. Backends, studies, files and the reference all work from this declaration.

    What is left out is taken to be the hardest case: a fault inside the gates that is not linear and never repeats.
    Such a run is slower, but its result is still right.
    """

    default: T
    """The ideal value. A default of None is also given as "none"."""
    meaning: str
    _: KW_ONLY
    unit: str = ""
    """A unit that starts with V is in volts, which blocks get as a fraction of `full_scale`."""
    example: Any = None
    """A value at which it has a small but clear effect."""
    check: Check = LEVEL
    key: str = ""
    """By default the part's name, a dot, and the attribute's name."""
    place: Literal["gate", "link", "readout"] | None = "gate"
    """Where it does harm: inside the gates, between them, or at the readout. None if it is no source of error."""
    timing: Literal["repeats", "noise", "drifts"] = "drifts"
    """Whether it does the same in every frame, adds noise that is independent in each, or drifts across frames."""
    cycle: "Callable[[Hardware, Plan], int | None] | None" = None
    """For one that drifts inside the gates: its period in frames on a plan, or None if it has none."""
    is_tolerance: bool = False
    """Whether each part of each Monte Carlo trial draws its own value, uniformly within plus or minus this one."""
    is_linear: bool = False
    """Whether it makes no harmonics of the state."""
    is_white: bool = False
    """Whether it only adds white noise, so that simulating one window of each frame is enough."""
    oversample: "int | Callable[[Hardware, Plan], int] | None" = None
    """The least `oversample` that it needs, or a function that finds it from the hardware and the plan at
    `oversample` 1. By default it is 2 for a linear setting and else 4, and more on a wire of few qubits."""
    search: tuple[float, float] | None = None
    """The range that `search` tries. Volts count in units of full scale. A fault's default is 1e-12 to 0.5."""
    scale: Literal["log", "linear", "whole"] | None = "log"
    """How its values are spaced on a search or a slider. None if it is not a number."""
    counts_with: str | None = None
    """For a setting that is no source of error by itself, the key of the source that it modifies."""
    instead_of: tuple[str, ...] = ()
    """Shell-style patterns of the keys that cannot be set together with this one."""
    needs_projector: bool = False
    """Whether it acts inside the chosen projector, so that a budget must keep that projector."""
    is_on: "Callable[[Hardware], bool] | None" = None
    """Whether it has any effect. By default it has one when it differs from its default."""
    alone: "Callable[[Hardware], Mapping[str, Any]] | None" = None
    """Further settings that a budget needs to give it a run of its own."""
    is_text: bool = True
    """False for one that only Python can give, and a file cannot hold."""

    def __post_init__(self) -> None:
        choice("place", self.place or "gate", ("gate", "link", "readout"))
        choice("timing", self.timing, ("repeats", "noise", "drifts"))
        choice("scale", self.scale or "log", ("log", "linear", "whole"))
        if isinstance(self.default, str | bool):
            self.scale = None
        if self.search is None and self.place and self.scale:
            self.search = _SMALL_FAULT

    @overload
    def __get__(self, part: None, owner: type) -> Self: ...
    @overload
    def __get__(self, part: "Part", owner: type) -> T: ...
    def __get__(self, part: "Part | None", owner: type) -> Any:
        return self if part is None else part.hardware.changes.get(self.key, self.default)

    @property
    def is_volts(self) -> bool:
        return self.unit.startswith("V") and bool(self.place or self.counts_with)

    def checked(self, value: Any) -> Any:
        """A value in its standard form."""
        if self.default is None and (value is None or (isinstance(value, str) and value.lower() in ("none", "auto"))):
            return None
        return self.check(self.key, value)

    def least_oversample(self, hardware: "Hardware", plan: Plan) -> int:
        if callable(self.oversample):
            return self.oversample(hardware, plan)
        return self.oversample or (2 if self.is_linear else 4)


def tolerance(meaning: str, unit: str, example: float, check: Check, **more: Any) -> Setting[float]:
    """A setting that bounds what each part draws. Unless `more` says otherwise, it is linear and repeats each frame."""
    traits: dict[str, Any] = {"timing": "repeats", "is_linear": True, **more}
    return Setting(0.0, meaning, unit=unit, example=example, check=check, is_tolerance=True, **traits)


def optional(meaning: str, unit: str, example: float, **more: Any) -> Setting[float | None]:
    """A positive figure that an ideal part lacks, such as a bandwidth. Its effect repeats each frame."""
    traits: dict[str, Any] = {"check": positive(), "timing": "repeats", **more}
    return Setting(None, meaning, unit=unit, example=example, **traits)


def option(default: Any, meaning: str, check: Check, **more: Any) -> Setting[Any]:
    """A setting that is no source of error by itself."""
    traits: dict[str, Any] = {"timing": "repeats", "is_linear": True, "oversample": 1, **more}
    return Setting(default, meaning, check=check, place=None, **traits)


def boxcar_oversample(hardware: "Hardware", plan: Plan) -> int:
    """The `oversample` for a fault between the lines, whose integral depends on the samples at a window's ends.

    It asks for 128 samples in a window, which only a wire of few qubits lacks.
    """
    return 128 // plan.window_size if hardware.heeds("window") else 1
