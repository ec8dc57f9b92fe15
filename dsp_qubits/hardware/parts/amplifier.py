"""The op-amps."""

import math
from typing import TYPE_CHECKING, Any

from dsp_qubits.blocks.components import PLAIN, Stock
from dsp_qubits.blocks.numerics.memory import Memory
from dsp_qubits.blocks.opamp import OpAmp
from dsp_qubits.hardware.checks import LEVEL, positive, within
from dsp_qubits.hardware.part import Part
from dsp_qubits.hardware.setting import Setting, tolerance
from dsp_qubits.qubits.plan import Plan

if TYPE_CHECKING:
    from dsp_qubits.hardware.hardware import Hardware
    from dsp_qubits.hardware.kit import Kit

_IN_FILTERS: dict[str, Any] = {"needs_projector": True}
SLEWED = 8  # Full scales that a part which slews all the time may travel before it has settled.
_STAGES = 5  # The most that lie between two mixers: a gain, two summers and two that set the level.
_NOISE_GAIN = 3  # Of a summer with two inputs.
_FORGOTTEN = 12  # Time constants, and samples, after which a pole has settled.


def _for_offset(hardware: "Hardware", plan: Plan) -> int:
    """An offset lies off the lines, so the ends of a boxcar matter. A few qubits are cheap to sample finely."""
    return max(2, 128 // plan.window_size if hardware.heeds("window") else 1)


def _for_clipping(hardware: "Hardware", plan: Plan) -> int:
    return max(4, 128 // plan.window_size if hardware["amplifier.saturation"] < hardware.full_scale else 1)


def slew_setting(part: str, **more: Any) -> Setting[float | None]:
    """The slew rate of a part. Where it may be reached, its corners are sampled finely."""

    def oversample(hardware: "Hardware", plan: Plan) -> int:
        steepest = 4 * math.pi * plan.top * plan.fundamental * hardware.full_scale
        return 4 if hardware[f"{part}.slew"] > steepest else max(16, 1024 // plan.window_size)

    return Setting(
        None,
        "The output's fastest change",
        unit="V/s",
        example=2500.0,
        check=positive(),
        timing="repeats",
        oversample=oversample,
        search=(10, 1e12),
        **more,
    )


class Amplifiers(Part):
    """The op-amps of gains, summers and filters. A stage's noise gain is 1 plus the sum of its gains."""

    name = "amplifier"
    order = 32

    gain_error = tolerance(
        "The error of each gain that a ratio of resistors sets", "fraction", 0.05, within(0, 0.5), **_IN_FILTERS
    )
    offset = tolerance("The offset at the input", "V", 0.005, LEVEL, oversample=_for_offset, **_IN_FILTERS)
    bandwidth: Setting[float | None] = Setting(
        None,
        "The gain-bandwidth product",
        unit="Hz",
        example=2e5,
        check=positive(),
        timing="repeats",
        is_linear=True,
        oversample=4,
        search=(1e3, 1e12),
        **_IN_FILTERS,
    )
    gain: Setting[float | None] = Setting(
        None,
        "The gain at 0 Hz",
        unit="times",
        example=100.0,
        check=within(1, 1e15),
        timing="repeats",
        is_linear=True,
        search=(10, 1e15),
        **_IN_FILTERS,
    )
    slew = slew_setting("amplifier", **_IN_FILTERS)
    noise = Setting(
        0.0, "White noise at the input", unit="V/√Hz", example=1e-4, timing="noise", is_linear=True, **_IN_FILTERS
    )
    saturation: Setting[float | None] = Setting(
        None,
        "Where the output clips",
        unit="V",
        example=0.6,
        check=positive(),
        timing="repeats",
        oversample=_for_clipping,
        search=(0.01, 100),
        **_IN_FILTERS,
    )

    def opamp(self, stock: Stock = PLAIN) -> OpAmp | None:
        """None if they are ideal, and so are their resistors."""
        values, stock = self.values(), stock.of("resistor", "op-amp")
        return OpAmp(**values, stock=stock) if values or stock else None

    def memory(self, kit: "Kit") -> Memory:
        slewing = SLEWED / self.value("slew") if self.slew else 0
        if self.bandwidth is None:
            return Memory(tail=slewing)
        constant = _NOISE_GAIN / (2 * math.pi * self.bandwidth)
        settling = _FORGOTTEN * (constant + 1 / kit.plan.sample_rate)
        return Memory(variance=_STAGES * constant**2, tail=_STAGES * settling + slewing)
