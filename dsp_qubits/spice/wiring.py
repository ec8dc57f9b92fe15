"""Put each node of a graph on a deck, and join their nets."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.converters import GainControl
from dsp_qubits.blocks.projectors import WindowProjector
from dsp_qubits.graph.netlist import Netlist, Port
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period
from dsp_qubits.graph.wire import Node, Wire
from dsp_qubits.spice.deck import Deck

# Importing these registers their forms.
from dsp_qubits.spice.forms import banks, bench, converters, filters, memory, sources  # noqa: F401
from dsp_qubits.spice.forms.amplifiers import fixed_gain
from dsp_qubits.spice.models import Device, Model
from dsp_qubits.spice.registry import FORMS, Rails, place

MAX_STEPS = 20_000_000


def lay_out(
    wires: Sequence[Wire],
    run: Run,
    volts: float,
    duration: float,
    *,
    fix_gains: bool,
    plays_noise: bool = False,
    models: Mapping[Device, Model] = {},
) -> tuple[Deck, list[Rails]]:
    """The deck of the board that `run` draws, and the rails of each wire.

    With `fix_gains`, each gain control becomes an amplifier with the gain at which it settles.
    """
    netlist, blank = Netlist(wires), partial(Deck, run.sample_rate, volts, plays_noise=plays_noise, models=models)
    controls = [node for node in netlist.nodes if fix_gains and type(node.block) is GainControl]
    deck, outputs = _wire_up(netlist, run, blank, dict.fromkeys(controls, 1.0))
    if duration / deck.step > MAX_STEPS:
        raise InputError(
            f"{duration:.6g} s in steps of {deck.step:.3g} s would exceed the limit of {MAX_STEPS:,} steps; "
            "shorten the duration, or lower q"
        )
    if controls:  # Only now, since the limits must be checked before anything is simulated.
        return _wire_up(netlist, run, blank, _settled_gains(wires, controls, run))
    return deck, outputs


def _settled_gains(wires: Sequence[Wire], controls: list[Node], run: Run) -> dict[Node, float]:
    """The gain of each control in periodic steady state. The outputs run too, so that blocks keep their names."""
    frame = replace(run, period=math.lcm(*(node.block.span(run.sample_rate) for node in controls)))
    undone = run_period([*(Wire(node, 1) for node in controls), *wires], frame)
    return {node: 1 / float(undo.flat[-1]) for node, undo in zip(controls, undone, strict=False)}


def _wire_up(
    netlist: Netlist, run: Run, blank: Callable[[], Deck], trims: Mapping[Node, float]
) -> tuple[Deck, list[Rails]]:
    """`trims` has the fixed gain that stands for each gain control."""
    for node in netlist.nodes:
        why = ": it is not causal; use the fir or resonator projector" * isinstance(node.block, WindowProjector)
        if why or (type(node.block) not in FORMS and node not in trims):
            raise InputError(f"{netlist.names[node]} is a {type(node.block).__name__}, which has no SPICE form{why}")
    order = [node for step in netlist.steps(run.sample_rate) for node in step.nodes]
    # A loop's wire is read before it is driven. It is taken as real, and the deck is made again if it was not.
    widths: dict[Port, int] = {}
    while True:
        deck = blank()
        deck.has_opamps = any(getattr(node.block, "opamp", None) for node in order)
        deck.has_trimmers = any(getattr(node.block, "trim", None) for node in order)
        driven: dict[Port, Rails] = {}
        awaited: dict[Port, Rails] = {}
        for node in order:
            for port in netlist.inputs[node]:
                if port not in driven and port not in awaited:
                    awaited[port] = tuple(deck.net() for _ in range(widths.get(port, 1)))
            inputs = [driven.get(port) or awaited[port] for port in netlist.inputs[node]]
            outputs = _place(deck, node, run.part(netlist.names[node]), inputs, trims)
            driven.update(((node, port), rails) for port, rails in enumerate(outputs))
        if all(len(driven[port]) == len(rails) for port, rails in awaited.items()):
            break
        widths = {port: len(driven[port]) for port in awaited}
    for port, rails in awaited.items():
        for source, net in zip(driven[port], rails, strict=True):
            deck.element("E", net, "0", source, "0", 1)
    return deck, [driven[port] for port in netlist.outputs]


def _place(deck: Deck, node: Node, run: Run, inputs: list[Rails], trims: Mapping[Node, float]) -> list[Rails]:
    deck.begin(run.name, type(node.block).__name__)
    try:
        return (
            fixed_control(deck, trims[node], run, *inputs) if node in trims else place(deck, node.block, run, *inputs)
        )
    except InputError as error:
        raise InputError(f"{run.name}: {error}") from None


def fixed_control(deck: Deck, gain: float, run: Run, x: Rails) -> list[Rails]:
    """The amplifier that stands for a gain control, and the net that stands for the gain which undoes it."""
    deck.fixed[undo := deck.net()] = 1 / gain
    deck.notes["Each gain control is an amplifier, trimmed to the gain at which it settles."] = None
    return [fixed_gain(deck, gain, run, x), (undo,)]
