"""Quantum circuits as analog electronics: oscillators, mixers, lock-ins and filters."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dsp_qubits import blocks
from dsp_qubits.algorithms.factoring import shor
from dsp_qubits.algorithms.standard import ghz, qft
from dsp_qubits.base.errors import InputError
from dsp_qubits.base.version import __version__
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.load import load_circuit
from dsp_qubits.circuits.result import Result
from dsp_qubits.circuits.runner import run
from dsp_qubits.circuits.streaming import graph  # As an attribute, it takes the place of the sub-package.
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.netlist import AliasingWarning
from dsp_qubits.graph.simulate import record, simulate, stream
from dsp_qubits.graph.wire import Feedback, Wire, group
from dsp_qubits.qubits.addressing import address, generator, read_qubit
from dsp_qubits.qubits.hardware import Hardware
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.signal import Signal

if TYPE_CHECKING:
    from dsp_qubits.circuits.readers.qasm import parse_qasm
    from dsp_qubits.qubits.sound import decode, export_stages, export_wire, transmit
    from dsp_qubits.report.diagram import draw
    from dsp_qubits.report.paper.reproduce import paper
    from dsp_qubits.spice.export import export_spice
    from dsp_qubits.studies.budget import budget
    from dsp_qubits.studies.search import search
    from dsp_qubits.studies.sweep import sweep
    from dsp_qubits.studies.truncation import truncation

# These are imported when first used, which keeps the start of a command quick.
_LATER = {
    **dict.fromkeys(("decode", "export_stages", "export_wire", "transmit"), "qubits.sound"),
    **{name: f"studies.{name}" for name in ("budget", "search", "sweep", "truncation")},
    "parse_qasm": "circuits.readers.qasm",
    "export_spice": "spice.export",
    "draw": "report.diagram",
    "paper": "report.paper.reproduce",
}

__all__ = [
    "AliasingWarning",
    "Block",
    "Circuit",
    "Feedback",
    "Hardware",
    "InputError",
    "Plan",
    "Result",
    "Signal",
    "State",
    "Wire",
    "__version__",
    "address",
    "blocks",
    "budget",
    "decode",
    "draw",
    "export_spice",
    "export_stages",
    "export_wire",
    "generator",
    "ghz",
    "graph",
    "group",
    "load_circuit",
    "paper",
    "parse_qasm",
    "qft",
    "read_qubit",
    "record",
    "run",
    "search",
    "shor",
    "simulate",
    "stream",
    "sweep",
    "transmit",
    "truncation",
]


def __getattr__(name: str) -> Any:
    if name not in _LATER:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LATER[name]}"), name)


def __dir__() -> list[str]:
    return __all__
