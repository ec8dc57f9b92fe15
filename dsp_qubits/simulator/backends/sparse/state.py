"""The state on a sparse wire: its samples, what the readout finds in them, and its chord."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, integer, shown
from dsp_qubits.base.files import PathLike, check_writable
from dsp_qubits.graph.randomness import random_source, settle_seed
from dsp_qubits.qubits import measurement
from dsp_qubits.qubits.audio import loop
from dsp_qubits.qubits.audio.chord import CHORD, is_chord
from dsp_qubits.qubits.audio.tuning import Carrier
from dsp_qubits.qubits.banks import oscillator_bank
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State, normalised
from dsp_qubits.signals.audio.player import Player
from dsp_qubits.signals.audio.writer import Export, write_chunks
from dsp_qubits.signals.tables.files import wants_table
from dsp_qubits.simulator.backends.sparse.decoder import Lines, Remainder, decode, synthesise
from dsp_qubits.simulator.backends.sparse.losses import Losses
from dsp_qubits.simulator.backends.sparse.plan import SparsePlan
from dsp_qubits.simulator.register import WIDEST_AUTO_WIRE, Labels, Register
from dsp_qubits.simulator.sparse_vector import SparseVector

_WIDEST_OWN_CHORD = 10  # Qubits. On a wider register, the notes of neighbouring basis states cannot be told apart.
_FAINT = 1e-6  # Of the state's power. A weaker line gets no note.


@dataclass(frozen=True, eq=False, repr=False)
class SparseState(State):
    """Its `samples` are at the times of a `SparsePlan`. `lines` has what the readout finds in them."""

    plan: SparsePlan
    losses: Losses = field(default_factory=Losses)
    """On the way to it. They serve the run's warnings, and nothing else."""

    def __repr__(self) -> str:
        return f"<State of {self.qubits} qubits on a sparse wire of {self.samples.size:,} samples>"

    @classmethod
    def of(cls, amplitudes: SparseVector, plan: SparsePlan) -> "SparseState":
        """From an oscillator on the line of each basis state."""
        lines = Lines.at(plan, (plan.top - 2 * amplitudes.states).tolist(), plan.unit * amplitudes.values)
        return cls(synthesise(plan, lines), plan)

    @cached_property
    def reading(self) -> tuple[SparseVector, Remainder]:
        """The amplitudes that the decoder finds, and what it leaves."""
        lines, remainder = decode(self.plan, self.samples)
        lines = lines.within(self.plan.top)
        states = (self.plan.top - lines.frequencies) // 2
        return SparseVector.of(dict(zip(states, lines.levels / self.plan.unit, strict=True))), remainder

    @property
    def lines(self) -> dict[str, complex]:
        """The amplitude of each occupied basis state, by its bit string. They are not normalised."""
        return {f"{state:0{self.qubits}b}": value for state, value in self.reading[0].to_dict().items()}

    def amplitudes(self) -> Array:
        if self.qubits > WIDEST_AUTO_WIRE:
            raise InputError(
                f"{self.qubits} qubits are too many for a list of all amplitudes, or for an evenly sampled waveform "
                f"(at most {WIDEST_AUTO_WIRE}); a sparse state has its `lines`, and its `write` and `play` give a chord"
            )
        return self.reading[0].dense(self.qubits)

    def held(self) -> State:
        """The same lines on an evenly sampled wire."""
        amplitudes = self.amplitudes()
        plan = Plan.octaves(self.qubits, self.plan.fundamental, self.plan.encoding)
        return State(oscillator_bank(amplitudes, plan), plan)

    @property
    def noise_gain(self) -> float:
        return 1.0

    @property
    def signal(self) -> Any:
        return self.held().signal

    def frame(self) -> Array:
        raise InputError("a sparse wire has no evenly sampled frame; the state's `held()` puts its lines on one")

    def frames(self, count: int) -> Array:
        return self.frame()

    def window(self) -> Array:
        return self.frame()

    def fidelity(self, other: State | ArrayLike) -> float:
        if not isinstance(other, SparseState) or other.qubits != self.qubits:
            return super().fidelity(other)
        ours, theirs = self.normalised(), other.normalised().to_dict()
        return min(float(abs(np.vdot([theirs.get(state, 0) for state in ours.states], ours.values))) ** 2, 1.0)

    def measure(
        self, qubit: int, *, seed: int | None = None, rule: str = "sampled", remove: bool = False
    ) -> tuple[int, State]:
        qubit = integer("qubit", qubit, most=self.qubits - 1)
        if remove:
            raise InputError("remove cannot be used on a sparse wire, which keeps all its qubits")
        branches = [self.reading[0].where({qubit: bit}) for bit in (0, 1)]
        weights = np.array([branch.power().sum() for branch in branches])
        bit = measurement.choose(weights, rule, random_source(settle_seed(seed), "measure", qubit))
        return bit, SparseState.of(branches[bit] / weights[bit] ** 0.5, self.plan)

    def normalised(self) -> SparseVector:
        amplitudes = self.reading[0]
        return replace(amplitudes, values=normalised(amplitudes.values, or_silent=True))

    def write(self, path: PathLike, **options: Any) -> Export:
        """A narrow register is written as on any wire. A wide one gives a chord with a note for each occupied line."""
        if wants_table(path) or self._is_narrow(options.get("carrier")):
            return self.held().write(path, **options)
        check_writable(path)
        voiced, states = self._voiced()
        format, options["carrier"] = options.pop("format", None), CHORD
        sound = loop.render(voiced, **options)
        notes = loop.legend(voiced, pitch=options.get("pitch"), sample_rate=options.get("sample_rate"))
        file = write_chunks(path, [sound.samples], sound.sample_rate, format=format or loop.FORMAT)
        legend = dict(zip(notes, states, strict=False))
        message = self._voicing_note(len(states))
        return Export(file, 1.0, tuple(legend), round(sound.sample_rate), sound.duration, None, message, None, legend)

    def play(self, *, carrier: Carrier = None, **options: Any) -> Player | None:
        if self._is_narrow(carrier):
            return self.held().play(carrier=carrier, **options)
        voiced, states = self._voiced()
        warnings.warn(self._voicing_note(len(states)), stacklevel=2)
        return voiced.play(carrier=CHORD, **options)

    def plot(self, ax: Any = None) -> Any:
        return self.held().plot(ax)

    def _is_narrow(self, carrier: Carrier) -> bool:
        """Whether the evenly sampled wire can sound on this carrier."""
        if is_chord(carrier):
            return self.qubits <= _WIDEST_OWN_CHORD
        if self.qubits > WIDEST_AUTO_WIRE and carrier is not None:
            raise InputError(f'carrier must be "chord" for {self.qubits} qubits on a sparse wire, got {shown(carrier)}')
        return self.qubits <= WIDEST_AUTO_WIRE

    def _voiced(self) -> tuple[State, list[str]]:
        """A narrow register whose lowest notes have the levels of our lines, and the basis state of each note."""
        amplitudes = self.normalised()
        heard = np.flatnonzero(amplitudes.power().values > _FAINT)[::-1]
        if not len(heard):
            raise InputError("the sparse wire is silent, so it has no chord")
        notes = np.zeros(2 ** max((len(heard) - 1).bit_length(), 1), complex)
        notes[: len(heard)] = amplitudes.values[heard]
        states = [f"{state:0{self.qubits}b}" for state in amplitudes.states[heard]]
        return State.from_amplitudes(notes[::-1], encoding=self.plan.encoding), states

    def _voicing_note(self, count: int) -> str:
        return f"Of the 2**{self.qubits} basis states, only the occupied ones ({count}) have notes, in their order."


class SparseRegister(Register):
    """One sparse wire in one trial."""

    def __copy__(self) -> "SparseRegister":
        return SparseRegister(dict(self.wires))

    def trial(self, row: int) -> Register:
        return self

    def amplitudes(self) -> dict[Labels, Any]:
        return {labels: cast(SparseState, state).normalised() for labels, state in self.wires.items()}
