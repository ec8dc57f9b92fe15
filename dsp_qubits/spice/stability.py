"""Whether a circuit of op-amps rings at radio frequencies, which the simulation's one-pole op-amps never do.

Each op-amp is given a real one's second pole, output resistance, and stray capacitance at both inputs.
The poles of the circuit then follow from its nodal equations.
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
    """A resistor (R), a capacitor (C), or an op-amp (X) on the nets plus, minus and output, with its gain-bandwidth."""

    letter: str
    nets: tuple[str, ...]
    value: float


class Ringing(NamedTuple):
    frequency: float
    damping: float
    """The damping ratio. Below 0 the circuit oscillates."""


def least_damped(branches: list[Branch], inner_nets: list[str]) -> Ringing | None:
    """The pole at radio frequencies that rings the longest, if it has less than `LEAST_DAMPING`.

    Any net but the inner ones and the op-amps' outputs is driven from outside, and so counts as ground.
    """
    outputs = [branch.nets[2] for branch in branches if branch.letter == "X"]
    if not outputs:
        return None
    used = {net for branch in branches for net in branch.nets}
    nodes = dict.fromkeys(net for net in inner_nets + outputs if net in used)
    numbers = {net: k for k, net in enumerate(nodes, 1)}
    return _solve(tuple((letter, tuple(numbers.get(net, 0) for net in nets), x) for letter, nets, x in branches))


@lru_cache(maxsize=4096)  # With their nets numbered from 1, most of a board's circuits are equal.
def _solve(branches: tuple[tuple[str, tuple[int, ...], float], ...]) -> Ringing | None:
    amplifiers = [(pins, bandwidth) for letter, pins, bandwidth in branches if letter == "X"]
    nets = 1 + max(max(pins) for _, pins, _ in branches)
    size = nets + 2 * len(amplifiers)  # A state for each net, and two for each op-amp's poles.
    conductances, capacitances = np.zeros((size, size)), np.diag(np.where(np.arange(size) < nets, _SHUNT, 1))

    for letter, (a, b, *_), value in branches:
        if letter != "X":
            matrix, entry = (conductances, 1 / value) if letter == "R" else (capacitances, value)
            np.add.at(matrix, ([a, b, a, b], [a, b, b, a]), [entry, entry, -entry, -entry])
    for first, ((plus, minus, out), bandwidth) in zip(range(nets, size, 2), amplifiers, strict=True):
        speed = math.tau * bandwidth
        capacitances[[plus, minus], [plus, minus]] += STRAY
        conductances[first, [plus, minus]] += -speed, speed
        conductances[first + 1, [first, first + 1]] = -_SECOND_POLE * speed, _SECOND_POLE * speed
        conductances[out, [out, first + 1]] += 1 / _OUTPUT_OHMS, -1 / _OUTPUT_OHMS
    poles = np.linalg.eigvals(-np.linalg.solve(capacitances[1:, 1:], conductances[1:, 1:]))
    poles = poles[np.abs(poles) > _RADIO * math.tau * min(bandwidth for _, bandwidth in amplifiers)]
    dampings = -poles.real / np.abs(poles)
    if dampings.min(initial=1) >= LEAST_DAMPING:
        return None
    return Ringing(float(abs(poles[dampings.argmin()].imag)) / math.tau, float(dampings.min()))
