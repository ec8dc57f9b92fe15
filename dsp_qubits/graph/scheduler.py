"""Moves samples through a netlist, step by step: a chunk of a stream, or a whole period in steady state."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.base.memory import keep_freed_arrays
from dsp_qubits.graph.block import is_built_in
from dsp_qubits.graph.fused import LONG_DELAY, Fused, fusable_steps
from dsp_qubits.graph.instance import DelayLine, NodeRunner, Runner, Values
from dsp_qubits.graph.jit import machine
from dsp_qubits.graph.loops import SlicedLoop, settled
from dsp_qubits.graph.netlist import Netlist, Ratio, Step, factor_of, scaled
from dsp_qubits.graph.regions import Region, regions_of
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.sources import Source
from dsp_qubits.graph.wire import Port, Wire

Times = dict[Ratio, Array]
"""The times of a chunk's samples, at each rate in the graph."""

_THREADED_SAMPLES = 2**16  # Over all trials. With fewer, handing work to a thread costs more than it saves.
# Compiling a whole graph pays from so many samples over all trials, and from so many over all its blocks too.
_FUSED_SAMPLES, _FUSED_WORK = 2**18, 2**22


class Scheduler:
    """One run of a graph. Making it checks the graph and starts the blocks; each `advance` gives the next samples.

    On long chunks a second thread helps. In a stream it computes the sources of the next chunk, and in a periodic run
    it takes one of two like blocks, such as those in the two arms of a gate.
    """

    def __init__(self, wires: Sequence[Wire], run: Run, *, compiled: bool = True) -> None:
        keep_freed_arrays()
        self.netlist = netlist = Netlist(wires)
        self.steps = netlist.steps(run.sample_rate)
        self.output_rates = netlist.output_rates(run.sample_rate)
        self.span = math.lcm(*(step.span for step in self.steps))
        if run.period is not None and run.period % self.span:
            raise InputError(f"a block's span of {self.span} samples does not divide the frame of {run.period}")
        self.run, self.position = run, run.start
        self._runs = {rate: _at_rate(run, rate) for rate in {step.rate for step in self.steps}}
        self._plain = {step: self._start(step) for step in self.steps}
        self._runners = dict(self._plain)
        for step in self.steps if compiled else ():
            if 0 < step.lag < LONG_DELAY:
                self._runners[step] = Fused(netlist, [[step]], self._runs[step.rate], self._plain)
        self._rounds = self._pairs() if self._is_worth_a_thread(run.period or 0) else [[step] for step in self.steps]
        self._freed = self._last_reads()
        self._thread: ThreadPoolExecutor | None = None
        self._next_chunk: Future[tuple[Times, Values]] | None = None

    @property
    def sources(self) -> dict[str, Source]:
        """The knobs, recordings and live inputs, by name."""
        return {
            self.netlist.names[step.nodes[0]]: runner.instance.started
            for step, runner in self._plain.items()
            if isinstance(runner, NodeRunner) and isinstance(runner.instance.started, Source)
        }

    def fuse(self, count: float) -> bool:
        """Before the first chunk of a stream of `count` samples: compile the whole graph, if that will pay.

        Otherwise only its loops are compiled. Compiled blocks do not note in a log that they clip.
        """
        samples = count * math.prod(self.run.batch)
        if self.run.log is not None or samples < _FUSED_SAMPLES or samples * len(self.netlist.nodes) < _FUSED_WORK:
            return False
        steps = regions_of(self.netlist, self.steps, fusable_steps(self.netlist, self._plain, self._runs))
        for step in steps:
            if isinstance(step, Region):
                self._runners[step] = Fused(self.netlist, step.channels, self._runs[step.rate], self._plain)
        self._rounds = [[step] for step in steps]
        self._freed = self._last_reads()
        return True

    @property
    def wires_held(self) -> float:
        """The most wires that have a chunk in memory at one time. Each counts by its rate over the run's."""
        held: dict[Port, float] = {}
        total = most = 0.0
        for steps, freed in zip(self._rounds, self._freed, strict=True):
            for step in steps:
                inside = set(step.nodes)
                for port in (port for node in inside for port in node.ports if self.netlist.leaves(port, inside)):
                    held[port] = float(step.rate) * float(self.netlist.factors[port[0]])
                    total += held[port]
            most = max(most, total)
            total -= sum(held.get(port, 0) for port in freed)
        return most

    def advance(self, count: int, next_count: int = 0) -> list[Array]:
        """Each wire over the next `count` samples at the run's rate; `count` is a multiple of `span`.

        `next_count` promises the count of the next call, so that its sources can be computed meanwhile.
        """
        looks_ahead = self._is_worth_a_thread(next_count)
        if self._next_chunk:
            times, values = self._next_chunk.result()
        elif looks_ahead:  # The sources must finish this chunk before they start the next.
            times, values = self._run_sources(count)
        else:
            times, values = self._times(count), {}
        self.position += count
        self._next_chunk = self._in_background(self._run_sources, next_count) if looks_ahead else None
        # `checked_outputs` reports a diverging graph by name, which says more than numpy's warning.
        with np.errstate(over="ignore", invalid="ignore"):
            for steps, freed in zip(self._rounds, self._freed, strict=True):
                twin = self._in_background(self.run_step, steps[1], times, values) if len(steps) > 1 else None
                self.run_step(steps[0], times, values)
                if twin:
                    twin.result()
                for port in freed:
                    values.pop(port, None)
            return self.checked_outputs(values)

    def run_step(self, step: Step, times: Times, values: Values) -> None:
        """Read a step's inputs from `values`, and add its outputs."""
        node, runner, t = step.nodes[0], self._runners[step], times[step.rate]
        if step.lag and self.run.period is not None:
            longest_lag = max(node.block.lag(self._runs[step.rate].sample_rate) for node in step.nodes)
            values.update(settled(runner, t, values, longest_lag, self.netlist.names[node]))
        elif (node, 0) not in values:  # Otherwise it is a source that was computed ahead.
            values.update(runner(t, values))

    def checked_outputs(self, values: Values) -> list[Array]:
        for port in self.netlist.outputs:
            if not np.isfinite(values[port].sum()):
                raise InputError(
                    f"{self.netlist.names[port[0]]} carries NaN or infinity before "
                    f"t = {self.position / self.run.sample_rate:.6g} s: a gain is too large, or a loop is unstable; "
                    "or there is a division by 0, or a root or a logarithm of a negative sample"
                )
        return [values[port] for port in self.netlist.outputs]

    def times_at(self, rate: Ratio, first: int, count: int) -> Array:
        t = self._runs[rate].times(first, count)
        t.flags.writeable = False
        return t

    def _times(self, count: int) -> Times:
        return {rate: self.times_at(rate, int(self.position * rate), int(count * rate)) for rate in self._runs}

    def _start(self, step: Step) -> Runner:
        run = self._runs[step.rate]
        return SlicedLoop(self.netlist, step, run) if step.lag else NodeRunner(self.netlist, step.nodes[0], run)

    def _is_worth_a_thread(self, count: int) -> bool:
        return machine.CORES > 1 and count * math.prod(self.run.batch) >= _THREADED_SAMPLES

    def _in_background(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._thread = self._thread or ThreadPoolExecutor(1)
        return self._thread.submit(copy_context().run, function, *arguments)

    def _run_sources(self, count: int) -> tuple[Times, Values]:
        times = self._times(count)
        values: Values = {}
        with np.errstate(over="ignore", invalid="ignore"):
            for step, *_ in self._rounds:
                if not step.nodes[0].inputs and _is_thread_safe(step):
                    self.run_step(step, times, values)
        return times, values

    def _pairs(self) -> list[list[Step]]:
        """The steps in rounds of one or two. Two share a round if their blocks have the same class and depth."""
        depths, inputs = dict.fromkeys(self.netlist.nodes, 0), self.netlist.inputs
        alike: dict[tuple[int, object], list[Step]] = defaultdict(list)
        for step in self.steps:
            depth = 1 + max((depths[source] for node in step.nodes for source, _ in inputs[node]), default=0)
            depths.update(dict.fromkeys(step.nodes, depth))
            alike[depth, type(step.nodes[0].block) if _is_thread_safe(step) else step].append(step)
        by_depth = sorted(alike.values(), key=lambda steps: depths[steps[0].nodes[0]])
        return [steps[first : first + 2] for steps in by_depth for first in range(0, len(steps), 2)]

    def _last_reads(self) -> list[list[Port]]:
        """For each round, the wires whose samples nothing reads after it."""
        last: dict[Port, int] = {}
        for index, steps in enumerate(self._rounds):
            for step in steps:
                for node in step.nodes:
                    for port in node.ports + self.netlist.inputs[node]:
                        last[port] = index
        freed: list[list[Port]] = [[] for _ in self._rounds]
        for port in last.keys() - self.netlist.outputs:
            freed[last[port]].append(port)
        return freed


def _is_thread_safe(step: Step) -> bool:
    """The built-in blocks are, outside loops and regions. Users' blocks need not be."""
    return not step.lag and not isinstance(step, Region) and is_built_in(step.nodes[0].block)


def _at_rate(run: Run, rate: Ratio) -> Run:
    if rate == 1:
        return run
    period, tile = (None if size is None else math.ceil(size * rate) for size in (run.period, run.tile))
    return replace(
        run, sample_rate=scaled(run.sample_rate, rate), start=int(run.start * rate), period=period, tile=tile
    )


def run_period(wires: Sequence[Wire], run: Run) -> list[Array]:
    """One period of each wire, in periodic steady state."""
    assert run.period is not None
    scheduler = Scheduler(wires, run)
    for (node, _), rate in zip(scheduler.netlist.outputs, scheduler.output_rates, strict=True):
        if rate != 1:
            name = scheduler.netlist.names[node]
            raise InputError(f"{name} must come back to the sample rate of the frame, and has {rate} of it")
    return scheduler.advance(run.period)


class QueuedScheduler:
    """Runs a scheduler's steps with a FIFO before each input, for multirate graphs whose common span is long.

    `Decimate` by 441, 1000 and 1024 side by side have a common span of 56 million samples. Here each step runs only
    to the end of its own span, and samples that come early wait in the queues. So `advance` takes any count.
    """

    span = 1

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler, netlist = scheduler, scheduler.netlist
        self._queues_of: dict[Port, list[DelayLine]] = defaultdict(list)
        self._inputs = {step: self._add_queues(netlist.inputs_from_outside(step)) for step in scheduler.steps}
        self._outputs = self._add_queues(netlist.outputs)
        self._done = dict.fromkeys(scheduler.steps, 0)  # In samples at the step's own rate.

    def advance(self, count: int, next_count: int = 0) -> list[Array]:
        scheduler = self._scheduler
        values: Values = {}
        rates = dict(zip(scheduler.netlist.outputs, scheduler.output_rates, strict=True))
        starts = {port: math.ceil(scheduler.position * rate) for port, rate in rates.items()}
        scheduler.position += count
        ends = {port: math.ceil(scheduler.position * rate) for port, rate in rates.items()}
        with np.errstate(over="ignore", invalid="ignore"):
            for step, end in reversed(self._step_ends(ends).items()):
                if end > self._done[step]:
                    self._run_until(step, end)
            for port, queue in self._outputs.items():
                values[port] = queue.pop(ends[port] - starts[port]) if ends[port] > starts[port] else np.zeros(0)
            return scheduler.checked_outputs(values)

    def _add_queues(self, ports: Sequence[Port]) -> dict[Port, DelayLine]:
        queues = {port: DelayLine(0, self._scheduler.run.dtype) for port in ports}
        for port, queue in queues.items():
            self._queues_of[port].append(queue)
        return queues

    def _step_ends(self, output_ends: dict[Port, int]) -> dict[Step, int]:
        """From the last step to the first: the sample up to which it must run, so that the outputs reach their ends."""
        needed, ends = defaultdict(int, output_ends), {}
        for step in reversed(self._scheduler.steps):
            outputs = max(needed[port] for node in step.nodes for port in node.ports)
            inputs, span = Fraction(outputs, factor_of(step.nodes[0])), int(step.span * step.rate)
            ends[step] = math.ceil(inputs / span) * span
            for port in self._inputs[step]:
                needed[port] = max(needed[port], ends[step])
        return ends

    def _run_until(self, step: Step, end: int) -> None:
        t = self._scheduler.times_at(step.rate, self._done[step], end - self._done[step])
        values = {port: queue.pop(len(t)) for port, queue in self._inputs[step].items()}
        self._scheduler.run_step(step, {step.rate: t}, values)
        for port in values.keys() - self._inputs[step].keys():
            for queue in self._queues_of[port]:
                queue.push(values[port])
        self._done[step] = end
