"""What computes the steps of a circuit. `protocol` says what a backend does, and `choose` picks one."""
