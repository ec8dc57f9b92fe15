"""One shot of a run, step by step: what each measurement gives, and the waveform where the probe is."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.progress import Progress
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import Gate, Measure, Reset, step_name
from dsp_qubits.circuits.program import Step
from dsp_qubits.graph.randomness import random_source
from dsp_qubits.lab.document import Document
from dsp_qubits.qubits import measurement
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.recording import recording
from dsp_qubits.simulator.reference import Reference
from dsp_qubits.simulator.result import Result
from dsp_qubits.simulator.scoring import read_wires

_IMPOSSIBLE = 1e-12


@dataclass
class Shot:
    """It is of the first trial. `run` puts off the final measurements, so here they come after all other steps."""

    experiment: Experiment
    trials: range | None
    steps: list[dict[str, Any]] = field(default_factory=list)
    """`Step` in `static/types.js`, for the preparation and for each step."""
    path: dict[str, int | None] = field(default_factory=dict)
    place: int = 0
    """Of the probe in `steps`."""
    state: State = field(init=False)
    ideal: Array | None = None
    """None on a branch that the ideal circuit never takes."""

    @classmethod
    def of(cls, circuit: Circuit, result: Result, document: Document, progress: Progress) -> "Shot":
        experiment = result._experiment
        steps = experiment.program.steps
        kept = {step.clock for step in steps}
        final = [
            Step(step_name(operation, index), index + 1, operation)
            for index, operation in enumerate(circuit.operations)
            if isinstance(operation, Measure) and not operation.when and index + 1 not in kept
        ]
        clock = len(circuit.operations) if document.at is None else document.at + 1
        place = sum(step.clock <= clock for step in steps)
        if document.at is not None and clock in (step.clock for step in final):
            made = [step for step in final if step.clock <= clock]
            experiment = replace(experiment, program=replace(experiment.program, steps=[*steps, *made]))
            place, final = len(steps) + len(made), final[len(made) :]
        shot = cls(experiment, None if result.trials == 1 else range(1), place=place)
        shot._walk(document, result.path if document.shot == 0 else {}, progress)
        shot.steps += [{"operation": step.clock - 1, "name": step.name} for step in final]
        for step in shot.steps[len(steps) + 1 :]:
            step["final"] = True
        return shot

    @property
    def step(self) -> dict[str, Any]:
        """The one after which the probe is."""
        return self.steps[self.place]

    def recording(self, frames: int, wire: str = "") -> Signal:
        """Settled frames at the probe, with fresh noise; or those of a wire inside the step before it."""
        experiment, plan = self.experiment, self.state.plan
        if experiment.is_split:
            return Signal(self.state.frames(frames), plan.sample_rate)
        stage = next(step["name"] for step in self.steps[self.place :: -1] if not step.get("skipped"))
        if not wire:
            return recording(experiment, self.trials, self.path, frames / plan.fundamental, stage)
        # A wire that all steps share, such as an oscillator's, has no step in its name.
        names = (f"{stage}/{wire}", wire)
        options: dict[str, Any] = {"probes": stage, "board": experiment.board}
        experiment = type(experiment).of(experiment.program, experiment.hardware, experiment.seed, **options)
        experiment = replace(experiment, probes=names)
        record, size = experiment.record, frames * experiment.plan.frame_size
        if not record.repeats:
            record = experiment.chain.stream_record(max(frames, record.read))
            experiment.check_batch(1, record)
        machine = experiment.machine(self.trials, record)
        machine.graph.probed_frames = frames
        next(each for each, _ in experiment.walk(machine, self.path) if each == stage)
        # The arm that a measurement drops carries nothing.
        found = next((machine.graph.probed[name] for name in names if name in machine.graph.probed), None)
        return Signal(np.zeros(size) if found is None else np.resize(found.samples, size), experiment.plan.sample_rate)

    def _walk(self, document: Document, usual: dict[str, int | None], progress: Progress) -> None:
        experiment, steps = self.experiment, self.experiment.program.steps
        machine, memory = experiment.machine(self.trials), 0
        register = experiment.start(machine)
        reference: Reference | None = experiment.reference()

        def note(found: dict[str, Any]) -> None:
            read = experiment.finish(machine, register).first_trial()
            if reference and (fidelity := reference.fidelity(read_wires(read))) is not None:
                found["fidelity"] = float(fidelity)
            if len(self.steps) == self.place:
                self.state = read.as_state()
                self.ideal = reference.amplitudes() * np.exp(1j * experiment.program.phase) if reference else None
            self.steps.append(found)

        note({"operation": -1, "name": "prepare"})
        for done, step in enumerate(steps):
            progress(done, len(steps))
            operation = step.operation
            found: dict[str, Any] = {"operation": step.clock - 1, "name": step.name}
            if not all(condition.holds(memory) for condition in operation.when):
                self.path[step.name], found["skipped"] = None, True
            elif isinstance(operation, Gate):
                experiment.gate(machine, register, step)
                if reference:
                    reference.apply(operation)
            else:
                weights = experiment.weights(machine, register, step)
                one = measurement.chance_of_one(weights.reshape(2))
                drawn = int(random_source(experiment.seed, "lab", document.shot, step.clock).random() < one)
                outcome = document.outcomes.get(str(step.clock - 1), usual.get(step.name))
                outcome = drawn if outcome is None or (1 - one, one)[outcome] < _IMPOSSIBLE else outcome
                experiment.collapse(machine, register, step, outcome, weights)
                self.path[step.name] = outcome
                found |= {"outcome": outcome, "chance": (1 - one, one)[outcome]}
                if isinstance(operation, Measure):
                    memory = memory & ~(1 << operation.bit) | outcome << operation.bit
                keep = measurement.collapse(operation.qubit, outcome, 1, reset=isinstance(operation, Reset))
                if reference and not reference.collapse(keep):
                    reference = None
            note(found)
