"""The SPICE forms of the VCO, the chirp, the comparator, and a wire's `real`, `imag`, `conj()` and `abs()`."""

import math

from dsp_qubits.blocks.modulation import VCO, Chirp
from dsp_qubits.blocks.rails import Conjugate, Imaginary, Magnitude, Real
from dsp_qubits.blocks.switching import Comparator
from dsp_qubits.graph.run import Run
from dsp_qubits.spice.deck import Deck
from dsp_qubits.spice.registry import Rails, form, on_each_rail
from dsp_qubits.spice.values import figure


@on_each_rail(VCO, settings="frequency gain phase")
def _vco(deck: Deck, block: VCO, run: Run, net: str) -> str:
    """An integrator holds the phase that the input has added, at one volt for each radian."""
    added = deck.integrator(net, math.tau * block.gain / deck.volts, 0)
    angle = f"{figure(math.tau * block.frequency)}*time+({figure(block.phase)})+v({added})"
    return deck.formula(f"{figure(deck.volts)}*sin({angle})", "oscillators")


@form(Chirp, settings="frequency final duration logarithmic amplitude phase")
def _chirp(deck: Deck, block: Chirp, run: Run) -> list[Rails]:
    sweeps = f"floor(time/{figure(block.duration)})"
    time = f"(time-{figure(block.duration)}*{sweeps})"
    if block.growth:
        turns = f"({figure(block.frequency / block.growth)})*(exp(({figure(block.growth)})*{time})-1)"
    else:
        slope = (block.final - block.frequency) / (2 * block.duration)
        turns = f"{time}*({figure(block.frequency)}+({figure(slope)})*{time})"
    angle = f"{figure(math.tau)}*({turns}+{figure(block.turns(block.duration) % 1)}*{sweeps})+({figure(block.phase)})"
    return [(deck.formula(f"({figure(block.amplitude * deck.volts)})*sin({angle})", "oscillators"),)]


@on_each_rail(Comparator, settings="threshold hysteresis low high")
def _comparator(deck: Deck, block: Comparator, run: Run, net: str) -> str:
    """Its state is 0 or 1 volt. With hysteresis the state comes back to the threshold, through a short RC."""
    threshold, back = f"({figure((block.threshold + block.hysteresis / 2) * deck.volts)})", deck.net()
    if block.hysteresis:
        threshold += f"+{figure(-block.hysteresis * deck.volts)}*v({back})".replace("+-", "-")
    state = deck.formula(f"u(v({net})-({threshold}))", "comparators")
    if block.hysteresis:
        deck.passive("R", state, back, 1000)
        deck.passive("C", back, "0", 1e-3 / run.sample_rate)
    low, swing = block.low * deck.volts, (block.high - block.low) * deck.volts
    return deck.formula(f"({figure(low)})+({figure(swing)})*v({state})", None)


@form(Real, settings="")
def _real(deck: Deck, block: Real, run: Run, x: Rails) -> list[Rails]:
    return [x[:1]]


@form(Imaginary, settings="")
def _imaginary(deck: Deck, block: Imaginary, run: Run, x: Rails) -> list[Rails]:
    return [x[1:] or ("0",)]


@form(Conjugate, settings="")
def _conjugate(deck: Deck, block: Conjugate, run: Run, x: Rails) -> list[Rails]:
    return [(x[0], *(deck.weighted([(-1, net)]) for net in x[1:]))]


@form(Magnitude, settings="")
def _magnitude(deck: Deck, block: Magnitude, run: Run, x: Rails) -> list[Rails]:
    level = f"abs(v({x[0]}))" if len(x) == 1 else f"sqrt(v({x[0]})*v({x[0]})+v({x[1]})*v({x[1]}))"
    return [(deck.formula(level, "rectifiers"),)]
