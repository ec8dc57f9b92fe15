"""Period finding with gates alone: one circuit on one wire, which every qubit stays on."""

from dataclasses import replace
from itertools import count

import numpy as np

from dsp_qubits.algorithms.multiplication import multiplication
from dsp_qubits.algorithms.period import Attempt, PeriodFinder, first_trial
from dsp_qubits.algorithms.standard import qft
from dsp_qubits.base import memory
from dsp_qubits.base.arrays import inner, power
from dsp_qubits.base.progress import Progress
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import Gate, step_name
from dsp_qubits.circuits.program import Step, compile_circuit
from dsp_qubits.qubits.state import State, normalised
from dsp_qubits.simulator.backends.register import Register
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.scoring import batches


class GatedFinder(PeriodFinder):
    """The second register starts at 1, and qubit k of the first multiplies it by `base**(2**k)`.

    Those factors come from repeated squaring. Nothing here knows the period.
    """

    def circuit(self, base: int) -> tuple[Circuit, dict[int, str]]:
        """The circuit, and the name of each stage by the number of operations that lead to it."""
        qubits = self.first + self.second
        second, first = range(self.second), range(self.second, qubits)
        circuit = Circuit(qubits, name=f"shor{self.number}")
        circuit.add_register("second", self.second).add_register("first", self.first).x(0).h(first)
        ends, factor = {len(circuit.operations): "superposition"}, base
        for control in first:
            circuit.extend(multiplication(factor, self.number), [*second, control])
            factor = factor * factor % self.number
        ends[len(circuit.operations)] = "exponentiated"
        ends[len(circuit.measure(second, second).operations)] = "measured"
        if self.transform:
            ends[len(circuit.extend(qft(self.first), first).operations)] = "transformed"
        return circuit.measure(first, first), ends

    def run(
        self, base: int, trials: int, batch: int | None, random: np.random.Generator, progress: Progress
    ) -> Attempt:
        """The trials go one by one, since each keeps its own branch."""
        memory.require(16 * trials << self.first, f"the first register in {trials:,} trials")
        circuit, ends = self.circuit(base)
        # The second register is measured where it stands, though nothing later needs it.
        steps = [Step(step_name(one, k), k + 1, one) for k, one in enumerate(circuit.operations[: -self.first])]
        program = replace(compile_circuit(circuit), steps=steps)
        experiment = Experiment.of(
            program, self._hardware, self.seed, splices=self._splices, engine=self._engine, board=self._board
        )
        shared = next(end for end, name in ends.items() if name == "exponentiated") * (not experiment.is_random)
        kept: Register | None = None
        stages: dict[str, State] = {}
        done, rows = count(1), []
        for trial, numbers in enumerate(batches(trials, 1)):
            machine, value = self._machine(experiment, numbers), 0
            register = kept.copy() if kept else experiment.start(machine)
            for step in steps[shared if kept else 0 :]:
                if isinstance(step.operation, Gate):
                    experiment.gate(machine, register, step)
                else:
                    weights, (qubit,) = experiment.weights(machine, register, step), step.operation.qubits
                    bit = self._outcome(weights.reshape(2), qubit, trial, random)
                    experiment.collapse(machine, register, step, bit, weights)
                    value |= bit << qubit
                if step.clock == shared:  # Trials that cannot differ share what comes before the first measurement.
                    kept = register.copy()
                if not trial and step.clock in ends:
                    stages[ends[step.clock]] = first_trial(*experiment.finish(machine, register).wires.values())
                progress(next(done), shared + trials * (len(steps) - shared))
            (state,) = experiment.finish(machine, register).wires.values()
            table = normalised(state.amplitudes().ravel(), or_silent=True).reshape(2**self.first, -1)
            rows.append((value, power(table).sum(axis=1), power(inner(self._ideal(base, value), table[:, value]))))
        values, spectra, fidelities = map(np.array, zip(*rows, strict=True))
        return Attempt(stages, values, spectra, np.minimum(fidelities, 1), experiment.is_random, circuit)
