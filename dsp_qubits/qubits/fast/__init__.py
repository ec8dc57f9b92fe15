"""The paper's gates and readout for ideal parts, computed without a graph. Each is tested equal to its graph.

They lie in `qubits` because a `State` reads and measures itself with them, as the simulator does.
"""
