"""An experiment whose waveforms come from ngspice."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.program import Program
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import Scheduler
from dsp_qubits.graph.wire import Wire
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.splices import Splice
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.backends.machine import Machine
from dsp_qubits.simulator.backends.register import Register
from dsp_qubits.simulator.backends.stage import StageEngine
from dsp_qubits.simulator.chain import StageChain
from dsp_qubits.simulator.circuit_graph import CircuitGraph, buildable, graph_of
from dsp_qubits.simulator.experiment import Experiment, Initial, Path
from dsp_qubits.simulator.record import Record
from dsp_qubits.spice.engine import transient


@dataclass(frozen=True)
class SpiceExperiment(Experiment):
    """Each trial is a netlist of the whole causal graph, with that trial's board. On a stage, each pass is."""

    progress: Progress = field(default=silent, compare=False)

    @classmethod
    def of(
        cls,
        circuit: Circuit | Program,
        hardware: Hardware,
        seed: int,
        initial: Initial = None,
        probes: Iterable[str] | str = (),
        splices: Mapping[str, Splice] | None = None,
        engine: str = "spice",
        board: int | None = None,
    ) -> Self:
        if initial is not None:
            raise InputError(
                "the engine spice starts from |0>, since a netlist cannot play a state; prepare it by gates"
            )
        hardware, note = buildable(hardware)
        experiment = super().of(circuit, hardware, seed, None, probes, splices, engine, board)
        if note:
            warnings.warn(note, stacklevel=3)
        return experiment

    @property
    def batch(self) -> int:
        return 1

    @cached_property
    def graph(self) -> CircuitGraph:
        return graph_of(self.chain)

    def machine(self, trials: range | None, record: Record | None = None) -> Machine:
        machine = super().machine(trials, record)
        if isinstance(machine.graph, StageEngine):
            machine.graph.solver = self._solved
        return machine

    def _solved(self, wires: list[Wire], run: Run, first: int, count: int) -> list[Array]:
        run = replace(run, dtype=np.float64)
        progress = silent if isinstance(self.chain, StageChain) else self.progress  # A stage's steps report themselves.
        found = transient(
            {str(k): wire for k, wire in enumerate(wires)},
            run,
            count,
            self.hardware.full_scale,
            first=first,
            progress=progress,
        )
        rehearsal = Scheduler(wires, run)  # Each part notes its values when it first works.
        rehearsal.advance(rehearsal.span)
        return list(found.values())

    def walk(self, machine: Machine, path: Path, *, overwrite: bool = False) -> Iterator[tuple[str, Register]]:
        """With `overwrite` only the last stage is wanted, so ngspice keeps no other."""
        if isinstance(machine.graph, StageEngine):
            yield from super().walk(machine, path)
            return
        stages, plan, record = list(self.graph)[:-1], self.plan, machine.record
        wires = {name: self.graph[name] for name in (*(stages[-1:] if overwrite else stages), *self.probes)}
        first, count = record.first * plan.frame_size, record.read * plan.frame_size
        found = dict(zip(wires, self._solved([*wires.values()], machine.graph.run_of(plan), first, count), strict=True))
        for name in self.probes:
            machine.graph.probed.setdefault(name, Signal(np.ravel(found[name])[: plan.frame_size], plan.sample_rate))
        for name in stages[-1:] if overwrite else stages:
            samples = np.pad(np.ravel(found[name]), (first, record.frames * plan.frame_size - first - count))
            yield name, Register({tuple(range(plan.qubits)): State(samples, plan)})
