"""A board lasts: its number alone decides its parts and trims."""

import json
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit

import dsp_qubits as dq
from dsp_qubits.cli import main
from dsp_qubits.qiskit import AnalogBackend

BELL = dq.Circuit(2).h(0).s(0).cx(0, 1)
RESONATORS = dq.Hardware(projector="resonator", q=5, filter={"tolerance": 0.01}, amplifier={"offset": 0.01}, trim=1e-3)


@pytest.mark.parametrize("hardware", ["ad633", "bench", "hybrid", RESONATORS], ids=str)
def test_one_board_under_any_seed_engine_and_number_of_trials(hardware):
    first = dq.run(BELL, hardware, board=7, seed=1).board
    assert first.drawn
    assert first.number == 7
    for options in ({"seed": 2}, {"seed": 3, "trials": 3, "batch": 2}, {"seed": 4, "engine": "stream"}):
        assert dq.run(BELL, hardware, board=7, **options).board == first
    assert dq.run(BELL, hardware, board=8, seed=1).board.drawn != first.drawn
    assert dq.run(BELL, hardware, seed=7).board == first


@pytest.mark.parametrize("preset", ["ad633", "bench", "hybrid"])
def test_without_noise_a_board_gives_one_state(preset):
    hardware = dq.Hardware.load(preset)
    hardware = hardware.replace({key: 0 for key in hardware.changes if key.endswith((".noise", ".hum"))})
    one, other = (dq.run(BELL, hardware, board=3, seed=seed, trials=trials) for seed, trials in ((1, 1), (2, 3)))
    np.testing.assert_allclose(other.state.amplitudes(), one.state.amplitudes(), atol=1e-12)
    np.testing.assert_allclose(other.fidelities, one.fidelity, atol=1e-12)
    assert one.fidelity < 1
    assert one.fidelity_error == 0


def test_the_trials_on_one_board_have_fresh_noise():
    hardware = dq.Hardware(snr_db=30, mixer={"gain_error": 0.2})
    shared, own = (dq.run(BELL, hardware, board=board, seed=1, trials=200).fidelities for board in (5, None))
    assert len(set(shared)) == 200
    assert shared.std() < own.std() / 2


def test_another_process_meets_the_same_board():
    script = "import dsp_qubits as dq; print(dq.run(dq.ghz(2), 'hybrid', board=11).board)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed == f"{dq.run(dq.ghz(2), 'hybrid', board=11).board}\n"


def test_a_seed_draws_the_parts_that_the_releases_drew():
    hardware = dq.Hardware(mixer={"offset": 0.01})
    assert dq.run(BELL, hardware, seed=1, trials=3).board.drawn["cx2/q1/mix_c/im re"] == {
        "offset": -0.0033873747217717967
    }


def test_the_command_takes_a_board(capsys):
    def fidelity(*words):
        assert main(["run", "examples/bell.qasm", "--set", "mixer.offset=0.1", "--json", *words]) == 0
        return json.loads(capsys.readouterr().out)["fidelity"]

    assert fidelity("--board", "2") == fidelity("--board", "2") != fidelity("--board", "3")


@pytest.mark.parametrize("board", [-1, 1.5, "2", True])
def test_a_board_is_a_whole_number(board):
    with pytest.raises(dq.InputError, match="board must be"):
        dq.run(BELL, board=board)


def test_a_backend_is_one_board_for_its_whole_life():
    circuit = QuantumCircuit(2)
    _ = circuit.h(0), circuit.cx(0, 1), circuit.measure_all()
    hardware = dq.Hardware(mixer={"gain_error": 0.2}, snr_db=60)
    backend = AnalogBackend(hardware)
    results = [*backend.run([circuit] * 3).results, *backend.run(circuit, seed_simulator=5).results]
    assert all(result.board == results[0].board for result in results)
    assert len({result.fidelity for result in results}) == 4
    assert AnalogBackend(hardware).run(circuit).results[0].board != results[0].board
    assert AnalogBackend(hardware, board=4).run(circuit).results[0].board == dq.run(circuit, hardware, board=4).board
    one, other = backend.run([circuit] * 2, trials=2).results
    assert one.board != other.board


@pytest.mark.parametrize("hardware", [None, dq.Hardware(projector="fir", mixer={"offset": 0.02}), "hybrid"], ids=str)
def test_a_circuit_that_branches_runs_as_a_stream(hardware):
    circuit = dq.Circuit(2, 2).ry(1, 0).measure(0, 0)
    with circuit.when(0):
        circuit.x(1)
    circuit.reset(0).measure(1, 1)
    auto, stream = (
        dq.run(circuit, hardware, board=1, seed=1, shots=20_000, engine=engine) for engine in ("auto", "stream")
    )
    assert stream.counts["11"] / 20_000 == pytest.approx(np.sin(0.5) ** 2, abs=0.03)
    assert stream.branch_fidelity == pytest.approx(auto.branch_fidelity, abs=2e-6)
