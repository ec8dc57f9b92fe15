"""The SPICE forms of a sample memory's two ends. They are arithmetic, and so count as no parts."""

import math

import numpy as np

from dsp_qubits.blocks.stored import Captured, Stored
from dsp_qubits.graph.run import Run
from dsp_qubits.spice.deck import Deck
from dsp_qubits.spice.registry import Rails, form
from dsp_qubits.spice.values import figure


@form(Stored, settings="frame fundamental")
def _stored(deck: Deck, block: Stored, run: Run) -> list[Rails]:
    """A netlist has no clock, so the frame is the sum of its lines: one source for each, in series."""
    frequencies, amplitudes = block.lines()
    net = "0"
    for frequency, amplitude in zip(frequencies.tolist(), (deck.volts * np.ravel(amplitudes)).tolist(), strict=True):
        degrees = math.degrees(math.atan2(amplitude.imag, amplitude.real)) + 90
        wave = f"SIN(0 {figure(abs(amplitude))} {figure(frequency)} 0 0 {figure(degrees)})"
        deck.element("V", out := deck.net(), net, wave if frequency else f"DC {figure(amplitude.real)}")
        net = out
    return [(net,)]


@form(Captured, settings="factor")
def _captured(deck: Deck, block: Captured, run: Run, *rails: Rails) -> list[Rails]:
    return [tuple(deck.formula(f"({figure(block.factor)})*v({net})", None) for (net,) in rails)]
