"""Small files of the kinds that other tools write, run as a user runs them."""

import json
from math import cos, pi
from pathlib import Path

import pytest

from dsp_qubits.cli import main

CASES = Path(__file__).parents[2] / "fixtures/cases"
RESULTS = {
    "angle-wraps": ("1", cos(pi / 8) ** 2),
    "braket-names": ("11", 1),
    "hqslib1": ("11", 1),
    "integer-bit": ("10", 1),
    "integer-division-angle": ("0", cos(1 / 2) ** 2),
    "integer-division-loop": ("10000", 1),
    "pennylane-gphase": ("1", 1),
    "signed-cast": ("11", 1),
    "small-syntax": ("11", 1),
    "u-phase": ("00", 1),
}


@pytest.mark.parametrize("path", sorted(CASES.iterdir()), ids=lambda path: path.stem)
def test_a_case_gives_its_result_without_a_remark(path, capsys):
    assert main(["run", str(path), "--json", "--seed", "1"]) == 0
    out, err = capsys.readouterr()
    (outcome, probability), data = RESULTS[path.stem], json.loads(out)
    found = data["probabilities"] or {key: count / 1024 for key, count in data["counts"].items()}
    assert (found[outcome], err) == (pytest.approx(probability), "")


@pytest.mark.filterwarnings("default")
def test_a_remark_goes_to_standard_error(tmp_path, capsys):
    (tmp_path / "half.qasm").write_text("OPENQASM 3.0;\nqubit q;\npow(1/2) @ x q;")
    assert main(["run", str(tmp_path / "half.qasm"), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["probabilities"] == pytest.approx({"0": 0.5, "1": 0.5})
    assert "half.qasm, line 3: 1/2 is read as 0.5" in err
