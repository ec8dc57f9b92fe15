"""One way in for every kind of circuit. Each reader is imported when it is first needed."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.base.files import PathLike, decode_text, note_input, read_text
from dsp_qubits.base.memory import size_text
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.circuit import Circuit

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

CircuitSource: TypeAlias = Union[Circuit, "QuantumCircuit", PathLike]


def load_circuit(source: CircuitSource) -> Circuit:
    """A `Circuit` as it is, a Qiskit circuit, or the OpenQASM 2 or 3 file at a path; `-` is standard input."""
    if isinstance(source, Circuit):
        return source
    if isinstance(source, str | os.PathLike):
        return _read_input() if source == "-" or source == Path("-") else _read_file(source)
    # Whoever holds a Qiskit circuit has imported Qiskit, and nobody else should wait for it.
    qiskit = sys.modules.get("qiskit")
    if qiskit is not None and isinstance(source, qiskit.QuantumCircuit):
        from dsp_qubits.circuits.qasm.from_qiskit import from_qiskit

        return from_qiskit(source)
    raise InputError(f"a circuit must be a Circuit, a Qiskit circuit or the path of a QASM file, got {shown(source)}")


def _read_file(source: PathLike) -> Circuit:
    from dsp_qubits.circuits.qasm.qasm import parse_qasm

    name = os.fspath(source)
    if ";" in name and ("\n" in name or "OPENQASM" in name):
        raise InputError("this is OpenQASM text, not a path; read it with parse_qasm(text)")
    path = Path(name)
    return parse_qasm(read_text(name, limit=limits.FILE_BYTES), name, name=path.stem, folder=path.parent)


def _read_input() -> Circuit:
    from dsp_qubits.circuits.qasm.qasm import parse_qasm

    source = "standard input"
    if sys.stdin is None:
        raise InputError(f"{source} is closed")
    note_input(sys.stdin)
    data = getattr(sys.stdin, "buffer", sys.stdin).read(limits.FILE_BYTES + 1)
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{source} is larger than the limit of {size_text(limits.FILE_BYTES)}")
    return parse_qasm(data if isinstance(data, str) else decode_text(data, source), source, name="stdin")
