"""Run a circuit: trials in batches, and shots by branching."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.errors import integer
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.circuits.operations import Gate, Measure
from dsp_qubits.engines.machine import Machine, load_kernels
from dsp_qubits.engines.register import Labels, Register
from dsp_qubits.graph.randomness import generator, settle_seed
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.kit import Splice
from dsp_qubits.qasm.load import CircuitSource, load_circuit
from dsp_qubits.qubits import measurement
from dsp_qubits.runs.counts import sample
from dsp_qubits.runs.experiment import Experiment, Initial
from dsp_qubits.runs.result import Outcome, Result
from dsp_qubits.runs.scoring import batches, ideal_state, read_wires

MAX_SHOTS = 10**8
MAX_TRIALS = 10**7


def run(
    circuit: CircuitSource,
    hardware: Hardware | PathLike | None = None,
    *,
    shots: int = 1024,
    seed: int | None = None,
    trials: int = 1,
    initial: Initial = None,
    probe: Iterable[str] = (),
    splice: Mapping[str, Splice] | None = None,
    batch: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Run a `Circuit`, a Qiskit circuit or a QASM file on some hardware: a `Hardware`, a preset or a file.

    Each of `trials` draws its own parts and noise, and the `shots` are shared among them. `initial` is a `State` or a
    list of amplitudes to start from. `probe` names wires to record, such as `cx1/q0/F_c`, and `splice` maps names of
    wires to blocks that are put into them. `batch` is how many trials go through together; it changes no result.

    >>> from dsp_qubits import Circuit
    >>> result = run(Circuit(2).h(0).cx(0, 1), shots=100, seed=1)
    >>> sorted(result.counts), round(result.fidelity, 9)
    (['00', '11'], 1.0)
    """
    shots, trials = integer("shots", shots, most=MAX_SHOTS), integer("trials", trials, least=1, most=MAX_TRIALS)
    experiment = Experiment.of(
        load_circuit(circuit), Hardware.load(hardware), settle_seed(seed), initial, probe, splice
    )
    size = experiment.batch if batch is None else integer("batch", batch, least=1)
    if not experiment.is_split:
        load_kernels(experiment.hardware, experiment.plan)  # Imports, which `seconds` leaves out.
    started = time.perf_counter()
    if experiment.program.branches:
        outcome = _run_branching(experiment, shots, trials, progress)
    else:
        outcome = _run_straight(experiment, shots, trials, size, progress)
    return Result(experiment, outcome, shots, trials, time.perf_counter() - started)


def _run_straight(experiment: Experiment, shots: int, trials: int, size: int, progress: Progress) -> Outcome:
    """Run a circuit that measures only at the end. Its shots are one draw from what the readout gives."""
    program = experiment.program
    reference = ideal_state(experiment) if trials > 1 else None
    rounds = -(-trials // size)
    sums: dict[Labels, Array] = {}
    scores: list[Array | None] = []
    counts: Counter[str] = Counter()
    shares = _shares(experiment, shots, trials) if experiment.is_split and trials > 1 else None
    for done, numbers in enumerate(batches(trials, size)):
        machine = experiment.machine(numbers)
        register = experiment.start(machine)
        for place, step in enumerate(program.steps, 1):
            experiment.gate(machine, register, step, overwrite=True)
            progress(done * len(program.steps) + place, rounds * len(program.steps))
        register = experiment.finish(machine, register)
        if not done:
            first, probed = register.first_trial(), machine.probed
        amplitudes = read_wires(register)
        if reference is not None and numbers is not None:
            score = reference.fidelity(amplitudes)
            scores.append(None if score is None else np.broadcast_to(score, len(numbers)))
        chances = {labels: power(values).reshape(-1, values.shape[-1]) for labels, values in amplitudes.items()}
        del amplitudes
        for labels, rows in chances.items():
            total = rows[0] if trials == 1 else rows.mean(axis=0) * (len(numbers or ()) / trials)
            sums[labels] = sums[labels] + total if done else total
        if shares is not None:  # A trial's parts are common to its wires, so their shots are drawn together.
            for row, trial in enumerate(numbers or ()):
                own = {labels: rows[row % len(rows)] for labels, rows in chances.items()}
                if shares[trial]:
                    counts += sample(own, int(shares[trial]), program, 0, generator(experiment.seed, "shots", trial))
    if shares is None and shots:
        counts = sample(sums, shots, program, 0, generator(experiment.seed, "shots"))
    return Outcome(first, counts, probed, sums, scores)


@dataclass
class _Branch:
    """Shots that have had the same outcomes so far."""

    register: Register
    shots: int
    place: int = 0
    memory: int = 0
    path: dict[str, int | None] = field(default_factory=dict)
    pending: tuple[int, Array] | None = None
    """The outcome, and the energies, of the measurement at `place`, if that is decided."""


def _run_branching(experiment: Experiment, shots: int, trials: int, progress: Progress) -> Outcome:
    """Run each outcome of a measurement in mid-circuit once, and share out the shots."""
    counts: Counter[str] = Counter()
    outcome, done = None, 0
    shares = _shares(experiment, shots, trials)
    for trial in sorted({0, *np.flatnonzero(shares).tolist()}):
        machine = experiment.machine(None if trials == 1 else range(trial, trial + 1))
        random = generator(experiment.seed, "shots", trial)
        for leaf in _leaves(experiment, machine, max(int(shares[trial]), 1), random):
            register = experiment.finish(machine, leaf.register).first_trial()
            outcome = outcome or Outcome(register, counts, dict(machine.probed), path=leaf.path)
            if shares[trial]:
                chances = {labels: power(values) for labels, values in read_wires(register).items()}
                counts.update(sample(chances, leaf.shots, experiment.program, leaf.memory, random))
                progress(done := done + leaf.shots, shots)
        if not trial and outcome:
            outcome.probed.update(machine.probed)
    assert outcome is not None
    return outcome


def _leaves(experiment: Experiment, machine: Machine, shots: int, random: np.random.Generator) -> Iterator[_Branch]:
    """Each branch at the end of the circuit, depth first, taking the outcome with more shots first."""
    steps = experiment.program.steps
    waiting = [_Branch(experiment.start(machine), shots)]
    while waiting:
        branch = waiting.pop()
        for place in range(branch.place, len(steps)):
            step, operation = steps[place], steps[place].operation
            if not all(condition.holds(branch.memory) for condition in operation.when):
                branch.path[step.name] = None
            elif isinstance(operation, Gate):
                experiment.gate(machine, branch.register, step)
            else:
                if branch.pending is None:
                    weights = experiment.weights(machine, branch.register, step)
                    ones = int(random.binomial(branch.shots, measurement.chance_of_one(weights)))
                    (few, rarer), (branch.shots, outcome) = sorted([(branch.shots - ones, 0), (ones, 1)])
                    if few:
                        fork = branch.register.copy()
                        waiting.append(_Branch(fork, few, place, branch.memory, {}, (rarer, weights)))
                else:
                    (outcome, weights), branch.pending = branch.pending, None
                experiment.collapse(machine, branch.register, step, outcome, weights)
                branch.path[step.name] = outcome
                if isinstance(operation, Measure):
                    branch.memory = branch.memory & ~(1 << operation.bit) | outcome << operation.bit
        yield branch


def _shares(experiment: Experiment, shots: int, trials: int) -> Array:
    """The shots of each trial."""
    return generator(experiment.seed, "shares").multinomial(shots, np.full(trials, 1 / trials))
