"""A graph that runs many times in periodic steady state: traced once, and then played for each use.

A use may be the same parts again with fresh noise, or an equal graph of other parts, whose names have another prefix
and whose amplifiers have other gains. It gives the samples of `run_period`, up to rounding.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.instance import Instance
from dsp_qubits.graph.jit.sample import NoSampleForm
from dsp_qubits.graph.jit.sequencer import Play, Rails, Sequencer
from dsp_qubits.graph.jit.tape import Tape, is_traceable, tape_of, with_gain
from dsp_qubits.graph.netlist import Netlist, span_of
from dsp_qubits.graph.randomness import Log
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.wire import Port, Wire

Kind = tuple[Block, tuple[bool, ...]]
"""A block, with any gain reduced to which of its two parts are there, and which of its inputs are complex."""

_KEPT_STARTS = 16


class _Node(NamedTuple):
    block: Block
    name: str
    """After the prefix, if it has that."""
    is_own: bool
    inputs: list[Port]
    outputs: list[Port]
    kind: Kind | None = None
    """None for a block that runs on arrays."""
    gain: complex | None = None
    kept: dict[int, tuple[list[Array], Log]] | None = None
    """For a source that all uses share: by the run's start, what it puts out and what it drew."""


class TracedGraph:
    """From the wires `inputs`, each real or complex as it says, to `outputs`. The names start with `prefix`.

    Making one raises `NoSampleForm` if the graph has a loop or a second rate.
    """

    def __init__(
        self, inputs: Sequence[tuple[Wire, bool]], outputs: Sequence[Wire], run: Run, prefix: str = ""
    ) -> None:
        self._run, self._inputs = replace(run, log=None), [wire.source for wire, _ in inputs]
        self._is_complex = {wire.source: is_complex for wire, is_complex in inputs}
        netlist, self._nodes = Netlist(outputs), []
        for step in netlist.steps(run.sample_rate):
            node = step.nodes[0]
            if step.lag or node.block.rate_factor != 1 or (run.period or 1) % span_of(node, run.sample_rate):
                raise NoSampleForm("the graph has a loop, a second rate or a span that does not fit")
            if (node, 0) not in self._inputs:
                name, ports = netlist.names[node], [(node, k) for k in range(len(node.block.outputs))]
                is_own = not prefix or name.startswith(f"{prefix}/")
                own = _Node(node.block, name[len(prefix) * is_own :], is_own, netlist.inputs[node], ports)
                self._nodes.append(self._surveyed(own, name))
        self._outputs = netlist.outputs
        self.traced = [node for node in self._nodes if node.kind]
        self.on_arrays = {node.name for node in self._nodes if not node.kind}
        """The names of the other blocks, whose settings no use can change."""
        self.is_complex = [self._is_complex[port] for port in self._outputs]
        """Of each output."""
        self._bound: tuple[tuple[Tape, ...], Sequencer, list[Rails], list[Rails]] | None = None

    def play(self, use: "Use", inputs: Iterable[Array], run: Run) -> list[Array] | None:
        if self._bound is None or self._bound[0] is not use.tapes:
            self._bound = (use.tapes, *self._sequencer(use.tapes))
        _, sequencer, sources, outputs = self._bound
        return sequencer(run, use.prefix, use.parts, zip(sources, inputs, strict=True), outputs)

    def _surveyed(self, node: _Node, name: str) -> _Node:
        """Find which of its outputs are complex: by running it on silence, unless it is traced."""
        block, run = node.block, self._run
        is_complex = tuple(self._is_complex[port] for port in node.inputs)
        if node.is_own and is_traceable(block, run):
            gain = getattr(block, "gain", None)
            self._is_complex.update(dict.fromkeys(node.outputs, False))
            self._is_complex[node.outputs[0]] = any(is_complex) or isinstance(gain, complex)
            kind = block if gain is None else with_gain(block, complex(bool(gain.real), bool(gain.imag)))
            return node._replace(kind=(kind, is_complex), gain=gain)
        silence = [np.zeros(run.period or 1, complex if two else float) for two in is_complex]
        made = self._made(block, replace(run, log=(log := Log())).part(name), silence)
        self._is_complex.update((port, x.dtype.kind == "c") for port, x in zip(node.outputs, made, strict=True))
        is_shared = not (node.inputs or log.has_noise or name != node.name)
        return node._replace(kept={run.start: (made, log)}) if is_shared else node

    def _sequencer(self, tapes: tuple[Tape, ...]) -> tuple[Sequencer, list[Rails], list[Rails]]:
        sequencer, left = Sequencer(self._run), iter(tapes)

        def fresh(port: Port) -> Rails:
            return [sequencer.row() for _ in range(1 + self._is_complex[port])]

        rows = {port: fresh(port) for port in self._inputs}
        last = {port: node for node in self._nodes for port in (*node.outputs, *node.inputs)}
        for node in self._nodes:
            inputs = [rows[port] for port in node.inputs]
            if node.kind:
                outputs = sequencer.add(next(left), node.name, [row for rails in inputs for row in rails])
            else:
                outputs = [fresh(port) for port in node.outputs]
                sequencer.then(partial(self._on_arrays, node, inputs, outputs))
            rows.update(zip(node.outputs, outputs, strict=True))
            for port in dict.fromkeys((*node.inputs, *node.outputs)):
                if last[port] is node and port not in self._outputs:
                    sequencer.release(rows[port])
        return sequencer, [rows[port] for port in self._inputs], [rows[port] for port in self._outputs]

    @staticmethod
    def _made(block: Block, run: Run, inputs: list[Array]) -> list[Array]:
        t = run.times(run.start, run.period or 1)
        t.flags.writeable = False
        return Instance(block, run, len(inputs), steady=True)(t, inputs)

    def _on_arrays(self, node: _Node, inputs: list[Rails], outputs: list[Rails], play: Play) -> None:
        if play.doubts[0]:  # What follows may never settle, and is thrown away.
            return
        run, name = play.run, play.prefix * node.is_own + node.name
        if node.kept is None:
            made = self._made(node.block, run.part(name), [play.get(rails) for rails in inputs])
        else:
            if run.start not in node.kept:
                if len(node.kept) >= _KEPT_STARTS:
                    node.kept.clear()
                own = replace(run, log=(log := Log())).part(name)
                node.kept[run.start] = self._made(node.block, own, []), log
            made, log = node.kept[run.start]
            if run.log is not None and log.drawn:
                run.log.drawn.update(log.drawn)
                run.log.trims.update(log.trims)
        for rails, samples in zip(outputs, made, strict=True):
            play.put(rails, samples)


@dataclass(frozen=True)
class Use:
    """A traced graph on some parts of a board, drawn and trimmed."""

    graph: TracedGraph
    prefix: str
    tapes: tuple[Tape, ...]
    parts: tuple[int, ...]

    def __call__(self, inputs: Iterable[Array], run: Run) -> list[Array] | None:
        """One period of each output, from the run's start and in its epoch; None where only `run_period` will do."""
        return self.graph.play(self, inputs, run)


def uses_of(wanted: Sequence[tuple[TracedGraph, str, Mapping[str, complex]]], run: Run) -> list[Use | None]:
    """Each graph under a prefix, with gains by the rest of their names. All parts of one kind are made as one batch.

    A use is None if an amplifier that needs its own gain is not traced, or if one of its batches cannot be made. Its
    graph will then run, or say why it cannot.
    """
    batches: dict[Kind, list[tuple[str, complex | None]]] = defaultdict(list)
    graphs = dict.fromkeys(graph for graph, _, _ in wanted)
    members = {graph: [batches[node.kind] for node in graph.traced if node.kind] for graph in graphs}
    parts = []
    for graph, prefix, gains in wanted:
        own = []
        for node, batch in zip(graph.traced, members[graph], strict=True):
            own.append(len(batch))
            batch.append((prefix + node.name, node.gain and gains.get(node.name, node.gain)))
        parts.append(tuple(own))
    made = {id(batch): _tape(kind, batch, run) for kind, batch in batches.items()}
    tapes = {graph: tuple(tape for batch in own if (tape := made[id(batch)])) for graph, own in members.items()}
    return [
        Use(graph, prefix, tapes[graph], own)
        if len(tapes[graph]) == len(own) and graph.on_arrays.isdisjoint(gains)
        else None
        for (graph, prefix, gains), own in zip(wanted, parts, strict=True)
    ]


def traced(inputs: Sequence[tuple[Wire, bool]], outputs: Sequence[Wire], run: Run) -> Use | None:
    """The one use of a graph whose parts are always the same; None if it cannot be traced."""
    try:
        return uses_of([(TracedGraph(inputs, outputs, run), "", {})], run)[0]
    except InputError:
        return None


def _tape(kind: Kind, batch: list[tuple[str, complex | None]], run: Run) -> Tape | None:
    places, gains = zip(*batch, strict=True)
    try:
        return tape_of(*kind, run, places, () if gains[0] is None else gains)
    except (InputError, OSError):  # Some systems do not let a program make machine code.
        return None
