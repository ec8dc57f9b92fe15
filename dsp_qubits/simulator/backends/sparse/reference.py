"""The ideal reference of a sparse wire: the amplitudes that are not 0. It only scores; no waveform is made from it."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.simulator.backends.ideal import Reference
from dsp_qubits.simulator.register import Labels
from dsp_qubits.simulator.sparse_vector import SparseVector, spread

_ROUNDING = 1e-14  # An amplitude below this has cancelled.


class SparseReference(Reference):
    """It gives up, and then scores nothing, once the state has more than `most` basis states."""

    def __init__(self, qubits: int, entries: dict[int, complex] | None, most: int) -> None:
        self._qubits, self._entries, self._most = qubits, entries, most

    def __copy__(self) -> "SparseReference":
        return SparseReference(self._qubits, self._entries, self._most)  # No method changes the entries in place.

    def energies(self, qubit: int) -> Array:
        if self._entries is None:
            return np.full(2, 0.5)
        energies = [0.0, 0.0]
        for state, amplitude in self._entries.items():
            energies[state >> qubit & 1] += abs(amplitude) ** 2
        return np.array(energies)

    def collapse(self, keep: Unitary) -> None:
        self.apply(keep)
        if self._entries is not None:
            norm = float(np.linalg.norm(list(self._entries.values())))
            self._entries = {state: amplitude / norm for state, amplitude in self._entries.items()}

    def apply(self, gate: Unitary) -> None:
        if self._entries is None:
            return
        patterns, controls = spread(gate.targets), sum(1 << control for control in gate.controls)
        columns = {
            pattern: [(row, gain) for row, gain in zip(patterns, column, strict=True) if gain]
            for pattern, column in zip(patterns, gate.matrix.T.tolist(), strict=True)
        }
        sums: defaultdict[int, complex] = defaultdict(complex)
        for state, amplitude in self._entries.items():
            if state & controls != controls:
                sums[state] = amplitude
                continue
            pattern = state & patterns[-1]
            for row, gain in columns[pattern]:
                sums[state ^ pattern | row] += gain * amplitude
        entries = {state: amplitude for state, amplitude in sums.items() if abs(amplitude) > _ROUNDING}
        self._entries = entries if len(entries) <= self._most else None

    def amplitudes(self) -> Array:
        if self._entries is None:
            raise InputError(f"the ideal state is not sparse: it comes to more than {self._most:,} basis states")
        return SparseVector.of(self._entries).dense(self._qubits)

    def fidelity(self, wires: Mapping[Labels, Any], qubits: Labels | None = None) -> Array | None:
        if self._entries is None:
            return None
        (actual,) = wires.values()
        if qubits is None:
            overlap = abs(np.vdot([self._entries.get(state, 0) for state in actual.states], actual.values))
        else:  # By Uhlmann's theorem, as in `Reference`.
            ideal, mask = SparseVector.of(self._entries), sum(1 << qubit for qubit in qubits)
            rows = sorted(set(ideal.states & mask))
            overlaps = ideal.matrix(mask, rows).conj().T @ actual.matrix(mask, rows)
            overlap = np.linalg.svd(overlaps, compute_uv=False).sum()
        return np.minimum(overlap**2, 1)
