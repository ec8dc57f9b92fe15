"""Which projector addresses a qubit, and for how long the projectors and the readout integrate."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dsp_qubits.base.errors import InputError, choice, shown
from dsp_qubits.blocks.numerics import least_squares
from dsp_qubits.blocks.numerics.gating import Taper, oversample_for, taper_values
from dsp_qubits.blocks.projectors import IntegratingProjector
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.settings import whole
from dsp_qubits.hardware.checks import one_of, positive
from dsp_qubits.hardware.part import Part
from dsp_qubits.hardware.projector import PROJECTORS
from dsp_qubits.hardware.setting import Setting, option
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.readout import READOUTS, Readout

if TYPE_CHECKING:
    from dsp_qubits.hardware.hardware import Hardware
    from dsp_qubits.hardware.kit import Kit

MAX_WINDOW = 64
_MAX_TAU = 4096  # Windows. A wire's window shrinks as slow qubits leave it, and tau does not.


def _check_projector(key: str, value: Any) -> Any:
    if isinstance(value, Block):
        raise InputError(
            f"{key} must be a name, or a function that makes a block from fundamental and harmonics, since each "
            f"projector has lines of its own; got the finished block {shown(value)}"
        )
    return value if callable(value) else choice(key, value, PROJECTORS)


def _check_taper(key: str, taper: Any) -> Taper:
    if not (isinstance(taper, str) and taper == "boxcar"):
        taper_values(taper, 64)
    return ":".join(map(str, taper)) if isinstance(taper, tuple) else taper


def _window_oversample(hardware: "Hardware", plan: Plan) -> int:
    if hardware.projector == hardware.readout == "least_squares":  # A fit has no edge between two samples.
        return max(4, 1024 // plan.window_size)
    windows = {hardware.part(Addressing).windows(plan), hardware.readout_window} - {None}
    return max(oversample_for(window or 1, hardware.taper, plan.window_size) for window in windows)


def _window_alone(hardware: "Hardware") -> dict[str, Any]:
    """What a budget's run of `window` or `tau` keeps: the taper, and the readout's window unless it has its own row."""
    readout = 1.0 if "readout_window" in hardware.faults else hardware.readout_window
    if hardware.projector == "least_squares":  # Behind the default projector, the cut would cost far more.
        return {"projector": hardware.projector, "readout_window": readout}
    if hardware.heeds("window") or hardware.tau is not None:
        return {"taper": hardware.taper, "readout_window": readout}
    # The projector ignores `window`, which then acts on the readout alone.
    return {"taper": hardware.taper, "window": 1.0, "readout_window": readout or hardware.window}


def _duration(meaning: str, default: float | None, **more: Any) -> Setting[Any]:
    """A time of integration."""
    return Setting(
        default, meaning, timing="repeats", is_linear=True, oversample=_window_oversample, scale="linear", **more
    )


class Addressing(Part):
    """Gates and readout."""

    order = 10

    projector: Setting[Any] = Setting(
        "window",
        "The filter that addresses a qubit, by its name; or in Python a function that makes one",
        check=_check_projector,
        example="fir",
        oversample=1,  # The projector itself says what it needs.
        timing="repeats",
        is_linear=True,
        is_on=lambda hardware: not hardware.projector_kind.is_ideal,
    )
    window = _duration(
        "How long the projectors and the readout integrate",
        1.0,
        unit="windows",
        check=positive(MAX_WINDOW),
        example=0.98,
        search=(0.5, 1),
        is_on=lambda hardware: hardware.window != 1 or ("taper" in hardware.changes and hardware.tau is None),
        alone=_window_alone,
    )
    tau = _duration(
        "The same time in seconds, in place of window",
        None,
        unit="s",
        check=positive(),
        example=0.00196,
        search=(1e-3, 2e-3),
        instead_of=("window",),
        alone=_window_alone,
    )
    readout_window = _duration(
        "How long the readout alone integrates. Unset, as long as the projectors do",
        None,
        unit="windows",
        check=positive(MAX_WINDOW),
        example=0.98,
        place="readout",
        search=(0.5, 1),
        is_on=lambda hardware: (
            hardware.readout_window is not None
            and "taper" not in hardware.changes  # With a taper, the two windows are one source of error.
            and (hardware.readout_window != hardware.window or hardware.tau is not None)
        ),
    )
    taper = option(
        "boxcar",
        "The weights over that time: a scipy window, such as hann or kaiser:8. Their scale does not matter",
        _check_taper,
        example="hann",
        counts_with="window",
    )
    readout = option(
        "lockin",
        "How the amplitudes are read: lockin, or least_squares, which fits the basis functions to the samples",
        one_of(*READOUTS),
        example="least_squares",
    )

    def check(self) -> None:
        self.hardware.projector_kind.check()
        if self.taper != "boxcar" and "least_squares" in (self.projector, self.readout):
            raise InputError("taper cannot be used with least_squares, which weighs all samples before tau equally")

    def check_kit(self, kit: "Kit") -> None:
        if not kit.readout.fits:
            return
        if kit.oscillators_drift:
            raise InputError(
                "readout least_squares fits steady tones, so on a cut window it cannot follow oscillators that are "
                "detuned or have phase noise; use readout lockin"
            )
        least_squares.check_size(
            least_squares.samples_before(kit.readout.window, kit.plan.window_size), kit.plan.qubits
        )

    def windows(self, plan: Plan) -> float:
        """The projectors' time of integration, in the plan's windows."""
        if self.tau is None:
            return self.window
        if (count := self.tau / plan.window) > _MAX_TAU:
            raise InputError(
                f"tau must be at most {_MAX_TAU} windows ({_MAX_TAU * plan.window:.6g} s at f0 = "
                f"{plan.fundamental:.6g} Hz), got {self.tau:.6g}; lower f0"
            )
        return float(whole(count)) or count

    def integration(self, kit: "Kit") -> Readout:
        """The projectors' weights. Where the hardware gives none, they are those of the projector's block."""
        method = "least_squares" if self.projector == "least_squares" else "lockin"
        readout = Readout(self.windows(kit.plan), self.taper, method=method)
        if readout.is_whole and "projector" in self.hardware.faults:
            block = self.hardware.projector_kind.core(kit)
            if isinstance(block, IntegratingProjector):
                return Readout(block.window, block.taper)
        return readout

    def final_readout(self, kit: "Kit") -> Readout:
        """It takes as long as the projectors do, unless it has a window of its own."""
        timing = kit.integration if self.readout_window is None else Readout(self.readout_window, self.taper)
        return replace(timing, method=self.readout)
