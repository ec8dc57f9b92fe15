"""Ideal gates and readout on one window: by `spectral`, or by `ladder` where that is quicker, on many qubits."""

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.blocks.oscillators import ENCODINGS
from dsp_qubits.qubits import banks, tracking
from dsp_qubits.qubits.fast import ladder, spectral
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.readout import Readout
from dsp_qubits.qubits.unitary import Unitary


def gate(window: Array, plan: Plan, unitary: Unitary, *, overwrite: bool = False) -> Array:
    """The window after a gate's gains. With `overwrite`, the given samples may be reused for it."""
    if ladder.suits(plan):
        return ladder.gate(window, unitary, ENCODINGS[plan.encoding], overwrite=overwrite)
    return spectral.gate(window, plan, unitary)


def split(window: Array, plan: Plan, qubit: int) -> tuple[Array, Array]:
    """The factors of a qubit's |0> and |1>, as windows of `plan.without(qubit)`."""
    if ladder.suits(plan):
        return ladder.split(window, qubit, ENCODINGS[plan.encoding])
    return spectral.split(window, plan, qubit)


def weights(window: Array, plan: Plan, qubit: int) -> Array:
    """The energies of a qubit's two branches, on the last axis. They sum to 1 for a unit state."""
    if ladder.suits(plan):
        return np.stack([power(branch).sum(axis=-1) for branch in split(window, plan, qubit)], axis=-1)
    return spectral.weights(window, plan, qubit)


def read(samples: Array, plan: Plan, readout: Readout) -> Array:
    """The amplitudes that a bank of ideal lock-ins finds in the frames that `readout` looks at."""
    if readout.phases is not None and readout.drifts:
        return tracking.lock_in_bank(readout.weighted(samples, plan), plan, readout.phases)
    window = readout.folded(samples, plan)
    if readout.phases is not None:
        return banks.lock_in_bank(window, plan, readout.phases[..., 0])
    if ladder.suits(plan):
        return ladder.amplitudes(window, ENCODINGS[plan.encoding])
    return banks.lock_in_bank(window, plan)
