"""Export a graph or a circuit as an ngspice netlist."""

from dsp_qubits.spice.export import SpiceExport, export_spice

__all__ = ["SpiceExport", "export_spice"]
