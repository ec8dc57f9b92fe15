"""The files in signals/ are what their script makes today, and sound as their README says."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from dsp_qubits.signals import AudioFile, Signal

FOLDER = Path(__file__).parents[2] / "signals"


def notes(signal):
    spectrum = signal.spectrum()
    return list(spectrum.frequencies[spectrum.amplitudes > 0.01])


def test_the_files_are_current_and_small(tmp_path):
    runpy.run_path(str(FOLDER / "make.py"))["make"](tmp_path)
    kept = sorted(path for path in FOLDER.iterdir() if path.suffix in (".wav", ".txt"))
    assert [path.name for path in kept] == sorted(path.name for path in tmp_path.iterdir())
    assert sum(path.stat().st_size for path in kept) < 1e6
    for path in kept:
        fresh = tmp_path / path.name
        if path.suffix == ".txt":
            assert path.read_text() == fresh.read_text()
        else:  # Another machine's FFT may round a sample the other way.
            assert AudioFile(path).comment == AudioFile(fresh).comment
            np.testing.assert_allclose(Signal.read(path).samples, Signal.read(fresh).samples, atol=2**-15, rtol=0)


def test_a_bell_pair_is_one_tone_or_two_notes_of_which_a_measurement_leaves_one():
    assert notes(Signal.read(FOLDER / "bell.wav")) == pytest.approx([250])
    assert notes(Signal.read(FOLDER / "bell-notes.wav")) == pytest.approx([220, 550])
    measured = Signal.read(FOLDER / "bell-measured.wav")
    bit = int((FOLDER / "bell-measured.labels.txt").read_text().split()[-1])
    assert notes(measured.between(0.25, 1.25)) == pytest.approx([220, 550])
    assert notes(measured.between(1.75, 2.75)) == pytest.approx([(550, 220)[bit]])
