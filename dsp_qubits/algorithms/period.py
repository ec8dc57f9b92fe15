"""Period finding on waveforms: the quantum part of Shor's algorithm, as the paper runs it."""

import math
from dataclasses import dataclass

import numpy as np

from dsp_qubits.algorithms.numbers import denominators, least_period
from dsp_qubits.algorithms.standard import qft
from dsp_qubits.base.arrays import Array
from dsp_qubits.base.progress import Progress
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.qubits.banks import oscillator_bank
from dsp_qubits.qubits.state import State
from dsp_qubits.runs.runner import run

_READINGS = 32  # Measurements of the first register before a base is given up.


@dataclass(frozen=True)
class Attempt:
    """One base's run."""

    stages: dict[str, State]
    second_register: int
    spectrum: Array
    readings: list[int]
    period: int | None


def register_sizes(number: int, *, simplified: bool) -> tuple[int, int]:
    """The qubits of the first and second register. Without the QFT, the first need only hold two of the peaks."""
    second = number.bit_length()
    return second if simplified else (number**2 - 1).bit_length(), second


def find_period(
    number: int,
    base: int,
    *,
    simplified: bool,
    transform: bool,
    rule: str,
    random: np.random.Generator,
    progress: Progress,
) -> Attempt:
    """The first register has the fastest qubits. It is measured again and again, as a classical waveform allows."""
    first, second = register_sizes(number, simplified=simplified)
    hadamards, fourier = Circuit(first + second), qft(first)
    for qubit in range(second, first + second):
        hadamards.h(qubit)
    total = first + 1 + second + transform

    state = run(hadamards, Hardware(layout="one"), shots=0, progress=lambda done, _: progress(done, total)).state
    stages = {"superposition": state}
    stages["exponentiated"] = state = exponentiate(state, base, number, second)
    value = 0
    for place in range(second):  # From the least significant bit; each measured qubit leaves the wire.
        progress(first + 1 + place, total)
        bit, state = state.measure(0, seed=int(random.integers(2**63)), rule=rule, remove=True)
        value |= bit << place
    # The first register keeps its own frequencies, above those of the qubits that have left.
    stages["measured"] = state = State(state.samples, state.plan.tuned(state.plan.fundamental * 2**second))
    if transform:
        stages["transformed"] = state = run(fourier, initial=state, shots=0).state
    progress(total, total)

    spectrum = state.probabilities()
    readings: list[int] = []
    period = None
    while period is None and len(readings) < _READINGS:
        readings.append(int(random.choice(len(spectrum), p=spectrum)))
        multiple = _from_peaks(readings, len(spectrum), number) if transform else _from_spacing(readings)
        if multiple and pow(base, multiple, number) == 1:
            period = least_period(base, multiple, number)
    return Attempt(stages, value, spectrum, readings, period)


def exponentiate(state: State, base: int, number: int, second: int) -> State:
    """`|x>|y>` to `|x>|y xor base**x mod number>`: a bank of lock-ins, patched across to a bank of oscillators."""
    levels = state.amplitudes().reshape(-1, 2**second)
    powers = np.array([pow(base, x, number) for x in range(len(levels))])
    patched = np.take_along_axis(levels, np.arange(2**second) ^ powers[:, np.newaxis], axis=1)
    return State(oscillator_bank(patched.reshape(-1), state.plan), state.plan)


def _from_peaks(readings: list[int], size: int, number: int) -> int:
    """Each reading is near `k * size / period`, so its best small denominator divides the period."""
    divisors = [max(d for d in denominators(reading, size) if d < number) for reading in readings[-3:]]
    return math.lcm(*divisors)


def _from_spacing(readings: list[int]) -> int:
    """Without the QFT, the readings are whole periods apart."""
    return math.gcd(*(reading - readings[0] for reading in readings))
