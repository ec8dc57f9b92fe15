"""Find the wires inside a graph by the names that its diagram shows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from dsp_qubits.base.errors import InputError, shown, unknown
from dsp_qubits.graph.netlist import Netlist
from dsp_qubits.graph.wire import Node, Wire


def with_probes(
    outputs: Mapping[str, Wire], probe: Iterable[str] | str, taps: Mapping[str, Wire] | None = None
) -> dict[str, Wire]:
    """`outputs`, and then the wires that `probe` names. `taps` are the wires that a circuit's graph has named itself.

    A name is that of a block, as in `arm/low_pass`, or of a group, which stands for its last block. The group may be
    left out where no other block has the name. `q0:sin` is one output of a block that has several, and `q0` gives all.
    """
    if not isinstance(probe, Iterable):
        raise InputError(f"probe must be a list of blocks' names, got {shown(probe)}")
    known = _wires_by_name(Netlist(outputs.values()))
    known |= {name: {"": wire} for name, wire in (taps or {}).items()}
    wires = dict(outputs)
    for name in [probe] if isinstance(probe, str) else probe:
        if not isinstance(name, str):
            raise InputError(f"probe takes blocks' names, got {shown(name)}; give a wire a place in the dict of wires")
        if name in outputs and name not in known:
            continue
        for suffix, wire in known[_full_name(name, known)].items():
            if wires.setdefault(name + suffix, wire).source != wire.source:
                raise InputError(f"{shown(name)} names both a block and another wire of the result; rename one of them")
    return wires


def _full_name(name: str, known: Mapping[str, object]) -> str:
    if name in known:
        return name
    output, _, block = name.partition(" ")
    if f"{block}:{output}" in known:  # A diagram's tags say `sin q0`.
        return f"{block}:{output}"
    in_groups = [full for full in known if full.endswith(f"/{name}")]
    if len(in_groups) == 1:
        return in_groups[0]
    raise unknown("block", name, [full for full in known if ":" in name or ":" not in full])


def _wires_by_name(netlist: Netlist) -> dict[str, dict[str, Wire]]:
    """For each name, its wires, by what their keys in the result add to that name."""
    blocks: dict[str, Node] = {}
    groups: dict[str, Node] = {}
    for node in sorted(netlist.nodes, key=lambda node: node.serial):
        blocks[netlist.names[node]] = node
        group = node.name
        while group := group.rpartition("/")[0]:
            groups[group] = node
    known: dict[str, dict[str, Wire]] = defaultdict(dict)
    for name, node in (groups | blocks).items():
        has_several = len(node.block.outputs) > 1
        for port, output in enumerate(node.block.outputs):
            wire = Wire(node, port)
            known[name][f":{output}" if has_several else ""] = wire
            known[f"{name}:{output}"][""] = wire
    return dict(known)
