"""The scripts in the top-level `blocks/` run, and measure what theory says."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.testing import assert_tone

FOLDER = Path(__file__).parents[1] / "blocks"

# The rows that each script prints, and their tolerance. The lock-in's is three standard errors of its 200 trials.
EXPECTED = {
    "one_qubit.py": [(0.6, 1e-6), (0.8, 1e-6), (0.989949, 1e-6), (-0.141421, 1e-6)],
    "addressing.py": [(0.8, 1e-6), (0.36, 1e-6), (0.64, 1e-6), (0, 1e-6)],
    "cnot.py": [(0.6, 1e-6), (0, 1e-6), (0, 1e-6), (0.8, 1e-6)],
    "digital_lock_in.py": [(0.5, 2e-3), (0, 1e-5), (0, 1e-5), (0.5, 2e-3), (1, 2e-5)],
    "pll.py": [(2, 0.01), (2.6, 0.03), (32, 1)],
    "lock_in.py": [(1, 0.025), (30, 1.4), (0.114, 0.017)],
}


@pytest.mark.parametrize("script", sorted(path.name for path in FOLDER.glob("*.py") if "live_" not in path.name))
def test_script(script, capsys):
    runpy.run_path(str(FOLDER / script), run_name="__main__")
    _, *lines = capsys.readouterr().out.splitlines()
    for line, (value, tolerance) in zip(lines, EXPECTED[script], strict=True):
        measured, theory = map(float, line.split()[-2:])
        assert measured == pytest.approx(value, abs=tolerance), line
        assert theory == pytest.approx(value, abs=1e-6), line


def test_the_live_qubits_notes_follow_its_knob():
    """`live_lock_in.py` needs a sound card, and is tested with the null sink."""
    chunks = dq.stream(runpy.run_path(str(FOLDER / "live_qubit.py"))["chord"], chunk=19_200)
    for angle in (60, 180):
        chunks.set("angle", angle)
        _, heard = itertools.islice(chunks, 2)
        assert_tone(heard, 375, round(0.3 * np.cos(np.radians(angle / 2)), 9), tolerance=1e-5)
        assert_tone(heard, 250, 0.3 * np.sin(np.radians(angle / 2)), tolerance=1e-5)
