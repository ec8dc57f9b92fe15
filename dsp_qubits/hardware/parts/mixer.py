"""The multipliers."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.blocks.arithmetic import Mixer, Product
from dsp_qubits.blocks.numerics.memory import Memory
from dsp_qubits.blocks.opamp import OpAmp
from dsp_qubits.blocks.trim import Trim
from dsp_qubits.graph.block import Block, input_count
from dsp_qubits.graph.subgraph import as_block, title_of
from dsp_qubits.graph.wire import Wire
from dsp_qubits.hardware import survey
from dsp_qubits.hardware.checks import FRACTION, LEVEL, positive
from dsp_qubits.hardware.part import Part
from dsp_qubits.hardware.parts.amplifier import SLEWED, slew_setting
from dsp_qubits.hardware.setting import Setting, tolerance

if TYPE_CHECKING:
    from dsp_qubits.hardware.kit import Kit

_FORGOTTEN = 12  # Time constants, and samples, after which a pole has settled.


def _own(key: str, block: Any) -> Block:
    if not isinstance(block := as_block(block, 2), Block):
        is_class = isinstance(block, type) and issubclass(block, Block)
        raise InputError(
            f"{key} is a group of settings such as {key}.offset, or a block or a function with the inputs "
            f"(state, carrier); got {shown(block)}{', which is its class: call it to make one' * is_class}"
        )
    if input_count(type(block)) not in (2, None) or len(block.outputs) != 1:
        raise InputError(f"{key} must have the inputs (state, carrier) and one output; {title_of(block)} has not")
    return block


class Mixers(Part):
    """The mixers. X is the state's input, and Y the oscillator's."""

    name = "mixer"
    order = 30

    own: Setting[Block | None] = Setting(
        None,
        "A block, or a function from two wires to one, with the inputs (state, carrier), which stands for every mixer",
        key="mixer",
        check=_own,
        timing="repeats",
        scale=None,
        instead_of=("mixer.*",),
        is_text=False,
    )
    gain_error = tolerance("The error of the gain", "fraction", 0.05, FRACTION)
    offset = tolerance("The offset at the output", "V", 0.01, LEVEL)
    feedthrough = tolerance("The share of X that reaches the output", "fraction", 0.02, FRACTION)
    feedthrough_y = tolerance("The share of Y that reaches the output", "fraction", 0.02, FRACTION)
    nonlinearity = tolerance("The largest cubic deviation of X", "of full scale", 0.05, FRACTION, is_linear=False)
    nonlinearity_y = tolerance("The largest cubic deviation of Y", "of full scale", 0.05, FRACTION, is_linear=False)
    saturation: Setting[float | None] = Setting(
        None, "Where the output clips", unit="V", example=0.6, check=positive(), timing="repeats", search=(0.01, 100)
    )
    bandwidth: Setting[float | None] = Setting(
        None,
        "The corner of one pole at the output",
        unit="Hz",
        example=5e4,
        check=positive(),
        timing="repeats",
        is_linear=True,
        oversample=4,
        search=(10, 1e12),
    )
    slew = slew_setting("mixer")
    noise = Setting(
        0.0, "White noise at the output", unit="V/√Hz", example=5e-4, timing="noise", is_linear=True, oversample=2
    )

    def block(self, trim: Trim | None = None, opamp: OpAmp | None = None) -> Block:
        trimming: dict[str, Any] = {"trim": trim, "opamp": opamp} if trim and self.is_on else {}
        return Mixer(**self.values(), **trimming) if self.own is None else Product(multiplier=self.own, **trimming)

    def memory(self, kit: "Kit") -> Memory:
        if function := self.undeclared(kit):
            return survey.memory(function, kit.plan, "mixer")
        slewing = SLEWED / self.value("slew") if self.slew else 0
        if self.bandwidth is None:
            return Memory(tail=slewing)
        constant = 1 / (2 * math.pi * self.bandwidth)
        poles = 2 if kit.trim else 1  # A lead network has one too.
        return Memory(variance=constant**2, tail=poles * _FORGOTTEN * (constant + 1 / kit.plan.sample_rate) + slewing)

    def undeclared(self, kit: "Kit") -> Callable[[Wire], Wire] | None:
        return None if self.own is None else lambda wire: self.block()(wire, kit.oscillator(0)[1], name="/mixer")
