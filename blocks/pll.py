"""A phase-locked loop: a mixer, a loop filter and a VCO. It follows a tone that starts 2 Hz off its own frequency."""

import math

import numpy as np

import dsp_qubits as dq
from dsp_qubits.blocks import VCO, Delay, Integrator, LowPass, Oscillator

CENTRE, STEP, VCO_GAIN, SAMPLE_RATE = 5000, 2, 100, 48_000  # Hz, Hz, Hz for each unit, Hz
NATURAL, DAMPING = 2 * math.pi * 20, 0.5

# The mixer gives half the phase error, and the VCO turns each unit into 2 pi VCO_GAIN radians a second.
loop_gain = math.pi * VCO_GAIN

back = dq.Feedback()
error = LowPass(cutoff=1500, order=4)(Oscillator(frequency=CENTRE + STEP)() * Delay(samples=1)(back))
control = 2 * DAMPING * NATURAL / loop_gain * error + Integrator(gain=NATURAL**2 / loop_gain)(error)
# The loop locks with the VCO a quarter cycle ahead of the tone. It starts there, and one sample more for the delay.
back.connect(VCO(frequency=CENTRE, gain=VCO_GAIN, phase=math.pi / 2 + 2 * math.pi * CENTRE / SAMPLE_RATE)(control))

heard = dq.simulate(VCO_GAIN * control, duration=0.3, sample_rate=SAMPLE_RATE)
t = heard.times[24:-23]
pulled = np.convolve(heard.samples, np.ones(48) / 48, "valid")  # The mean over 1 ms takes out the mixer's ripple.

# The step response of a second-order loop.
decay, ringing = DAMPING * NATURAL, NATURAL * math.sqrt(1 - DAMPING**2)
theory = STEP * (1 - np.exp(-decay * t) * (np.cos(ringing * t) - decay / ringing * np.sin(ringing * t)))

readings = {
    "final shift (Hz)": lambda shift: shift[-1],
    "peak shift (Hz)": np.max,
    "within 10% (ms)": lambda shift: 1e3 * t[np.flatnonzero(abs(shift / STEP - 1) > 0.1)[-1]],
}
print(f"{'':18}{'measured':>10}{'theory':>10}")
for name, read in readings.items():
    print(f"{name:18}{read(pulled):10.2f}{read(theory):10.2f}")
