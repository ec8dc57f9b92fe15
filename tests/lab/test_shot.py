"""One shot of a run, as the lab steps through it."""

from dsp_qubits.lab.answers import Lab


def test_a_bit_that_is_measured_again_takes_the_new_outcome():
    qasm = "qubit[2] q; bit c; x q[0]; c = measure q[0]; x q[0]; c = measure q[0]; if (c) x q[1];"
    steps = Lab().answer("view", {"qasm": qasm})["steps"]
    assert [step["outcome"] for step in steps if "outcome" in step] == [1, 0]
    assert steps[-1]["skipped"]
