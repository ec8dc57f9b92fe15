"""The lab: one page, for a browser or a notebook, on which a circuit or a graph is probed and heard."""

from dsp_qubits.lab.launch import serve

__all__ = ["serve"]
