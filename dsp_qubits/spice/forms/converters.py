"""The SPICE form of the converter."""

import math

from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.converters import Quantiser
from dsp_qubits.blocks.latency import Late
from dsp_qubits.blocks.reclocked import Reclocked
from dsp_qubits.graph.run import Run
from dsp_qubits.spice.deck import Deck
from dsp_qubits.spice.registry import Rails, drawn, form, on_each_rail, place
from dsp_qubits.spice.values import figure

_FINE_BITS = 12  # With as many, rounding costs less fidelity than ngspice's own steps do.


@on_each_rail(Quantiser, settings="bits full_scale noise gain_error highpass period")
def _converter(deck: Deck, block: Quantiser, run: Run, net: str) -> str:
    """It rounds at every instant, with no sample-and-hold. `period` tells only how to simulate jitter."""
    if block.bits is not None and block.full_scale > 2.0 ** (block.bits - _FINE_BITS):
        _warn_of_coarse_steps(deck)
    if block.highpass:
        net = deck.pole(net, 1 / (math.tau * block.highpass), high=True)
    level = f"({figure(1 + drawn(block, run, 'gain_error'))})*v({net})"
    if block.noise:
        level += f"+v({deck.noise(block.noise, run.part('noise'))})"
    top = block.full_scale * deck.volts
    step = 0 if block.bits is None else top * 2.0 ** (1 - block.bits)
    if step:
        level = f"{figure(step)}*floor(({level})/{figure(step)}+0.5)"
    resolution = {"value": block.bits, "unit": "bits"} if block.bits else {}
    return deck.formula(f"max(min({level},{figure(top - step)}),{figure(-top)})", "converters", **resolution)


@form(Reclocked, settings="block ticks period")
def _reclocked(deck: Deck, block: Reclocked, run: Run, x: Rails) -> list[Rails]:
    """A netlist has no clock, and no filters without delay. A converter that is fast enough needs neither."""
    if type(block.block) is not Quantiser:
        raise InputError(f"a {type(block.block).__name__} on a clock of its own has no SPICE form")
    if (rate := block.ticks / block.period) <= 2 * sum(deck.tones):
        raise InputError(
            f"a converter whose clock of {rate:.6g} Hz cuts off lines has no SPICE form; raise converter.rate above "
            f"{2 * sum(deck.tones):.6g} Hz"
        )
    return place(deck, block.block, run, x)


@form(Late, settings="block delay inverts")
def _late(deck: Deck, block: Late, run: Run, x: Rails) -> list[Rails]:
    (converted,) = place(deck, block.block, run, x)
    with deck.copies(0):  # The delay is inside the converter.
        return [tuple(deck.buffer(deck.delays(net, [block.delay])[0], 1 - 2 * block.inverts) for net in converted)]


def _warn_of_coarse_steps(deck: Deck) -> None:
    """A clock folds all of a converter's rounding error into its band, where a netlist spreads it out."""
    if deck.plays_noise:
        raise InputError(
            f"a converter of under {_FINE_BITS} bits has no true SPICE form, since a netlist has no clock and rounds "
            "at every instant; use the engine stream"
        )
    note = "The converters have no clock and round at every instant, so less of their error falls on the lines."
    deck.notes[note] = None
