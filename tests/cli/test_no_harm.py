"""A command leaves its inputs alone, and ends cleanly whatever becomes of its streams or its process."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import dsp_qubits as dq
from dsp_qubits.base import files
from dsp_qubits.cli.main import main
from dsp_qubits.report.page import write_report
from dsp_qubits.spice import export_spice

COMMAND = [sys.executable, "-m", "dsp_qubits"]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {path: path.read_bytes() for path in Path().iterdir()}


def write_inputs(circuit="c.qasm", included="g.inc", hardware="m.toml"):
    Path(circuit).write_text(f'OPENQASM 2.0; include "{included}"; qreg q[1]; flip q[0];')
    Path(included).write_text("gate flip a { U(pi, 0, pi) a; }")
    Path(hardware).write_text("f0 = 500\n")
    return [circuit, "--hardware", hardware]


@pytest.mark.parametrize("role", ["circuit", "included", "hardware"])
@pytest.mark.parametrize(
    ("command", "options", "victim"),
    [
        ("spice", ["--out", "a.toml"], "a.toml"),
        ("spice", ["--out", "a.cir"], "a.cir.txt"),
        ("draw", ["--out", "a.svg"], "a.svg"),
        ("run", ["--wav", "a.wav"], "a.wav"),
        ("run", ["--report", "a.html"], "a.html"),
        ("run", ["--stages", "a.wav"], "a.labels.txt"),
        ("sweep", ["--vary", "window=1", "--out", "."], "sweep.csv"),
    ],
)
def test_no_command_writes_over_an_input(capsys, role, command, options, victim):
    words = write_inputs(**{role: victim})
    before = contents()
    assert main([command, *words, *options]) == 2
    assert "an input" in capsys.readouterr().err
    assert before.items() <= contents().items()


@pytest.mark.parametrize(
    ("victim", "write"),
    [
        ("a.svg", lambda: dq.draw("c.qasm", "a.svg")),
        ("a.html", lambda: write_report("c.qasm", dq.run("c.qasm"), "a.html")),
        ("sweep.csv", lambda: dq.sweep("c.qasm", {"window": [1]}, out=".")),
        ("sweep.jsonl", lambda: dq.sweep("c.qasm", {"window": [1]}, out=".")),
    ],
)
def test_no_function_writes_over_an_input(victim, write):
    write_inputs(included=victim)
    before = contents()
    with pytest.raises(dq.InputError, match="is an input"):
        write()
    assert before.items() <= contents().items()


def test_an_input_is_known_under_any_name(monkeypatch):
    words = write_inputs()
    Path("link.svg").symlink_to("g.inc")
    before = contents()
    assert main(["draw", *words, "--out", "link.svg"]) == 2
    with open("c.qasm") as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        assert main(["spice", "-", "--out", "c.qasm"]) == 2
    with pytest.raises(dq.InputError, match="is an input"):
        export_spice("c.qasm", "g.inc")
    assert contents() == before


def test_a_recording_is_an_input_only_while_its_command_runs():
    signal = dq.Signal([0.0, 0.5], 8000)
    signal.write("a.wav")
    with files.protecting_inputs(), pytest.raises(dq.InputError, match="is an input"):
        dq.Signal.read("a.wav").write("a.wav")
    dq.Signal.read("a.wav").write("a.wav")
    assert dq.Signal.read("a.wav").samples == pytest.approx(signal.samples, abs=1e-4)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_during_a_write_leaves_the_earlier_file_and_nothing_else(ending):
    Path("a.txt").write_text("earlier")
    code = f"""
import signal
from dsp_qubits.base.files import replacing, write_text
signal.signal({ending}, signal.SIG_DFL)
with replacing("a.txt") as outer, replacing("b.txt") as inner:
    outer.write_text("half"), inner.write_text("half"), write_text("c.txt", "whole")
    signal.raise_signal({ending})
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -ending
    assert contents() == {Path("a.txt"): b"earlier", Path("c.txt"): b"whole"}


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, print])
def test_a_write_leaves_the_handler_of_a_signal_as_it_was(handler):
    earlier = signal.signal(signal.SIGTERM, handler)
    files.write_text("a.txt", "text")
    assert signal.signal(signal.SIGTERM, earlier) == handler


@pytest.mark.parametrize(("closed", "out"), [(1, b""), (2, b"15 = 3 x 5")])
def test_a_closed_stream_is_no_error(closed, out):
    done = subprocess.run([*COMMAND, "shor", "15"], capture_output=True, preexec_fn=lambda: os.close(closed))
    assert (done.returncode, done.stdout[:10], done.stderr) == (0, out, b"")


def test_a_stream_that_cannot_be_written_is_named_once():
    with open(os.devnull) as read_only:
        done = subprocess.run([*COMMAND, "hardware"], stdout=read_only, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "dsp-qubits: error: standard output: Bad file descriptor\n")
