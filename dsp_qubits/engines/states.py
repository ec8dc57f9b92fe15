"""What a `State` asks of the engines: to be read, held and measured by ideal instruments."""

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.engines.exact import exact_engine
from dsp_qubits.engines.protocol import Site
from dsp_qubits.qubits import measurement
from dsp_qubits.qubits.banks import oscillator_bank
from dsp_qubits.qubits.state import State


def read(state: State) -> Array:
    return exact_engine(state.plan).read(state)


def held(state: State) -> State:
    plan, readout = state.plan, state.readout.exact()
    if readout.phases is not None:
        return State(oscillator_bank(read(State(state.samples, plan, readout)), plan), plan)
    is_long = state.samples.shape[-1] > plan.frame_size
    return State(readout.folded(state.samples, plan) if is_long else state.samples, plan)


def measure(state: State, qubit: int, rule: str, random: np.random.Generator, *, remove: bool) -> tuple[int, State]:
    engine, site = exact_engine(state.plan), Site()
    if not state.readout.is_whole or state.readout.phases is not None:
        state = State(oscillator_bank(read(state), state.plan), state.plan)  # What its own lock-ins make of it.
    weights = engine.weights(state, qubit, site)
    bit = measurement.choose(weights, rule, random)
    if remove:
        branch = engine.split(state, qubit, site)[bit]
        return bit, State(branch.samples * float(weights[bit]) ** -0.5, branch.plan)
    return bit, engine.gate(State(state.window(), state.plan), measurement.collapse(qubit, bit, weights[bit]), site)
