"""Readers of OpenQASM and of Qiskit circuits. Each builds a `program`, which is measured and then expanded."""
