"""Studies made of many runs: sweeps, error budgets and truncation."""
