"""Readers of OpenQASM and of Qiskit circuits. Each builds `statements`, whose size is checked before `expand` runs."""
