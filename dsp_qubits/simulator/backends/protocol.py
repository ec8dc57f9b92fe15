"""What an engine does. Each takes waveforms and gives waveforms; they differ in how much of the graph they fuse."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from dsp_qubits.base.arrays import Array
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.qubits.unitary import Unitary


class Site(NamedTuple):
    """Where something happens in a circuit."""

    name: str = ""
    """The step's name, which its parts and wires carry."""
    labels: Sequence[int] = ()
    """The number that each qubit of the wire has in its circuit, slowest first."""


class Engine(Protocol):
    def prepare(self, plan: Plan, site: Site, phase: float) -> State:
        """Every qubit in |0>, with a global phase."""

    def gate(self, state: State, unitary: Unitary, site: Site, *, overwrite: bool = False) -> State:
        """The state after a gate. With `overwrite`, the given samples may be reused for it."""

    def weights(self, state: State, qubit: int, site: Site) -> Array:
        """The energies of a qubit's two branches, on the last axis. They sum to 1 for a unit state."""

    def split(self, state: State, qubit: int, site: Site) -> tuple[State, State]:
        """The factors of a qubit's |0> and |1>, on the plan that it leaves behind."""

    def join(self, slow: State, fast: State, site: Site) -> State:
        """The product of two waveforms that are already on the plan of both."""
