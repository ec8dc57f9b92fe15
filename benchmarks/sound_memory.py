"""Peak memory of an hour-long export, of reading it back, and of decoding an hour-long recording.

    python benchmarks/sound_memory.py [MINUTES]

Each job runs in a process of its own and checks its result. An hour needs 700 MB of temporary disk space.
"""

import itertools
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from dsp_qubits import sound
from dsp_qubits.qubits.state import State
from dsp_qubits.signals import Signal, write_chunks

LIMIT_MB = 200
RATE = 48_000
STATE = State.from_amplitudes(np.exp(1j * np.arange(256) ** 2))


def export(path: Path, seconds: int) -> None:
    sound.export(STATE, path, duration=seconds, format="pcm16")


def export_at_an_odd_pitch(path: Path, seconds: int) -> None:
    sound.export(STATE, path, duration=seconds, format="pcm16", pitch=65.4063913)


def read(path: Path, seconds: int) -> None:
    assert sound.read_state(path).fidelity(STATE) > 0.999999


def record(path: Path, seconds: int) -> None:
    """Noise, with a transmission at its very end."""
    sent = Signal.read(sound.transmit(STATE, path).path)
    random = np.random.default_rng(0)
    noise = (random.normal(0, 1e-3, 2 * RATE).view(complex) for _ in range(seconds))
    write_chunks(path, itertools.chain(noise, [sent.samples]), RATE, format="pcm16")


def decode(path: Path, seconds: int) -> None:
    assert sound.decode(path).state.fidelity(STATE) > 0.999999


JOBS = {job.__name__: job for job in (export, export_at_an_odd_pitch, read, record, decode)}


def measure(name: str, path: str, seconds: str) -> int:
    start = time.perf_counter()
    JOBS[name](Path(path), int(seconds))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(f"{name.replace('_', ' '):24}{time.perf_counter() - start:6.1f} s{megabytes:6.0f} MB")
    return int(megabytes > LIMIT_MB)


def main(minutes: str = "60") -> int:
    with tempfile.TemporaryDirectory() as folder:
        arguments = [str(Path(folder, "long.wav")), str(round(60 * float(minutes)))]
        return max(subprocess.run([sys.executable, __file__, name, *arguments]).returncode != 0 for name in JOBS)


if __name__ == "__main__":
    sys.exit(measure(*sys.argv[1:]) if len(sys.argv) == 4 else main(*sys.argv[1:]))
