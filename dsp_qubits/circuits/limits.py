"""How large a circuit and its source may be. Each is checked before the memory is taken."""

FILE_BYTES = 16 * 2**20
QUBITS = 10_000
BITS = 100_000
OPERATIONS = 1_000_000
"""Steps of a circuit that is read, once its gates, loops and broadcasts are expanded."""
NESTING = 64
"""Levels of gate definitions, of blocks, and of brackets in an expression."""
