"""A bench lock-in amplifier: it finds a 1 mV tone under 10 mV of noise and 100 mV of mains hum."""

import math

import numpy as np

import dsp_qubits as dq
from dsp_qubits.blocks import LockIn, Noise, Oscillator

FREQUENCY, PEAK, PHASE = 1000, 1e-3, math.radians(30)
TIME_CONSTANT, POLES = 0.05, 4
NOISE, SAMPLE_RATE = 0.01, 48_000

tone = Oscillator(frequency=FREQUENCY, amplitude=PEAK, phase=PHASE)()
buried = tone + Oscillator(frequency=50, amplitude=0.1)() + Noise(rms=NOISE)()
i, q = LockIn(frequency=FREQUENCY, time_constant=TIME_CONSTANT, order=POLES)(buried)

# Many benches at once, each with its own noise, show how far a reading scatters.
last = {}
for chunk in dq.stream({"i": i, "q": q}, duration=20 * TIME_CONSTANT, sample_rate=SAMPLE_RATE, trials=200, seed=1):
    last = {name: signal.samples[:, -1] for name, signal in chunk.items()}
reading = last["i"] + 1j * last["q"]

# Four poles have the noise bandwidth 5 / (64 T), and each output takes it in from both sides of the reference.
density = NOISE / math.sqrt(SAMPLE_RATE / 2)
scatter = density * math.sqrt(2 * 5 / (64 * TIME_CONSTANT))

readings = {
    "peak (mV)": (1e3 * abs(reading.mean()), 1e3 * PEAK),
    "phase (degrees)": (np.angle(reading.mean(), deg=True), math.degrees(PHASE)),
    "scatter (mV)": (1e3 * reading.real.std(), 1e3 * scatter),
}
print(f"{'':16}{'measured':>10}{'theory':>10}")
for name, (measured, theory) in readings.items():
    print(f"{name:16}{measured:10.3f}{theory:10.3f}")
