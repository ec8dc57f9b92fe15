"""The last wire of a run, as it would go on."""

import math

import numpy as np

from dsp_qubits.base import memory
from dsp_qubits.base.errors import InputError, number
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.backends.graph import GraphEngine
from dsp_qubits.simulator.backends.machine import Machine
from dsp_qubits.simulator.backends.protocol import Site
from dsp_qubits.simulator.experiment import Experiment, Path


def recording(experiment: Experiment, trials: range | None, path: Path, duration: float, stage: str | None) -> Signal:
    """Stream the circuit until it has settled and `duration` seconds more; or, where all repeats, repeat one frame."""
    plan, record = experiment.plan, experiment.record
    if experiment.is_split:
        raise InputError("a recording is of one wire, but the qubits are on several; set layout=one")
    count = round(number("duration", duration, least=1 / plan.sample_rate) * plan.sample_rate)
    memory.require(32 * count, f"a recording of {duration:g} s at {plan.sample_rate:.10g} Hz")
    if not record.repeats:
        record = experiment.chain.stream_record(max(math.ceil(count / plan.frame_size), record.read))
        experiment.check_batch(1, record)
    for name, register in Experiment.walk(experiment, experiment.machine(trials, record), path, overwrite=True):  # noqa: B007
        if name == stage:
            break
    (state,) = register.first_trial().wires.values()
    samples = state.frames(record.first + math.ceil(count / plan.frame_size))[record.first * plan.frame_size :]
    return Signal(np.array(samples[:count]), plan.sample_rate, record.first / plan.fundamental)


def probe_gate(
    experiment: Experiment, unitary: Unitary, name: str, probes: tuple[str, ...]
) -> tuple[State, State, dict[str, Signal]]:
    """One frame of the initial state, of that state after one gate, and of some wires inside the gate."""
    machine = Machine(GraphEngine(experiment.hardware, experiment.seed, probes=probes))
    ((labels, before),) = experiment.start(machine).wires.items()
    return before, machine.gate(before, unitary, Site(name, labels)), machine.graph.probed
