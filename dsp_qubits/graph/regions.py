"""Cuts a graph into regions, each of which is compiled into one loop over samples.

A region is a list of steps, or several equal lists that do not depend on each other: its channels. The 32 lock-ins of a
bank are one region with 32 channels, which share their code and run side by side in the SIMD lanes.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from dsp_qubits.graph.netlist import Netlist, Step
from dsp_qubits.graph.wire import Node

_FEWEST_CHANNELS = 4  # Fewer equal steps gain more from sharing a loop with their neighbours.
_MOST_STEPS = 64  # In a channel.


@dataclass(eq=False)
class Region(Step):
    """Steps that the scheduler runs as one."""

    channels: list[list[Step]]


def regions_of(netlist: Netlist, steps: Sequence[Step], fusable: Collection[Step]) -> list[Step]:
    """A running order in which regions stand for the `fusable` steps."""
    units: list[Step | list[list[Step]]] = []  # A step that runs alone, or the channels of a region.
    homes: dict[Node, tuple[int, int]] = {}  # The unit and the channel of each node.

    def sources(step: Step) -> set[tuple[int, int]]:
        return {homes[node] for node, _ in netlist.inputs_from_outside(step)}

    def place(equal: list[Step]) -> None:
        """Add equal steps to the last unit, one to each channel, if they fit there; or else start a region."""
        last, channels = len(units) - 1, units[-1] if units else None
        if isinstance(channels, list) and _has_room(channels, equal):
            read = [[0] if len(equal) == 1 else [k for unit, k in sources(step) if unit == last] for step in equal]
            if sorted(read) == [[k] for k in range(len(equal))]:
                for step, (k,) in zip(equal, read, strict=True):
                    channels[k].append(step)
                    homes.update(dict.fromkeys(step.nodes, (last, k)))
                return
        units.append([[step] for step in equal])
        homes.update((node, (last + 1, k)) for k, step in enumerate(equal) for node in step.nodes)

    # Sources that run alone come first, so that they do not part the steps around them.
    for equal in sorted(
        _equal_steps(netlist, steps, fusable), key=lambda x: x[0] in fusable or bool(x[0].nodes[0].inputs)
    ):
        if equal[0] not in fusable:
            homes.update((node, (len(units) + k, 0)) for k, step in enumerate(equal) for node in step.nodes)
            units += equal
        elif len(equal) >= _FEWEST_CHANNELS:
            place(equal)
        else:
            for step in equal:
                place([step])
    return [_region(unit) if isinstance(unit, list) else unit for unit in units]


def _has_room(channels: list[list[Step]], equal: list[Step]) -> bool:
    return len(channels) == len(equal) and len(channels[0]) < _MOST_STEPS and channels[0][0].rate == equal[0].rate


def _equal_steps(netlist: Netlist, steps: Sequence[Step], fusable: Collection[Step]) -> list[list[Step]]:
    """The steps in groups, in running order. A group's steps have the same classes, and read the same groups."""
    groups: dict[tuple[object, ...], list[Step]] = defaultdict(list)
    group_of: dict[Node, tuple[int, int]] = {}  # Also the node's place in its step.
    for step in steps:
        inputs = tuple((group_of[node], index) for node, index in netlist.inputs_from_outside(step))
        group = groups[tuple(type(node.block) for node in step.nodes), inputs, step.rate, step in fusable]
        group.append(step)
        group_of.update((node, (id(group), k)) for k, node in enumerate(step.nodes))
    return list(groups.values())


def _region(channels: list[list[Step]]) -> Region:
    first = channels[0][0]
    nodes = tuple(node for channel in channels for step in channel for node in step.nodes)
    return Region(nodes, 0, first.rate, 1, channels)
