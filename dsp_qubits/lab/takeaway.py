"""The files that a user can take from the lab."""

import tempfile
from pathlib import Path

from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.report.page import write_report
from dsp_qubits.simulator.result import Result


def report(circuit: Circuit, result: Result) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        return write_report(circuit, result, Path(folder) / "report.html").read_bytes()


def script(qasm: str, preset: str, hardware: Hardware, options: dict[str, int]) -> str:
    """Python that prints the page's figures. Whatever a user wrote stands in it as a literal."""
    base = Hardware.load(preset)
    changes = {key: hardware[key] for key in {**base.changes, **hardware.changes} if hardware[key] != base[key]}
    lines = "".join(f"    {line!r}\n" for line in qasm.splitlines(keepends=True))
    arguments = ", ".join(f"{name}={value}" for name, value in options.items())
    return (
        "import dsp_qubits as dq\n\n"
        f"circuit = dq.parse_qasm(\n{lines})\n"
        f"hardware = dq.Hardware.load({preset!r}){f'.replace({changes!r})' if changes else ''}\n"
        f"result = dq.run(circuit, hardware, {arguments})\n\n"
        'print("Fidelity:", result.branch_fidelity)\n'
        'print("Counts:", result.counts)\n'
        "amplitudes = result.state.amplitudes()  # Just before the final measurements.\n"
        'print("Amplitudes:", amplitudes / (abs(amplitudes) ** 2).sum() ** 0.5)\n'
    )
