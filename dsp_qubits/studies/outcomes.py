"""The chance of an expected outcome, as a metric."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.circuits.library import counted
from dsp_qubits.circuits.operations import Measure
from dsp_qubits.circuits.program import Program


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

    def is_read_at_the_end(self, program: Program) -> bool:
        """Whether the final state tells every bit that matters, with no need to know the branch."""
        early = {step.operation.bit for step in program.steps if isinstance(step.operation, Measure)} - {*program.final}
        places = [place for place, bit in enumerate(_bits(program)) if bit in early]
        return all(pattern[place] == "x" for pattern in self.patterns for place in places)

    def chances(self, program: Program, probabilities: Array) -> Array:
        """For each row of probabilities by basis state, where the outcomes are read at the end."""
        states = np.arange(probabilities.shape[-1])
        is_wanted = np.zeros(len(states), bool)
        for pattern in self.patterns:
            fits = np.ones(len(states), bool)
            for bit, wanted in zip(_bits(program), pattern, strict=True):
                if wanted != "x":
                    fits &= (states >> program.final[bit] & 1 if bit in program.final else 0) == int(wanted)
            is_wanted |= fits
        return probabilities[:, is_wanted].sum(axis=1)

    def share(self, counts: Mapping[str, int]) -> float:
        """Of the shots."""

        def fits(key: str) -> bool:
            return any(all(a in ("x", b) for a, b in zip(pattern, key, strict=True)) for pattern in self.patterns)

        return sum(count for key, count in counts.items() if fits(key.replace(" ", ""))) / sum(counts.values())


def _bits(program: Program) -> list[int]:
    """The classical bits, in the order in which a key spells them."""
    return [bit for register in reversed(program.registers) for bit in reversed(register)]
