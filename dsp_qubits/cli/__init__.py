"""The command line: argument parsing and printing, and no logic."""

from dsp_qubits.cli.main import main

__all__ = ["main"]
