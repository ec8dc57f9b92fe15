"""Two jobs written out by hand, with no engine: the limits that a graph can come close to. Prints one JSON line."""

import json
import math
import time

import numba
import numpy as np
from scipy import fft

RATE = 48_000


@numba.njit
def phase_locked_loop(count, tone):
    """A tone, times a VCO at 1000 Hz + 100 Hz per unit; one pole at 200 Hz; a proportional and an integral path."""
    control, k = np.empty(count), math.tan(math.pi * 200 / RATE)
    phase = carrier = last = error = total = 0.0
    for n in range(count):
        product = math.sin(2 * math.pi * tone * n / RATE) * carrier
        error = (k * (product + last) + (1 - k) * error) / (1 + k)
        last, total = product, total + 60 * error / RATE
        control[n] = error + total
        phase += 2 * math.pi * (1000 + 100 * control[n]) / RATE
        carrier = math.sin(phase)
    return control


def imperfect_gates(layers, qubits=3, size=64):
    """The arithmetic of an H and a CX per layer with `ad633` mixers, on one real frame.

    It is for timing only: the comb is flat.
    """
    random, t = np.random.default_rng(0), np.arange(size) * 2 * np.pi / size
    carriers = [(np.sin(2**k * t), np.cos(2**k * t)) for k in range(qubits)]
    pole, comb = 1 / (1 + 1j * np.arange(size // 2 + 1) / 4000), np.full(size // 2 + 1, 0.5)

    def mix(x, y):
        p = random.uniform(-1e-3, 1e-3, 6)
        product = (x + p[0] * (x * x * x - x)) * (y + p[1] * (y * y * y - y)) * (1 + p[2])
        out = product + p[3] * x + p[4] * y + p[5] + 1e-6 * random.normal(size=size)
        return fft.irfft(fft.rfft(np.clip(out, -1.1, 1.1)) * pole)

    def split(x, k):
        return [fft.irfft(fft.rfft(mix(x, carrier)) * comb) for carrier in carriers[k % qubits]]

    def merge(pair, k):
        return mix(pair[0], carriers[k % qubits][0]) + mix(pair[1], carriers[k % qubits][1])

    x = carriers[0][0]
    for k in range(layers):
        a, b = split(x / abs(x).max(), k)
        x = merge([a + b, a - b], k)
        idle, x = split(x / abs(x).max(), k)
        a, b = split(x, k + 1)
        x = merge([idle, merge([b, a], k + 1)], k)
    return x


def least_time(job):
    times = []
    for _ in range(4):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


if __name__ == "__main__":
    locked = phase_locked_loop(RATE, 1010.0)[RATE // 2 :].mean()  # 0.1 when it has locked
    loop, gates = least_time(lambda: phase_locked_loop(10 * RATE, 1010.0)), least_time(lambda: imperfect_gates(300))
    print(json.dumps({"control": locked, "loop_seconds": loop, "gates_seconds": gates}))
