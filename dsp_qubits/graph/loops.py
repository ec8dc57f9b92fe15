"""Feedback loops while they run: compiled into one function, or else in slices as long as their delay."""

import warnings
from collections.abc import Collection
from typing import Any

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.instance import Instance, join
from dsp_qubits.graph.jit.kernel import AGAIN, Kernel, inner_form
from dsp_qubits.graph.jit.sample import ComplexSample, NoSampleForm, Value, joined, rails
from dsp_qubits.graph.jit.sample_run import SampleRun
from dsp_qubits.graph.netlist import Component, Netlist, Port
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import until_repeats
from dsp_qubits.graph.wire import Node

Values = dict[Port, Array]

LONG_DELAY = 1024  # Samples. A loop with so long a delay is quick in slices, and is not compiled.
_SLOW_DELAY = 100  # With a shorter one, slices take over a microsecond for each sample.


class SlowLoopWarning(UserWarning):
    """A loop with a short delay cannot be compiled, because of the block that the message names."""


class Loop:
    """The nodes of one loop. A call takes the wires from outside, and gives those in `wanted`."""

    def __init__(
        self, netlist: Netlist, step: Component, run: Run, wanted: Collection[Port], *, compiled: bool
    ) -> None:
        self._netlist, self._step, self._run = netlist, step, run
        self._lags = {node: node.block.lag(run.sample_rate) for node in step.nodes}
        self._outside = list({p: 0 for node in step.nodes for p in netlist.inputs[node] if p[0] not in self._lags})
        ports = [(node, port) for node in step.nodes for port in range(len(node.block.outputs))]
        self._wanted = [port for port in ports if port in wanted or run.period is not None]
        self._complex: set[tuple[Node, int]] = set()  # The inputs of the delays that are known to be complex.
        self._kernel = Kernel(self._form, run) if compiled and step.lag < LONG_DELAY else None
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
            kernel.compile([values[port] for port in self._outside])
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
        outputs = self._kernel(t, *(values[port] for port in self._outside))
        if self._run.period is None and (names := self._kernel.diverged):
            raise InputError(
                f"{names[0]} holds NaN or infinity by t = {t[-1]:.6g} s: a gain is too large, or its loop is unstable"
            )
        return dict(zip(self._wanted, outputs, strict=True))

    def _form(self, run: SampleRun, t: Value, *outside: Value) -> Any:
        """The whole loop's one-sample form. The delays put out first, and take in last."""
        values = dict(zip(self._outside, outside, strict=True))
        lines = {}
        for node in self._step.nodes:
            own, lag, inputs = run.part(self._netlist.names[node]), self._lags[node], []
            for place, port in enumerate(self._netlist.inputs[node]):
                if not lag:
                    inputs.append(values[port])
                    continue
                run.draft.owner = own.plain.name
                lines[node, place] = [own.line(lag) for _ in range(1 + ((node, place) in self._complex))]
                past = [line[lag] for line in lines[node, place]]
                inputs.append(joined(*past) if len(past) == 2 else past[0])
            values.update(((node, port), x) for port, x in enumerate(inner_form(node.block)(own, t, *inputs)))
        taken = {(node, place): values[self._netlist.inputs[node][place]] for node, place in lines}
        if self._learn([key for key, value in taken.items() if isinstance(value, ComplexSample)]):
            return AGAIN
        for key, value in taken.items():
            for line, rail in zip(lines[key], rails(value), strict=False):
                line.push(rail)
        return tuple(values[port] for port in self._wanted)

    def _learn(self, complex_inputs: list[tuple[Node, int]]) -> bool:
        """Note that these inputs of delays are complex, and say whether that is news."""
        known = len(self._complex)
        self._complex.update(complex_inputs)
        return len(self._complex) > known

    def _in_slices(self, t: Array, outside: Values) -> Values:
        lag, slices = self._step.lag, []
        for first in range(0, len(t), lag):
            cut = slice(first, first + lag)
            given = {port: outside[port][..., cut] for port in self._outside}
            values = self._slice(t[cut], given) if self._has_run else self._first_slice(t[cut], given)
            slices.append([values[port] for port in self._wanted])
        return {port: join(list(pieces)) for port, pieces in zip(self._wanted, zip(*slices, strict=True), strict=True)}

    def _first_slice(self, t: Array, outside: Values) -> Values:
        """Start again until every complex wire is known, so that both its rails run from the first sample."""
        self._has_run = True
        while True:
            for node in self._step.nodes:
                run = self._run.part(self._netlist.names[node])
                self._instances[node] = Instance(node.block, run, len(node.inputs), steady=False)
            for node, place in self._complex:
                self._instances[node].lines[place].is_complex = True
            values = self._slice(t, outside)
            lines = ((node, *line) for node in self._step.nodes for line in enumerate(self._instances[node].lines))
            if not self._learn([(node, place) for node, place, line in lines if line.is_complex]):
                return values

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
