"""Is a sparse wire ever wrong in silence? Random circuits, with random room and noise, are scored against Qiskit.

Each circuit acts on a few qubits that are scattered over a wide register. The exit status is 1 if a run is wrong and
does not say so.
"""

import argparse
import sys
import warnings
from collections import Counter

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import dsp_qubits as dq

WRONG = {"ideal": 1e-9, "snr_db": 0.02, "bits": 0.02, "mixer.noise": 0.02}
"""By the source of error, the infidelity above which a run must warn."""
GATES = {"x": 1, "t": 1, "y": 1, "cx": 2, "cz": 2, "swap": 2, "iswap": 2, "ccx": 3, "cswap": 3}
"""Those that keep the number of lines, with their qubits."""


def random_gates(random, qubits):
    """Each as its name, its angles and its qubits. Some rotations are small, and so make weak lines."""
    if random.random() < 0.2:  # Copies of a superposition, whose regular pattern of lines is hard to decode.
        free = int(random.integers(1, min(qubits, 8)))
        return [("h", (), (k,)) for k in range(free)] + [("cx", (), (k - free, k)) for k in range(free, qubits)]
    gates = []
    for name in random.choice(list(GATES), random.integers(5, 25)).tolist():
        gates.append((name, (), tuple(random.choice(qubits, GATES[name], replace=False).tolist())))
    for _ in range(random.integers(1, 9)):
        angle, (control, target) = 10 ** random.uniform(-2, 0.5), random.choice(qubits, 2, replace=False).tolist()
        choices = [("h", (), (target,)), ("rx", (angle,), (target,)), ("cry", (angle,), (control, target))]
        gates.insert(random.integers(len(gates) // 2 + 1), choices[random.integers(3)])
    return gates


def case(seed, widest=100):
    """A wide circuit, its source of error, its hardware, and Qiskit's amplitudes by bit string."""
    random = np.random.default_rng(seed)
    qubits = int(random.integers(3, 13))
    width = int(random.integers(qubits, widest + 1))
    places = random.choice(width, qubits, replace=False).tolist()
    if random.random() < 0.3:  # Neighbours.
        places = (random.integers(width - qubits + 1) + np.arange(qubits)).tolist()
    narrow, wide = QuantumCircuit(qubits), dq.Circuit(width)
    for name, angles, targets in random_gates(random, qubits):
        getattr(narrow, name)(*angles, *targets)
        getattr(wide, name)(*angles, *(places[target] for target in targets))
    amplitudes = {}
    for state, amplitude in enumerate(Statevector(narrow).data):
        if abs(amplitude) > 1e-12:
            value = sum((state >> qubit & 1) << place for qubit, place in enumerate(places))
            amplitudes[f"{value:0{width}b}"] = amplitude
    source = str(random.choice(list(WRONG), p=[0.35, 0.35, 0.15, 0.15]))
    values = {"snr_db": random.uniform(-5, 40), "bits": int(random.integers(5, 13))}
    values["mixer.noise"] = 10 ** random.uniform(-6, -3.5)
    settings = {"lines": max(round(len(amplitudes) * 2 ** random.uniform(-3, 2)), 1), "f0": 250}
    if source != "ideal":
        settings[source] = values[source]
    return wide, source, dq.Hardware(projector="sparse", **settings), amplitudes


def verdict(seed, widest=100):
    """The source of error, whether the run is right, what it says, and its infidelity."""
    circuit, source, hardware, amplitudes = case(seed, widest)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = dq.run(circuit, hardware, shots=0, seed=seed)
    lines = result.state.lines
    overlap = sum(amplitudes.get(bits, 0).conjugate() * amplitude for bits, amplitude in lines.items())
    infidelity = 1 - abs(overlap) ** 2 / (sum(abs(amplitude) ** 2 for amplitude in lines.values()) or 1)
    return source, infidelity <= WRONG[source], " ".join(result.doubts), infidelity


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=600)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first case")
    arguments, counts = parser.parse_args(), Counter()
    for seed in range(arguments.first, arguments.first + arguments.cases):
        source, is_right, said, infidelity = verdict(seed)
        counts[source, is_right, bool(said)] += 1
        if not (is_right or said):
            print(f"seed {seed} is wrong in silence, with the infidelity {infidelity:.2g}", flush=True)
    print("| Source of error | Right | Right, and warns | Wrong, and warns | Wrong in silence |\n|---|--:|--:|--:|--:|")
    for source in WRONG:
        row = [counts[source, *key] for key in ((True, False), (True, True), (False, True), (False, False))]
        print(f"| {source} | {' | '.join(map(str, row))} |")
    return int(any(counts[source, False, False] for source in WRONG))


if __name__ == "__main__":
    sys.exit(main())
