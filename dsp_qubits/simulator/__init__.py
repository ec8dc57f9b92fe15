"""Running a circuit: trials, shots, scores and the result."""
