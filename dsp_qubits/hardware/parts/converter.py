"""The converter after each gate."""

import math
from typing import TYPE_CHECKING, Any

from dsp_qubits.base import memory
from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.converters import MAX_BITS, Quantiser
from dsp_qubits.blocks.latency import Late
from dsp_qubits.blocks.numerics.memory import Memory
from dsp_qubits.blocks.reclocked import Reclocked
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.wire import Wire
from dsp_qubits.hardware.checks import FRACTION, flag, positive, whole_number, within
from dsp_qubits.hardware.part import Part
from dsp_qubits.hardware.setting import Setting, option, tolerance
from dsp_qubits.qubits.plan import Plan

if TYPE_CHECKING:
    from dsp_qubits.hardware.kit import Kit

_OVERSAMPLE = 4  # Of its clock, unless the user gives a rate or `oversample`.
# Whatever is wrong with it, it also clips, and its clock sets how its errors spread.
_LINK: dict[str, Any] = {
    "place": "link",
    "oversample": _OVERSAMPLE,
    "alone": lambda hardware: (
        {"converter.rate": hardware.converter.rate}
        | ({"projector": hardware.projector} if hardware.heeds("bits") else {})
    ),
}
_INTERPOLATED = 12  # The samples that a fraction of a sample's delay reaches back.
_FORGOTTEN = 6  # Time constants of the coupling capacitor. Its transient starts small, and lies off the lines.


class Converter(Part):
    """The converter after each gate. It clips at full scale."""

    name = "converter"
    follows = "gate"
    order = 90

    bits: Setting[int | None] = Setting(
        None,
        "The resolution",
        key="bits",
        unit="bits",
        example=5,
        check=whole_number(1, MAX_BITS),
        timing="repeats",
        search=(2, 24),
        scale="whole",
        **_LINK,
    )
    rate: Setting[float | None] = Setting(
        None,
        "The converter's own clock, rounded to a whole number of ticks in a frame",
        unit="Hz",
        example=48_000.0,
        check=positive(),
        timing="repeats",
        search=(100, 1e6),
        **_LINK,
    )
    dither = option(False, "Triangular dither of one step", flag, example=True, timing="noise", counts_with="bits")
    jitter = Setting(
        0.0, "The jitter of the clock", unit="s RMS", example=2e-5, timing="noise", search=(1e-15, 1e-3), **_LINK
    )
    noise = Setting(0.0, "White noise at the input", unit="V/√Hz", example=1e-3, timing="noise", **_LINK)
    gain_error = tolerance("The error of each channel's gain", "fraction", 0.05, FRACTION, **_LINK)
    highpass: Setting[float | None] = Setting(
        None,
        "The corner of the coupling capacitor",
        unit="Hz",
        example=10.0,
        check=positive(),
        timing="repeats",
        search=(1e-6, 1e4),
        **_LINK,
    )
    delay = Setting(
        0.0,
        "How late its output comes. With trim, the delay lines and memories make up for that",
        unit="s",
        example=2e-5,
        check=within(0, 10),
        timing="repeats",
        search=(1e-15, 1e-3),
        **_LINK,
    )

    def ticks(self, plan: Plan) -> int:
        """The samples that it takes in one frame."""
        if self.rate is not None:
            return round(self.rate / plan.fundamental)
        return plan.frame_size // plan.oversample * (self.hardware.oversample or _OVERSAMPLE)

    def takes_frames(self, plan: Plan) -> bool:
        """Whether its model takes in a whole frame, and so spreads a transient to that frame's end."""
        return self.is_on and bool(self.jitter or self.ticks(plan) != plan.frame_size)

    def check_kit(self, kit: "Kit") -> None:
        if (ticks := self.ticks(kit.plan)) < 1:
            raise InputError(f"converter.rate must be at least f0 ({kit.plan.fundamental:.6g} Hz), got {self.rate}")
        memory.require(128 * ticks, f"a converter.rate of {ticks:,} ticks in a frame", "lower it, or raise f0")

    def block(self, plan: Plan, *without: str) -> Block:
        """One such converter, but for the settings `without`."""
        period = 1 / plan.fundamental
        block: Block = Quantiser(
            bits=self.bits, period=period if self.jitter else None, **self.values("bits", "rate", "delay", *without)
        )
        if (ticks := self.ticks(plan)) != plan.frame_size:
            block = Reclocked(block=block, ticks=ticks, period=period)
        return Late(block=block, delay=self.delay) if self.delay and "delay" not in without else block

    def made_up(self, kit: "Kit", converters: int = 1) -> float:
        """The delay of so many in a row that a trimmed board takes back: the datasheet's, to the nearest step."""
        return round(converters * self.delay / kit.trim.delay_step) * kit.trim.delay_step if kit.trim else 0.0

    def _windows(self, kit: "Kit") -> int:
        """After each window, a state repeats or changes sign. So a memory pads the delay to so many whole windows."""
        return math.ceil(self.made_up(kit) / kit.plan.window)

    def _padded(self, kit: "Kit") -> float:
        return self.delay + (self._windows(kit) * kit.plan.window - self.made_up(kit))

    def wire(self, kit: "Kit", wire: Wire) -> Wire:
        block = self.block(kit.plan, "delay")
        if self.delay:
            block = Late(block=block, delay=self._padded(kit), inverts=bool(self._windows(kit) * kit.plan.top % 2))
        return kit.staged("range", wire, lambda driven: kit.tap("converter", block(driven, name="converter")))

    def memory(self, kit: "Kit") -> Memory:
        tail = _FORGOTTEN / (2 * math.pi * self.highpass) if self.highpass else 0
        return Memory(length=self._padded(kit), tail=tail + bool(self.delay) * _INTERPOLATED / kit.plan.sample_rate)
