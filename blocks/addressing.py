"""Fig. 1b: address one of three entangled qubits, which splits the state into F_s sin + F_c cos."""

import numpy as np

import dsp_qubits as dq
from dsp_qubits.blocks import GatedIntegrator, QuadratureOscillator

FREQUENCIES = [250, 500, 1000]
WINDOW = 1 / (2 * FREQUENCIES[0])

(s0, c0), (s1, c1), (s2, c2) = (QuadratureOscillator(frequency=frequency)() for frequency in FREQUENCIES)
psi = 0.6 * s2 * s1 * s0 + 0.8 * c2 * c1 * c0  # 0.6 |000> + 0.8 |111>

# The paper's integral, written out for the one instant x = 0: mix with the cosine and the generator, and integrate.
at_zero = GatedIntegrator(tau=WINDOW, gain=2**3 / WINDOW)(psi * c2 * dq.generator(FREQUENCIES[:2]))

# A projector does that for every x at once.
f_s, f_c = dq.address(psi, 2, FREQUENCIES)
wires = {"F_s": f_s, "F_c": f_c, "F_c(0)": at_zero, "error": f_s * s2 + f_c * c2 - psi}
out = dq.simulate(wires, duration=2 * WINDOW)

readings = {
    "F_c(0)": (out["F_c(0)"].samples[-1], 0.8),
    # The two qubits that are left each halve the mean square.
    "chance of 0": (4 * np.mean(out["F_s"].samples ** 2), 0.6**2),
    "chance of 1": (4 * np.mean(out["F_c"].samples ** 2), 0.8**2),
    "rebuilt - psi": (np.abs(out["error"].samples).max(), 0),
}
print(f"{'':16}{'measured':>10}{'theory':>10}")
for name, (measured, theory) in readings.items():
    print(f"{name:16}{measured:10.6f}{theory:10.6f}")
