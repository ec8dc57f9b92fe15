"""Running a circuit: `run` checks an `Experiment`, and `execute` takes its steps through a backend."""
