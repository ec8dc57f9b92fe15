"""Runs a feedback loop: sample by sample in one compiled kernel, or else in slices as long as its delay."""

import warnings
from typing import Any

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.block import inner_form
from dsp_qubits.graph.instance import Instance, join
from dsp_qubits.graph.jit.kernel import AGAIN, Kernel
from dsp_qubits.graph.jit.sample import ComplexSample, NoSampleForm, Value, joined, parts_of
from dsp_qubits.graph.jit.sample_run import SampleRun
from dsp_qubits.graph.netlist import Netlist, Step
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import until_repeats
from dsp_qubits.graph.wire import Node, Port

Values = dict[Port, Array]
"""The samples of some wires in the present chunk."""

_LONG_DELAY = 1024  # Samples. A loop with so long a delay is quick in slices, and is not compiled.
_SLOW_DELAY = 100  # With a shorter one, slices take over a microsecond for each sample.


class SlowLoopWarning(UserWarning):
    """A loop with a short delay cannot be compiled, because of the block that the message names."""


class Loop:
    """The nodes of one loop. A call takes the wires that enter it, and gives those that are read outside it.

    Whether a wire in a loop is complex shows only after going round it. So the loop starts with real delay lines,
    and starts again whenever a complex sample reaches one of them.
    """

    def __init__(self, netlist: Netlist, step: Step, run: Run, *, compiled: bool) -> None:
        self._netlist, self._step, self._run = netlist, step, run
        self._lags = {node: node.block.lag(run.sample_rate) for node in step.nodes}
        self._inputs = netlist.inputs_from_outside(step)
        self._outputs = [port for node in step.nodes for port in node.ports]
        if run.period is None:  # A periodic run needs every wire, to see that all of them have settled.
            read = {port for node, ports in netlist.inputs.items() if node not in self._lags for port in ports}
            self._outputs = [port for port in self._outputs if port in read or port in netlist.outputs]
        self._complex: set[tuple[Node, int]] = set()  # The inputs of the delays that are known to be complex.
        self._kernel = Kernel(self._one_sample, run) if compiled and step.lag < _LONG_DELAY else None
        self._instances: dict[Node, Instance] = {}
        self._has_run = False

    def __call__(self, t: Array, values: Values) -> Values:
        if self._kernel and not self._has_run:
            self._compile(self._kernel, values)
        if self._run.period is None:
            return self._advance(t, values)
        latest: Values = {}

        def once() -> tuple[Array, ...]:
            for part in [self._kernel] if self._kernel else self._instances.values():
                part.rewind()
            # A delay longer than the period must empty before two equal periods mean anything.
            for _ in range(1 + max(self._lags.values()) // len(t)):
                latest.update(self._advance(t, values))
            return tuple(latest.values())

        until_repeats(once, f"the loop through {self._netlist.names[self._step.nodes[0]]}")
        return latest

    def _compile(self, kernel: Kernel, values: Values) -> None:
        try:
            kernel.compile([values[port] for port in self._inputs])
        except (NoSampleForm, OSError) as error:  # Some systems do not let a program make machine code.
            self._kernel = None
            if self._step.lag < _SLOW_DELAY:
                warnings.warn(
                    f"a loop runs slowly, because it cannot be compiled: {error}", SlowLoopWarning, stacklevel=1
                )

    def _advance(self, t: Array, values: Values) -> Values:
        if not self._kernel:
            return self._in_slices(t, values)
        self._has_run = True
        outputs = self._kernel(t, *(values[port] for port in self._inputs))
        if self._run.period is None and (names := self._kernel.diverged):
            raise InputError(
                f"{names[0]} holds NaN or infinity by t = {t[-1]:.6g} s: a gain is too large, or its loop is unstable"
            )
        return dict(zip(self._outputs, outputs, strict=True))

    def _one_sample(self, run: SampleRun, t: Value, *outside: Value) -> Any:
        """Trace one sample of the whole loop: read the delay lines, run the nodes, and then push into the lines."""
        values = dict(zip(self._inputs, outside, strict=True))
        sources, lines = self._netlist.inputs, {}
        for node in self._step.nodes:
            own, lag, inputs = run.part(self._netlist.names[node]), self._lags[node], []
            for k, port in enumerate(sources[node]):
                if not lag:
                    inputs.append(values[port])
                    continue
                run.draft.owner = own.plain.name
                lines[node, k] = [own.line(lag) for _ in range(2 if (node, k) in self._complex else 1)]
                past = [line[lag] for line in lines[node, k]]
                inputs.append(joined(*past) if len(past) == 2 else past[0])
            values.update(zip(node.ports, inner_form(node.block)(own, t, *inputs), strict=True))
        newest = {(node, k): values[sources[node][k]] for node, k in lines}
        found = {key for key, value in newest.items() if isinstance(value, ComplexSample)}
        if found - self._complex:
            self._complex |= found
            return AGAIN
        for key, value in newest.items():
            for line, part in zip(lines[key], parts_of(value), strict=False):
                line.push(part)
        return tuple(values[port] for port in self._outputs)

    def _in_slices(self, t: Array, outside: Values) -> Values:
        lag, slices = self._step.lag, []
        for first in range(0, len(t), lag):
            cut = slice(first, first + lag)
            given = {port: outside[port][..., cut] for port in self._inputs}
            values = self._slice(t[cut], given) if self._has_run else self._first_slice(t[cut], given)
            slices.append([values[port] for port in self._outputs])
        return {port: join(list(pieces)) for port, pieces in zip(self._outputs, zip(*slices, strict=True), strict=True)}

    def _first_slice(self, t: Array, outside: Values) -> Values:
        """Start the blocks, as often as it takes for each complex wire to be complex from its first sample."""
        self._has_run = True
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
