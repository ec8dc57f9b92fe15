"""OpenQASM text to a circuit."""

from pathlib import Path

from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.base.memory import size_text
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.qasm.expand import expand
from dsp_qubits.circuits.qasm.qasm2 import Qasm2
from dsp_qubits.circuits.qasm.qasm3 import Qasm3, Qasm31
from dsp_qubits.circuits.qasm.tokens import Tokens

_LONG = 200_000
"""Beyond this many tokens a file is skimmed first, so that what is too large at its end is also refused soon."""


def parse_qasm(text: str, source: str = "<text>", *, name: str = "", folder: Path | None = None) -> Circuit:
    """The circuit in OpenQASM 2 or 3 text. Errors name `source` and the line; includes are looked for in `folder`.

    >>> parse_qasm("OPENQASM 3; qubit[2] q; h q[0]; ctrl @ x q[0], q[1];")
    <Circuit: 2 qubits, 0 bits, 2 operations>
    """
    if not isinstance(text, str):
        raise InputError(f"OpenQASM must be given as text, got {shown(text)}")
    if len(text) > limits.FILE_BYTES:
        raise InputError(f"{source} is larger than the limit of {size_text(limits.FILE_BYTES)}")
    tokens = Tokens(text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), source)
    reader = None
    try:
        dialect = _dialect(tokens)
        if len(tokens.items) > _LONG:
            start, reader = tokens.position, dialect(tokens, folder)
            reader.skim()
            tokens.seek(start)
        reader = dialect(tokens, folder)
        program = reader.read()
    except InputError as error:
        raise InputError(f"{(reader.tokens if reader else tokens).place()}: {error}") from None
    try:
        circuit = reader.registers.empty_circuit(name)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return expand(program, circuit)


def _dialect(tokens: Tokens) -> type[Qasm2]:
    """Read the header. A file without one is taken for version 2 if it is written like that."""
    if not tokens.accept("OPENQASM"):
        return Qasm2 if "qreg" in tokens.items and '"stdgates.inc"' not in tokens.items else Qasm3
    version = tokens.take()
    major, _, minor = version.partition(".")
    if major not in ("2", "3"):
        raise InputError(f"OpenQASM {shown(version)} is not supported; versions 2 and 3 are")
    tokens.expect(";")
    return Qasm2 if major == "2" else Qasm31 if minor.strip("0") else Qasm3
