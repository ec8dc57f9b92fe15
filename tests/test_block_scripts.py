"""The scripts in the top-level `blocks/` run, and measure what theory says."""

import runpy
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "blocks"

# The rows that each script prints, and their tolerance. The lock-in's is three standard errors of its 200 trials.
EXPECTED = {
    "one_qubit.py": [(0.6, 1e-6), (0.8, 1e-6), (0.989949, 1e-6), (-0.141421, 1e-6)],
    "addressing.py": [(0.8, 1e-6), (0.36, 1e-6), (0.64, 1e-6), (0, 1e-6)],
    "cnot.py": [(0.6, 1e-6), (0, 1e-6), (0, 1e-6), (0.8, 1e-6)],
    "pll.py": [(2, 0.01), (2.6, 0.03), (32, 1)],
    "lock_in.py": [(1, 0.025), (30, 1.4), (0.114, 0.017)],
}


@pytest.mark.parametrize("script", sorted(path.name for path in FOLDER.glob("*.py")))
def test_script(script, capsys):
    runpy.run_path(str(FOLDER / script), run_name="__main__")
    _, *lines = capsys.readouterr().out.splitlines()
    for line, (value, tolerance) in zip(lines, EXPECTED[script], strict=True):
        measured, theory = map(float, line.split()[-2:])
        assert measured == pytest.approx(value, abs=tolerance), line
        assert theory == pytest.approx(value, abs=1e-6), line
