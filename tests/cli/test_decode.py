import json

import numpy as np
import pytest

from dsp_qubits.cli import main
from dsp_qubits.signals import Signal

CIRCUIT = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0],q[1]; s q[1];'


@pytest.fixture
def send(tmp_path, monkeypatch, capsys):
    """Transmit (|00> + i|11>) / sqrt 2 as sent.wav, and record it late and inverted as heard.wav."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bell.qasm").write_text(CIRCUIT)

    def transmit(*flags):
        assert main(["run", "bell.qasm", "--transmit", "sent.wav", *flags]) == 0
        sent = Signal.read("sent.wav")
        Signal(-0.3 * np.pad(sent.samples, 12_345), sent.sample_rate).write("heard.wav", "pcm16")
        capsys.readouterr()

    return transmit


@pytest.mark.parametrize(
    ("sent_with", "decoded_with"),
    [
        ([], []),
        (["--pitch", "110"], ["--like", "sent.wav"]),
        (["--pitch", "110", "--carrier", "1000"], ["--qubits", "2", "--f0", "110", "--carrier", "1000"]),
        (["--pitch", "110", "--carrier"], ["--frequencies", "110,220"]),
    ],
)
def test_json_gives_the_amplitudes(send, capsys, sent_with, decoded_with):
    send(*sent_with)
    assert main(["decode", "heard.wav", *decoded_with, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["qubits"] == 2
    np.testing.assert_allclose(answer["amplitudes"], np.array([[1, 0], [0, 0], [0, 0], [0, 1]]) / 2**0.5, atol=1e-4)
    assert answer["fidelity"] == (pytest.approx(1) if "--like" in decoded_with else None)


def test_the_summary_lists_the_amplitudes_that_are_there(send, capsys):
    send()
    assert main(["decode", "heard.wav"]) == 0
    text = capsys.readouterr().out
    assert "found at 0.46 s; clock error +0.0 ppm" in text
    assert "11     +0.0000+0.7071j  0.5000" in text


def test_a_bad_recording_exits_with_its_cause(tmp_path, capsys):
    path = Signal(np.zeros(48_000), 48_000).write(tmp_path / "x.wav")
    assert main(["decode", str(path), "--json"]) == 2
    out, err = capsys.readouterr()
    assert (out, "it is silent" in err) == ("", True)
