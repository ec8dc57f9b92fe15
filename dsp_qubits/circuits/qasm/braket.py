"""The pragmas with which Amazon Braket adds a step to a circuit."""

from collections.abc import Callable

from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.circuits.circuit import checked_matrix
from dsp_qubits.circuits.qasm.program import Call, Operand, Primitive
from dsp_qubits.circuits.qasm.registers import members
from dsp_qubits.circuits.qasm.tokens import END, Tokens


def read_pragma(tokens: Tokens, qubit: Callable[[], Operand]) -> Call:
    """The gate of `unitary([[0, 1], [1, 0]]) q[0]`, which is what follows `#pragma braket`."""
    if tokens.take() == "noise":
        raise InputError("`#pragma braket noise` is not supported; noise is a setting of the hardware, such as snr_db")

    def row() -> list[complex]:
        tokens.expect("[")
        return tokens.listed(lambda: _complex(tokens), "]")

    tokens.expect("(")
    tokens.expect("[")
    rows = tokens.listed(row, "]")
    tokens.expect(")")
    qubits = list(members(qubit()))
    while tokens.accept(",") and len(qubits) < len(rows):
        qubits += members(qubit())
    tokens.accept(";")
    if tokens.next != END:
        raise tokens.expected("the end of the pragma")
    gate = Primitive("unitary", 0, len(qubits), checked_matrix("the pragma's unitary", rows, len(qubits)))
    return Call(gate, qubits=qubits[::-1])  # Braket's first qubit is the most significant.


def _complex(tokens: Tokens) -> complex:
    """A number such as `0.5 - 0.5im`."""
    total = 0j
    while True:
        sign = tokens.take() if tokens.next in ("+", "-") else ""
        token = tokens.take()
        try:
            total += float(sign + token) * (1j if tokens.accept("im") else 1)
        except ValueError:
            raise InputError(f"expected a number in the pragma's matrix, found {shown(token)}") from None
        if tokens.next not in ("+", "-"):
            return total
