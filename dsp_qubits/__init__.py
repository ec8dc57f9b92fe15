"""Quantum circuits as analog electronics: oscillators, mixers, lock-ins and filters."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dsp_qubits import blocks
from dsp_qubits.base.errors import InputError
from dsp_qubits.base.version import __version__
from dsp_qubits.circuits.circuit import Circuit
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
    "generator",
    "graph",
    "group",
    "read_qubit",
    "record",
    "run",
    "simulate",
    "stream",
]
