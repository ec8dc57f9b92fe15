"""From each wire's probabilities to shots, and to the bit strings that name outcomes."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits.program import Program
from dsp_qubits.qubits.measurement import DECIMALS, SILENT
from dsp_qubits.simulator.register import Labels
from dsp_qubits.simulator.sparse_vector import SparseVector

MAX_OUTCOMES = 2**16
NEGLIGIBLE = 1e-12
_CHUNK = 2**22  # Characters of keys that are spelt at a time.

Vector = Any
"""A number for each basis state of a wire: an array, perhaps with a row for each trial, or one `SparseVector`."""
Distribution = Mapping[Labels, Vector]
"""For each wire, the probability of each of its values."""


def chances_of(amplitudes: Vector, shares: Array | float = 1.0) -> Vector:
    """The probabilities of a wire's values, summed over the trials of a batch, each of which has its share."""
    if isinstance(amplitudes, SparseVector):
        return amplitudes.power() * float(np.sum(shares))
    chances = power(amplitudes)
    if chances.ndim > 1:
        return (chances * np.reshape(shares, (-1, 1))).sum(axis=0)
    chances *= np.sum(shares)
    return chances


def chance_within(amplitudes: Vector, labels: Labels, bits: Mapping[int, int]) -> Array:
    """In each trial, the chance that those of the qubits in `bits` which are on this wire have the values given."""
    if isinstance(amplitudes, SparseVector):
        return np.array([amplitudes.where(bits).power().sum()])
    index = [bits.get(qubit, slice(None)) for qubit in reversed(labels)]
    inside = amplitudes.reshape(-1, *(2,) * len(labels))[(slice(None), *index)]
    return power(inside).reshape(len(inside), -1).sum(axis=1)


def sample(wires: Distribution, shots: int, program: Program, bits: int, random: np.random.Generator) -> Counter[str]:
    """Counts by Qiskit's keys. `bits` holds the classical bits that were written before the final measurements."""
    measured = set(program.final.values())
    draws = {labels: _draw(chances, shots, random) for labels, chances in wires.items() if measured & set(labels)}
    varied = [labels for labels, (values, _) in draws.items() if len(values) > 1]
    if len(varied) > 1:  # The wires are independent, so any pairing of their shots is as good as another.
        values = {labels: _shuffled(*draws[labels], random) for labels in varied}
        repeats = np.broadcast_to(1, shots)
    else:
        values = {labels: draws[labels][0] for labels in varied}
        repeats = draws[varied[0]][1] if varied else np.array([shots])
    # A key has a column for each classical bit, highest first, and a space (None) between two registers.
    columns = [bit for register in reversed(program.registers) for bit in (None, *reversed(register))][1:]
    template = np.array([ord(" ") if bit is None else ord("0") + (bits >> bit & 1) for bit in columns], np.uint8)
    places = {qubit: (labels, place) for labels in draws for place, qubit in enumerate(labels)}
    counts: Counter[str] = Counter()
    rows = max(_CHUNK // len(columns), 1)
    for first in range(0, len(repeats), rows):
        cut = slice(first, first + rows)
        text = np.tile(template, (len(repeats[cut]), 1))
        for column, bit in enumerate(columns):
            if bit in program.final:
                labels, place = places[program.final[bit]]
                drawn = values[labels][cut] if labels in values else draws[labels][0]
                text[:, column] = ord("0") + (drawn >> place & 1)
        for key, count in zip(_strings(text), repeats[cut].tolist(), strict=True):
            counts[key] += count
    return counts


def joint(wires: Mapping[Labels, Vector], share: Array | float = 1.0) -> Array:
    """From each wire's amplitudes, `share` of the probability of each basis state of all qubits, by trial."""
    order: Labels = ()
    chances = np.ones((1, 1)) * share
    for labels, amplitudes in wires.items():
        dense = amplitudes.dense(len(labels)) if isinstance(amplitudes, SparseVector) else amplitudes
        own = power(dense).reshape(-1, dense.shape[-1])
        product = own[:, :, np.newaxis] * chances[:, np.newaxis, :]
        order, chances = order + labels, product.reshape(len(product), -1)
    axes = [len(order) - order.index(qubit) for qubit in reversed(range(len(order)))]
    return chances.reshape(-1, *(2,) * len(order)).transpose(0, *axes).reshape(chances.shape)


def spelt_probabilities(wires: Distribution) -> dict[str, float] | None:
    """By the bit string of all qubits, qubit 0 last; None beyond `MAX_OUTCOMES` outcomes."""
    chances = np.ones(1)
    choices: list[tuple[Array | slice, Array]] = []
    rows: Array | slice
    for distribution in wires.values():
        values, own = _listed(distribution, NEGLIGIBLE)
        if len(values) > MAX_OUTCOMES:
            return None
        # Each outcome so far goes on with the values that keep it above the floor, likeliest first.
        order = np.argsort(-own, kind="stable")
        kept = np.searchsorted(-own[order], -NEGLIGIBLE / chances, side="right")
        if (total := int(kept.sum())) > MAX_OUTCOMES:
            return None
        if (kept == 1).all():
            rows, order = slice(None), order[:1]
        else:
            rows = np.repeat(np.arange(len(kept)), kept)
            order = order[np.arange(total) - (np.cumsum(kept) - kept)[rows]]
        chances = chances[rows] * own[order]
        choices.append((rows, values[order]))
    # Only now are the strings spelt, from the last wire back, since they are as long as the register is wide.
    qubits, index = sum(map(len, wires)), np.arange(len(chances))
    text = np.zeros((len(chances), qubits), np.uint8)
    for labels, (rows, values) in zip(reversed(list(wires)), reversed(choices), strict=True):
        if not isinstance(rows, slice):
            values, index = values[index], rows[index]
        for place, qubit in enumerate(labels):
            text[:, qubits - 1 - qubit] = ord("0") + (values >> place & 1)
    return dict(sorted(zip(_strings(text), chances.tolist(), strict=True)))


def _listed(chances: Vector, least: float) -> tuple[Array, Array]:
    """The values of a wire whose chance is above `least`, and those chances."""
    if isinstance(chances, SparseVector):
        places = np.flatnonzero(chances.values > least)
        return chances.states[places], chances.values[places]
    values = np.flatnonzero(chances > least)
    return values, chances[values]


def _draw(distribution: Vector, shots: int, random: np.random.Generator) -> tuple[Array, Array]:
    """One multinomial draw: the values that came up, and how often."""
    values, chances = _listed(distribution, 10.0**-DECIMALS)
    if not len(values):
        raise InputError(SILENT)
    rounded = chances.round(DECIMALS)
    counts = random.multinomial(shots, rounded / rounded.sum())
    return values[counts > 0], counts[counts > 0]


def _shuffled(values: Array, counts: Array, random: np.random.Generator) -> Array:
    shots = np.repeat(values.astype(np.min_scalar_type(values.max())), counts)
    random.shuffle(shots)
    return shots


def _strings(text: Array) -> list[str]:
    return np.ascontiguousarray(text).view(f"S{text.shape[1]}").ravel().astype(str).tolist()
