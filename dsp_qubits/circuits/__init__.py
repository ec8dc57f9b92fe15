"""Circuits: building them, reading them from QASM and Qiskit, and running them."""
