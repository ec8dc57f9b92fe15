"""Figures 1 to 5 of S. Peil, arXiv:0906.5279, made from the simulator's own runs."""

from dsp_qubits.report.paper.reproduce import paper

__all__ = ["paper"]
