"""A gate as passes through one programmable stage.

The gates are those of `gates.py`. They get a kit that builds no block: it records each product and each sum, and
folds every gain into a carrier. What is left is a list of splits and merges, on waveforms in a sample buffer.
"""

from collections.abc import Callable, Sequence
from contextvars import Context
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.graph.wire import qualified
from dsp_qubits.qubits import gates
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.unitary import Unitary

Kind = Literal["split", "merge"]

SILENCE, ONE, GIVEN = range(3)
"""The places in the buffer of a waveform that is 0, of one that is 1, and of the state that a schedule is given."""

_STEADY, _SINE, _COSINE = range(3)
_SPLITTING = np.eye(3)[[_SINE, _COSINE]]
_LARGEST_KEPT = 64  # Entries of a matrix whose schedule is kept for the next gate like it.


class Pass(NamedTuple):
    """Two stored waveforms each meet a carrier. A split stores both products, and a merge stores their sum."""

    name: str
    kind: Kind
    sources: tuple[int, int]
    """Their places in the buffer. The results take the next free places."""
    qubit: int | None
    """Whose tone the carriers have. With None they are constants, and the pass only adds."""
    carriers: Array
    """For each arm, the weights of 1, the sine and the cosine. As a matrix, they have a norm of 1."""
    gain: float
    """What the controller scales the results by, for that norm and for a projector's gain of 2."""
    keeps: tuple[int, ...]
    """The qubits whose lines the comb keeps in the results."""

    def use_in(self, step: str) -> str:
        """Its full name, such as `cx1/q0/split`."""
        return f"{step}/{self.name}/{self.kind}"


class Schedule(NamedTuple):
    passes: tuple[Pass, ...]
    results: tuple[tuple[int, complex], ...]
    """The place of each result in the buffer, and the number to scale it by."""


def preparation(plan: Plan, labels: Sequence[int], phase: float) -> Schedule:
    """One merge for each qubit, starting from a constant."""
    schedule = _scheduled(plan, labels, lambda kit, _: [gates.prepare(kit, phase)])
    passes = (one._replace(name=one.name.removeprefix("prepare/")) for one in schedule.passes)
    return schedule._replace(passes=tuple(passes))


def transformation(plan: Plan, labels: Sequence[int], unitary: Unitary) -> Schedule:
    """The passes of a gate, without its `scale`. One target and k controls take 2k + 2.

    >>> cnot = Unitary(np.array([[0, 1], [1, 0]]), targets=(1,), controls=(0,))
    >>> [(one.kind, one.qubit) for one in transformation(Plan.octaves(2), range(2), cnot).passes]
    [('split', 0), ('split', 1), ('merge', 1), ('merge', 0)]
    """
    made = _transformation if unitary.matrix.size <= _LARGEST_KEPT else _transformation.__wrapped__
    return made(plan, tuple(labels), unitary.matrix.astype(complex).tobytes(), unitary.targets, unitary.controls)


@lru_cache(maxsize=4096)
def _transformation(
    plan: Plan, labels: tuple[int, ...], gains: bytes, targets: tuple[int, ...], controls: tuple[int, ...]
) -> Schedule:
    unitary = Unitary(np.frombuffer(gains, complex).reshape(2 ** len(targets), -1), targets, controls)
    return _scheduled(plan, labels, lambda kit, psi: [gates.transform(kit, psi, unitary)])


def branching(plan: Plan, labels: Sequence[int], qubit: int) -> Schedule:
    """The factors of a qubit's |0> and |1>, whose energies a measurement compares."""
    rest = [other for other in range(plan.qubits) if other != qubit]
    return _scheduled(plan, labels, lambda kit, psi: gates.split(kit, psi, qubit, rest))


def _scheduled(plan: Plan, labels: Sequence[int], build: Callable[[Any, Any], Sequence[Any]]) -> Schedule:
    def schedule() -> Schedule:
        kit = _RecordingKit(plan, labels)
        results = tuple(map(kit.stored, build(kit, _Sum({(GIVEN, _STEADY): 1}))))
        return Schedule(tuple(kit.passes), results)

    return Context().run(schedule)  # Outside any group, so that the names are those within a step.


@dataclass(frozen=True)
class _Sum:
    """The tracer for a wire: stored waveforms, each times 1, or the sine or the cosine of one qubit, and a gain."""

    terms: dict[tuple[int, int], complex]
    """The gains, by the waveform's place in the buffer and by the tone."""
    qubit: int | None = None
    name: str = ""
    """Of the pass that would make it."""


class _RecordingKit:
    """The `Parts` that `gates.py` asks for, on sums in place of wires."""

    def __init__(self, plan: Plan, labels: Sequence[int]) -> None:
        self.plan, self.labels = plan, labels
        self.passes: list[Pass] = []
        self._qubits: list[tuple[int, ...]] = [(), (), tuple(range(plan.qubits))]
        self._places: dict[object, int] = {}

    def tap(self, name: str, wire: _Sum) -> _Sum:
        return wire

    def arms(self, sine: _Sum, cosine: _Sum) -> tuple[_Sum, _Sum]:
        return sine, cosine

    def oscillator(self, qubit: int) -> tuple[_Sum, _Sum]:
        return _Sum({(ONE, _SINE): 1}, qubit), _Sum({(ONE, _COSINE): 1}, qubit)

    def gain(self, name: str, wire: _Sum, gain: complex) -> _Sum:
        if wire.qubit is not None and any(place != ONE for place, _ in wire.terms):  # It is a merge's output.
            place, own = self.stored(wire)
            return _Sum({(place, _STEADY): gain * own})
        return _Sum({key: gain * own for key, own in wire.terms.items()}, wire.qubit, wire.name)

    def summer(self, name: str, wires: Sequence[_Sum]) -> _Sum:
        terms: dict[tuple[int, int], complex] = {}
        for wire in wires:
            for key, gain in wire.terms.items():
                terms[key] = terms.get(key, 0) + gain
        return _Sum(terms, wires[0].qubit, qualified(name).removesuffix("/sum"))

    def mixer(self, name: str, signal: _Sum, carrier: _Sum) -> _Sum:
        is_stored = signal.qubit is None
        factors = [(place, gain) for (place, _), gain in signal.terms.items()] if is_stored else [self.stored(signal)]
        terms = {(place, tone): a * b for place, a in factors for (_, tone), b in carrier.terms.items()}
        return _Sum(terms, carrier.qubit, qualified(name).rpartition("/")[0])

    def projectors(self, sine: _Sum, cosine: _Sum, rest: Sequence[int], qubit: int) -> tuple[_Sum, _Sum]:
        return self._factor(sine, rest, qubit), self._factor(cosine, rest, qubit)

    def _factor(self, wire: _Sum, rest: Sequence[int], qubit: int) -> _Sum:
        """One split serves both of a qubit's projectors."""
        (tone,) = {tone for _, tone in wire.terms}
        signal = _Sum({(place, _STEADY): gain for (place, _), gain in wire.terms.items()}, name=f"{wire.name}/whole")
        place, gain = self.stored(signal)
        if (place, qubit) not in self._places:
            split = Pass(wire.name, "split", (place, place), qubit, _SPLITTING, 2.0, tuple(rest))
            self._places[place, qubit] = self._add(split)
        arm = 0 if tone == _SINE else 1
        return _Sum({(self._places[place, qubit] + arm, _STEADY): gain})

    def stored(self, wire: _Sum) -> tuple[int, complex]:
        """The place of a sum in the buffer, and the number to scale it by. The controller cannot add, so merges do."""
        if wire.qubit is None and len(wire.terms) == 1:
            (((place, _), gain),) = wire.terms.items()
            return place, gain
        if (key := (wire.qubit, *wire.terms.items())) not in self._places:
            self._places[key] = self._merged(wire)
        return self._places[key], 1

    def _merged(self, wire: _Sum) -> int:
        """A merge takes two waveforms. More are merged in pairs, and the results are added in pairs."""
        carriers: dict[int, list[complex]] = {}
        for (place, tone), gain in wire.terms.items():
            carriers.setdefault(place, [0, 0, 0])[tone] = gain
        arms, qubit, first = list(carriers.items()), wire.qubit, len(self.passes)
        while True:
            sums = []
            for pair in (arms[k : k + 2] for k in range(0, len(arms), 2)):
                name = wire.name if len(arms) <= 2 else f"{wire.name}/part{len(self.passes) - first}"
                (one, a), (other, b) = [*pair, (SILENCE, [0j, 0j, 0j])][:2]
                keeps = tuple(sorted({*self._qubits[one], *([] if qubit is None else [qubit])}))
                norm = _norm(a, b) or 1.0
                sums.append(self._add(Pass(name, "merge", (one, other), qubit, np.array([a, b]) / norm, norm, keeps)))
            if len(sums) == 1:
                return sums[0]
            arms, qubit = [(place, [1, 0, 0]) for place in sums], None

    def _add(self, one: Pass) -> int:
        self.passes.append(one)
        first = len(self._qubits)
        self._qubits += [one.keeps] * (2 if one.kind == "split" else 1)
        return first


def _norm(a: Sequence[complex], b: Sequence[complex]) -> float:
    """The larger singular value of a matrix with these two rows."""
    aa, bb = (sum(abs(x) ** 2 for x in row) for row in (a, b))
    ab = abs(sum(x * y.conjugate() for x, y in zip(a, b, strict=True)))
    return ((aa + bb) / 2 + (((aa - bb) / 2) ** 2 + ab**2) ** 0.5) ** 0.5
