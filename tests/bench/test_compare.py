"""Captures are made here from sines and cosines and Qiskit's amplitudes, with none of the package's waveforms."""

import json

import numpy as np
import pytest
import soundfile
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector

import dsp_qubits as dq
from dsp_qubits.cli import main

RATE, LATE = 123_457, 0.01234
HZ = np.array([250, 500, 1000])


def circuit(steps=5, *, is_complex=False):
    made = QuantumCircuit(3)
    gates = [lambda: made.ry(0.7, 0), lambda: made.cx(0, 1), lambda: made.ry(2.1, 2), lambda: made.cx(2, 0)]
    for gate in [*gates, lambda: made.rx(1.0, 1) if is_complex else made.h(1)][:steps]:
        gate()
    return made


def board(made, errors, *, count=3000, late=LATE, phases=(0, 0, 0), drift=0, encoding="sincos"):
    """The wire and the three sines."""
    times = late + np.arange(count) / RATE
    angles = 2 * np.pi * np.outer(HZ * (1 + np.array(errors)), times) + np.array(phases)[:, None]
    angles += drift * np.sin(2 * np.pi * np.outer([1, 2, 1.5], times))
    basis = (np.sin(angles), np.cos(angles))
    if encoding == "quadrature":
        basis = (np.exp(1j * angles) / 2**0.5, np.exp(-1j * angles) / 2**0.5)
    terms = (
        a * np.prod([basis[j >> q & 1][q] for q in range(3)], axis=0) for j, a in enumerate(Statevector(made).data)
    )
    return sum(terms), np.sin(angles)


def save(path, *channels):
    """As an 8-bit scope would, with a gain and an offset, and with times of five digits from its own trigger."""
    volts = [np.round((3 * x + 0.2) * 32) / 32 for x in channels]
    rows = np.column_stack([np.arange(len(volts[0])) / RATE - 1e-3, *volts])
    names = ",".join(f"CH{k + 1}" for k in range(len(volts)))
    np.savetxt(path, rows, fmt="%.4e", delimiter=",", header=f"X,{names}\nSecond{',Volt' * len(volts)}", comments="")
    return path


@pytest.fixture
def capture(tmp_path):
    wire, sines = board(circuit(), [1e-4, -1e-4, 1e-4], late=12.3, phases=(0.4, 2, -1))
    return save(tmp_path / "capture.csv", wire.real, *sines)


def test_a_rough_capture_scores_high_against_its_own_circuit_and_low_against_another(capture):
    found = dq.compare(capture, circuit(), channel="CH1", reference=["CH2", "CH3", "CH4"])
    assert found.fidelity > 0.99999
    assert found.amplitudes == pytest.approx(Statevector(circuit()).data, abs=2e-3)
    assert (found.level, found.delay, found.message) == (pytest.approx(3, rel=1e-3), None, None)
    assert found.frequencies == pytest.approx(HZ * [1.0001, 0.9999, 1.0001], rel=3e-5)
    assert np.abs(found.captured.samples - found.expected.samples).max() < 1 / 32
    other = dq.compare(capture, dq.ghz(3), reference=[1, 2, 3])
    assert other.fidelity == pytest.approx(abs(Statevector(circuit()).data[[0, 7]].sum()) ** 2 / 2, abs=1e-3)


@pytest.mark.parametrize("count", [260, 700, 60_000])
def test_without_references_the_clock_and_the_delay_are_fitted(count, tmp_path):
    path = save(tmp_path / "capture.csv", board(circuit(), [1e-4] * 3, count=count)[0].real - 0.2 / 3 * (count < 490))
    found = dq.compare(path, circuit())
    assert found.fidelity > 0.9999
    assert found.delay == pytest.approx(LATE + 1e-3 - 7 * 0.002 / 1.0001, abs=3e-6)
    assert ("shorter than a frame" in found.message) == (count < 490)
    assert "any phase of one tone fits a Bell pair" in found.message
    assert np.abs(found.captured.samples - found.expected.samples).max() < 1 / 16
    assert dq.compare(path, dq.ghz(3)).fidelity < 0.7


def test_a_fit_flatters_where_references_do_not():
    times = np.arange(2000) / 48_000
    sines = [dq.Signal(np.sin(2 * np.pi * hz * times), 48_000) for hz in (250, 500)]
    tone, bell = dq.Signal(np.cos(2 * np.pi * 250 * times + 1), 48_000), dq.Circuit(2).h(0).cx(0, 1)
    assert dq.compare(tone, bell).fidelity == pytest.approx(1)
    assert dq.compare(tone, bell, reference=sines).fidelity == pytest.approx(np.cos(1) ** 2)


def test_references_that_drift_are_followed():
    wire, sines = board(circuit(), [0, 0, 0], count=120_000, drift=0.4)
    references = [dq.Signal(sine, RATE) for sine in sines]
    assert dq.compare(dq.Signal(wire.real, RATE), circuit(), reference=references).fidelity > 0.9999


@pytest.mark.parametrize("encoding", ["sincos", "quadrature"])
@pytest.mark.parametrize("reference", [[], [2, 3, 4]])
def test_a_complex_state_is_read_from_two_channels_of_an_audio_file(encoding, reference, tmp_path):
    made, path, hardware = circuit(is_complex=True), tmp_path / "take.wav", dq.Hardware(encoding=encoding)
    wire, sines = board(made, [-1e-4] * 3, encoding=encoding)
    soundfile.write(path, 0.5 * np.column_stack([wire.real, wire.imag, *sines]), RATE)
    assert dq.compare(path, made, hardware, channel=0, imaginary=1, reference=reference).fidelity > 0.999999
    assert "only its real part" in dq.compare(path, made, hardware, channel=0, reference=reference).message


def test_a_stage_and_the_simulated_board(tmp_path):
    wire, sines = board(circuit(2), [0, 0, 0])
    path = save(tmp_path / "capture.csv", np.where(np.arange(3000) < 1000, 1, wire.real), *sines)
    found = dq.compare(path, circuit(), dq.Hardware(window=0.95), reference=[1, 2, 3], stage="cx1", skip=0.01)
    assert (found.stage, found.fidelity) == ("cx1", pytest.approx(1, abs=1e-4))
    assert found.simulated_fidelity == pytest.approx(dq.run(circuit(2), dq.Hardware(window=0.95)).fidelity)


def test_the_wrong_pitch_is_noticed(capture):
    assert "set f0" in dq.compare(capture, circuit(), dq.Hardware(f0=333), channel=0).message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reference": [1, 2]}, "one sine for each of the 3 qubits"),
        ({"reference": [3, 2, 1]}, "slowest first"),
        ({"reference": [0, 2, 3], "channel": 1}, "reference 0 is not one sine"),
        ({"reference": [1, 2, 3], "channel": 1}, "asked for twice"),
        ({"channel": 0, "stage": "cx2"}, "unknown stage"),
        ({"channel": 0, "skip": 0.023}, "takes a window of 0.002 s"),
        ({"channel": 0, "skip": 1}, "too short"),
        ({"channel": 0, "hardware": dq.Hardware(f0=10_000)}, "too low"),
    ],
)
def test_refusals_name_the_cause(capture, options, cause):
    with pytest.raises(dq.InputError, match=cause):
        dq.compare(capture, circuit(), **options)


def test_the_command(capture, tmp_path, capsys):
    qasm2.dump(circuit(), tmp_path / "own.qasm")
    words = [
        "compare",
        str(capture),
        str(tmp_path / "own.qasm"),
        "--channel",
        "CH1",
        "--reference",
        "CH2",
        "CH3",
        "CH4",
    ]
    assert main([*words, "--json", "--out", str(tmp_path / "over.png")]) == 0
    data = json.loads(capsys.readouterr().out)
    assert data["fidelity"] > 0.9999
    assert np.array(data["amplitudes"]) @ [1, 1j] == pytest.approx(Statevector(circuit()).data, abs=2e-3)
    assert (tmp_path / "over.png").read_bytes().startswith(b"\x89PNG")
    assert main(words[:5]) == 0
    assert "A fit can flatter" in capsys.readouterr().err


def test_the_channels_of_a_stereo_file_are_left_and_right(tmp_path):
    angle = 2 * np.pi * 250 * np.arange(1000) / 48_000
    path, bell = dq.Signal(0.5 * np.cos(angle) + 0.5j * np.cos(3 * angle), 48_000).write(tmp_path / "a.wav"), dq.ghz(2)
    scores = [dq.compare(path, bell, channel=side).fidelity for side in ("left", "right")]
    assert scores == pytest.approx([1, 0], abs=1e-3)
