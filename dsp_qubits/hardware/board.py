"""One trial's parts."""

from dataclasses import dataclass

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.randomness import Log


@dataclass(frozen=True)
class Board:
    """What one trial's parts drew within their tolerances, and how its trimmers are set, by each part's name.

    A value depends on the seed, the trial and the name alone, so every engine and the netlist meet the same board.
    Voltages are fractions of full scale.
    """

    drawn: dict[str, dict[str, float]]
    trims: dict[str, dict[str, float]]

    @classmethod
    def of(cls, log: Log) -> "Board":
        """The first board of the batch whose blocks wrote this log."""
        return cls(_first(log.drawn), _first(log.trims))


def _first(parts: dict[str, dict[str, Array]]) -> dict[str, dict[str, float]]:
    return {name: {key: float(np.ravel(row)[0]) for key, row in values.items()} for name, values in parts.items()}
