"""Ideal gates on a sparse wire, without a graph: each part does its work on the samples as the gate asks for it."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from dsp_qubits.base.arrays import Array
from dsp_qubits.qubits import gates
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.simulator.backends.sparse.kit import SparseKit, sine_and_cosine


def transform(kit: SparseKit, samples: Array, unitary: Unitary) -> Array:
    """What the graph of `gates.transform` gives. Building that graph takes as long as the work in it."""
    on_arrays: Callable[..., Any] = gates.transform
    return on_arrays(_ExactParts(kit), samples, unitary)


@dataclass
class _ExactParts:
    """`gates.Parts`, with arrays in place of wires."""

    kit: SparseKit

    def __post_init__(self) -> None:
        self.plan, self.labels = self.kit.sparse_plan, self.kit.labels

    def oscillator(self, qubit: int) -> Array:
        return sine_and_cosine(self.plan, self.plan.harmonics[qubit])

    def mixer(self, name: str, signal: Array, carrier: Array) -> Array:
        return signal * carrier

    def arms(self, sine: Array, cosine: Array) -> tuple[Array, Array]:
        return sine, cosine

    def projectors(self, sine: Array, cosine: Array, rest: Sequence[int], qubit: int) -> tuple[Array, Array]:
        projector = self.kit.projector_of(rest)
        return projector.project(sine), projector.project(cosine)

    def gain(self, name: str, signal: Array, gain: complex) -> Array:
        return signal if gain == 1 else signal * gain

    def scaled(self, signal: Array, factors: Array) -> Array:
        return signal * factors

    def summer(self, name: str, signals: Sequence[Array]) -> Array:
        return reduce(operator.add, signals)
