"""What `execute` asks of a backend."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from dsp_qubits.base.arrays import Array
from dsp_qubits.circuits.program import Step

S = TypeVar("S")


class Backend(ABC, Generic[S]):
    """Computes single steps on a state of its own type `S`, which `copy.copy` duplicates where a circuit branches.

    A method that returns a state may have changed the one that it was given.
    """

    @abstractmethod
    def start(self) -> S:
        """The state before the first step."""

    @abstractmethod
    def gate(self, state: S, step: Step) -> S:
        """The state after a gate."""

    def weights(self, state: S, step: Step) -> Array:
        """The energies of the two outcomes of a measurement or reset, on the last axis. They sum to the state's."""
        raise NotImplementedError(f"{type(self).__name__} takes gates only")

    def collapse(self, state: S, step: Step, outcome: int, weights: Array) -> S:
        """The state, at unit energy, after a measurement or reset has given an outcome."""
        raise NotImplementedError(f"{type(self).__name__} takes gates only")
