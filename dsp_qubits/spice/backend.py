"""The backends whose waveforms come from ngspice. A netlist holds one board, so their trials go one by one."""

from dataclasses import replace

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.circuits.program import Step
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import Scheduler
from dsp_qubits.graph.wire import Wire
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.backends.pipeline.backend import PipelineBackend
from dsp_qubits.simulator.backends.stage.backend import StageBackend
from dsp_qubits.simulator.register import Register
from dsp_qubits.spice.engine import transient


class NgspicePipeline(PipelineBackend):
    """The whole circuit is one netlist, which `start` solves. A gate then only looks up its output."""

    takes_batches = False
    reports_progress = True

    def start(self, initial: State | None = None) -> Register:
        graph, record, plan = self.experiment.chain.graph(), self.record, self.experiment.plan
        steps = list(graph)[:-1]  # The last name, `out`, is the last step again.
        if self.overwrite:  # Only the final state is wanted, so ngspice keeps no other.
            steps = steps[-1:]
        names = [*steps, *self.probes.names]
        first, count = record.first * plan.frame_size, record.read * plan.frame_size
        wires, run = [graph[name] for name in names], self.run_of(plan, 0)
        solved = _solve(wires, run, first, count, self.hardware.full_scale, self.progress)
        found = {name: samples.ravel() for name, samples in zip(names, solved, strict=True)}
        for name in self.probes.names:
            self.probes.found[name] = Signal(found[name][: plan.frame_size], plan.sample_rate)
        unread = (first, record.frames * plan.frame_size - first - count)
        self._states = {name: State(np.pad(found[name], unread), plan) for name in steps}
        return Register({tuple(range(plan.qubits)): self._states[steps[0]]})

    def gate(self, register: Register, step: Step) -> Register:
        if step.name in self._states:
            register.wires[register.wire_of(0)] = self._states[step.name]
        return register


class NgspiceStage(StageBackend):
    """Each pass is a netlist."""

    takes_batches = False

    def solver(self, wires: list[Wire], run: Run, lead: int, size: int) -> list[Array]:
        return _solve(wires, run, lead, size, self.hardware.full_scale)


def _solve(
    wires: list[Wire], run: Run, first: int, count: int, full_scale: float, progress: Progress = silent
) -> list[Array]:
    run = replace(run, dtype=np.float64)
    named = {str(number): wire for number, wire in enumerate(wires)}
    found = transient(named, run, count, full_scale, first=first, progress=progress)
    scheduler = Scheduler(wires, run)  # A part logs its drawn values and trims when it first runs.
    scheduler.advance(scheduler.span)
    return list(found.values())
