"""One shot of a run, step by step: what each measurement gives, and the waveform where the probe is."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.progress import Progress
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import Measure, step_name
from dsp_qubits.circuits.program import Step
from dsp_qubits.graph.randomness import random_source
from dsp_qubits.lab.document import Document
from dsp_qubits.qubits import measurement
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.backends.ideal import IdealBackend, Scored, ScoredBackend
from dsp_qubits.simulator.execute import Branch, Choices, execute
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.result import Result
from dsp_qubits.simulator.scoring import read_wires
from dsp_qubits.simulator.snapshots import recorder, recording, register_after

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
        shot._run(document, result.path if document.shot == 0 else {}, progress)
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
        step = next(step["name"] for step in self.steps[self.place :: -1] if not step.get("skipped"))
        if not wire:
            return recording(experiment, self.trials, self.path, frames / plan.fundamental, step)
        # Any probe raises the sample rate. The wire's own names are set unchecked, since only one of them exists: a
        # wire that all steps share, such as an oscillator's, has no step in its name.
        probed = Experiment.of(
            experiment.program, experiment.hardware, experiment.seed, probes=step, board=experiment.board
        )
        names = (f"{step}/{wire}", wire)
        backend = recorder(replace(probed, probes=names, probed_frames=frames), self.trials, frames)
        register_after(step, backend, self.path)
        found = [backend.probes.found[name].samples for name in names if name in backend.probes.found]
        samples = found[0] if found else np.zeros(1)  # The arm that a measurement drops carries nothing.
        return Signal(np.resize(samples, frames * probed.plan.frame_size), probed.plan.sample_rate)

    def _run(self, document: Document, usual: dict[str, int | None], progress: Progress) -> None:
        """Each outcome is the one that the page asks for, or else the `usual` one, or else it is drawn."""
        experiment, steps, chances = self.experiment, self.experiment.program.steps, {}

        def choose(branch: Branch[Scored], step: Step, weights: Array) -> Choices:
            one = measurement.chance_of_one(weights.reshape(2))
            outcome = document.outcomes.get(str(step.clock - 1), usual.get(step.name))
            if outcome is None or (1 - one, one)[outcome] < _IMPOSSIBLE:
                outcome = int(random_source(experiment.seed, "lab", document.shot, step.clock).random() < one)
            chances[step.name] = (1 - one, one)[outcome]
            return [(outcome, branch.share)]

        backend = experiment.backend(self.trials)
        for branch in execute(steps, ScoredBackend(backend, IdealBackend(experiment)), choose):
            if branch.done < len(steps):
                progress(branch.done, len(steps))
            clock = steps[branch.done - 1].clock if branch.done else 0
            found: dict[str, Any] = {"operation": clock - 1, "name": branch.name}
            if branch.has_skipped:
                found["skipped"] = True
            elif branch.name in chances:
                found |= {"outcome": branch.path[branch.name], "chance": chances[branch.name]}
            read, reference = backend.read(branch.state.register).first_trial(), branch.state.reference
            if reference and (fidelity := reference.fidelity(read_wires(read))) is not None:
                found["fidelity"] = float(fidelity)
            if branch.done == self.place:
                self.state = read.as_state()
                self.ideal = reference.amplitudes() * np.exp(1j * experiment.program.phase) if reference else None
            self.steps.append(found)
        self.path = branch.path
