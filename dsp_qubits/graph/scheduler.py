"""The one scheduler: it moves a chunk, or a whole period, through a netlist."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.base.memory import keep_freed_arrays
from dsp_qubits.graph.instance import Instance, join
from dsp_qubits.graph.netlist import Netlist, Port, Step, span_of
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import until_repeats
from dsp_qubits.graph.wire import Node, Wire

Values = dict[Node, list[Array]]

_CORES = os.cpu_count() or 1
_THREADED_SAMPLES = 2**16  # In a frame over its batch. With fewer, handing work to a thread costs more than it saves.


class Scheduler:
    """One run of a graph. Making it checks the graph; each `advance` gives the next samples of the wires."""

    def __init__(self, wires: Sequence[Wire], run: Run) -> None:
        keep_freed_arrays()
        self.netlist = netlist = Netlist(wires)
        self._run, self._position = run, run.start
        self._steps = netlist.steps(run.sample_rate)
        self.span = math.lcm(*(span_of(node, run.sample_rate) for node in netlist.nodes))
        if run.period is not None and run.period % self.span:
            raise InputError(f"a block's span of {self.span} samples does not divide the frame of {run.period}")
        self._instances = {
            node: Instance(
                node.block,
                run.part(netlist.names[node]),
                len(node.inputs),
                steady=run.period is not None and not step.lag,
            )
            for step in self._steps
            for node in step.nodes
        }
        is_large = (run.period or 0) * math.prod(run.batch) >= _THREADED_SAMPLES and _CORES > 1
        self._rounds = self._side_by_side() if is_large else [[step] for step in self._steps]
        self._spent = self._last_readers()
        self._helper = ThreadPoolExecutor(1) if is_large else None

    def advance(self, count: int) -> list[Array]:
        """The next `count` samples of each wire; `count` is a multiple of `span`."""
        t = self._run.times(self._position, count)
        t.flags.writeable = False
        self._position += count
        values: Values = {}
        # A diverging graph is reported by name below, which says more than numpy's warning.
        with np.errstate(over="ignore", invalid="ignore"):
            for steps, spent in zip(self._rounds, self._spent, strict=True):
                if self._helper and len(steps) > 1:
                    later = self._helper.submit(copy_context().run, self._take, steps[1], t, values)
                    self._take(steps[0], t, values)
                    later.result()
                else:
                    self._take(steps[0], t, values)
                for node in spent:
                    del values[node]
            return [self._finite(port, values) for port in self.netlist.outputs]

    def _take(self, step: Step, t: Array, values: Values) -> None:
        if step.lag:
            values.update(self._loop(step, t, values))
        else:
            node = step.nodes[0]
            values[node] = self._instances[node](t, [values[n][p] for n, p in self.netlist.inputs[node]])

    def _side_by_side(self) -> list[list[Step]]:
        """Pair blocks of one kind and depth, such as a gate's two arms. Users' blocks need not be thread-safe."""
        depths: dict[Node, int] = {}
        kinds: dict[tuple[int, object], list[Step]] = {}
        for step in self._steps:
            depth = 1 + max((depths.get(n, 0) for node in step.nodes for n, _ in self.netlist.inputs[node]), default=0)
            depths.update(dict.fromkeys(step.nodes, depth))
            kind = type(step.nodes[0].block)
            can_pair = not step.lag and kind.__module__.startswith("dsp_qubits.")
            kinds.setdefault((depth, kind if can_pair else step), []).append(step)
        alike = (kinds[key] for key in sorted(kinds, key=lambda key: key[0]))
        return [steps[first : first + 2] for steps in alike for first in range(0, len(steps), 2)]

    def _finite(self, port: Port, values: Values) -> Array:
        samples = values[port[0]][port[1]]
        if not np.isfinite(samples.sum()):
            raise InputError(
                f"{self.netlist.names[port[0]]} carries NaN or infinity before "
                f"t = {self._position / self._run.sample_rate:.6g} s: a gain is too large, or a loop is unstable"
            )
        return samples

    def _last_readers(self) -> list[list[Node]]:
        """For each round, the nodes whose samples nothing reads after it."""
        last: dict[Node, int] = {}
        for place, steps in enumerate(self._rounds):
            for node in (node for step in steps for node in step.nodes):
                last[node] = place
                last.update((source, place) for source, _ in self.netlist.inputs[node])
        for node, _ in self.netlist.outputs:
            last.pop(node, None)
        spent: list[list[Node]] = [[] for _ in self._rounds]
        for node, place in last.items():
            spent[place].append(node)
        return spent

    def _loop(self, step: Step, t: Array, outside: Values) -> Values:
        if self._run.period is None:
            return self._circulate(step, t, outside)
        latest: Values = {}

        def once() -> tuple[Array, ...]:
            for node in step.nodes:
                self._instances[node].rewind()
            # A delay longer than the period must empty before two equal periods mean anything.
            for _ in range(1 + max(self._instances[node].lag for node in step.nodes) // len(t)):
                latest.update(self._circulate(step, t, outside))
            return tuple(output for outputs in latest.values() for output in outputs)

        until_repeats(once, f"the loop through {self.netlist.names[step.nodes[0]]}")
        return latest

    def _circulate(self, step: Step, t: Array, outside: Values) -> Values:
        """Run a loop in slices no longer than its delay: the delays put out first, and take in last."""
        slices: list[Values] = []
        for first in range(0, len(t), step.lag):
            cut = slice(first, first + step.lag)
            inside: Values = {}

            def read(node: Node, inside: Values = inside, cut: slice = cut) -> list[Array]:
                return [inside[n][p] if n in inside else outside[n][p][..., cut] for n, p in self.netlist.inputs[node]]

            times = t[cut]
            for node in step.nodes:
                instance = self._instances[node]
                inputs = [line.pop(len(times)) for line in instance.lines] if instance.lag else read(node)
                inside[node] = instance.process(times, inputs)
            for node in step.nodes:
                if lines := self._instances[node].lines:
                    for line, samples in zip(lines, read(node), strict=True):
                        line.push(samples)
            slices.append(inside)
        return {
            node: [join([values[node][port] for values in slices]) for port in range(len(node.block.outputs))]
            for node in step.nodes
        }


def run_period(wires: Sequence[Wire], run: Run) -> list[Array]:
    """One period of each wire, in periodic steady state."""
    assert run.period is not None
    return Scheduler(wires, run).advance(run.period)
