"""Fig. 1a: read the two amplitudes of a qubit, and rebuild it with a Hadamard gate applied."""

import math

import dsp_qubits as dq
from dsp_qubits.blocks import QuadratureOscillator, Qubit

FREQUENCY = 1000
ALPHA, BETA = 0.6, 0.8

psi = Qubit(frequency=FREQUENCY, alpha=ALPHA, beta=BETA)()
alpha, beta = dq.read_qubit(psi, FREQUENCY)  # Two mixers and two integrators.

# The gate: each amplitude is mixed with what its basis function turns into.
sine, cosine = QuadratureOscillator(frequency=FREQUENCY)()
after = (alpha * (sine + cosine) + beta * (sine - cosine)) / math.sqrt(2)
new_alpha, new_beta = dq.read_qubit(after, FREQUENCY)

readings = {
    "alpha": (alpha, ALPHA),
    "beta": (beta, BETA),
    "alpha after H": (new_alpha, (ALPHA + BETA) / math.sqrt(2)),
    "beta after H": (new_beta, (ALPHA - BETA) / math.sqrt(2)),
}
print(f"{'':16}{'measured':>10}{'theory':>10}")
for name, (wire, theory) in readings.items():
    signal = dq.simulate(wire, duration=4 / FREQUENCY)  # Each of the two readouts takes a period.
    print(f"{name:16}{signal.samples[-1]:10.6f}{theory:10.6f}")
