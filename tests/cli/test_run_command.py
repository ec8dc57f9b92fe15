import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import dsp_qubits as dq
from dsp_qubits.cli import main
from dsp_qubits.cli.main import COMMANDS

BELL = str(Path(__file__).parents[2] / "examples" / "bell.qasm")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ghz_file(qubits):
    chain = "".join(f"cx q[{k}], q[{k + 1}];\n" for k in range(qubits - 1))
    Path("ghz.qasm").write_text(f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{qubits}];\nh q[0];\n{chain}')
    return "ghz.qasm"


def test_the_bell_export_is_the_formula_at_the_reported_frequencies(capsys):
    assert main(["run", BELL, "--json", "--wav", "bell.wav"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["probabilities"] == pytest.approx({"00": 0.5, "11": 0.5})
    samples, rate = soundfile.read("bell.wav")
    a, b = (2 * np.pi * f * np.arange(len(samples)) / rate for f in answer["frequencies"])
    formula = (np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b)) / 2**0.5
    np.testing.assert_allclose(samples, answer["wav"]["gain"] * formula, atol=1e-4)
    assert 2 <= len(samples) / rate <= 5
    assert 0.3 < abs(samples).max() < 1
    assert abs(samples[0] - samples[-1]) <= abs(np.diff(samples)).max()


def test_a_wide_register_is_exported_whole_with_a_message(capsys):
    assert main(["run", ghz_file(12), "--wav", "wide.wav"]) == 0
    assert "can be heard" in capsys.readouterr().err
    assert dq.State.read("wide.wav").probabilities()[[0, -1]] == pytest.approx([0.5, 0.5], abs=1e-4)


def test_settings_reach_the_run(capsys):
    assert main(["run", ghz_file(4), "--set", "window=0.9", "--set", "frequencies=10,20,40,80", "--trace"]) == 0
    out = capsys.readouterr().out
    assert "at 10 to 80 Hz" in out
    assert "fidelity 0.4417" in out
    assert "after cx3" in out


def test_a_printed_preset_runs_as_the_preset(capsys):
    main(["hardware", "ad633"])
    Path("mine.toml").write_text(capsys.readouterr().out)
    for hardware in ("mine.toml", "ad633"):
        main(["run", BELL, "--hardware", hardware, "--seed", "1", "--json"])
    mine, preset = (json.loads(line)["fidelity"] for line in capsys.readouterr().out.splitlines())
    assert mine == preset < 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "missing.qasm"], "missing.qasm: No such file"),
        (["run", "bad.qasm"], "line 4"),
        (["run", BELL, "--set", "windo=1"], "did you mean 'window'"),
        (["run", BELL, "--set", "window"], "KEY=VALUE"),
        (["run", BELL, "--hardware", "ad663"], "did you mean 'ad633'"),
        (["run", BELL, "--wav", "no/such.wav"], "folder does not exist"),
        (["run", BELL, "--wav", "a.wav", "--transmit", "a.wav"], "named twice"),
        (["run", BELL, "--wav", "a.wav", "--pitch", "10000", "--rate", "8000"], "4000 Hz"),
        (["run", BELL, "--pitch", "100"], "--pitch needs"),
        (["shor", "13"], "13 is prime"),
        (["runn"], "did you mean 'run'"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(capsys, words, message):
    Path("bad.qasm").write_text('OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\nh q[0]];\n')
    assert main([*words, "--json"]) == 2
    out, err = capsys.readouterr()
    assert (out, message in err, os.listdir()) == ("", True, ["bad.qasm"]), err


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_json(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert "--json" in capsys.readouterr().out


def test_standard_input_is_a_file():
    out = subprocess.check_output(
        [sys.executable, "-m", "dsp_qubits", "run", "-", "--json"], input=Path(BELL).read_bytes()
    )
    assert set(json.loads(out)["counts"]) == {"00", "11"}


def test_progress_goes_to_a_terminal_only():
    code = "import sys; from dsp_qubits.cli import common, main; common._BAR_DELAY = -1; main(sys.argv[1:])"
    command = [sys.executable, "-c", code, "run", BELL, "--json"]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    screen, terminal = pty.openpty()
    size = {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    assert json.loads(subprocess.check_output(command, stderr=terminal, env=os.environ | size))["qubits"] == 2
    os.close(terminal)
    assert b"run:" in os.read(screen, 1000)
    os.close(screen)


def test_shor_starts_without_the_heavy_libraries():
    code = "import sys; from dsp_qubits.cli import main; main(['shor', '21']); print(*sys.modules)"
    out = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert out.startswith("21 = 3 x 7")
    assert not {"scipy.signal", "matplotlib", "qiskit", "numba", "soundfile"} & set(out.split())


def test_a_command_does_not_import_the_tools_of_those_in_its_module():
    lines = [
        ["hardware"],
        ["truncation", "--qubits", "1", "--window", "1"],
        ["yield", BELL, "--target", "0.9"],
    ]
    code = f"import sys; from dsp_qubits.cli import main; assert not any(map(main, {lines})); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    others = (
        "spice.export",
        "studies.design",
        "studies.self_test",
        "report.diagram",
        "studies.sweep",
        "studies.budget",
    )
    assert not {f"dsp_qubits.{name}" for name in others} & loaded
