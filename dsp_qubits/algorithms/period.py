"""Period finding on waveforms: the quantum part of Shor's algorithm, as the paper runs it, on any hardware."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dsp_qubits.algorithms.standard import qft
from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array, inner, power
from dsp_qubits.base.errors import InputError
from dsp_qubits.base.progress import Progress
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import Measure
from dsp_qubits.circuits.program import Program, Step, compile_circuit
from dsp_qubits.engines.machine import Machine
from dsp_qubits.engines.protocol import Site
from dsp_qubits.engines.register import Register
from dsp_qubits.graph.randomness import random_source
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.splices import Splice, Splices
from dsp_qubits.qubits import measurement
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State, normalised
from dsp_qubits.runs.experiment import Experiment
from dsp_qubits.runs.scoring import batches, ideal_state


def register_sizes(number: int, *, simplified: bool) -> tuple[int, int]:
    """The qubits of the first and second register. Without the QFT, the first need only hold two of the peaks."""
    second = number.bit_length()
    return second if simplified else (number**2 - 1).bit_length(), second


@dataclass(frozen=True)
class Attempt:
    """One base's run. The arrays have a row for each trial, and the stages are those of the first."""

    stages: dict[str, State]
    second_registers: Array
    spectra: Array
    fidelities: Array


class PeriodFinder:
    """The machine for one number: Hadamard gates, the exponentiation, the measurements, and perhaps the QFT.

    The first register has the fastest qubits. The second is measured from its least significant bit, and each qubit
    then leaves the wire, so every measurement and the QFT have a narrower wire of their own.
    """

    def __init__(
        self,
        number: int,
        hardware: Hardware,
        seed: int,
        *,
        simplified: bool,
        transform: bool,
        rule: str,
        splices: Mapping[str, Splice] | None,
        engine: str,
    ) -> None:
        if engine == "spice":
            raise InputError("the engine spice cannot run Shor's algorithm, whose measurements no netlist can make")
        self.number, self.rule, self.seed, self.transform = number, rule, seed, transform
        self.first, self.second = register_sizes(number, simplified=simplified)
        self._hardware, self._engine = hardware.replace(layout="one"), engine
        self._splices, self._unmatched = Splices(splices), dict.fromkeys(splices or (), InputError())
        qubits = self.first + self.second
        hadamards = compile_circuit(Circuit(qubits).h(range(self.second, qubits)))
        self._wires = [self._experiment(replace(hadamards, steps=[*hadamards.steps, self._measure(0)]), None, seed)]
        for place in range(1, self.second):
            program = Program(qubits - place, 0, [self._measure(place)], {}, [])
            self._wires.append(self._experiment(program, _left(self._wires[-1].plan), seed))
        fourier = compile_circuit(qft(self.first) if transform else Circuit(self.first), from_zeros=False)
        # Its steps have the names of the Hadamard gates, so its parts need a seed of their own.
        own = int(random_source(seed, "qft").integers(2**63))
        self._last = self._experiment(fourier, _left(self._wires[-1].plan), own)
        for error in self._unmatched.values():
            raise error

    @property
    def is_random(self) -> bool:
        """Whether the parts of two trials can differ."""
        return any(experiment.is_random for experiment in (*self._wires, self._last))

    def run(
        self, base: int, trials: int, batch: int | None, random: np.random.Generator, progress: Progress
    ) -> Attempt:
        """`random` decides the measurements of the first trial."""
        memory.require(64 * trials * self._last.plan.window_size, f"the first register in {trials:,} trials")
        size = min(batch or self._wires[0].batch, trials)
        self._wires[0].check_batch(size)
        stages: dict[str, State] = {}
        values, kept, shared = [], [], None
        total, done = -(-trials // size) * (self.first + self.second + 1) + 1, 0
        for numbers in batches(trials, size):
            machine = self._wires[0].machine(numbers)
            if (state := shared) is None:
                for name, state in self._exponentiated(machine, base):
                    progress(done := done + 1, total)
                    if name and name not in stages:
                        stages[name] = _first_trial(machine.finish(state, Site()))
                shared = None if self._wires[0].is_random else state
            assert state is not None
            value = np.zeros(len(numbers or [0]), int)
            for place, experiment in enumerate(self._wires):
                if place:
                    machine = experiment.machine(numbers)
                    (state,) = experiment.start(machine, state).wires.values()
                bits, state = self._measured(machine, state, place, numbers, random)
                value |= bits << place
                progress(done := done + 1, total)
            values.append(value)
            kept.append(np.broadcast_to(state.samples, (len(value), state.samples.shape[-1])))
        assert state is not None
        measured = State(np.concatenate(kept), state.plan)
        stages["measured"] = _first_trial(measured)
        amplitudes = np.concatenate(list(self._transformed(measured, trials, stages)))
        progress(total, total)
        second_registers = np.concatenate(values)
        ideal = {value: self._ideal(base, value) for value in set(second_registers.tolist())}
        overlaps = inner(np.array([ideal[value] for value in second_registers.tolist()]), amplitudes)
        return Attempt(stages, second_registers, power(amplitudes), np.minimum(power(overlaps), 1))

    def powers(self, base: int) -> Array:
        """`base**x mod number` for each value x of the first register."""
        return np.array([pow(base, x, self.number) for x in range(2**self.first)])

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
        bits = np.zeros(len(weights), int)
        for row, trial in enumerate(trials or [0]):
            key = (self.seed, "measure", place, trial) if trial else (int(random.integers(2**63)), "measure", 0)
            bits[row] = measurement.choose(weights[row], self.rule, random_source(*key)) if weights[row].any() else 0
        zero, one = machine.split(state, 0, site)
        gains = measurement.restoring(weights[np.arange(len(bits)), bits])[:, np.newaxis]
        samples = np.where(bits[:, np.newaxis], one.samples, zero.samples) * gains
        return bits, State(samples[0] if trials is None else samples, _left(state.plan))

    def _transformed(self, measured: State, trials: int, stages: dict[str, State]) -> Iterator[Array]:
        """The normalised amplitudes at the end, batch by batch."""
        experiment = self._last
        for numbers in batches(trials, experiment.batch):
            machine = experiment.machine(numbers)
            rows = measured.samples[0 if numbers is None else slice(numbers.start, numbers.stop)]
            register = experiment.start(machine, State(rows, measured.plan))
            for step in experiment.program.steps:
                experiment.gate(machine, register, step)
            (state,) = experiment.finish(machine, register).wires.values()
            if self.transform:
                stages.setdefault("transformed", _first_trial(state))
            yield np.atleast_2d(normalised(state.amplitudes(), or_silent=True))

    def _ideal(self, base: int, value: int) -> Array:
        """What the fidelity is scored against. It is 0 for a value that the ideal machine never gives."""
        teeth = normalised(self.powers(base) == value, or_silent=True)
        return ideal_state(self._last, teeth).amplitudes()

    def _measure(self, place: int) -> Step:
        return Step(f"measure{place}", self.first + 2 + place, Measure(0, 0))

    def _experiment(self, program: Program, plan: Plan | None, seed: int) -> Experiment:
        """On the hardware's own plan from |0>, or else on what is left of it from a state that will come."""
        hardware, initial = self._hardware, None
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
                self._unmatched.update({pattern: error} if pattern in self._unmatched else {})
            else:
                splices[pattern] = splice
                self._unmatched.pop(pattern, None)
        return Experiment.of(program, hardware, seed, initial, splices=splices, engine=self._engine)


def _left(plan: Plan) -> Plan:
    """The plan without its slowest qubit. The others keep their frequencies."""
    return plan.without(0).tuned(2 * plan.fundamental) if plan.is_octaves else plan.without(0)


def _first_trial(state: State) -> State:
    labels = tuple(range(state.qubits))
    return Register({labels: state}).first_trial().wires[labels]
