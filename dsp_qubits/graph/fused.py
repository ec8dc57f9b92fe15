"""Runs a region of a graph as compiled code. What turns out not to suit the compiler goes back to running on arrays."""

import math
import warnings
from collections import ChainMap, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.graph.block import Block, has_form, inner_form, is_built_in, is_only_compiled
from dsp_qubits.graph.instance import NodeRunner, Picker, Runner, Values
from dsp_qubits.graph.jit.codegen import LIBRARY_CALLS, Routine
from dsp_qubits.graph.jit.kernel import AGAIN, Bank, Trace
from dsp_qubits.graph.jit.machine import register_lanes
from dsp_qubits.graph.jit.sample import ComplexSample, NoSampleForm, Operation, Value, joined, parts_of
from dsp_qubits.graph.jit.sample_run import Line, SampleRun
from dsp_qubits.graph.loops import SlowLoopWarning
from dsp_qubits.graph.netlist import Netlist, Step, span_of
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.sources import Source
from dsp_qubits.graph.wire import Node, Port

LONG_DELAY = 1024
"""Samples. A delay so long is quick on arrays, and so is a loop around it."""

_SLOW_DELAY = 100  # A loop with a shorter one takes over a microsecond for each sample on arrays.
_MOST_OPERATIONS = 500  # A kernel takes no more steps after so many: compiling takes more than proportional time.
_MOST_TAPS = 64  # More are quicker by FFT.


def fusable_steps(netlist: Netlist, plain: Mapping[Step, Runner], runs: Mapping[Any, Run]) -> set[Step]:
    """The steps that may be compiled, as far as that is known before they are traced.

    Code is compiled for real or for complex inputs, and the output of a user's `process` or of an iterator may turn
    complex at any chunk. So the blocks after one stay on arrays, unless they need the compiler.
    """
    fusable: dict[Node, Step] = {}
    may_turn_complex: set[Node] = set()
    for step, runner in plain.items():
        node, run, sources = step.nodes[0], runs[step.rate], [x for x, _ in netlist.inputs_from_outside(step)]
        process = runner.instance.started if isinstance(runner, NodeRunner) else None
        is_iterator = isinstance(process, Source) and process.is_live and process.value is None
        is_users = not all(has_form(type(x.block)) or is_built_in(x.block) for x in step.nodes)
        if is_iterator or is_users or not may_turn_complex.isdisjoint(sources):
            may_turn_complex.update(step.nodes)

        if step.lag:
            is_fusable = step.lag < LONG_DELAY
        elif node in may_turn_complex and not _needs_compiler(node.block):
            is_fusable = False
        elif isinstance(process, Picker):  # All that it gains is to spare a kernel some stores.
            is_fusable = process.factor > 1 and sources[0] in fusable
        elif not sources and run.trials is None:  # The scheduler's second thread computes it ahead.
            is_fusable = False
        else:
            is_simple = netlist.factors[node] == span_of(node, run.sample_rate) == 1 and not isinstance(process, Source)
            is_fusable = is_simple and has_form(type(node.block)) and node.block.lag(run.sample_rate) < LONG_DELAY
        if is_fusable:
            fusable.update(dict.fromkeys(step.nodes, step))
    return set(fusable.values())


class _SplitError(Exception):
    """The step at `index` must start a new kernel; or run on arrays, if there is a `reason`."""

    def __init__(self, index: int, reason: Exception | None = None) -> None:
        self.index, self.reason = index, reason


class _Channel:
    """Some steps as one form, from the wires that enter them to those that are read outside.

    Whether a wire in a loop is complex shows only after going round it. So the form starts with real delay lines, and
    is traced again whenever a complex sample reaches one of them.
    """

    def __init__(self, netlist: Netlist, steps: list[Step], run: Run) -> None:
        self._netlist, self._steps, self._run = netlist, steps, run
        nodes = dict.fromkeys(node for step in steps for node in step.nodes)
        self.inputs = list(
            dict.fromkeys(port for node in nodes for port in netlist.inputs[node] if port[0] not in nodes)
        )
        self.outputs = [port for node in nodes for port in node.ports]
        if run.period is None:  # A periodic run needs every wire, to see that all of them have settled.
            self.outputs = [port for port in self.outputs if netlist.leaves(port, nodes)]
        self._complex: set[tuple[Node, int]] = set()  # The inputs of the delays that are known to be complex.

    def traced(self, values: Values) -> Trace:
        every = [self._netlist.factors[node].denominator for node, _ in self.outputs]
        try:
            return Trace(self._one_sample, self._run, [values[port] for port in self.inputs], every)
        except NoSampleForm as error:  # The last step has made it too long.
            raise _SplitError(len(self._steps) - 1, error) from None

    def _one_sample(self, run: SampleRun, t: Value, *outside: Value) -> Any:
        """Trace one sample of all the steps, and then push into the delay lines."""
        values = dict(zip(self.inputs, outside, strict=True))
        lines: dict[tuple[Node, int], list[Line]] = {}
        operations = run.draft.operations
        for index, step in enumerate(self._steps):
            if (first := len(operations)) > _MOST_OPERATIONS and index:
                raise _SplitError(index)
            try:
                for node in step.nodes:
                    self._trace_node(node, run, t, values, lines)
            except Exception as error:  # Whatever a form does that tracers cannot, the block's arrays may.
                if step.lag and not isinstance(error, NoSampleForm):
                    raise
                raise _SplitError(index, error) from None
            if not step.lag and _needs_compiler(step.nodes[0].block):  # It then rounds as it does in a kernel alone.
                run.draft.fused.update(range(first, len(operations)))
            elif not step.lag and _is_quicker_on_arrays(operations[first:]):
                raise _SplitError(index, NoSampleForm("it is quicker on arrays"))
        newest = {(node, k): values[self._netlist.inputs[node][k]] for node, k in lines}
        found = {key for key, value in newest.items() if isinstance(value, ComplexSample)}
        if found - self._complex:
            self._complex |= found
            return AGAIN
        for key, value in newest.items():
            for line, part in zip(lines[key], parts_of(value), strict=False):
                line.push(part)
        return tuple(values[port] for port in self.outputs)

    def _trace_node(
        self, node: Node, run: SampleRun, t: Value, values: dict[Port, Value], lines: dict[tuple[Node, int], list[Line]]
    ) -> None:
        own, lag, inputs = run.part(self._netlist.names[node]), node.block.lag(run.sample_rate), []
        for k, port in enumerate(self._netlist.inputs[node]):
            if not lag:
                inputs.append(values[port])
                continue
            if isinstance(values.get(port), ComplexSample):
                self._complex.add((node, k))
            run.draft.owner = own.plain.name
            lines[node, k] = [own.line(lag) for _ in range(2 if (node, k) in self._complex else 1)]
            past = [line[lag] for line in lines[node, k]]
            inputs.append(joined(*past) if len(past) == 2 else past[0])
        is_picker = self._netlist.factors[node] != 1
        outputs = inputs if is_picker else inner_form(node.block)(own, t, *inputs)
        values.update(zip(node.ports, outputs, strict=True))


def _needs_compiler(block: Block) -> bool:
    return type(block).start is Block.start and is_only_compiled(block)


def _is_quicker_on_arrays(operations: Sequence[Operation]) -> bool:
    """numpy vectorises functions that the C library does not, and long filters go by FFT or by scipy's loops."""
    return len(operations) > 2 * _MOST_OPERATIONS or any(
        name in LIBRARY_CALLS or (name == "dot" and operands[-1] > _MOST_TAPS) for name, *operands in operations
    )


def _shared_if_equal(samples: Array) -> Array:
    """One row for a wire that is the same in all trials, so that blocks on arrays compute it once."""
    is_equal = samples.ndim == 2 and (samples[:, -1:] == samples[0, -1:]).all() and (samples == samples[0]).all()
    return samples[0] if is_equal else samples


class Fused:
    """The runner of a region. Its first call traces each channel, since only then is it known which inputs are complex.

    `plain` has the runner that each step would have without the compiler.
    """

    def __init__(self, netlist: Netlist, channels: list[list[Step]], run: Run, plain: Mapping[Step, Runner]) -> None:
        self._netlist, self._channels, self._run, self._plain = netlist, channels, run, plain
        self._banks: list[tuple[Bank, list[_Channel]]] = []
        self._parts: list[Runner] = []  # What runs in turn in place of the banks, if the region had to be split.
        loops = (step for channel in channels for step in channel if step.lag)
        self._in_loops = {netlist.names[node] for step in loops for node in step.nodes}

    def __call__(self, t: Array, values: Values) -> Values:
        if not self._banks and not self._parts:
            try:
                self._trace(values)
                return self._run_banks(t, values)
            except _SplitError as split:
                self._split(split.index, split.reason)
            except OSError as error:  # Some systems do not let a program make machine code.
                self._parts = [part for k in range(len(self._channels[0])) for part in self._on_arrays(k, error)]
            self._banks = []
        if self._banks:
            return self._run_banks(t, values)
        outputs: dict[Port, Array] = {}
        for part in self._parts:
            outputs.update(part(t, ChainMap(outputs, values)))
        return outputs

    def rewind(self) -> None:
        for part in self._parts:
            part.rewind()
        for bank, _ in self._banks:
            bank.rewind()

    def _trace(self, values: Values) -> None:
        """Channels with the same routine share a bank, unless time or the trials fill the lanes already."""
        equal: dict[tuple[Routine, int], list[tuple[Trace, _Channel]]] = defaultdict(list)
        for k, steps in enumerate(self._channels):
            channel = _Channel(self._netlist, steps, self._run)
            trace = channel.traced(values)
            has_free_lanes = trace.routine.is_recursive and math.prod(self._run.batch) < register_lanes()
            equal[trace.routine, 0 if has_free_lanes else k].append((trace, channel))
        for members in equal.values():
            bank = Bank([trace for trace, _ in members], self._run, has_loop=bool(self._in_loops))
            self._banks.append((bank, [channel for _, channel in members]))

    def _run_banks(self, t: Array, values: Values) -> Values:
        outputs: dict[Port, Array] = {}
        for bank, channels in self._banks:
            results = bank(t, [[values[port] for port in channel.inputs] for channel in channels])
            for channel, own in zip(channels, results, strict=True):
                outputs.update(zip(channel.outputs, map(_shared_if_equal, own), strict=True))
            is_checked = self._in_loops and self._run.period is None
            if is_checked and (names := [name for name in bank.diverged if name in self._in_loops]):
                raise InputError(
                    f"{names[0]} holds NaN or infinity by t = {t[-1]:.6g} s: "
                    "a gain is too large, or its loop is unstable"
                )
        return outputs

    def _split(self, index: int, reason: Exception | None) -> None:
        def fused(steps: slice) -> list[Runner]:
            channels = [channel[steps] for channel in self._channels]
            return [Fused(self._netlist, channels, self._run, self._plain)] if channels[0] else []

        if reason is None:
            self._parts = [*fused(slice(index)), *fused(slice(index, None))]
        else:
            self._parts = [*fused(slice(index)), *self._on_arrays(index, reason), *fused(slice(index + 1, None))]

    def _on_arrays(self, index: int, reason: Exception) -> list[Runner]:
        steps = [channel[index] for channel in self._channels]
        if any(0 < step.lag < _SLOW_DELAY for step in steps):
            warnings.warn(f"a loop runs slowly, because it cannot be compiled: {reason}", SlowLoopWarning, stacklevel=1)
        return [self._plain[step] for step in steps]
