"""The default engine against the stream, and against twice its sample rate, on seeded random circuits and settings.

    nice python benchmarks/engine_agreement.py [FIRST_SEED] [COUNT]

It prints each case in which they disagree, and ends with status 1 if there is one. The cases come from the settings'
declarations, so no later setting escapes them. The tests run a sample of the same cases.
"""

import math
import sys
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

import dsp_qubits as dq
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.projector import PROJECTORS
from dsp_qubits.simulator.experiment import Experiment

NOISY_TRIALS = 48
MOST_WORK = 1e6  # Samples of the stream, times gates and trials. Longer cases are left out.
# These say which wires there are and how they are simulated, which is the same for both engines.
FIXED = {"frequencies", "max_frequency", "layout", "oversample", "precision", "projector", "lines"}
FILTERS = [name for name, kind in PROJECTORS.items() if not kind.backend]  # A sparse wire has no stream to agree with.
FINE = ("agree", "warned", "refused", "too long")
# A run may differ from the other if it says one of these.
WARNINGS = {"stream": ("is being lost", "may be wrong"), "finer": ("is being lost", "sample rate is too low")}


class Case(NamedTuple):
    circuit: dq.Circuit
    hardware: dq.Hardware
    trials: int
    seed: int

    def run(self, **options):
        board = self.seed if self.trials == NOISY_TRIALS else None  # Trimming one is enough.
        return dq.run(self.circuit, self.hardware, trials=self.trials, seed=self.seed, board=board, shots=0, **options)


def random_circuit(random):
    """One in four is deep, and one in six measures on the way."""
    qubits = int(random.integers(1, 5))
    depth = random.integers(20, 61) if random.random() < 1 / 4 else random.integers(2, 7)
    circuit, measured_at = dq.Circuit(qubits, 1), random.integers(1, depth) if random.random() < 1 / 6 else None
    for place in range(depth):
        first, *others = random.permutation(qubits).tolist()
        if place == measured_at:
            circuit.measure(first, 0).h(first)
        elif others and random.random() < 0.45:
            getattr(circuit, random.choice(["cx", "cx", "cz", "swap"]))(first, others[0])
        elif random.random() < 0.5:
            circuit.u(*random.uniform(0, 2 * np.pi, 3), first)
        else:
            getattr(circuit, random.choice(["h", "h", "x", "t"]))(first)
    return circuit


def random_hardware(random):
    """A projector, one to four sources of error, and some options; each within a factor of 3 or so of its example."""
    settings = {key: one for key, one in SETTINGS.items() if key not in FIXED and one.is_text}
    is_quiet = random.random() < 0.7  # Without noise one trial shows a disagreement, and that is much quicker.
    sources = [key for key, one in settings.items() if one.place and not (is_quiet and one.timing != "repeats")]
    options = [key for key, one in settings.items() if not one.place and random.random() < 0.2]
    chosen = {"projector": str(random.choice(FILTERS))}
    for key in [*random.choice(sources, random.integers(1, 5), replace=False).tolist(), *options]:
        example, factor = settings[key].example, 10 ** random.uniform(-0.5, 0.5)
        if settings[key].scale == "whole":
            chosen[key] = max(round(example * factor), 1)
        else:
            is_scaled = settings[key].scale == "log" and isinstance(example, float) and key != "f0"
            chosen[key] = float(f"{example * factor:.2g}") if is_scaled else example
    return dq.Hardware(**chosen)


def case(seed, most_work=MOST_WORK):
    """The first of this seed's draws that can be built, and is not too long."""
    random = np.random.default_rng(seed)
    circuit = random_circuit(random)
    for _ in range(20):
        try:
            hardware = random_hardware(random)
            hardware = hardware.replace(
                {key: SETTINGS[key].default for key in hardware.changes if hardware.why_idle(key)}
            )
            stream = Experiment.of(circuit, hardware, seed, engine="stream")
        except dq.InputError:
            continue
        traits = stream.chain.traits
        trials = NOISY_TRIALS if traits.has_noise or traits.drifts else 2 if stream.is_random else 1
        frames = stream.record.frames + getattr(stream.record, "settling", 0) * stream.plan.fundamental
        if max(frames * stream.plan.frame_size * trials, 2**12) * len(circuit.operations) <= most_work:
            return Case(circuit, hardware, trials, seed)
    return None


def agree(first, second):
    """The infidelities are within 5%, or else within four errors of their difference, trial by trial."""
    differences = first.branch_fidelities - second.branch_fidelities
    error = differences.std() / math.sqrt(len(differences)) if len(differences) >= NOISY_TRIALS else 0
    return abs(differences.mean()) <= max(0.05 * (1 - second.branch_fidelity), 4 * error, 1e-7)


def verdict(one, other="stream"):
    """Of `auto` against the `stream`, or against itself at a `finer` rate: one of `FINE`, or else what went wrong."""
    auto = attempt(one)
    if other == "stream":
        second = attempt(one, engine="stream")
    elif isinstance(auto, Exception):
        return "refused"
    else:
        second = attempt(one._replace(hardware=finer(one.hardware, auto.state.plan, 2)))
    if isinstance(auto, Exception) or isinstance(second, Exception):
        return "refused" if type(auto) is type(second) else f"auto gives {auto}, and {other} {second}"
    if agree(auto, second):
        return "agree"
    if any(words in warning for warning in auto.doubts for words in WARNINGS[other]):
        return "warned"
    return f"auto loses {1 - auto.branch_fidelity:.4g}, and {other} {1 - second.branch_fidelity:.4g}"


def attempt(one, **options):
    try:
        with warnings.catch_warnings(action="ignore"):  # The result keeps them.
            return one.run(**options)
    except dq.InputError as error:
        return error


def finer(hardware, plan, times):
    """The same hardware, sampled more finely. A converter's clock would follow a given `oversample`."""
    clock = {"converter.rate": hardware.converter.ticks(plan) * plan.fundamental} if hardware.converter.is_on else {}
    return hardware.replace(clock, oversample=times * plan.oversample)


def main(first=0, count=1500):
    tallies = {other: Counter() for other in WARNINGS}
    for seed in range(first, first + count):
        one = case(seed)
        for other, tally in tallies.items():
            if (said := verdict(one, other) if one else "too long") not in FINE:
                size = f"{one.circuit.qubits} qubits, {len(one.circuit.operations)} steps"
                print(f"seed {seed}, {size}, {one.hardware}: {said}", flush=True)
            tally[said if said in FINE else "disagree"] += 1
    for other, tally in tallies.items():
        print(f"{other}: {', '.join(f'{number} {said}' for said, number in tally.most_common())}")
    return int(any("disagree" in tally for tally in tallies.values()))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
