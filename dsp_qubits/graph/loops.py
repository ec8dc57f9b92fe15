"""Feedback loops without the compiler, in slices as long as their delay; and the periodic steady state of any loop."""

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.instance import Instance, Runner, Values, join
from dsp_qubits.graph.netlist import Netlist, Step
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import until_repeats
from dsp_qubits.graph.wire import Node


class SlowLoopWarning(UserWarning):
    """A loop with a short delay cannot be compiled, because of the block that the message names."""


def settled(loop: Runner, t: Array, values: Values, longest_lag: int, name: str) -> Values:
    """One period of a loop's wires, after it has been fed that period until they repeat."""
    latest: Values = {}

    def once() -> tuple[Array, ...]:
        loop.rewind()
        # A delay longer than the period must empty before two equal periods mean anything.
        for _ in range(1 + longest_lag // len(t)):
            latest.update(loop(t, values))
        return tuple(latest.values())

    until_repeats(once, f"the loop through {name}")
    return latest


class SlicedLoop:
    """The runner of a loop on arrays.

    Whether a wire in a loop is complex shows only after going round it. So the loop starts with real delay lines,
    and starts again whenever a complex sample reaches one of them.
    """

    def __init__(self, netlist: Netlist, step: Step, run: Run) -> None:
        self._netlist, self._step, self._run = netlist, step, run
        self._inputs = netlist.inputs_from_outside(step)
        self._outputs = [port for node in step.nodes for port in node.ports]
        if run.period is None:  # A periodic run needs every wire, to see that all of them have settled.
            inside = set(step.nodes)
            self._outputs = [port for port in self._outputs if netlist.leaves(port, inside)]
        self._complex: set[tuple[Node, int]] = set()  # The inputs of the delays that are known to be complex.
        self._instances: dict[Node, Instance] = {}

    def __call__(self, t: Array, values: Values) -> Values:
        lag, slices = self._step.lag, []
        for first in range(0, len(t), lag):
            cut = slice(first, first + lag)
            given = {port: values[port][..., cut] for port in self._inputs}
            made = self._slice(t[cut], given) if self._instances else self._first_slice(t[cut], given)
            slices.append([made[port] for port in self._outputs])
        return {port: join(list(pieces)) for port, pieces in zip(self._outputs, zip(*slices, strict=True), strict=True)}

    def rewind(self) -> None:
        for instance in self._instances.values():
            instance.rewind()

    def _first_slice(self, t: Array, outside: Values) -> Values:
        """Start the blocks, as often as it takes for each complex wire to be complex from its first sample."""
        while True:
            for node in self._step.nodes:
                run = self._run.part(self._netlist.names[node])
                self._instances[node] = Instance(node.block, run, len(node.inputs), steady=False)
            for node, k in self._complex:
                self._instances[node].lines[k].is_complex = True
            values = self._slice(t, outside)
            lines = {(node, k): line for node, own in self._instances.items() for k, line in enumerate(own.lines)}
            found = {key for key, line in lines.items() if line.is_complex}
            if found <= self._complex:
                return values
            self._complex |= found

    def _slice(self, t: Array, outside: Values) -> Values:
        values, sources = dict(outside), self._netlist.inputs
        for node, instance in self._instances.items():
            if instance.lag:
                inputs = [line.pop(len(t)) for line in instance.lines]
            else:
                inputs = [values[port] for port in sources[node]]
            for port, samples in enumerate(instance.process(t, inputs)):
                values[node, port] = samples
        for node, instance in self._instances.items():
            for line, source in zip(instance.lines, sources[node], strict=False):
                line.push(values[source])
        return values
