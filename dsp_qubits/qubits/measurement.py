"""Measurement: compare the energies of a qubit's two branches, and keep one."""

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, choice
from dsp_qubits.qubits.unitary import Unitary

RULES = ("sampled", "likely")
SILENT = "the waveform is silent, so there is nothing to measure: a converter or a spliced block has wiped it out"
TIE = 1e-9
DECIMALS = 13
"""Probabilities are rounded to this before a draw, so that rounding in one layout or another cannot change it."""


def chance_of_one(weights: Array) -> float:
    """The probability of outcome 1, from the two branches' energies."""
    total = float(weights.sum())
    if not total > 0:
        raise InputError(SILENT)
    return round(float(weights[1]) / total, DECIMALS)


def choose(weights: Array, rule: str, random: np.random.Generator) -> int:
    """An outcome: `sampled` by the energies, or the more `likely` as in the paper, at random on a tie."""
    chance = chance_of_one(weights)
    if choice("rule", rule, RULES) == "likely":
        chance = 0.5 if abs(2 * chance - 1) < TIE else round(chance)
    return int(random.random() < chance)


def chances(weights: Array) -> Array:
    """The probability of each outcome, on the last axis, for each trial. Both are 0 for a silent one."""
    total = weights.sum(axis=-1, keepdims=True)
    return (weights / np.where(total > 0, total, 1)).round(DECIMALS)


def shares(energies: Array) -> Array:
    """Energies as probabilities that sum to 1, to draw an outcome from."""
    if not energies.sum() > 0:
        raise InputError(SILENT)
    rounded = (energies / energies.sum()).round(DECIMALS)
    return rounded / rounded.sum()


def collapse(qubit: int, outcome: int, weight: Array | float, *, reset: bool = False) -> Unitary:
    """The gains that keep one branch at unit energy, given its energy in each trial. A reset puts it back on |0>."""
    gains = np.zeros((2, 2))
    gains[0 if reset else outcome, outcome] = 1
    return Unitary(gains, (qubit,), scale=restoring(weight))


def restoring(weight: Array | float) -> Array:
    """The gain that brings a branch of this energy to 1; or 0 where there is nothing to bring back."""
    energy = np.asarray(weight, float)
    return np.where(energy > 1e-30, 1 / np.sqrt(np.maximum(energy, 1e-30)), 0.0)
