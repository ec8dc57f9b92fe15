"""Ready-made circuits, and Shor's algorithm."""

from dsp_qubits.algorithms.factoring import Factoring, shor
from dsp_qubits.algorithms.standard import ghz, grover, qft

__all__ = ["Factoring", "ghz", "grover", "qft", "shor"]
