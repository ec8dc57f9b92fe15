"""The script behind docs/how-many-qubits.md."""

import runpy
from pathlib import Path

import pytest

from dsp_qubits.simulator.scoring import Score

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(str(ROOT / "benchmarks" / "how_many_qubits.py"))


def test_the_quick_mode_makes_the_guides_tables_and_plots(tmp_path, capsys):
    SCRIPT["main"](["--quick", "--out", str(tmp_path), "presets", "capacitors", "steps", "fir"])
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()]
    bench = dict(zip(rows[0], rows[2], strict=True))
    # One to prepare, four for H and eight for CX.
    assert bench["Multipliers"] == "13"
    assert float(bench["Untrimmed"].split()[0]) < float(bench["Trimmed"].split()[0])
    for name in ("how-many-qubits.png", "fir-compounds.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def test_a_curve_reaches_only_to_its_first_miss():
    curve = {count: Score(fidelity, 0) for count, fidelity in enumerate([0.999, 0.995, 0.98, 0.991], 2)}
    assert [SCRIPT["reach"](curve), SCRIPT["reach"]({2: curve[2]})] == ["3", "2 or more"]


def test_a_lone_qubits_fir_is_a_moving_average_whose_gain_peaks_on_its_line():
    assert SCRIPT["fir_peak_gain"](1) == pytest.approx(1)
