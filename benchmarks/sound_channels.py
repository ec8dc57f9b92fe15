"""The worst infidelity of transmitted states through channels made with sox and ffmpeg, as a Markdown table.

    python benchmarks/sound_channels.py

Each cell is the worst of five states: GHZ, the uniform superposition, and three random complex ones.
"""

import contextlib
import subprocess
import tempfile
from collections.abc import Callable, Iterator

import numpy as np
from scipy.signal import fftconvolve

from dsp_qubits import sound
from dsp_qubits.base.errors import InputError
from dsp_qubits.qubits.state import State
from dsp_qubits.signals import Signal

QUBITS = (2, 4, 6, 8)
RANDOM = np.random.default_rng(0)


def shell(command: str) -> None:
    subprocess.run(command.split(), check=True, capture_output=True)


def with_noise(samples: np.ndarray, rms: float) -> np.ndarray:
    noise = RANDOM.normal(0, rms, 2 * len(samples))
    return samples + (noise.view(complex) if samples.dtype.kind == "c" else noise[::2])


def cable() -> str:
    speed = 1 + RANDOM.choice([-1e-4, 1e-4])
    shell(f"sox sent.wav -e float a.wav pad {RANDOM.uniform(0, 3)} highpass 20 sinc -9000 speed {speed} rate 44100")
    samples = with_noise(Signal.read("a.wav").samples, 1e-3 * Signal.read("sent.wav").rms)
    return str(Signal(-0.1 * samples, 44_100).write("heard.wav", "pcm16"))


def codec(name: str, options: str) -> Callable[[], str]:
    def encoded() -> str:
        shell(f"ffmpeg -y -i {cable()} {options} {name}")
        return name

    return encoded


def room(seconds: float) -> Callable[[], str]:
    """A direct path, and four times its energy in a diffuse tail that falls by 60 dB in `seconds`."""

    def echoed() -> str:
        times = np.arange(round(seconds * 48_000)) / 48_000
        response = RANDOM.normal(size=len(times)) * 10 ** (-3 * times / seconds)
        response *= 2 / np.linalg.norm(response)
        response[0] = 1
        samples = fftconvolve(Signal.read("sent.wav").samples, response)
        Signal(0.5 * samples / np.abs(samples).max(), 48_000).write("sent.wav")
        return cable()

    return echoed


CHANNELS = {
    "Cable, 16-bit WAV": (cable, False),
    "Cable, MP3 at 192 kbit/s": (codec("heard.mp3", "-b:a 192k"), False),
    "Cable, Ogg Vorbis at quality 5": (codec("heard.ogg", "-q:a 5"), False),
    "Room of 0.5 s, on a carrier": (room(0.5), True),
    "Room of 1.5 s, on a carrier": (room(1.5), True),
}


def states(qubits: int) -> Iterator[State]:
    yield State.from_amplitudes(np.bincount([0, 2**qubits - 1]))
    yield State.from_amplitudes(np.ones(2**qubits))
    for _ in range(3):
        yield State.from_amplitudes(RANDOM.normal(size=2 * 2**qubits).view(complex))


def worst(channel: Callable[[], str], carrier: bool, qubits: int) -> str:
    errors = []
    for state in states(qubits):
        sound.transmit(state, "sent.wav", carrier=carrier)
        with contextlib.suppress(InputError):
            errors.append(1 - sound.decode(channel()).state.fidelity(state))
    return f"{max(errors):.0e}" if len(errors) == 5 else f"{5 - len(errors)} refused"


if __name__ == "__main__":
    print("| Channel |", " | ".join(f"{qubits} qubits" for qubits in QUBITS), "|\n|---" + "|---" * len(QUBITS) + "|")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, (channel, carrier) in CHANNELS.items():
            print(f"| {name} |", " | ".join(worst(channel, carrier, qubits) for qubits in QUBITS), "|")
