import io
import subprocess
import sys

import pytest

from dsp_qubits.base.errors import InputError
from dsp_qubits.circuits import limits
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.qasm.load import load_circuit

BELL = {
    2: 'OPENQASM 2.0;\ninclude "qelib1.inc";\n// Schrödinger\nqreg q[2];\nh q[0];\ncx q[0], q[1];\n',
    3: '// Schrödinger\nOPENQASM 3;\ninclude "stdgates.inc";\nqubit[2] q;\nh q[0];\ncx q[0], q[1];\n',
}
SAVED = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "no last newline": lambda text: (text + "// the end").encode(),
}


def steps(circuit):
    return [(step.name, *step.qubits) for step in circuit.operations]


@pytest.mark.parametrize("version", BELL)
@pytest.mark.parametrize("saved", SAVED)
def test_files_as_editors_save_them(tmp_path, version, saved):
    path = tmp_path / "bell.txt"
    path.write_bytes(SAVED[saved](BELL[version]))
    circuit = load_circuit(path)
    assert (circuit.name, steps(circuit)) == ("bell", [("h", 0), ("cx", 0, 1)])

    path.write_bytes(SAVED[saved](BELL[version] + "oops q;\n"))
    with pytest.raises(InputError, match=r"bell\.txt, line 7: unknown gate 'oops'"):
        load_circuit(str(path))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(BELL[3].encode("utf-16"))))
    assert steps(load_circuit("-")) == [("h", 0), ("cx", 0, 1)]


def test_a_circuit_is_returned_as_it_is():
    circuit = Circuit(1)
    assert load_circuit(circuit) is circuit


def test_includes_come_from_the_files_own_folder(tmp_path):
    (tmp_path / "inner").mkdir()
    main, library = tmp_path / "inner/main.qasm", tmp_path / "inner/mine.inc"
    main.write_text('OPENQASM 2.0; include "mine.inc"; qreg q[1]; mine q;')
    library.write_text("gate mine a { t a; }")
    assert steps(load_circuit(main)) == [("t", 0)]

    (tmp_path / "outside.inc").write_text("gate mine a { t a; }")
    for text, message in [
        ("\ngate mine a { t b; }", r"mine\.inc, line 2"),
        ('include "mine.inc";', "included twice"),
        ('include "../outside.inc";', "no such file in or below"),
    ]:
        library.write_text(text)
        with pytest.raises(InputError, match=message):
            load_circuit(main)


def test_what_is_not_a_circuit(tmp_path):
    path = tmp_path / "file"
    with pytest.raises(FileNotFoundError):
        load_circuit(path)
    for data, message in [(b"RIFF\0\0\0\0WAVE", "not a text file"), (b" " * (limits.FILE_BYTES + 1), "larger than")]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=message):
            load_circuit(path)
    with pytest.raises(InputError, match="parse_qasm"):
        load_circuit(BELL[2])
    with pytest.raises(InputError, match="a circuit must be"):
        load_circuit(42)


def test_reading_qasm_does_not_wait_for_qiskit():
    script = (
        "import sys; from dsp_qubits.circuits.qasm.load import *; load_circuit('-'); sys.exit('qiskit' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], input=BELL[3].encode(), check=True)
