"""A method for each common gate, with Qiskit's names and order of arguments."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Self

Qubits = int | Iterable[int]
"""A qubit, or a list of qubits that each get the gate."""


class GateMethods(ABC):
    """The named gates of `Circuit`. Angles are in radians, and each method returns the circuit.

    A list in the place of a qubit adds a gate for each of its qubits: `h(range(3))`, `cx(0, [1, 2])`. Several lists
    are paired in order, so `cx([0, 1], [2, 3])` is `cx(0, 2).cx(1, 3)`.
    """

    @abstractmethod
    def gate(self, name: str, qubits: Iterable[Qubits], parameters: Iterable[float] = ()) -> Self:
        """Add any standard gate by its name."""

    def id(self, qubit: Qubits) -> Self:
        """Leave a qubit as it is, though it still passes through a gate's parts."""
        return self.gate("id", [qubit])

    def x(self, qubit: Qubits) -> Self:
        """Pauli X: exchange the sine and the cosine."""
        return self.gate("x", [qubit])

    def y(self, qubit: Qubits) -> Self:
        """Pauli Y."""
        return self.gate("y", [qubit])

    def z(self, qubit: Qubits) -> Self:
        """Pauli Z: invert the cosine."""
        return self.gate("z", [qubit])

    def h(self, qubit: Qubits) -> Self:
        """Hadamard."""
        return self.gate("h", [qubit])

    def s(self, qubit: Qubits) -> Self:
        """A phase of pi/2 on |1>."""
        return self.gate("s", [qubit])

    def sdg(self, qubit: Qubits) -> Self:
        """The inverse of `s`."""
        return self.gate("sdg", [qubit])

    def t(self, qubit: Qubits) -> Self:
        """A phase of pi/4 on |1>."""
        return self.gate("t", [qubit])

    def tdg(self, qubit: Qubits) -> Self:
        """The inverse of `t`."""
        return self.gate("tdg", [qubit])

    def sx(self, qubit: Qubits) -> Self:
        """The square root of X."""
        return self.gate("sx", [qubit])

    def sxdg(self, qubit: Qubits) -> Self:
        """The inverse of `sx`."""
        return self.gate("sxdg", [qubit])

    def rx(self, theta: float, qubit: Qubits) -> Self:
        """Rotate about X."""
        return self.gate("rx", [qubit], [theta])

    def ry(self, theta: float, qubit: Qubits) -> Self:
        """Rotate about Y."""
        return self.gate("ry", [qubit], [theta])

    def rz(self, phi: float, qubit: Qubits) -> Self:
        """Rotate about Z."""
        return self.gate("rz", [qubit], [phi])

    def p(self, theta: float, qubit: Qubits) -> Self:
        """A phase of `theta` on |1>."""
        return self.gate("p", [qubit], [theta])

    def r(self, theta: float, phi: float, qubit: Qubits) -> Self:
        """Rotate by `theta` about the axis at `phi` from X towards Y."""
        return self.gate("r", [qubit], [theta, phi])

    def u(self, theta: float, phi: float, lam: float, qubit: Qubits) -> Self:
        """Any gate on one qubit, by its Euler angles."""
        return self.gate("u", [qubit], [theta, phi, lam])

    def cx(self, control: Qubits, target: Qubits) -> Self:
        """Controlled X."""
        return self.gate("cx", [control, target])

    def cy(self, control: Qubits, target: Qubits) -> Self:
        """Controlled Y."""
        return self.gate("cy", [control, target])

    def cz(self, control: Qubits, target: Qubits) -> Self:
        """Controlled Z."""
        return self.gate("cz", [control, target])

    def ch(self, control: Qubits, target: Qubits) -> Self:
        """Controlled Hadamard."""
        return self.gate("ch", [control, target])

    def cs(self, control: Qubits, target: Qubits) -> Self:
        """Controlled `s`."""
        return self.gate("cs", [control, target])

    def csdg(self, control: Qubits, target: Qubits) -> Self:
        """Controlled `sdg`."""
        return self.gate("csdg", [control, target])

    def csx(self, control: Qubits, target: Qubits) -> Self:
        """Controlled `sx`."""
        return self.gate("csx", [control, target])

    def crx(self, theta: float, control: Qubits, target: Qubits) -> Self:
        """Controlled `rx`."""
        return self.gate("crx", [control, target], [theta])

    def cry(self, theta: float, control: Qubits, target: Qubits) -> Self:
        """Controlled `ry`."""
        return self.gate("cry", [control, target], [theta])

    def crz(self, theta: float, control: Qubits, target: Qubits) -> Self:
        """Controlled `rz`, which differs from `cp` by a phase on the control."""
        return self.gate("crz", [control, target], [theta])

    def cp(self, theta: float, control: Qubits, target: Qubits) -> Self:
        """A phase of `theta` on |11>."""
        return self.gate("cp", [control, target], [theta])

    def cu(self, theta: float, phi: float, lam: float, gamma: float, control: Qubits, target: Qubits) -> Self:
        """Controlled `u`, with a phase of `gamma`."""
        return self.gate("cu", [control, target], [theta, phi, lam, gamma])

    def swap(self, first: Qubits, second: Qubits) -> Self:
        """Exchange two qubits."""
        return self.gate("swap", [first, second])

    def iswap(self, first: Qubits, second: Qubits) -> Self:
        """Exchange two qubits, with a factor of i where they differ."""
        return self.gate("iswap", [first, second])

    def ecr(self, first: Qubits, second: Qubits) -> Self:
        """The echoed cross-resonance gate."""
        return self.gate("ecr", [first, second])

    def rxx(self, theta: float, first: Qubits, second: Qubits) -> Self:
        """Rotate about XX."""
        return self.gate("rxx", [first, second], [theta])

    def ryy(self, theta: float, first: Qubits, second: Qubits) -> Self:
        """Rotate about YY."""
        return self.gate("ryy", [first, second], [theta])

    def rzz(self, theta: float, first: Qubits, second: Qubits) -> Self:
        """Rotate about ZZ."""
        return self.gate("rzz", [first, second], [theta])

    def rzx(self, theta: float, first: Qubits, second: Qubits) -> Self:
        """Rotate about ZX."""
        return self.gate("rzx", [first, second], [theta])

    def ccx(self, first: Qubits, second: Qubits, target: Qubits) -> Self:
        """Toffoli: X where both controls are |1>."""
        return self.gate("ccx", [first, second, target])

    def ccz(self, first: Qubits, second: Qubits, target: Qubits) -> Self:
        """A sign on |111>."""
        return self.gate("ccz", [first, second, target])

    def cswap(self, control: Qubits, first: Qubits, second: Qubits) -> Self:
        """Fredkin: a controlled `swap`."""
        return self.gate("cswap", [control, first, second])
