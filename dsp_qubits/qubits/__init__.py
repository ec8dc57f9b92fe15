"""The model of the paper: qubits as oscillators on a wire, and gates as block graphs."""
