"""The projector of plain filters: one band-pass on each line."""

import math
from dataclasses import dataclass

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.cache import cached_table
from dsp_qubits.base.errors import InputError, number
from dsp_qubits.blocks import lines
from dsp_qubits.blocks.memory import Memory
from dsp_qubits.blocks.projectors import ProjectorBlock
from dsp_qubits.blocks.recursion import Cascade, cascade_response, rc_section, resonator_section
from dsp_qubits.graph.block import Process
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.steady import filter_period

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
        bank = [Cascade(section) for section in self._bank(run.sample_rate)]
        return lambda t, u: 2 * sum(resonator(u) for resonator in bank)

    def start_periodic(self, run: Run) -> Process:
        gains = _bank_gains(self, run.period or 1, run.sample_rate)
        return lambda t, u: filter_period(u, gains)

    def response(self, frequencies: Array, sample_rate: float) -> Array:
        gains = (cascade_response(section, frequencies, sample_rate) for section in self._bank(sample_rate))
        return 2 * sum(gains, np.zeros(1))

    def _bank(self, sample_rate: float) -> list[Array]:
        low_pass = rc_section(self.q / (math.pi * self.fundamental), sample_rate)
        return [np.array([resonator_section(f, self.q, sample_rate) if f else low_pass]) for f in self.centres]


@cached_table
def _bank_gains(bank: ResonatorProjector, period: int, sample_rate: float) -> Array:
    return bank.response(np.fft.rfftfreq(period, 1 / sample_rate), sample_rate)
