"""The SPICE form of the converter."""

import math

from dsp_qubits.blocks.converters import Quantiser
from dsp_qubits.graph.run import Run
from dsp_qubits.spice.deck import Deck
from dsp_qubits.spice.registry import drawn, on_each_rail
from dsp_qubits.spice.values import figure


@on_each_rail(Quantiser, settings="bits full_scale noise gain_error highpass")
def _converter(deck: Deck, block: Quantiser, run: Run, net: str) -> str:
    """It rounds at every instant, with no sample-and-hold."""
    if block.highpass:
        net = deck.pole(net, 1 / (math.tau * block.highpass), high=True)
    level = f"({figure(1 + drawn(block, run, 'gain_error'))})*v({net})"
    if block.noise:
        level += f"+v({deck.noise(block.noise, run.part('noise'))})"
    top = block.full_scale * deck.volts
    step = 0 if block.bits is None else top * 2.0 ** (1 - block.bits)
    if step:
        level = f"{figure(step)}*floor(({level})/{figure(step)}+0.5)"
    return deck.formula(f"max(min({level},{figure(top - step)}),{figure(-top)})", "converters")
