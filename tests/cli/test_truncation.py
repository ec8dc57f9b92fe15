import csv
import json

import pytest

from dsp_qubits.cli import main


def rows(capsys, words):
    assert main(["truncation", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)["rows"]


def test_a_row_for_each_size_and_window(capsys):
    found = rows(capsys, ["--qubits", "5", "6", "--window", "0.5", "--window", "0.75"])
    assert [(row["qubits"], row["window"]) for row in found] == [(5, 0.5), (5, 0.75), (6, 0.5), (6, 0.75)]
    assert [row["r"] for row in found] == pytest.approx([2.67671, 4.87523, 2.91159, 4.81142], rel=1e-3)


def test_a_state_from_a_file_and_an_undefined_ratio(capsys, tmp_path):
    path = tmp_path / "tilted.qasm"
    path.write_text('OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; ry(pi/3) q[0];')
    assert rows(capsys, ["--state", str(path), "--window", "1"])[0]["r"] is None
    assert rows(capsys, ["--state", str(path), "--window", "1", "--qubit", "0"])[0]["r"] == pytest.approx(3)


def test_the_hardwares_window_is_the_default(capsys):
    (row,) = rows(capsys, ["--qubits", "4", "--set", "window=2", "--set", "taper=hann", "--set", "f0=100"])
    assert (row["window"], row["tau"], row["delta"]) == pytest.approx((2, 0.01, 0))


def test_convergence_as_text_and_as_a_table(capsys, tmp_path):
    out = tmp_path / "rows.csv"
    assert main(["truncation", "--qubits", "5", "--window", "0.5", "--oversample", "2", "512", "--out", str(out)]) == 0
    assert "2.67671" in capsys.readouterr().out
    assert [row["oversample"] for row in csv.DictReader(out.read_text().splitlines())] == ["2", "512"]


def test_without_qubits_or_a_state(capsys):
    assert main(["truncation", "--window", "0.5"]) == 2
    assert "number of qubits" in capsys.readouterr().err
