"""How much of each wire's waveform a run computes."""

import math
from dataclasses import dataclass

import scipy.fft

from dsp_qubits.blocks.numerics.memory import Memory
from dsp_qubits.blocks.projectors import integral_memory
from dsp_qubits.hardware.survey import Traits
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.readout import Readout

_SLIVER = 0.02  # Of a frame. An impulse response that outlasts the record by so little changes nothing.


@dataclass(frozen=True)
class Record:
    """The truth is the causal graph, run from rest and read when it has settled. Other records are shortcuts to it.

    Where everything repeats each frame, one frame in periodic steady state is exact: the default. With noise, a
    periodic record does as well once it outlasts the chain's impulse response. What drifts has no steady state.
    """

    frames: int = 1
    first: int = 0
    """The frame at which the readout starts."""
    read: int = 1
    """The frames that the readout gets."""
    cycle: int = 1
    """The frames for which a projector that looks ahead holds its output."""
    is_causal: bool = False
    repeats: bool = True
    """Whether every signal repeats each frame."""

    @classmethod
    def stream(cls, memory: Memory, plan: Plan, read: int, cycle: int) -> "Record":
        """From rest, until the chain has settled and `read` frames more have passed."""
        first = _cycles(memory.settling * plan.fundamental - 1e-9, cycle) * cycle
        return cls(first + _cycles(read, cycle) * cycle, first, read, cycle, is_causal=True, repeats=False)

    @classmethod
    def shortest(cls, traits: Traits, memory: Memory, plan: Plan, readout: Readout, cycle: int) -> "Record":
        """The cheapest that gives what the stream gives, for parts that have noise or drift."""
        if traits.drifts:
            return cls.stream(memory, plan, readout.frames, cycle)
        whole = Memory.chain([memory, integral_memory(readout.window, readout.taper, plan.window)])
        cycles = _cycles(max(whole.noise_span * plan.fundamental - _SLIVER, readout.frames), cycle)
        return cls(scipy.fft.next_fast_len(cycles, real=True) * cycle, 0, readout.frames, cycle, repeats=False)

    @property
    def is_long_stream(self) -> bool:
        """Whether it is so long that the wires inside a gate, which go chunk by chunk, hardly count in its memory."""
        return self.is_causal and self.frames > 16

    def frames_per_step(self, plan: Plan) -> float:
        """How many are computed for a typical step."""
        return self.frames

    def window_of(self, plan: Plan) -> slice:
        """The samples that the readout gets."""
        return slice(self.first * plan.frame_size, (self.first + self.read) * plan.frame_size)


def _cycles(frames: float, cycle: int) -> int:
    return math.ceil(frames / cycle)
