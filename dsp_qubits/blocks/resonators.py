"""The projector of plain filters: one band-pass on each line."""

import math
from dataclasses import dataclass

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, number
from dsp_qubits.blocks import lines
from dsp_qubits.blocks.analog import Section, Transfer, in_parallel
from dsp_qubits.blocks.memory import Memory
from dsp_qubits.blocks.projectors import ProjectorBlock
from dsp_qubits.graph.block import Process
from dsp_qubits.graph.run import Run

MAX_RESONATOR_QUBITS = 12


@dataclass(frozen=True, kw_only=True)
class ResonatorProjector(ProjectorBlock):
    """The paper's addressing by plain filters: in parallel, one band-pass of quality `q` on each line.

    A line at 0 Hz gets a low-pass with its pole at `fundamental / (2 q)`. The bank takes time to settle, and leaks.
    """

    q: float

    def __post_init__(self) -> None:
        super().__post_init__()
        number("q", self.q, above=0)
        if len(self.harmonics) >= MAX_RESONATOR_QUBITS:
            raise InputError(
                f"a resonator bank addresses at most {MAX_RESONATOR_QUBITS} qubits on a wire, got "
                f"{len(self.harmonics) + 1}: it needs a filter for each line"
            )

    @property
    def centres(self) -> list[float]:
        """The frequency of each filter in Hz, lowest first; 0 is the low-pass."""
        multiples = np.unique(np.abs(2 * lines.subset_sums(self.harmonics) - sum(self.harmonics)))
        return (multiples * self.fundamental).tolist()

    @property
    def time_constant(self) -> float:
        """The time constant in seconds of the slowest filter."""
        return self.q / (math.pi * (self.centres[0] or self.fundamental))

    @property
    def memory(self) -> Memory:
        return Memory.decay(self.time_constant)

    @property
    def oversample(self) -> int:
        return 8

    def start(self, run: Run) -> Process:
        bank = self._transfer.start(run, periodic=False)
        return lambda t, u: bank(u)

    def start_periodic(self, run: Run) -> Process:
        bank = self._transfer.start(run, periodic=True)
        return lambda t, u: bank(u)

    def response(self, frequencies: Array, sample_rate: float) -> Array:
        return self._transfer.response(frequencies, sample_rate)

    @property
    def _transfer(self) -> Transfer:
        centres = np.array(self.centres)
        sections = [Section("band", centres[centres > 0], self.q)] if centres[-1] else []
        sections += [] if centres[0] else [Section("low", self.fundamental / (2 * self.q))]
        return in_parallel([section.transfer for section in sections], 2)
