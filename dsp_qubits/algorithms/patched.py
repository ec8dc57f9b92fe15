"""Period finding as the paper runs it: the exponentiation is a patch panel between two banks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from dsp_qubits.algorithms.period import Attempt, PeriodFinder, first_trial
from dsp_qubits.algorithms.standard import qft
from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array, inner, power
from dsp_qubits.base.errors import InputError
from dsp_qubits.base.progress import Progress
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import Measure
from dsp_qubits.circuits.program import Program, Step, compile_circuit
from dsp_qubits.graph.randomness import random_source
from dsp_qubits.qubits import measurement
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State, normalised
from dsp_qubits.simulator.backends.machine import Machine
from dsp_qubits.simulator.backends.protocol import Site
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.scoring import batches


class PatchedFinder(PeriodFinder):
    """Each qubit leaves the wire when it is measured, so every measurement and the QFT have a narrower wire."""

    @cached_property
    def _experiments(self) -> list[Experiment]:
        """One for each measurement, the first with the gates before it; and last that of the QFT."""
        qubits, unmatched = self.first + self.second, dict.fromkeys(self._splices, InputError())
        hadamards = compile_circuit(Circuit(qubits).h(range(self.second, qubits)))
        made = [self._experiment(replace(hadamards, steps=[*hadamards.steps, self._measure(0)]), None, unmatched)]
        for place in range(1, self.second):
            program = Program(qubits - place, 0, [self._measure(place)], {}, [])
            made.append(self._experiment(program, _left(made[-1].plan), unmatched))
        fourier = compile_circuit(qft(self.first) if self.transform else Circuit(self.first), from_zeros=False)
        last = self._experiment(fourier, _left(made[-1].plan), unmatched)
        for error in unmatched.values():
            raise error
        # Its steps have the names and the clocks of the Hadamard gates. Its noise must be its own, and so must its
        # parts, unless all gates share them.
        if last.chain.fixed_wires is not None:
            later = [step._replace(clock=step.clock + qubits + 2) for step in fourier.steps]
            return [*made, replace(last, program=replace(fourier, steps=later))]
        board = None if self._board is None else _for_qft(self._board)
        return [*made, replace(last, seed=_for_qft(self.seed), board=board)]

    @property
    def _wires(self) -> list[Experiment]:
        return self._experiments[:-1]

    @property
    def _last(self) -> Experiment:
        return self._experiments[-1]

    def run(
        self, base: int, trials: int, batch: int | None, random: np.random.Generator, progress: Progress
    ) -> Attempt:
        memory.require(64 * trials * self._last.plan.window_size, f"the first register in {trials:,} trials")
        size = min(batch or self._wires[0].batch, trials)
        self._wires[0].check_batch(size)
        stages: dict[str, State] = {}
        values, kept, shared = [], [], None
        total, done = -(-trials // size) * (self.first + self.second + 1) + 1, 0
        for numbers in batches(trials, size):
            machine = self._machine(self._wires[0], numbers)
            if (state := shared) is None:
                for name, state in self._exponentiated(machine, base):
                    progress(done := done + 1, total)
                    if name and name not in stages:
                        stages[name] = first_trial(machine.finish(state, Site()))
                shared = None if self._wires[0].is_random else state
            assert state is not None
            value = np.zeros(len(numbers or [0]), int)
            for place, experiment in enumerate(self._wires):
                if place:
                    machine = self._machine(experiment, numbers)
                    (state,) = experiment.start(machine, state).wires.values()
                bits, state = self._measured(machine, state, place, numbers, random)
                value |= bits << place
                progress(done := done + 1, total)
            values.append(value)
            kept.append(np.broadcast_to(state.samples, (len(value), state.samples.shape[-1])))
        assert state is not None
        measured = State(np.concatenate(kept), state.plan)
        stages["measured"] = first_trial(measured)
        amplitudes = np.concatenate(list(self._transformed(measured, trials, stages)))
        progress(total, total)
        second_registers = np.concatenate(values)
        ideal = {value: self._ideal(base, value) for value in set(second_registers.tolist())}
        overlaps = inner(np.array([ideal[value] for value in second_registers.tolist()]), amplitudes)
        is_random = any(experiment.is_random for experiment in self._experiments)
        return Attempt(stages, second_registers, power(amplitudes), np.minimum(power(overlaps), 1), is_random)

    def _exponentiated(self, machine: Machine, base: int) -> Iterator[tuple[str, State]]:
        """The state after each step, with the name of those that are stages."""
        experiment = self._wires[0]
        register, (*gates, last) = experiment.start(machine), experiment.program.steps
        for step in gates:
            experiment.gate(machine, register, step, overwrite=True)
            ((labels, state),) = register.wires.items()
            yield "superposition" * (step is gates[-1]), state
        machine.graph.epoch = last.clock - 1
        yield "exponentiated", machine.patch(state, partial(self._patched, base), Site("exponentiate", labels))

    def _patched(self, base: int, levels: Array) -> Array:
        """The patch cords from the lock-in of `|x>|y>` to the oscillator of `|x>|y xor base**x mod number>`."""
        cords = np.arange(2**self.second) ^ self.powers(base)[:, np.newaxis]
        return levels[..., (cords + (np.arange(2**self.first) << self.second)[:, np.newaxis]).ravel()]

    def _measured(
        self, machine: Machine, state: State, place: int, trials: range | None, random: np.random.Generator
    ) -> tuple[Array, State]:
        """Each trial's outcome for the slowest qubit, and the branch that it keeps."""
        step = self._measure(place)
        machine.graph.epoch, site = step.clock, Site(step.name, range(state.qubits))
        weights = np.broadcast_to(machine.weights(state, 0, site), (len(trials or [0]), 2))
        bits = np.array(
            [self._outcome(own, place, trial, random) for own, trial in zip(weights, trials or [0], strict=True)]
        )
        zero, one = machine.split(state, 0, site)
        gains = measurement.restoring(weights[np.arange(len(bits)), bits])[:, np.newaxis]
        samples = np.where(bits[:, np.newaxis], one.samples, zero.samples) * gains
        return bits, State(samples[0] if trials is None else samples, _left(state.plan))

    def _transformed(self, measured: State, trials: int, stages: dict[str, State]) -> Iterator[Array]:
        """The normalised amplitudes at the end, batch by batch."""
        experiment = self._last
        for numbers in batches(trials, experiment.batch):
            machine = self._machine(experiment, numbers)
            rows = measured.samples[0 if numbers is None else slice(numbers.start, numbers.stop)]
            register = experiment.start(machine, State(rows, measured.plan))
            for step in experiment.program.steps:
                experiment.gate(machine, register, step)
            (state,) = experiment.finish(machine, register).wires.values()
            if self.transform:
                stages.setdefault("transformed", first_trial(state))
            yield np.atleast_2d(normalised(state.amplitudes(), or_silent=True))

    def _measure(self, place: int) -> Step:
        return Step(f"measure{place}", self.first + 2 + place, Measure(0, 0))

    def _experiment(self, program: Program, plan: Plan | None, unmatched: dict[str, InputError]) -> Experiment:
        """On the hardware's own plan from |0>, or else on what is left of it from a state that will come."""
        hardware, seed, initial = self._hardware, self.seed, None
        if plan is not None:
            hardware = hardware.replace(
                {"f0": plan.fundamental} if plan.is_octaves else {"frequencies": plan.frequencies}
            )
            initial = State(np.zeros(plan.window_size), plan)
        splices = {}
        for pattern, splice in self._splices.items():
            try:
                Experiment.of(program, hardware, seed, initial, splices={pattern: splice})
            except InputError as error:
                unmatched.update({pattern: error} if pattern in unmatched else {})
            else:
                splices[pattern] = splice
                unmatched.pop(pattern, None)
        return Experiment.of(program, hardware, seed, initial, splices=splices, engine=self._engine, board=self._board)


def _left(plan: Plan) -> Plan:
    """The plan without its slowest qubit. The others keep their frequencies."""
    return plan.without(0).tuned(2 * plan.fundamental) if plan.is_octaves else plan.without(0)


def _for_qft(number: int) -> int:
    return int(random_source(number, "qft").integers(2**63))
