import shutil
import subprocess

import numpy as np
import pytest


@pytest.fixture
def waveform():
    """The waveform of some amplitudes, written out as the sum of products that defines it."""

    def written_out(amplitudes, frequencies, times, encoding="sincos"):
        basis = np.ones((1, len(times)))
        for frequency in frequencies:
            phase = 2 * np.pi * frequency * times
            tones = np.exp([1j * phase, -1j * phase]) / np.sqrt(2)
            zero, one = (np.sin(phase), np.cos(phase)) if encoding == "sincos" else tones
            basis = np.concatenate([basis * zero, basis * one])
        return np.asarray(amplitudes) @ basis

    return written_out


@pytest.fixture
def random_amplitudes():
    def draw(qubits, real=False):
        parts = np.random.default_rng(qubits).normal(size=(2, 2**qubits))
        values = parts[0] if real else parts[0] + 1j * parts[1]
        return values / np.linalg.norm(values)

    return draw


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """Run a sox or ffmpeg command in the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def run(command):
        program, *arguments = command.split()
        if not shutil.which(program):
            pytest.skip(f"needs {program}")
        repeatable = ["-R"] if program == "sox" else ["-v", "error", "-y"]
        subprocess.run([program, *repeatable, *arguments], check=True, capture_output=True)

    return run
