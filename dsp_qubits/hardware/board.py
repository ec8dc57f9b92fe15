"""One trial's parts."""

from dataclasses import dataclass, field

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.randomness import Log


@dataclass(frozen=True)
class Board:
    """What one trial's parts drew within their tolerances, and how its trimmers are set, by each part's name.

    A value depends on the name, and on the board's `number` or else the seed and the trial. So every backend and the
    netlist meet the same board. Voltages are fractions of full scale.
    """

    drawn: dict[str, dict[str, float]]
    trims: dict[str, dict[str, float]]
    number: int | None = field(default=None, compare=False)

    @classmethod
    def of(cls, log: Log, number: int | None = None) -> "Board":
        """The first board of the batch whose blocks wrote this log."""
        log.complete()
        return cls(_first(log.drawn), _first(log.trims), number)


def _first(parts: dict[str, dict[str, Array]]) -> dict[str, dict[str, float]]:
    return {name: {key: float(np.ravel(row)[0]) for key, row in values.items()} for name, values in parts.items()}
