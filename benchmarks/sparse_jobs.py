"""The sparse wire, beside a sketch of it in plain numpy, and against its own number of lines."""

import math
from collections.abc import Iterator
from functools import partial

from harness import Row, check, in_new_process, side_by_side, timed
from peers import sparse_by_hand

import dsp_qubits as dq


def w_state(qubits: int) -> dq.Circuit:
    circuit = dq.Circuit(qubits).x(0)
    for k in range(qubits - 1):
        circuit.cry(2 * math.acos((qubits - k) ** -0.5), k, k + 1).cx(k + 1, k)
    return circuit


def copies(lines: int) -> dq.Circuit:
    """A superposition that is copied along 30 qubits. Its lines are a power of two, or a quarter more."""
    circuit = dq.Circuit(30)
    for k in range(12):
        if 2 ** (k + 1) <= lines:
            circuit.h(k)
        elif 2**k < lines:  # A quarter of the lines are doubled.
            circuit.ccx(k - 1, k - 2, 29).ch(29, k)
        else:
            circuit.x(k)
    for k in range(12, 29):
        circuit.cx(k - 12, k)
    return circuit


def run(circuit: dq.Circuit, lines: int, snr_db: float | None = None) -> dq.Result:
    result = dq.run(circuit, dq.Hardware(projector="sparse", lines=lines, snr_db=snr_db), seed=1)
    check(result.fidelity > 0.998 and not result.doubts, f"{circuit.qubits} qubits on a sparse wire")
    return result


def sparse_wire() -> Iterator[Row]:
    run(dq.ghz(2), 2)  # Loads the kernels.
    jobs = (("GHZ-100", dq.ghz(100), sparse_by_hand.ghz(100), 2), ("W-40", w_state(40), sparse_by_hand.w(40), 40))
    for name, circuit, sketch, lines in jobs:
        ours, theirs = side_by_side(
            partial(timed, partial(run, circuit, lines, 20)),
            partial(timed, partial(sparse_by_hand.score, circuit.qubits, sketch, lines, 20)),
            rounds=2,
        )
        yield Row(f"{name} on a sparse wire at 20 dB", ours, theirs, must=0.3, goal=0.05)


def sparse_lines() -> Iterator[Row]:
    """Each wire is full: it has as many occupied lines as it has room for."""
    few, many = 256, 2560
    for lines in (few, many):
        check(len(run(copies(lines), lines).probabilities) == lines, f"a state of {lines} lines")
    times = side_by_side(*(partial(timed, partial(run, copies(lines), lines)) for lines in (many, few)), rounds=2)
    yield Row(f"{many:,} lines on a sparse wire, against {few}", *times, must=15)
    setup = "from sparse_jobs import copies, run; run(dq.ghz(2), 2)"
    peaks = [in_new_process(f"run(copies({lines}), {lines})", setup) for lines in (many, few)]
    yield Row("The memory that they take", *(after - before for before, after in peaks), unit="MB", must=15)


JOBS = (sparse_wire, sparse_lines)
