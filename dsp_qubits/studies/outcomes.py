"""The chance of an expected outcome, as a metric."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.circuits.library import counted
from dsp_qubits.circuits.program import Program
from dsp_qubits.simulator.counts import chance_within
from dsp_qubits.simulator.scoring import Wires

_Subspace = dict[int, int]
"""The basis states in which each of these qubits has this value."""


@dataclass(frozen=True)
class Outcomes:
    """Keys of the counts, without their spaces. An `x` stands for either bit."""

    patterns: tuple[str, ...]

    @classmethod
    def of(cls, given: Any) -> "Outcomes":
        listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if not listed or not all(
            isinstance(each, str) and set(each) <= set("01xX ") and each.strip() for each in listed
        ):
            raise InputError(
                "metric must be a function of the result, 'fidelity', 'success', or an outcome such as '0101' or "
                f"'1xx', or a list of outcomes; got {shown(given)}. To go by one of several named scores, give judge"
            )
        return cls(tuple(each.replace(" ", "").lower() for each in listed))

    def __str__(self) -> str:
        return f"chance of {' or '.join(self.patterns)}"

    def check(self, program: Program) -> None:
        width = len(_key_bits(program))
        for pattern in self.patterns:
            if len(pattern) != width:
                raise InputError(
                    f"the outcome {shown(pattern)} has {counted(len(pattern), 'bit')}, and the circuit's counts have "
                    f"{width}; write x for a bit that does not matter"
                )

    def chance(self, program: Program, wires: Wires, bits: int) -> Array:
        """Each trial's chance, on a branch that ends with these wires and whose earlier measurements gave `bits`."""
        subspaces = [_subspace(pattern, program, bits) for pattern in self.patterns]
        total = np.zeros(())
        for subspace in _disjoint([each for each in subspaces if each is not None]):
            product = np.ones(())  # Separate wires are independent, so their chances multiply.
            for qubits, amplitudes in wires.items():
                product = product * chance_within(amplitudes, qubits, subspace)
            total = total + product
        return total


def _subspace(pattern: str, program: Program, bits: int) -> _Subspace | None:
    """The final states that give the pattern; None if it cannot come about on this branch."""
    values: _Subspace = {}
    for bit, letter in zip(_key_bits(program), pattern, strict=True):
        if letter != "x":
            value = values.setdefault(program.final[bit], int(letter)) if bit in program.final else bits >> bit & 1
            if value != int(letter):
                return None
    return values


def _disjoint(subspaces: list[_Subspace]) -> list[_Subspace]:
    """The same basis states in subspaces that do not overlap, so that none is counted twice."""
    done: list[_Subspace] = []
    for index, subspace in enumerate(subspaces):
        pieces = [subspace]
        for earlier in subspaces[:index]:
            pieces = [rest for piece in pieces for rest in _without(piece, earlier)]
        done += pieces
    return done


def _without(subspace: _Subspace, other: _Subspace) -> list[_Subspace]:
    """The part outside `other`, split by the first qubit in which a state differs from it."""
    if any(subspace.get(qubit, value) != value for qubit, value in other.items()):
        return [subspace]
    free = [(qubit, value) for qubit, value in other.items() if qubit not in subspace]
    return [subspace | dict(free[:count]) | {qubit: 1 - value} for count, (qubit, value) in enumerate(free)]


def _key_bits(program: Program) -> list[int]:
    """The classical bits, in the order in which a key spells them."""
    return [bit for register in reversed(program.registers) for bit in reversed(register)]
