"""The chance of an expected outcome, as a metric."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.circuits.library import counted
from dsp_qubits.circuits.program import Program
from dsp_qubits.simulator.scoring import Wires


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
                f"'1xx', or a list of outcomes; got {shown(given)}"
            )
        return cls(tuple(each.replace(" ", "").lower() for each in listed))

    def __str__(self) -> str:
        return f"chance of {' or '.join(self.patterns)}"

    def check(self, program: Program) -> None:
        width = len(_bits(program))
        for pattern in self.patterns:
            if len(pattern) != width:
                raise InputError(
                    f"the outcome {shown(pattern)} has {counted(len(pattern), 'bit')}, and the circuit's counts have "
                    f"{width}; write x for a bit that does not matter"
                )

    def chance(self, program: Program, wires: Wires, memory: int) -> Array:
        """In each trial, on a branch that ends with these wires, and has written `memory` before that."""
        total, chances = np.zeros(()), {labels: power(amplitudes) for labels, amplitudes in wires.items()}
        wishes = (_wanted(pattern, program, memory) for pattern in self.patterns)
        for wanted in _disjoint([wish for wish in wishes if wish is not None]):
            product = np.ones(())
            for labels, own in chances.items():
                cut = tuple(wanted.get(qubit, slice(None)) for qubit in reversed(labels))
                fitting = own.reshape(-1, *(2,) * len(labels))[(slice(None), *cut)]
                product = product * fitting.reshape(len(fitting), -1).sum(axis=1)
            total = total + product
        return total


def _wanted(pattern: str, program: Program, memory: int) -> dict[int, int] | None:
    """The value that each qubit must end with; None if the pattern cannot come about on this branch."""
    values: dict[int, int] = {}
    for bit, letter in zip(_bits(program), pattern, strict=True):
        if letter != "x":
            value = values.setdefault(program.final[bit], int(letter)) if bit in program.final else memory >> bit & 1
            if value != int(letter):
                return None
    return values


def _disjoint(wishes: list[dict[int, int]]) -> list[dict[int, int]]:
    """Wishes for the same basis states, of which no two share one."""
    done: list[dict[int, int]] = []
    for index, wish in enumerate(wishes):
        pieces = [wish]
        for earlier in wishes[:index]:
            pieces = [rest for piece in pieces for rest in _without(piece, earlier)]
        done += pieces
    return done


def _without(wish: dict[int, int], other: dict[int, int]) -> list[dict[int, int]]:
    if any(wish.get(qubit, value) != value for qubit, value in other.items()):
        return [wish]
    free = [(qubit, value) for qubit, value in other.items() if qubit not in wish]
    return [wish | dict(free[:place]) | {qubit: 1 - value} for place, (qubit, value) in enumerate(free)]


def _bits(program: Program) -> list[int]:
    """The classical bits, in the order in which a key spells them."""
    return [bit for register in reversed(program.registers) for bit in reversed(register)]
