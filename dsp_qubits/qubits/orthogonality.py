"""Whether a plan's basis functions can be told apart: they can when all subset sums of its frequencies differ."""

import itertools
from functools import reduce
from typing import NamedTuple

import numpy as np

from dsp_qubits.base import memory
from dsp_qubits.base.arrays import Array, narrowed
from dsp_qubits.blocks.numerics.lines import subset_sums
from dsp_qubits.blocks.oscillators import ENCODINGS

_SINE_AND_COSINE = np.array([[0.5j, 0.5], [-0.5j, 0.5]])

LINES_OF = {name: _SINE_AND_COSINE @ parts.T for name, parts in ENCODINGS.items()}
"""By encoding: column b holds the parts of exp(-i w t) and exp(+i w t) in a qubit's basis function for |b>."""


class Collision(NamedTuple):
    """Several signed sums of the qubits' frequencies that give one frequency in Hz."""

    frequency: float
    sums: tuple[str, ...]


def is_superincreasing(harmonics: tuple[int, ...]) -> bool:
    """Whether each exceeds the sum of the smaller ones, as octaves do. It is enough for orthogonality."""
    ordered = sorted(harmonics)
    return all(k > below for k, below in zip(ordered[1:], itertools.accumulate(ordered), strict=False))


def collisions(harmonics: tuple[int, ...], fundamental: float, most: int | None) -> list[Collision]:
    if is_superincreasing(harmonics):
        return []
    memory.require(48 * 2 ** len(harmonics), f"checking the lines of {len(harmonics)} qubits")
    lines = 2 * subset_sums(harmonics) - sum(harmonics)
    values, counts = np.unique(lines[lines >= 0], return_counts=True)
    return [
        Collision(
            float(value * fundamental), tuple(_spelt(b, len(harmonics)) for b in np.flatnonzero(lines == value)[:16])
        )
        for value in values[counts > 1][:most]
    ]


def _spelt(line: int, qubits: int) -> str:
    terms = " ".join(f"{'+' if line >> qubit & 1 else '-'} f{qubit}" for qubit in range(qubits))
    return terms[2:] if terms[0] == "+" else "-" + terms[2:]


def _on_lines(qubits: int, encoding: str) -> Array:
    """Column j holds basis function j on the signed lines."""
    memory.require(64 * 4**qubits, f"a matrix over the basis of {qubits} qubits")
    return reduce(np.kron, [LINES_OF[encoding]] * qubits)


def gram(harmonics: tuple[int, ...], encoding: str) -> Array:
    basis = _on_lines(len(harmonics), encoding)
    distinct, place = np.unique(subset_sums(harmonics), return_inverse=True)
    merged = np.zeros((len(distinct), len(basis)), complex)
    np.add.at(merged, place, basis)
    return narrowed(merged.conj().T @ merged * len(basis))


def line_vectors(qubits: int) -> Array:
    """Each product of sines and cosines as a sum of tones, in units of `2**(1 - N)`.

    Row j is the basis state j. The columns are the cosines of the lines, then their sines. The lines all add the last
    qubit's frequency, and count up in binary over the others' signs, with plus as 0 and qubit 0 lowest.

    >>> line_vectors(2)[0]  # sin b sin a = (-cos(b + a) + cos(b - a)) / 2
    array([-1,  1,  0,  0])
    """
    upper = _on_lines(qubits, "sincos")[::-1][: 2 ** (qubits - 1)].T * 2**qubits
    return np.rint(np.hstack([upper.real, -upper.imag])).astype(int)
