"""The ideal reference: a plain state vector. It exists only to score fidelity: no waveform is ever made from it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, inner
from dsp_qubits.circuits.operations import Gate, Reset
from dsp_qubits.circuits.program import Step
from dsp_qubits.qubits import measurement
from dsp_qubits.qubits.state import normalised
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.simulator.backends.protocol import Backend
from dsp_qubits.simulator.experiment import Experiment
from dsp_qubits.simulator.register import WIDEST_AUTO_WIRE, Labels, Register

_NEVER = 1e-14  # A chance below this is rounding.


class Reference:
    """The ideal state as a product of tensors, each with one axis for each of its qubits, in the order of its key."""

    def __init__(self, qubits: int, initial: Array | None = None, *, factor: bool = False) -> None:
        """With `factor`, qubits that separate get their own tensor again, so that wide circuits fit."""
        self._factor = factor
        self._home: dict[int, Labels] = {}
        self._tensors: dict[Labels, Array] = {}
        if initial is None:
            for qubit in range(qubits):
                self._put((qubit,), np.array([1.0, 0.0]))
        else:
            self._put(tuple(reversed(range(qubits))), np.array(initial).reshape((2,) * qubits))

    def __copy__(self) -> "Reference":
        other = Reference(0, factor=self._factor)
        for labels, tensor in self._tensors.items():
            other._put(labels, tensor.copy())
        return other

    def energies(self, qubit: int) -> Array:
        """The chances of a qubit's two outcomes."""
        rows = self._rows(qubit)
        return inner(rows, rows).real

    def outcomes(self, qubit: int) -> list[int]:
        """Those that a measurement of the qubit can give, the likelier first."""
        energies = self.energies(qubit)
        return [outcome for outcome in ((1, 0) if energies[1] > energies[0] else (0, 1)) if energies[outcome] > _NEVER]

    def collapse(self, keep: Unitary) -> None:
        """Keep one branch of a qubit, at unit energy."""
        self.apply(keep)
        labels = self._home[keep.targets[0]]
        self._tensors[labels] /= np.linalg.norm(self._tensors[labels])
        for qubit in labels if self._factor else ():
            self._separate(qubit)

    def apply(self, gate: Unitary) -> None:
        homes = list(dict.fromkeys(self._home[qubit] for qubit in gate.qubits))
        labels, tensor = homes[0], self._tensors.pop(homes[0])
        for home in homes[1:]:
            labels, tensor = home + labels, np.multiply.outer(self._tensors.pop(home), tensor)
        tensor = tensor.astype(np.result_type(tensor, gate.matrix), copy=False)
        places = []  # For each value of the targets, the index of the entries at which all controls are 1.
        for value in range(len(gate.matrix)):
            bits = dict.fromkeys(gate.controls, 1) | {q: value >> place & 1 for place, q in enumerate(gate.targets)}
            places.append((*(bits.get(qubit, slice(None)) for qubit in labels), ...))
        # Only the rows in which the matrix differs from the identity are computed.
        changed = np.flatnonzero((gate.matrix != np.eye(len(places))).any(axis=1))
        rows = [sum(entry * tensor[places[j]] for j, entry in enumerate(gate.matrix[i]) if entry) for i in changed]
        for i, row in zip(changed, rows, strict=True):
            tensor[places[i]] = row
        self._put(labels, tensor)
        if self._factor and len(gate.qubits) > 1:
            for qubit in gate.qubits:
                self._separate(qubit)

    def amplitudes(self) -> Array:
        """The whole vector, with qubit 0 as the lowest bit."""
        return _flat(self._tensors, tuple(range(len(self._home))))

    def fidelity(self, wires: Mapping[Labels, Any], qubits: Labels | None = None) -> Array | None:
        """The squared overlap, by trial, with a product of normalised wires; None if that is too wide to work out.

        With `qubits`, it is the fidelity of those alone: the others are traced out of both states.
        """
        home = {qubit: labels for labels in wires for qubit in labels}
        total: Array = np.ones(())
        left = set(wires)
        while left:
            # Grow the smallest set of qubits that is whole in both products.
            theirs = [left.pop()]
            ours: dict[Labels, Array] = {}
            for labels in theirs:
                for own in {self._home[qubit] for qubit in labels} - ours.keys():
                    ours[own] = self._tensors[own]
                    theirs += sorted({home[qubit] for qubit in own}.difference(theirs))
            left.difference_update(theirs)
            if qubits is not None and not any(qubit in qubits for labels in theirs for qubit in labels):
                continue
            order, actual = theirs[0], wires[theirs[0]]
            if len(theirs) > 1 and sum(map(len, theirs)) > WIDEST_AUTO_WIRE:
                return None
            for labels in theirs[1:]:
                product = wires[labels][..., :, np.newaxis] * actual[..., np.newaxis, :]
                order, actual = order + labels, product.reshape(*product.shape[:-2], -1)
            ideal, kept = _flat(ours, order), [qubits is None or qubit in qubits for qubit in order]
            overlap = np.abs(inner(ideal, actual)) if all(kept) else _best_overlap(ideal, actual, kept)
            total = total * overlap**2 / inner(ideal, ideal).real
        return np.minimum(total, 1)

    def _put(self, labels: Labels, tensor: Array) -> None:
        self._tensors[labels] = tensor
        self._home.update(dict.fromkeys(labels, labels))

    def _rows(self, qubit: int) -> Array:
        """The qubit's tensor, with a row for each of its values."""
        labels = self._home[qubit]
        return np.moveaxis(self._tensors[labels], labels.index(qubit), 0).reshape(2, -1)

    def _separate(self, qubit: int) -> None:
        """Give the qubit a tensor of its own, if its two rows are proportional."""
        labels = self._home[qubit]
        if len(labels) == 1:
            return
        rows = self._rows(qubit)
        strong = rows[inner(rows, rows).real.argmax()]
        alone = inner(strong, rows) / inner(strong, strong).real
        if all(np.linalg.norm(row - weight * strong) < 1e-12 for weight, row in zip(alone, rows, strict=True)):
            del self._tensors[labels]
            rest, norm = tuple(other for other in labels if other != qubit), np.linalg.norm(alone)
            self._put((qubit,), alone / norm)
            self._put(rest, (strong * norm).reshape((2,) * len(rest)))


@dataclass
class IdealBackend(Backend[Reference]):
    """What an experiment should give. `initial` has amplitudes in place of the experiment's own."""

    experiment: Experiment
    initial: Array | None = None

    def start(self) -> Reference:
        experiment, initial = self.experiment, self.initial
        if initial is None and experiment.initial is not None:
            initial = normalised(experiment.initial.amplitudes())
        return experiment.backend_type.reference(experiment, initial)

    def gate(self, state: Reference, step: Step) -> Reference:
        assert isinstance(step.operation, Gate)
        state.apply(step.operation)
        return state

    def weights(self, state: Reference, step: Step) -> Array:
        return state.energies(step.operation.qubits[0])

    def collapse(self, state: Reference, step: Step, outcome: int, weights: Array) -> Reference:
        is_reset = isinstance(step.operation, Reset)
        state.collapse(measurement.collapse(step.operation.qubits[0], outcome, 1, reset=is_reset))
        return state


@dataclass
class Scored:
    """Waveforms, and the ideal state after the same outcomes: None if the ideal circuit never gives those."""

    register: Register
    reference: Reference | None

    def __copy__(self) -> "Scored":
        return Scored(copy(self.register), copy(self.reference))


@dataclass
class ScoredBackend(Backend[Scored]):
    """Runs the ideal reference in step with another backend, which alone decides the outcomes."""

    actual: Backend[Register]
    ideal: IdealBackend

    def start(self) -> Scored:
        return Scored(self.actual.start(), self.ideal.start())

    def gate(self, state: Scored, step: Step) -> Scored:
        return Scored(
            self.actual.gate(state.register, step), state.reference and self.ideal.gate(state.reference, step)
        )

    def weights(self, state: Scored, step: Step) -> Array:
        return self.actual.weights(state.register, step)

    def collapse(self, state: Scored, step: Step, outcome: int, weights: Array) -> Scored:
        register = self.actual.collapse(state.register, step, outcome, weights)
        if state.reference is None or outcome not in state.reference.outcomes(step.operation.qubits[0]):
            return Scored(register, None)
        return Scored(register, self.ideal.collapse(state.reference, step, outcome, weights))


def _best_overlap(ideal: Array, actual: Array, kept: list[bool]) -> Array:
    """The largest that any gate on the qubits which are not `kept` could give. By Uhlmann's theorem, its square is the
    fidelity of the kept qubits' density matrices."""
    count = len(kept)
    axes = sorted(range(1, count + 1), key=lambda axis: not kept[count - axis])

    def matrices(vectors: Array) -> Array:
        return (
            vectors.reshape(-1, *(2,) * count).transpose(0, *axes).reshape(-1, 2 ** sum(kept), 2 ** kept.count(False))
        )

    vectors, sizes, _ = np.linalg.svd(matrices(ideal)[0], full_matrices=False)
    root = (vectors * sizes)[:, sizes**2 > _NEVER**2]  # Of the ideal density matrix; one column if that is pure.
    return np.linalg.svd(root.conj().T @ matrices(actual), compute_uv=False).sum(axis=-1).reshape(actual.shape[:-1])


def _flat(tensors: Mapping[Labels, Array], order: Labels) -> Array:
    """The product of some tensors as a vector whose lowest bit is the first qubit of `order`."""
    (labels, tensor), *others = tensors.items()
    for more, factor in others:
        labels, tensor = labels + more, np.multiply.outer(tensor, factor)
    return tensor.transpose([labels.index(qubit) for qubit in reversed(order)]).reshape(-1)
