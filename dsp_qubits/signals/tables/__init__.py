"""Our own CSV and NPZ files, which keep every bit of some wires that share their times."""
