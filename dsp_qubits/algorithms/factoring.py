"""Shor's algorithm: from a period to factors, with another base when one is unlucky."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

from dsp_qubits.algorithms.numbers import as_power, is_prime
from dsp_qubits.algorithms.period import find_period, register_sizes
from dsp_qubits.base import memory
from dsp_qubits.base.errors import InputError, choice, integer
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.graph.randomness import random_source, settle_seed
from dsp_qubits.qubits.measurement import RULES
from dsp_qubits.qubits.state import State

MAX_ATTEMPTS = 50
_BYTES_PER_AMPLITUDE = 128  # One attempt peaks near 100, and a retry still holds the stages of the last.


@dataclass(frozen=True)
class Factoring:
    """How a number was split in two. Where arithmetic alone did it, the fields after `notes` are empty."""

    number: int
    factors: list[int]
    seed: int
    notes: list[str]
    """Bases that were given up, and short cuts that were taken."""
    base: int | None = None
    period: int | None = None
    qubits: int | None = None
    second_register: int | None = None
    readings: list[int] = field(default_factory=list)
    """What the first register gave, each time that it was measured."""
    spectrum: list[float] | None = field(default=None, repr=False)
    """The first register's probabilities at the end, by value."""
    stages: dict[str, State] = field(default_factory=dict, repr=False)
    """The waveforms `superposition`, `exponentiated`, `measured` and, with the QFT, `transformed`."""

    def to_dict(self) -> dict[str, Any]:
        """What `dsp-qubits shor --json` prints."""
        return {key: value for key, value in vars(self).items() if key != "stages"}


def shor(
    number: int,
    base: int | None = None,
    *,
    simplified: bool = False,
    qft: bool = True,
    rule: str = "likely",
    seed: int | None = None,
    progress: Progress = silent,
) -> Factoring:
    """Split `number` into two factors, from the period of `base**x mod number`.

    The bases are tried from `base`, or from 2, upwards. `rule` decides how the second register is measured: the more
    `likely` outcome, as in the paper, or `sampled`. With `qft=False` the period comes from the spacing of the first
    register's values; `simplified` does so on a first register no larger than the second, and stays real.

    >>> result = shor(21, seed=1)
    >>> result.factors, result.period, result.qubits
    ([3, 7], 6, 14)
    """
    number, seed = integer("the number to factor", number, least=2, most=2**63), settle_seed(seed)
    choice("rule", rule, RULES)
    if is_prime(number):
        raise InputError(f"{number} is prime, so it has no factors to find")
    start = 2 if base is None else integer("base", base, least=2, most=number - 1)
    if shortcut := _without_qubits(number, base):
        factor, note = shortcut
        return Factoring(number, sorted([factor, number // factor]), seed, [note])
    qubits = sum(register_sizes(number, simplified=simplified))
    memory.require(_BYTES_PER_AMPLITUDE * 2**qubits, f"factoring {number} on {qubits} qubits")

    random, notes = random_source(seed, "shor"), []
    # A base with a common factor would give the answer away, so none is picked.
    bases = (a for a in itertools.chain(range(start, number), range(2, start)) if math.gcd(a, number) == 1)
    for tried in itertools.islice(itertools.cycle(bases), MAX_ATTEMPTS):
        attempt = find_period(
            number,
            tried,
            simplified=simplified,
            transform=qft and not simplified,
            rule=rule,
            random=random,
            progress=progress,
        )
        if (period := attempt.period) is None:
            notes.append(f"Base {tried} was unlucky: its readings did not show the period.")
        elif period % 2:
            notes.append(f"Base {tried} was unlucky: its period {period} is odd.")
        elif (root := pow(tried, period // 2, number)) == number - 1:
            notes.append(
                f"Base {tried} was unlucky: its period is {period}, and {tried}^{period // 2} = -1 mod {number}."
            )
        else:
            factor = math.gcd(root - 1, number)
            return Factoring(
                number,
                sorted([factor, number // factor]),
                seed,
                notes,
                base=tried,
                period=period,
                qubits=qubits,
                second_register=attempt.second_register,
                readings=attempt.readings,
                spectrum=attempt.spectrum.tolist(),
                stages=attempt.stages,
            )
    raise InputError(f"{MAX_ATTEMPTS} bases in a row were unlucky for {number}; try another base or seed")


def _without_qubits(number: int, base: int | None) -> tuple[int, str] | None:
    """A factor that period finding is not needed for, or cannot give, and why."""
    if number % 2 == 0:
        return 2, f"{number} is even, so no qubits were needed."
    if power := as_power(number):
        return power[0], f"{number} is the power {power[0]}^{power[1]}, so no qubits were needed."
    if base is not None and (common := math.gcd(base, number)) > 1:
        return common, f"Base {base} shares the factor {common} with {number}, so no qubits were needed."
    return None
