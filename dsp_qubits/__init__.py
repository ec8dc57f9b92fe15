"""Quantum circuits as analog electronics: oscillators, mixers, lock-ins and filters."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from dsp_qubits import blocks
from dsp_qubits.algorithms.factoring import shor
from dsp_qubits.algorithms.standard import ghz, grover, qft
from dsp_qubits.base.errors import InputError
from dsp_qubits.base.version import __version__
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.qasm.load import load_circuit
from dsp_qubits.graph.block import Block
from dsp_qubits.graph.loops import SlowLoopWarning
from dsp_qubits.graph.netlist import AliasingWarning
from dsp_qubits.graph.simulate import record, simulate, stream
from dsp_qubits.graph.wire import Feedback, Wire, group
from dsp_qubits.hardware.addressing import address, generator, read_qubit
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.signals.audio.player import DropoutWarning, Player
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.circuit_graph import graph
from dsp_qubits.simulator.result import Result
from dsp_qubits.simulator.runner import run

if TYPE_CHECKING:
    from dsp_qubits.bench import compare, loopback, play
    from dsp_qubits.circuits.qasm.load import parse_qasm
    from dsp_qubits.graph.response import response
    from dsp_qubits.lab.explore import explore
    from dsp_qubits.report.diagram import draw
    from dsp_qubits.report.paper.reproduce import paper
    from dsp_qubits.sound import decode, export_stages, export_wire, transmit
    from dsp_qubits.spice.export import export_spice
    from dsp_qubits.studies.budget import budget
    from dsp_qubits.studies.design import design
    from dsp_qubits.studies.gate_error import gate_error
    from dsp_qubits.studies.inventory import inventory
    from dsp_qubits.studies.search import search
    from dsp_qubits.studies.self_test import self_test
    from dsp_qubits.studies.sweep import Sweep, sweep
    from dsp_qubits.studies.truncation import truncation
    from dsp_qubits.studies.yields import board_yield

# `graph` names both a function and a sub-package. They share their attributes, so `dsp_qubits.graph.run` works too.
graph.__dict__ = vars(sys.modules[f"{__name__}.graph"])

# These are imported when first used, which keeps the start of a command quick.
_LATER = {
    **dict.fromkeys(("decode", "export_stages", "export_wire", "transmit"), "sound"),
    **{name: f"studies.{name}" for name in ("budget", "design", "inventory", "search", "sweep", "truncation")},
    **dict.fromkeys(("compare", "loopback", "play"), "bench"),
    **{name: f"studies.{name}" for name in ("gate_error", "self_test")},
    "Sweep": "studies.sweep",
    "board_yield": "studies.yields",
    "response": "graph.response",
    "parse_qasm": "circuits.qasm.load",
    "export_spice": "spice.export",
    "explore": "lab.explore",
    "draw": "report.diagram",
    "paper": "report.paper.reproduce",
}

__all__ = [
    "AliasingWarning",
    "Block",
    "Circuit",
    "DropoutWarning",
    "Feedback",
    "Hardware",
    "InputError",
    "Plan",
    "Player",
    "Result",
    "Signal",
    "SlowLoopWarning",
    "State",
    "Sweep",
    "Wire",
    "__version__",
    "address",
    "blocks",
    "board_yield",
    "budget",
    "compare",
    "decode",
    "design",
    "draw",
    "explore",
    "export_spice",
    "export_stages",
    "export_wire",
    "gate_error",
    "generator",
    "ghz",
    "graph",
    "group",
    "grover",
    "inventory",
    "load_circuit",
    "loopback",
    "paper",
    "parse_qasm",
    "play",
    "qft",
    "read_qubit",
    "record",
    "response",
    "run",
    "search",
    "self_test",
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
