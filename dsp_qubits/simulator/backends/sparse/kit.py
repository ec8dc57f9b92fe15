"""The parts of a sparse wire that differ from the paper's: its oscillators, and its projector."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.cache import cached_table
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.wire import Wire
from dsp_qubits.hardware.kit import Kit
from dsp_qubits.simulator.backends.sparse.decoder import Lines, decode, synthesise
from dsp_qubits.simulator.backends.sparse.losses import Reception
from dsp_qubits.simulator.backends.sparse.plan import SparsePlan


@dataclass(frozen=True, eq=False)
class Samples(Block):
    """A source of all the samples of a waveform at once."""

    samples: Array
    inputs = 0
    takes_raw_arrays = True

    def process(self, t: Array, *inputs: Array) -> Array:
        return self.samples


@dataclass(frozen=True, eq=False)
class SparseOscillator(Block):
    """The sine and cosine at a multiple of f0, at the plan's times."""

    plan: SparsePlan
    harmonic: int
    inputs = 0
    outputs = ("sin", "cos")
    takes_raw_arrays = True

    def process(self, t: Array, *inputs: Array) -> tuple[Array, Array]:
        sine, cosine = sine_and_cosine(self.plan, self.harmonic)
        return sine, cosine


@cached_table
def sine_and_cosine(plan: SparsePlan, harmonic: int) -> Array:
    """Two rows of samples. A tone's phase is that at the tick plus that at the delay."""
    line = Lines.at(plan, [harmonic], [1])
    pairs = zip(plan.primes.tolist(), plan.bins_of([harmonic])[0], strict=True)
    turns = np.concatenate([np.arange(ticks) * step % ticks / ticks for ticks, step in pairs])
    tone = np.outer(np.exp(2j * np.pi * turns), line.turns).reshape(-1)
    return np.stack([tone.imag, tone.real])


@dataclass(frozen=True, eq=False)
class SparseProjector(Block):
    """Finds the lines in its input, and synthesises those that are basis states of some qubits, with a gain of 2.

    passband: has a bit set for each of those qubits.
    receptions: where it notes what it could not explain, for the run's warnings.
    """

    plan: SparsePlan
    passband: int
    receptions: list[Reception]
    inputs = 1
    takes_raw_arrays = True

    def process(self, t: Array, *inputs: Array) -> Array:
        return self.project(inputs[0])

    def project(self, samples: Array) -> Array:
        plan = self.plan
        lines, remainder = decode(plan, samples)
        lines, surplus = lines.within(self.passband), 0.0
        if len(lines.levels) > plan.most_lines:
            strongest_first = np.argsort(-power(lines.levels), kind="stable")
            # Half of a line's power went into the mixer's other sideband.
            surplus = 2 * float(power(lines.levels[strongest_first[plan.most_lines :]]).sum())
            lines = lines.only(strongest_first[: plan.most_lines])
        depth = plan.qubits - 1 - self.passband.bit_count()
        self.receptions.append(Reception(remainder, depth, len(lines.levels), surplus))
        return synthesise(plan, lines._replace(levels=2 * lines.levels))


class SparseKit(Kit):
    """Mixers, amplifiers, noise and converters act sample by sample, so they are those of any other kit."""

    cycle = 1
    unlinked: Wire | None = None
    """The input of the latest link."""

    @property
    def sparse_plan(self) -> SparsePlan:
        return cast(SparsePlan, self.plan)

    @cached_property
    def receptions(self) -> list[Reception]:
        """One for each projector that has run."""
        return []

    def oscillator(self, qubit: int) -> tuple[Wire, Wire]:
        return self.shared(f"q{qubit}", SparseOscillator(self.sparse_plan, self.plan.harmonics[qubit]))

    def projector_of(self, rest: Sequence[int]) -> SparseProjector:
        return SparseProjector(self.sparse_plan, sum(self.plan.harmonics[qubit] for qubit in rest), self.receptions)

    def projectors(self, sine: Wire, cosine: Wire, rest: Sequence[int], qubit: int) -> tuple[Wire, Wire]:
        block = self.projector_of(rest)
        f_s, f_c = block(sine, name="F_s"), block(cosine, name="F_c")
        return self._finished("projector", "F_s", f_s), self._finished("projector", "F_c", f_c)

    def link(self, wire: Wire) -> Wire:
        self.unlinked = wire
        return super().link(wire)

    def noise_density(self, snr_db: float) -> float:
        """The noise on all `2**N` lines aliases into each sample."""
        return 10 ** (-snr_db / 20) * self.sparse_plan.unit / (self.plan.sample_rate / 2) ** 0.5
