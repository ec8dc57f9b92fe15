"""One point of a study: a circuit's fidelity on one hardware, over some trials."""

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, integer
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.runs import scoring
from dsp_qubits.runs.experiment import Experiment
from dsp_qubits.runs.runner import MAX_TRIALS, run
from dsp_qubits.runs.scoring import Score

DEFAULT_TRIALS = 32


def settle_trials(trials: int | None) -> int:
    """The given count of trials, checked, or the default."""
    return DEFAULT_TRIALS if trials is None else integer("trials", trials, least=1, most=MAX_TRIALS)


def check_point(circuit: Circuit, hardware: Hardware) -> Experiment:
    """Refuse, without running it, a point that cannot be run or has no fidelity."""
    experiment = Experiment.of(circuit, hardware, seed=0)
    for step in experiment.program.steps:
        if not isinstance(step.operation, Gate):
            raise InputError(
                f"a fidelity needs a single ideal state, but {step.name} comes before the end of the circuit; "
                "study the gates before it, or compare the counts that run gives"
            )
    return experiment


def fidelities(
    circuit: Circuit, hardware: Hardware, trials: int, seed: int, batch: int | None = None, progress: Progress = silent
) -> Array:
    """Of each trial; or of one, where all would be alike."""
    trials = trials if hardware.is_random else 1
    values = run(circuit, hardware, shots=0, seed=seed, trials=trials, batch=batch, progress=progress).fidelities
    if values is None:
        raise InputError("the circuit entangles too many qubits for its ideal state to be computed")
    return values


def standard_error(values: Array, hardware: Hardware) -> float | None:
    """Of the trials' mean; None where one random trial cannot tell."""
    return scoring.standard_error(hardware, float(values.var()), len(values))


def score(circuit: Circuit, hardware: Hardware, trials: int, seed: int, batch: int | None = None) -> Score:
    """The mean fidelity and its error."""
    values = fidelities(circuit, hardware, trials, seed, batch)
    return Score(float(values.mean()), standard_error(values, hardware))
