"""A graph as the feed of a player, so that it is heard while it runs."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, number, unknown
from dsp_qubits.blocks.live import Knob
from dsp_qubits.blocks.noise import Hum, Noise, PinkNoise
from dsp_qubits.blocks.numerics.phase import angles, cycles_per_sample
from dsp_qubits.graph.netlist import Netlist
from dsp_qubits.graph.simulate import DEFAULT_RATE, Simulation, as_sound
from dsp_qubits.graph.wire import Feedback, Node, Wire, group
from dsp_qubits.qubits.audio.chord import chord_note, is_chord
from dsp_qubits.qubits.audio.loop import PEAK
from dsp_qubits.qubits.audio.tuning import Carrier, tuned, usual_carrier
from dsp_qubits.signals.audio.player import Feed, refuse_for
from dsp_qubits.signals.resampling import Take, resampled, step_of
from dsp_qubits.simulator.chain import CircuitGraph

LIVE_LATENCY = 0.08  # Seconds: short enough for a knob to feel direct.


class _GraphFeed(Feed):
    """A simulation's one wire, or its pair. A span may give more samples than were asked for, and those are kept."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._rest = simulation, np.zeros(0)
        super().__init__(self._next, simulation.one_rate("play"))

    def _next(self, count: int) -> Array:
        simulation, pieces = self._simulation, [self._rest]
        missing = count - len(self._rest)
        while missing > 0 and simulation.position < simulation.count:
            pieces.append(as_sound(simulation.advance(math.ceil(missing / simulation.ratios[0]))))
            missing -= len(pieces[-1])
        whole = np.concatenate(pieces)
        self._rest = whole[count:]
        return whole[:count]

    @property
    def knobs(self) -> dict[str, float]:
        return self._simulation.knobs

    def set(self, name: str, value: float) -> None:
        self._simulation.set(name, value)

    @property
    def dropouts(self) -> int:
        return self._simulation.dropouts

    @property
    def waited(self) -> float:
        return sum(source.waited for source in self._simulation.sources.values())

    def catch_up(self) -> None:
        for source in self._simulation.sources.values():
            source.catch_up()

    def close(self) -> None:
        self._simulation.close()


def feed_of(
    source: Wire | Sequence[Wire] | CircuitGraph,
    duration: float | None,
    sample_rate: float | None,
    seed: int | None,
    *,
    stage: str | None = None,
    pitch: float | None = None,
    carrier: Carrier = None,
) -> Feed:
    """A wire or a pair as it is. A circuit's wire is levelled and tuned as a state is, and gets the knob `noise`."""
    if not isinstance(source, CircuitGraph):
        refuse_for(source, stage=stage, pitch=pitch, carrier=carrier)
        return _GraphFeed(Simulation(source, duration, sample_rate, seed))
    if stage is not None and stage not in source:
        raise unknown("wire", stage, source.wires)
    plan, carrier = source.plan, usual_carrier(source.plan, carrier)
    if is_chord(carrier) and chord_note(plan):
        raise InputError('a live chord is the wire itself, so it needs Hardware(encoding="quadrature") on octaves')
    _, tuning, remark = tuned(plan, pitch, carrier, None, for_player=True)
    if remark:
        warnings.warn(remark, stacklevel=3)
    speed = tuning.fundamental / plan.fundamental
    seconds = None if duration is None else speed * number("duration", duration, above=0)
    wire = _with_noise_knob(source[stage or "out"])
    feed = _GraphFeed(
        Simulation(PEAK * wire, seconds, source.sample_rate if sample_rate is None else sample_rate, seed)
    )
    feed.sample_rate *= speed
    if tuning.carrier:
        rate = max(DEFAULT_RATE, tuning.sample_rate)
        feed.take = _on_carrier(resampled(feed.take, step_of(feed.sample_rate, rate)), tuning.carrier, rate)
        feed.sample_rate = rate
    return feed


def _on_carrier(take: Take, carrier: float, rate: float) -> Take:
    step, done = cycles_per_sample(carrier, rate), 0

    def shifted(count: int) -> Array:
        nonlocal done
        samples = take(count)
        done += len(samples)
        return (samples * np.exp(1j * angles(step, done - len(samples), len(samples)))).real

    return shifted


def _with_noise_knob(wire: Wire) -> Wire:
    """A copy of the graph in which one knob scales every source of noise. Blocks keep their names and draws."""
    netlist = Netlist([wire])
    copies = {(node, port): Feedback() for node in netlist.nodes for port in range(len(node.block.outputs))}
    with group("/"):
        knob = Knob(value=1)(name="noise")
        for node in netlist.nodes:
            copy = Node(node.block, tuple(copies[port] for port in netlist.inputs[node]), netlist.names[node])
            for port in range(len(node.block.outputs)):
                own = Wire(copy, port)
                copies[node, port].connect(own * knob if isinstance(node.block, Noise | PinkNoise | Hum) else own)
    return copies[netlist.outputs[0]]
