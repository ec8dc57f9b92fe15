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


def collapse(qubit: int, outcome: int, weight: float, *, reset: bool = False) -> Unitary:
    """The gains that keep one branch at unit energy. A reset puts it back on |0>."""
    gains = np.zeros((2, 2))
    gains[0 if reset else outcome, outcome] = weight**-0.5
    return Unitary(gains, (qubit,))
