"""Count the components of a graph. A block's form is its list of components, so this reads what a netlist reads."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Literal

from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks.arithmetic import Product
from dsp_qubits.blocks.converters import GainControl
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.netlist import Netlist
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.wire import Port, Wire
from dsp_qubits.spice.deck import Deck
from dsp_qubits.spice.parts_list import Sort
from dsp_qubits.spice.registry import FORMS, Rails, place
from dsp_qubits.spice.wiring import fixed_control

Shape = tuple[int, Literal["signal", "noise", "gain"]]
"""A wire's rails, and what it carries."""

_ANY_GAIN = 2.0  # Of a gain control.


class Tally:
    """The components of some graphs on one board. Nothing is trimmed, and equal blocks are laid out once."""

    def __init__(self, sample_rate: float, volts: float, *, has_opamps: bool, has_trimmers: bool) -> None:
        self.sorts: Counter[Sort] = Counter()
        self.unknown: Counter[str] = Counter()
        """The blocks that have no form, by their class."""
        self._run, self._volts = Run(sample_rate), volts
        self._builds = has_opamps, has_trimmers
        self._known: dict[Hashable, tuple[Counter[Sort], list[Shape]]] = {}
        self._sources: set[str] = set()

    def add(self, wires: Sequence[Wire], given: Mapping[Port, Shape] = {}) -> list[Shape]:
        """Count what lies behind some wires, back to those `given`. A source is counted once for each name."""
        netlist, shapes = Netlist(wires), dict(given)
        for node in netlist.nodes:
            if (node, 0) in given:
                continue
            inputs = tuple(shapes.get(port, (1, "signal")) for port in netlist.inputs[node])
            try:
                sorts, outputs = self._of(node.block, inputs)
            except InputError as error:
                raise InputError(f"{netlist.names[node]}: {error}") from None
            shapes.update(((node, port), shape) for port, shape in enumerate(outputs))
            if inputs or netlist.names[node] not in self._sources:
                self.sorts.update(sorts)
                self._sources.update([] if inputs else [netlist.names[node]])
        return [shapes[port] for port in netlist.outputs]

    def _of(self, block: Block, inputs: tuple[Shape, ...]) -> tuple[Counter[Sort], list[Shape]]:
        if type(block) not in FORMS and type(block) is not GainControl:
            self.unknown[type(block).__name__] += 1
            return Counter(), [(max((rails for rails, _ in inputs), default=1), "signal")] * len(block.outputs)
        key = (id(block.multiplier), block.trim, block.opamp) if isinstance(block, Product) else block
        if (key, inputs) not in self._known:
            self._known[key, inputs] = self._laid_out(block, inputs)
        return self._known[key, inputs]

    def _laid_out(self, block: Block, inputs: tuple[Shape, ...]) -> tuple[Counter[Sort], list[Shape]]:
        deck = Deck(self._run.sample_rate, self._volts, only_counts=True)
        deck.has_opamps, deck.has_trimmers = self._builds
        nets = [tuple(deck.net() for _ in range(rails)) for rails, _ in inputs]
        for rails, (_, carries) in zip(nets, inputs, strict=True):
            deck.picked_up.update(rails * (carries == "noise"))
            deck.fixed.update(dict.fromkeys(rails * (carries == "gain"), 1 / _ANY_GAIN))
        is_control = type(block) is GainControl
        outputs = (
            fixed_control(deck, _ANY_GAIN, self._run, *nets) if is_control else place(deck, block, self._run, *nets)
        )

        def shape(rails: Rails) -> Shape:
            return len(rails), "noise" if rails[0] in deck.picked_up else "gain" if rails[0] in deck.fixed else "signal"

        return deck.sorts, list(map(shape, outputs))
