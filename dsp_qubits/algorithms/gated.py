"""Period finding with gates alone: one circuit on one wire, which every qubit stays on."""

from copy import copy
from dataclasses import replace
from functools import partial
from itertools import count, islice

import numpy as np

from dsp_qubits.algorithms.multiplication import multiplication
from dsp_qubits.algorithms.period import Attempt, PeriodFinder
from dsp_qubits.algorithms.standard import qft
from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array, inner, power
from dsp_qubits.base.progress import Progress
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import step_name
from dsp_qubits.circuits.program import Step, compile_circuit
from dsp_qubits.qubits.state import State, normalised
from dsp_qubits.simulator.execute import Branch, Choices, execute
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.register import Register


class GatedFinder(PeriodFinder):
    """The second register starts at 1, and qubit k of the first multiplies it by `base**(2**k)`.

    Those factors come from repeated squaring. Nothing here knows the period.
    """

    def circuit(self, base: int) -> tuple[Circuit, dict[int, str]]:
        """The circuit, and the name of each snapshot by the number of operations that lead to it."""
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
        memory.require(16 * trials * 2**self.first, f"the first register in {trials:,} trials")
        circuit, ends = self.circuit(base)
        # The second register is measured where it stands, though nothing later needs it.
        steps = [Step(step_name(one, k), k + 1, one) for k, one in enumerate(circuit.operations[: -self.first])]
        program = replace(compile_circuit(circuit), steps=steps)
        experiment = Experiment.of(
            program, self.hardware, self.seed, splices=self.splices, engine=self.engine, board=self.board
        )
        # Trials that cannot differ share the steps before the first measurement.
        shared = 0 if experiment.is_random else next(end for end, name in ends.items() if name == "exponentiated")
        after_shared: Register | None = None
        snapshots: dict[str, State] = {}
        done, rows = count(1), []
        for trial, numbers in enumerate(experiment.batches(trials, 1)):
            backend, first = self._backend(experiment, numbers), shared if after_shared else 0
            branches = execute(steps[first:], backend, partial(self._choose, trial, random), state=copy(after_shared))
            for branch in islice(branches, 1, None):
                clock = first + branch.done
                if clock == shared:
                    after_shared = copy(branch.state)
                if not trial and clock in ends:
                    snapshots[ends[clock]] = backend.read(branch.state).first_trial().as_state()
                progress(next(done), shared + trials * (len(steps) - shared))
            state, value = backend.read(branch.state).as_state(), branch.bits
            table = normalised(state.amplitudes().ravel(), or_silent=True).reshape(2**self.first, -1)
            rows.append((value, power(table).sum(axis=1), power(inner(self._ideal(base, value), table[:, value]))))
        values, spectra, fidelities = map(np.array, zip(*rows, strict=True))
        return Attempt(snapshots, values, spectra, np.minimum(fidelities, 1), experiment.is_random, circuit)

    def _choose(
        self, trial: int, random: np.random.Generator, branch: Branch[Register], step: Step, weights: Array
    ) -> Choices:
        return [(self._outcome(weights.reshape(2), step.operation.qubits[0], trial, random), branch.share)]
