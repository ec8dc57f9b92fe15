"""A CNOT by nested addressing: it turns a product of two qubits into an entangled state."""

import dsp_qubits as dq
from dsp_qubits.blocks import QuadratureOscillator, Qubit

TARGET, CONTROL = 250, 500  # Hz: qubits 0 and 1.

psi = Qubit(frequency=CONTROL, alpha=0.6, beta=0.8)() * Qubit(frequency=TARGET, alpha=1, beta=0)()

# Split on the control. Its sine branch passes by; its cosine branch, a waveform of the target alone, is split again.
control_0, control_1 = dq.address(psi, 1, [TARGET, CONTROL])
target_0, target_1 = dq.address(control_1, 0, [TARGET])

# The NOT is two crossed wires.
target_sine, target_cosine = QuadratureOscillator(frequency=TARGET)()
flipped = target_1 * target_sine + target_0 * target_cosine

control_sine, control_cosine = QuadratureOscillator(frequency=CONTROL)()
after = control_0 * control_sine + flipped * control_cosine

state = dq.State.from_signal(dq.simulate(after, duration=0.1), frequencies=[TARGET, CONTROL])
print(f"{'control, target':16}{'measured':>10}{'theory':>10}")
for value, (measured, theory) in enumerate(zip(state.amplitudes().real, [0.6, 0, 0, 0.8], strict=True)):
    print(f"{f'|{value:02b}>':16}{measured:z10.6f}{theory:10.6f}")
