"""Whether a circuit of op-amps rings at radio frequencies, where the simulation's op-amps of one pole never do.

Each op-amp is given what a real one has up there: a second pole, an output resistance, and stray capacitance at both
inputs. The poles of the circuit then follow from its nodal equations.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

STRAY = 3e-12
"""Farads from each input to ground, for the package and the board."""

LEAST_DAMPING = 0.2
"""With less, a step overshoots by more than half."""

_SECOND_POLE = 2  # Times the gain-bandwidth.
_OUTPUT_OHMS = 150.0
_RADIO = 1 / 30  # Of the gain-bandwidth. A filter's own poles lie below this.
_SHUNT = 1e-15  # Farads from every net to ground, so that each has a state.


class Branch(NamedTuple):
    """A resistor or a capacitor between two nets; or, as X, an op-amp with its plus, minus and output, by its speed."""

    letter: str
    nets: tuple[int, ...]
    """Numbered from 1. A net that something outside drives is 0, like ground."""
    value: float


class Ringing(NamedTuple):
    frequency: float
    damping: float
    """Below 0, it grows."""


@lru_cache(maxsize=4096)
def least_damped(branches: tuple[Branch, ...]) -> Ringing | None:
    """The pole at radio frequencies that rings the longest, if it has less than `LEAST_DAMPING`."""
    amplifiers = [branch for branch in branches if branch.letter == "X"]
    if not amplifiers:
        return None
    nets = 1 + max(net for branch in branches for net in branch.nets)
    size = nets + 2 * len(amplifiers)
    conductances, capacitances = np.zeros((size, size)), np.diag(np.where(np.arange(size) < nets, _SHUNT, 1))

    def join(matrix: np.ndarray, a: int, b: int, value: float) -> None:
        np.add.at(matrix, ([a, b, a, b], [a, b, b, a]), [value, value, -value, -value])

    for letter, (a, b, *_), value in branches:
        if letter != "X":
            join(conductances if letter == "R" else capacitances, a, b, 1 / value if letter == "R" else value)
    for first, (_, (plus, minus, out), bandwidth) in zip(range(nets, size, 2), amplifiers, strict=True):
        speed = math.tau * bandwidth
        capacitances[[plus, minus], [plus, minus]] += STRAY
        conductances[first, [plus, minus]] += -speed, speed
        conductances[first + 1, [first, first + 1]] = -_SECOND_POLE * speed, _SECOND_POLE * speed
        conductances[out, [out, first + 1]] += 1 / _OUTPUT_OHMS, -1 / _OUTPUT_OHMS
    poles = np.linalg.eigvals(-np.linalg.solve(capacitances[1:, 1:], conductances[1:, 1:]))
    poles = poles[np.abs(poles) > _RADIO * math.tau * min(branch.value for branch in amplifiers)]
    dampings = -poles.real / np.abs(poles)
    if dampings.min(initial=1) >= LEAST_DAMPING:
        return None
    return Ringing(float(abs(poles[dampings.argmin()].imag)) / math.tau, float(dampings.min()))
