"""Three block graphs, beside the same loops vectorised by hand in C, and beside Faust. Each keeps one sample in 480."""

import json
import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from harness import PEERS, Row, check, least, side_by_side

import dsp_qubits as dq
from dsp_qubits.blocks import VCO, Decimate, Delay, Integrator, LockIn, LowPass, Noise, Oscillator

KEEP = Decimate(factor=480, filtered=False)
FLAGS = ("-O3", "-march=native", "-ffast-math")


def lockins(frequencies: Sequence[float], seconds: float) -> float:
    """The level of the line at 1250 Hz, which is 0.5."""
    wire = Oscillator(frequency=1000)() * Oscillator(frequency=250)() + Noise(rms=0.01)()
    pairs = [LockIn(frequency=frequency, time_constant=0.05, order=4)(wire) for frequency in frequencies]
    signals = dq.simulate([KEEP(output) for pair in pairs for output in pair], seconds, seed=1)
    first = 2 * frequencies.index(1250)
    return math.hypot(*(signal.samples[-1] for signal in signals[first : first + 2]))


def noisy_loops() -> float:
    """The integrator of a PLL that is locked 10 Hz from its centre, which holds 0.1."""
    back = dq.Feedback()
    error = LowPass(cutoff=200)((Oscillator(frequency=1010)() + Noise(rms=0.1)()) * Delay(samples=1)(back))
    integral = Integrator(gain=60)(error)
    back.connect(VCO(frequency=1000, gain=100)(error + integral))
    return float(np.mean(dq.simulate(KEEP(integral), 1, trials=256, seed=1).samples[:, -1]))


GRAPHS = {
    # By the peers' name: the title, our job, its answer, Faust's seconds and trials, and the bounds.
    "lockin": ("One lock-in, 80 s", partial(lockins, [1250], 80), 0.5, (80, 1), (1.5, 0.7)),
    "bank": ("A bank of 32 lock-ins", partial(lockins, range(250, 4250, 125), 8), 0.5, (8, 1), (2.5, 0.8)),
    "loops": ("256 trials of a noisy PLL", noisy_loops, 0.1, (1, 256), (2, 0.7)),
}


def by_hand(folder: Path, name: str, answer: float) -> Callable[[], float]:
    """Build the C program for this processor. The result runs it, and gives one job's seconds."""
    program = folder / "by_hand"
    subprocess.check_call(["cc", *FLAGS, PEERS / "graphs_by_hand.c", "-lm", "-o", program])

    def seconds() -> float:
        found = json.loads(subprocess.check_output([program]))
        check(abs(found[name] - answer) < 1e-3, f"{name} in C")
        return found[f"{name}_seconds"]

    return seconds


def in_faust(folder: Path, name: str, answer: float, size: tuple[int, int]) -> Callable[[], float]:
    program = folder / "faust_host"
    subprocess.check_call(["faust", "-double", "-pn", name, PEERS / "graphs.dsp", "-o", folder / "job.h"])
    subprocess.check_call(["c++", *FLAGS, "-I", folder, PEERS / "faust_host.cpp", "-o", program])

    def seconds() -> float:
        found = json.loads(subprocess.check_output([program, *map(str, size)]))
        pair = found["means"][16:18] if name == "bank" else found["means"]
        check(abs(math.hypot(*pair) - answer) < 1e-3, f"{name} in Faust")
        return found["seconds"]

    return seconds


def graphs() -> Iterator[Row]:
    for name, (title, job, answer, size, bounds) in GRAPHS.items():
        check(abs(job() - answer) < 1e-3, title)
        with tempfile.TemporaryDirectory() as folder:
            peers = {}
            if shutil.which("cc"):
                peers["C"] = by_hand(Path(folder), name, answer)
            if shutil.which("faust") and shutil.which("c++"):
                peers["Faust"] = in_faust(Path(folder), name, answer, size)
            ours, *times = side_by_side(partial(least, job, 4), *peers.values())
        theirs = dict(zip(peers, times, strict=True))
        yield Row(f"{title} / by hand in C, on one core", ours, theirs.get("C"), "s", *bounds)
        yield Row("The same / Faust", ours, theirs.get("Faust"))


JOBS = (graphs,)
