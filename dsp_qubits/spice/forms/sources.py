"""The SPICE forms of oscillators, references and noise. They are written from the blocks' equations."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.arithmetic import Constant
from dsp_qubits.blocks.mains import Coupling, Mains
from dsp_qubits.blocks.noise import Hum, Noise, PinkNoise
from dsp_qubits.blocks.oscillators import ENCODINGS, Oscillator, QuadratureOscillator, Qubit
from dsp_qubits.graph.run import Run
from dsp_qubits.spice.deck import Deck
from dsp_qubits.spice.registry import Rails, drawn, form, one
from dsp_qubits.spice.values import figure

_TONE = "frequency frequency_error amplitude_error phase_offset harmonics"


def _polynomial(*terms: tuple[float, str]) -> str:
    return "+".join(x if k == 1 else f"({figure(k)})*{x}" for k, x in terms if k) or "0"


def _wave(deck: Deck, block: Any, run: Run, shift: float, amplitude: float = 1.0) -> str:
    """The expression for one output of an oscillator."""
    w = math.tau * block.frequency * (1 + drawn(block, run, "frequency_error"))
    peak = deck.volts * amplitude * (1 + drawn(block, run, "amplitude_error"))
    phase = shift + drawn(block, run, "phase_offset")
    levels = enumerate((1, *block.harmonics), 1)
    return _polynomial(*((peak * level, f"sin({figure(k * w)}*time+({figure(k * phase)}))") for k, level in levels))


@form(Oscillator, settings=f"{_TONE} amplitude phase")
def _oscillator(deck: Deck, block: Oscillator, run: Run) -> list[Rails]:
    return [(_generator(deck, block, _wave(deck, block, run, block.phase, block.amplitude), "sine"),)]


def _generator(deck: Deck, block: Any, wave: str, purpose: str) -> str:
    deck.tones.add(block.frequency)
    return deck.formula(wave, "oscillators", value=float(block.frequency), unit="Hz", purpose=purpose)


@form(QuadratureOscillator, settings=f"{_TONE} quadrature_error")
def _pair(deck: Deck, block: QuadratureOscillator | Qubit, run: Run) -> list[Rails]:
    sine, cosine = (
        _wave(deck, block, run, shift) for shift in (0, math.pi / 2 + drawn(block, run, "quadrature_error"))
    )
    return [(_generator(deck, block, sine, "sine and cosine"),), (deck.formula(cosine, None),)]


@form(Qubit, settings=f"{_TONE} quadrature_error alpha beta encoding")
def _qubit(deck: Deck, block: Qubit, run: Run) -> list[Rails]:
    (sine,), (cosine,) = _pair(deck, block, run)
    parts = np.array([block.alpha, block.beta]) @ ENCODINGS[block.encoding]
    rails = (parts.real, parts.imag) if parts.imag.any() else (parts.real,)
    return [tuple(deck.weighted([(a, sine), (b, cosine)]) for a, b in rails)]


@form(Constant, settings="value")
def _constant(deck: Deck, block: Constant, run: Run) -> list[Rails]:
    value = block.value
    return [tuple(map(deck.reference, (value.real, value.imag) if value.imag else (value.real,)))]


@form(Noise, settings="rms density complex")
def _noise(deck: Deck, block: Noise, run: Run) -> list[Rails]:
    if deck.plays_noise:
        return _played(deck, block, run)
    density, rails = block.density or (block.rms or 0) / math.sqrt(run.sample_rate / 2), 1 + block.complex
    return _picked_up(deck, (deck.noise(density / math.sqrt(rails), run, "noise sources") for _ in range(rails)))


@form(PinkNoise, settings="density lowest settled complex")
def _played(deck: Deck, block: Noise | PinkNoise, run: Run) -> list[Rails]:
    if not (deck.plays_noise or deck.only_counts):
        raise InputError("PinkNoise has no SPICE form in an exported netlist; the spice engine plays it from a file")
    samples = cache(lambda count: block.start(run)(run.times(0, count)))
    rails = (lambda count: samples(count).real, lambda count: samples(count).imag)
    return _picked_up(deck, (deck.play(rail, "noise sources") for rail in rails[: 1 + block.complex]))


@form(Hum, settings="amplitude frequency harmonics complex")
def _hum(deck: Deck, block: Hum, run: Run) -> list[Rails]:
    runs = [run.part("re"), run.part("im")] if block.complex else [run]
    tone = block.oscillator(len(runs) ** -0.5)
    waves = (_wave(deck, tone, replace(part, board=None), 0, tone.amplitude) for part in runs)
    return _picked_up(deck, (deck.formula(wave, "noise sources") for wave in waves))


def _picked_up(deck: Deck, nets: Iterable[str]) -> list[Rails]:
    rails = tuple(nets)
    deck.picked_up.update(set(rails) - {"0"})
    return [rails]


@form(Mains, settings="frequency")
def _mains(deck: Deck, block: Mains, run: Run) -> list[Rails]:
    return [(deck.formula(_wave(deck, block, run, shift), None),) for shift in (0, math.pi / 2)]


@form(Coupling, settings="amplitude")
def _coupling(deck: Deck, block: Coupling, run: Run, x: Rails, sine: Rails, cosine: Rails) -> list[Rails]:
    """Each tone is a source in series with the wire, so that the netlist has no amplifier that the board lacks."""
    rails = []
    for net, rail in zip(x, ("re", "im"), strict=False):
        for weight, (tone,) in zip(block.weights(run.part(rail)), (sine, cosine), strict=True):
            below, net = net, deck.net()
            deck.element("E", net, below, tone, "0", one(weight))
        rails.append(net)
    return [tuple(rails)]
