"""The SPICE form of each block that has one.

A form takes the deck, the block, its run (for the draw of its tolerances) and the rails of each input. It returns
the rails of each output. The forms are written from the blocks' equations, and share no sampled code with them.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.arithmetic import Constant, Gain, Mixer, Summer
from dsp_qubits.blocks.converters import Quantiser
from dsp_qubits.blocks.delay import Delay
from dsp_qubits.blocks.filters import FIR, BandPass, Comb, HighPass, LowPass
from dsp_qubits.blocks.integrators import Integrator
from dsp_qubits.blocks.lockin import LockIn
from dsp_qubits.blocks.noise import Hum, Noise, PinkNoise
from dsp_qubits.blocks.oscillators import ENCODINGS, Oscillator, QuadratureOscillator, Qubit
from dsp_qubits.blocks.projectors import FIRProjector
from dsp_qubits.blocks.resonators import ResonatorProjector
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.run import Run
from dsp_qubits.spice.deck import Deck, figure

Rails = tuple[str, ...]
"""The net of a real wire, or the two of a complex one."""

Form = Callable[..., list[Rails]]

FORMS: dict[type[Block], Form] = {}
"""By exact type: a subclass may do something else."""


def _form(*kinds: type[Block]) -> Callable[[Form], Form]:
    def register(form: Form) -> Form:
        FORMS.update(dict.fromkeys(kinds, form))
        return form

    return register


def _on_each_rail(*kinds: type[Block]) -> Callable[[Callable[..., str]], Form]:
    """Register a form from one net to one net, of which a complex wire gets two."""

    def register(one: Callable[..., str]) -> Form:
        def form(deck: Deck, block: Block, run: Run, x: Rails) -> list[Rails]:
            return [tuple(one(deck, block, part, net) for part, net in zip((run, run.part("imag")), x, strict=False))]

        return _form(*kinds)(form)

    return register


def _drawn(block: Block, run: Run, name: str) -> float:
    return float(np.ravel(run.random.draw(name, getattr(block, name)))[0])


def _refuse(block: Block, *settings: str) -> None:
    for name in settings:
        if getattr(block, name):
            raise InputError(f"the {name} of {type(block).__name__} has no SPICE form")


def _polynomial(*terms: tuple[float, str]) -> str:
    return "+".join(x if k == 1 else f"({figure(k)})*{x}" for k, x in terms if k) or "0"


def _wave(deck: Deck, block: Any, run: Run, shift: float, amplitude: float = 1.0) -> str:
    """The expression for one output of an oscillator."""
    _refuse(block, "phase_noise")
    w = math.tau * block.frequency * (1 + _drawn(block, run, "frequency_error"))
    peak = deck.volts * amplitude * (1 + _drawn(block, run, "amplitude_error"))
    phase = shift + _drawn(block, run, "phase_offset")
    levels = enumerate((1, *block.harmonics), 1)
    return _polynomial(*((peak * level, f"sin({figure(k * w)}*time+({figure(k * phase)}))") for k, level in levels))


@_form(Oscillator)
def _oscillator(deck: Deck, block: Oscillator, run: Run) -> list[Rails]:
    return [(deck.formula(_wave(deck, block, run, block.phase, block.amplitude), "oscillators"),)]


@_form(QuadratureOscillator)
def _pair(deck: Deck, block: QuadratureOscillator | Qubit, run: Run) -> list[Rails]:
    sine, cosine = (
        _wave(deck, block, run, shift) for shift in (0, math.pi / 2 + _drawn(block, run, "quadrature_error"))
    )
    return [(deck.formula(sine, "oscillators"),), (deck.formula(cosine, None),)]


@_form(Qubit)
def _qubit(deck: Deck, block: Qubit, run: Run) -> list[Rails]:
    (sine,), (cosine,) = _pair(deck, block, run)
    parts = np.array([block.alpha, block.beta]) @ ENCODINGS[block.encoding]
    rails = (parts.real, parts.imag) if parts.imag.any() else (parts.real,)
    return [tuple(deck.weighted([(a, sine), (b, cosine)]) for a, b in rails)]


@_form(Constant)
def _constant(deck: Deck, block: Constant, run: Run) -> list[Rails]:
    value = block.value
    return [tuple(map(deck.reference, (value.real, value.imag) if value.imag else (value.real,)))]


@_form(Noise)
def _noise(deck: Deck, block: Noise, run: Run) -> list[Rails]:
    if deck.plays_noise:
        return _played(deck, block, run)
    density, rails = block.density or (block.rms or 0) / math.sqrt(run.sample_rate / 2), 1 + block.complex
    return [tuple(deck.noise(density / math.sqrt(rails), run, "noise sources") for _ in range(rails))]


@_form(PinkNoise)
def _played(deck: Deck, block: Noise | PinkNoise, run: Run) -> list[Rails]:
    if not deck.plays_noise:
        raise InputError("PinkNoise has no SPICE form in an exported netlist; the spice engine plays it from a file")
    samples = cache(lambda count: block.start(run)(run.times(0, count)))
    rails = (lambda count: samples(count).real, lambda count: samples(count).imag)
    return [tuple(deck.play(rail, "noise sources") for rail in rails[: 1 + block.complex])]


@_form(Hum)
def _hum(deck: Deck, block: Hum, run: Run) -> list[Rails]:
    runs = [run.part("re"), run.part("im")] if block.complex else [run]
    tone = block.oscillator(len(runs) ** -0.5)
    return [tuple(deck.formula(_wave(deck, tone, part, 0, tone.amplitude), "noise sources") for part in runs)]


@_form(Gain)
def _gain(deck: Deck, block: Gain, run: Run, x: Rails) -> list[Rails]:
    a, b = block.gain.real, block.gain.imag
    if not b:
        return [tuple(deck.weighted([(a, net)]) for net in x)]
    real, imag = (*x, "0")[:2]
    return [(deck.weighted([(a, real), (-b, imag)]), deck.weighted([(b, real), (a, imag)]))]


@_form(Summer)
def _summer(deck: Deck, block: Summer, run: Run, *inputs: Rails) -> list[Rails]:
    rails = range(max(map(len, inputs)))
    return [tuple(deck.weighted([(1, x[rail]) for x in inputs if rail < len(x)]) for rail in rails)]


@_form(Mixer)
def _mixer(deck: Deck, block: Mixer, run: Run, x: Rails, y: Rails) -> list[Rails]:
    if y[0] in deck.fixed:
        return _gain(deck, Gain(gain=deck.fixed[y[0]]), run, x)
    rails: list[list[tuple[float, str]]] = [[] for _ in max(x, y, key=len)]
    for i, j in np.ndindex(len(x), len(y)):
        part = run.part(f"{('re', 'im')[i]} {('re', 'im')[j]}")
        rails[i ^ j].append((-1 if i & j else 1, _multiplier(deck, block, part, x[i], y[j])))
    return [tuple(map(deck.weighted, rails))]


def _multiplier(deck: Deck, block: Mixer, run: Run, x: str, y: str) -> str:
    volts = deck.volts

    def bent(net: str, setting: str) -> str:
        bend = _drawn(block, run, setting) * 3**1.5 / 2
        square = f"min(v({net})*v({net}),{figure(4 * volts**2)})"
        return f"v({net})*({figure(1 + bend)}-({figure(bend / volts**2)})*{square})" if bend else f"v({net})"

    hiss = deck.noise(block.noise, run)
    product = _polynomial(
        ((1 + _drawn(block, run, "gain_error")) / volts, f"{bent(x, 'nonlinearity')}*{bent(y, 'nonlinearity_y')}"),
        (_drawn(block, run, "feedthrough"), f"v({x})"),
        (_drawn(block, run, "feedthrough_y"), f"v({y})"),
        (_drawn(block, run, "offset") * volts, "1"),
        (hiss != "0", f"v({hiss})"),
    )
    if block.saturation:
        product = f"max(min({product},{figure(block.saturation * volts)}),{figure(-block.saturation * volts)})"
    out = deck.formula(product, "multipliers")
    return deck.pole(out, 1 / (math.tau * block.bandwidth), inside=True) if block.bandwidth else out


@_form(LockIn)
def _lock_in(deck: Deck, block: LockIn, run: Run, x: Rails) -> list[Rails]:
    reference = QuadratureOscillator(frequency=block.frequency, phase_offset=block.phase)

    def arm(net: str, carrier: str) -> str:
        net = _multiplier(deck, Mixer(gain_error=1.0), run, net, carrier)  # The gain of 2 that gives peak values.
        for _ in range(block.order):
            net = deck.pole(net, block.time_constant)
        return net

    return [tuple(arm(net, carrier) for net in x) for (carrier,) in _pair(deck, reference, run)]


@_on_each_rail(LowPass, HighPass)
def _butterworth(deck: Deck, block: LowPass | HighPass, run: Run, net: str) -> str:
    high = isinstance(block, HighPass)
    for pair in range(block.order // 2):
        q = 0.5 / math.sin(math.pi * (2 * pair + 1) / (2 * block.order))
        net = deck.resonator(net, block.cutoff, q, "L" if high else "C")
    return deck.pole(net, 1 / (math.tau * block.cutoff), high=high) if block.order % 2 else net


@_on_each_rail(BandPass)
def _band_pass(deck: Deck, block: BandPass, run: Run, net: str) -> str:
    for _ in range(block.order):
        net = deck.resonator(net, block.frequency, block.q, "R")
    return net


@_on_each_rail(ResonatorProjector)
def _bank(deck: Deck, block: ResonatorProjector, run: Run, net: str) -> str:
    slow = block.q / (math.pi * block.fundamental)
    return deck.weighted(
        [(2, deck.resonator(net, f, block.q, "R") if f else deck.pole(net, slow)) for f in block.centres]
    )


@_on_each_rail(FIR, FIRProjector)
def _tapped_line(deck: Deck, block: FIR | FIRProjector, run: Run, net: str) -> str:
    if isinstance(block, FIRProjector):
        deck.reserve(block.window * block.window_size(run.sample_rate))
    taps = block.impulse_response(run.sample_rate)
    used = np.flatnonzero(np.abs(taps) > 1e-14 * np.abs(taps).max())
    return deck.weighted(list(zip(taps[used], deck.delays(net, (used / run.sample_rate).tolist()), strict=True)))


@_on_each_rail(Delay)
def _delay(deck: Deck, block: Delay, run: Run, net: str) -> str:
    return deck.buffer(deck.delays(net, [block.length(run.sample_rate) / run.sample_rate])[0])


@_on_each_rail(Comb)
def _comb(deck: Deck, block: Comb, run: Run, net: str) -> str:
    line = deck.net() if block.feedback else net
    (echo,) = deck.delays(line, [block.delay])
    if block.feedback:
        deck.buffer(deck.weighted([(1, net), (block.feedback, echo)]), out=line)
    return deck.weighted([(1, line), (block.feedforward, echo)])


@_on_each_rail(Integrator)
def _integrator(deck: Deck, block: Integrator, run: Run, net: str) -> str:
    offset = deck.reference(_drawn(block, run, "offset"))
    return deck.integrator(deck.weighted([(1, net), (1, offset)]), block.gain, block.leak)


@_on_each_rail(Quantiser)
def _converter(deck: Deck, block: Quantiser, run: Run, net: str) -> str:
    """It rounds at every instant, with no sample-and-hold."""
    _refuse(block, "dither", "jitter")
    if block.highpass:
        net = deck.pole(net, 1 / (math.tau * block.highpass), high=True)
    hiss = deck.noise(block.noise, run.part("noise"))
    level = _polynomial((1 + _drawn(block, run, "gain_error"), f"v({net})"), (hiss != "0", f"v({hiss})"))
    top = block.full_scale * deck.volts
    step = 0 if block.bits is None else top * 2.0 ** (1 - block.bits)
    if step:
        level = f"{figure(step)}*floor(({level})/{figure(step)}+0.5)"
    return deck.formula(f"max(min({level},{figure(top - step)}),{figure(-top)})", "converters")
