"""How often the truth lies within two stated errors, for each way in which a score is estimated.

    nice python benchmarks/error_bars.py [SEEDS] [WORD ...]

Every truth is a closed form. White noise at `snr_db` puts `1 / 10**(snr_db / 10)` of a unit state's power on the lines
after each gate, evenly. The noise is so weak here that its first order is exact to well within the errors.
Words choose the rows whose names hold them all.
"""

import math
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad

import dsp_qubits as dq
from dsp_qubits.blocks import Gain, Noise, OpAmp, Tolerance

SNR = 40
NOISE = 10 ** (-SNR / 10)
NOISY = dq.Hardware(snr_db=SNR)
FLIP, BELL = dq.Circuit(1).x(0), dq.Circuit(2).h(0).cx(0, 1)
MEAN = NOISE / 2  # Of FLIP's loss, which is exponentially distributed.


class Way(NamedTuple):
    estimate: Callable[..., tuple[float, float]]
    """From `trials` and `seed`, a figure and its error."""
    truth: float
    trials: tuple[int, ...] = (3, 8, 32)
    cost: int = 1
    """It gets so many times fewer seeds."""


def flips(count, coins=0):
    """Each measurement gives the wrong bit now and then, and nothing after it mends that."""
    circuit = dq.Circuit(1 + bool(coins), 1)
    for _ in range(coins):
        circuit.h(1).reset(1)
    for _ in range(count):
        circuit.x(0).measure(0, 0)
    return circuit.x(0)


def ran(circuit, hardware=NOISY, **options):
    result = dq.run(circuit, hardware, shots=0, **options)
    return result.branch_fidelity, result.branch_fidelity_error


def swept(circuit, figure="fidelity", **options):
    (row,) = dq.sweep(circuit, {"snr_db": [SNR]}, **options).rows
    return row[figure], row[f"{figure}_error"]


def budgeted(interaction=False, **options):
    found = dq.budget(FLIP, NOISY.replace({"noise.white": 1e-4}), **options)
    if interaction:
        return found.interaction, found.interaction_error
    return next((row["infidelity"], row["infidelity_error"]) for row in found.rows if row["source"] == "snr_db")


def searched(*arguments, **options):
    found = dq.search(*arguments, **options)
    return found.value, found.value_error


def yielded(share, **options):
    found = dq.board_yield(FLIP, 1 + MEAN * math.log(1 - share), NOISY, **options)
    return found.share, found.share_error


def factored(figure, rule, **options):
    found = dq.shor(15, 7, simplified=True, rule=rule, hardware=NOISY, **options)
    return getattr(found, figure), getattr(found, f"{figure}_error")


def hill(x, trials, seed):
    return -((x - 1) ** 2) + x * np.random.default_rng(seed).normal(0, 0.3, trials)


def hiss(wire):
    return wire + Noise(density=1e-4)()


SEARCH = partial(searched, FLIP, "snr_db", low=20, high=60)
MISMATCH = {"h0/q0/remix_c": Gain(gain=1, opamp=OpAmp(gain_error=Tolerance(0.1)))}
# For 15, five links each spread their noise over 256 lines. Four values of the second register can come up, each with
# four of the first register's 16 values.
LINE = 5 * NOISE / 256
WAYS = {
    "`fidelity`, Bell pair": Way(partial(ran, BELL), 1 - 2 * NOISE * 3 / 4),
    "`fidelity`, one qubit: an exponential loss": Way(partial(ran, FLIP), 1 - MEAN, (2, 3, 8, 32, 200)),
    "`fidelity`, real noise: a squared Gaussian": Way(
        partial(ran, FLIP, dq.Hardware(f0=250), splice={"x0": hiss}), 1 - 1e-4**2 * 500, cost=2
    ),
    "`fidelity`, one tolerance": Way(
        partial(ran, dq.Circuit(1).h(0), None, splice=MISMATCH),
        1 - quad(lambda e: e**2 / (2 + 2 * (1 + e) ** 2), -0.1, 0.1)[0] / 0.2,
        cost=2,
    ),
    "`trace`": Way(lambda **options: dq.run(BELL, NOISY, shots=0, **options).trace["h0"], 1 - NOISE * 3 / 4),
    "`branch_fidelity`, 3 measurements, all followed": Way(partial(ran, flips(3)), 1 - 4 * MEAN, cost=2),
    "`branch_fidelity`, 12 measurements, drawn": Way(partial(ran, flips(12)), 1 - 13 * MEAN, (3, 8), 4),
    "The same among 4 even ones, on one of two qubits": Way(
        partial(ran, flips(12, coins=4), score_qubits=0), 1 - 17 * MEAN, (32,), 12
    ),
    "`sweep`": Way(partial(swept, FLIP), 1 - MEAN),
    "`sweep`, chance of an early outcome": Way(
        partial(swept, dq.Circuit(1, 2).x(0).measure(0, 0).x(0).measure(0, 1), "score", metric="x0"), MEAN, cost=2
    ),
    "`sweep`, a metric that passes 19 in 20": Way(
        partial(swept, FLIP, "score", metric=lambda result: result.fidelities > 1 + MEAN * math.log(0.05)), 0.95
    ),
    "`budget`, a row": Way(budgeted, MEAN, cost=2),
    "`budget`, the interaction": Way(partial(budgeted, True), 0, cost=2),
    "`search`": Way(partial(SEARCH, 1 - MEAN), SNR, cost=4),
    "`search` for a yield of 90%": Way(partial(SEARCH, 1 + MEAN * math.log(0.1), min_yield=0.9), SNR, (10, 32, 200), 4),
    "`search` for the best": Way(partial(searched, hill, "x", low=-1.0, high=3.0), 1, cost=4),
    "`board_yield` of 50%": Way(partial(yielded, 0.5), 0.5, (8, 32, 200)),
    "`board_yield` of 90%": Way(partial(yielded, 0.9), 0.9, (8, 32, 200)),
    "`board_yield` of 99%": Way(partial(yielded, 0.99), 0.99, (8, 32, 200)),
    "Shor's `success`, rule `likely`": Way(partial(factored, "success", "likely"), 1 - 4 * 12 * LINE, cost=4),
    "Shor's `success`, rule `sampled`": Way(partial(factored, "success", "sampled"), 1 - 240 * LINE, cost=4),
    "Shor's `fidelity`, rule `sampled`": Way(partial(factored, "fidelity", "sampled"), 1 - 252 * LINE, cost=4),
}


def coverage(way, trials, seeds):
    found = [way.estimate(trials=trials, seed=seed) for seed in range(seeds)]
    return sum(abs(value - way.truth) <= 2 * error for value, error in found) / seeds


def main(seeds=1000, *words):
    print("| Estimate | Seeds | Within two errors, by the number of trials |\n|---|---|---|")
    for name, way in WAYS.items():
        if all(word in name for word in words):
            count = int(seeds) // way.cost
            cells = ", ".join(f"{trials}: {coverage(way, trials, count):.0%}" for trials in way.trials)
            print(f"| {name} | {count} | {cells} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
