"""The steps of a circuit."""

from dataclasses import dataclass

from dsp_qubits.qubits.unitary import Unitary


@dataclass(frozen=True)
class Condition:
    """Holds when `bits`, least significant first, equal `value`; or, with `equal=False`, when they differ."""

    bits: tuple[int, ...]
    value: int
    equal: bool = True

    def holds(self, classical_bits: int) -> bool:
        """Whether it holds, given all the circuit's classical bits packed into one number."""
        read = sum((classical_bits >> bit & 1) << place for place, bit in enumerate(self.bits))
        return (read == self.value) == self.equal


@dataclass(frozen=True, eq=False, kw_only=True)
class Gate(Unitary):
    """A named unitary. Like every step, it happens only if all of `when` hold."""

    name: str
    parameters: tuple[float, ...] = ()
    when: tuple[Condition, ...] = ()


@dataclass(frozen=True)
class Measure:
    """Measure a qubit into a classical bit."""

    qubit: int
    bit: int
    when: tuple[Condition, ...] = ()
    name = "measure"

    @property
    def qubits(self) -> tuple[int, ...]:
        return (self.qubit,)


@dataclass(frozen=True)
class Reset:
    """Return a qubit to |0>."""

    qubit: int
    when: tuple[Condition, ...] = ()
    name = "reset"

    @property
    def qubits(self) -> tuple[int, ...]:
        return (self.qubit,)


Operation = Gate | Measure | Reset


def step_name(operation: Operation, index: int) -> str:
    """What the step at `index` is called in probes, splices and pictures: `cx3`, or `u3_0` after a digit."""
    name = operation.name.replace("/", "_")
    return f"{name}_{index}" if name[-1].isdigit() else f"{name}{index}"
