import os
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

import dsp_qubits as dq
from dsp_qubits.blocks import Gain

LAYOUTS = [dq.Hardware(layout=layout, encoding=e) for layout in ("one", "split") for e in ("sincos", "quadrature")]


def large(name):
    if "QASMBENCH" not in os.environ:
        pytest.skip("QASMBENCH is not set")
    return Path(os.environ["QASMBENCH"], "large", f"{name}.qasm")


@pytest.mark.parametrize("seed", range(6))
def test_encodings_and_layouts_give_qiskits_state(seed):
    circuit = random_circuit(7, 1 + seed, max_operands=3, seed=seed)
    expected = Statevector(circuit)
    for hardware in LAYOUTS:
        result = dq.run(circuit, hardware)
        np.testing.assert_allclose(result.state.amplitudes(), expected.data, atol=1e-9)
        np.testing.assert_allclose(result.ideal_amplitudes, expected.data, atol=1e-9)
        wanted = {key: p for key, p in expected.probabilities_dict().items() if p >= 1e-12}
        assert result.probabilities == pytest.approx(wanted, abs=1e-9)
        assert (result.fidelity, result.fidelity_error) == pytest.approx((1, 0))


def test_wires_join_and_part():
    circuit, split = dq.Circuit(4).h(0).cx(0, 2).cx(2, 3), dq.Hardware(layout="split")
    assert sorted(map(sorted, dq.run(circuit, split).wires)) == [[0, 2, 3], [1]]
    assert sorted(map(sorted, dq.run(circuit.cx(0, 2), split).wires)) == [[0, 3], [1], [2]]
    assert sorted(map(sorted, dq.run(circuit, split.replace(snr_db=200)).wires)) == [[0, 2, 3], [1]]


def test_a_faint_entanglement_is_not_split_away():
    result = dq.run(dq.Circuit(2).ry(2e-9, 0).cx(0, 1), dq.Hardware(layout="split"))
    assert result.state.amplitudes()[3] == pytest.approx(1e-9, rel=1e-5)


def test_shots_of_separate_wires_are_independent():
    counts = dq.run(dq.Circuit(3).h(0).x(1).ry(np.pi / 3, 2), LAYOUTS[2], shots=40_000, seed=1).counts
    assert counts == pytest.approx({"010": 15_000, "011": 15_000, "110": 5000, "111": 5000}, abs=400)


def test_probabilities_are_null_beyond_their_limit():
    circuit = dq.Circuit(17)
    for qubit in range(16):
        circuit.h(qubit)
    for hardware in LAYOUTS[::2]:
        assert len(dq.run(circuit, hardware).probabilities) == 2**16
    circuit.h(16)
    assert [dq.run(circuit, hardware).probabilities for hardware in LAYOUTS[::2]] == [None, None]


@pytest.mark.parametrize(
    ("body", "branches"),
    [
        ("x q[0]; measure q[0] -> a[1]; measure q[2] -> b[0];", False),
        ("x q[0]; measure q[0] -> a[0]; measure q[1] -> a[0];", False),
        ("x q[0]; measure q[0] -> a[0]; measure q[0] -> b[0];", False),
        ("reset q; if (a == 0) x q[1]; if (a == 1) x q[0]; measure q[1] -> a[0]; measure q[0] -> a[1];", False),
        ("x q[0]; measure q[0] -> a[0]; measure q[1] -> a[0]; x q[1];", True),
        ("x q[0]; measure q[0] -> a[0]; x q[0]; measure q[0] -> a[0];", True),
        ("x q[0]; measure q[0] -> a[0]; measure q[1] -> b[0]; if (b == 1) measure q[2] -> a[0];", True),
        ("h q[0]; cx q[0], q[1]; reset q[0]; measure q[0] -> a[0]; measure q[1] -> a[1];", True),
        ("ry(1) q[0]; measure q[0] -> b[0]; if (b == 1) h q[2]; measure q[2] -> a[1];", True),
    ],
)
@pytest.mark.parametrize("hardware", [*LAYOUTS, dq.Hardware(projector="fir", level=0.5)])
def test_measurements_agree_with_aer(body, branches, hardware):
    text = f'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; creg a[2]; creg b[1]; {body}'
    expected = AerSimulator().run(qasm2.loads(text), shots=2000, seed_simulator=1).result().get_counts()
    result = dq.run(dq.parse_qasm(text), hardware, shots=2000, seed=1, trials=2)
    assert result.counts == pytest.approx(dict(expected), abs=130)
    assert sum(result.counts.values()) == 2000
    assert (result.probabilities is None, result.fidelity is None) == (branches, branches)


def test_stages_follow_the_branch_of_the_final_state():
    result = dq.run(dq.Circuit(2, 1).ry(2, 0).cx(0, 1).measure(0, 0).z(0), seed=1)
    assert list(result.stages) == ["prepare", "ry0", "cx1", "measure2", "z3"]
    np.testing.assert_allclose(result.stages["cx1"].amplitudes(), [np.cos(1), 0, 0, np.sin(1)], atol=1e-14)
    np.testing.assert_allclose(result.stages[3].amplitudes(), [0, 0, 0, 1], atol=1e-14)
    np.testing.assert_allclose(list(result.stages.values())[-1].samples, result.state.samples)


def test_a_result_repeats_from_its_seed_and_survives_pickling():
    first = dq.run(dq.ghz(3), "ad633", trials=3)
    again = pickle.loads(pickle.dumps(dq.run(dq.ghz(3), "ad633", trials=3, seed=first.seed)))
    assert (again.counts, again.fidelity) == (first.counts, first.fidelity)
    np.testing.assert_allclose(again.stages[-1].samples, first.state.samples, atol=1e-14)


@pytest.mark.parametrize("hardware", [None, dq.Hardware(oversample=4), dq.Hardware(frequencies=[2, 5]), LAYOUTS[2]])
@pytest.mark.parametrize("as_state", [True, False])
def test_a_run_starts_from_an_initial_state(hardware, as_state):
    amplitudes = np.array([1, 2j, 3, 4]) / 30**0.5
    initial = dq.State.from_amplitudes(amplitudes, [100, 300]) if as_state else amplitudes
    result = dq.run(dq.Circuit(2).cx(0, 1), hardware, initial=initial)
    np.testing.assert_allclose(result.state.amplitudes(), amplitudes[[0, 3, 2, 1]], atol=1e-13)
    assert result.fidelity == pytest.approx(1)


def test_a_wide_run_works_in_place_and_leaves_its_initial_state_alone():
    initial, circuit = dq.run(dq.Circuit(18).rx(1, 0)).state, dq.Circuit(18)
    before = initial.samples.copy()
    for qubit in range(36):
        circuit.h(qubit % 18)
    tracemalloc.start()
    result = dq.run(circuit, initial=initial)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 7 * 16 * 2**18
    np.testing.assert_array_equal(initial.samples, before)
    np.testing.assert_allclose(result.state.samples, before, atol=1e-12)


@pytest.mark.parametrize("name", ["adder_n28", "adder_n433", "multiplier_n45", "bv_n140"])
def test_large_circuits_give_aers_answer(name):
    circuit = qasm2.load(large(name), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    expected = AerSimulator(method="matrix_product_state").run(circuit, shots=3).result().get_counts()
    result = dq.run(large(name), shots=3)
    assert (result.counts, result.fidelity) == (expected, pytest.approx(1))


def test_the_large_qft_of_zero_leaves_every_qubit_in_plus():
    result = dq.run(large("qft_n29"))
    assert [state.fidelity([1, 1]) for state in result.wires.values()] == pytest.approx([1] * 29)


@pytest.mark.parametrize("name", ["ghz_n40", "wstate_n36"])
def test_large_entangled_states_are_refused(name):
    with pytest.raises(dq.InputError, match=r"would entangle 25 qubits.*TiB of memory"):
        dq.run(large(name))


@pytest.mark.parametrize(
    ("qubits", "settings", "options", "message"),
    [
        (60, {}, {}, "connect 60 qubits, which would need 80 EiB of memory"),
        (60, {"layout": "one"}, {}, "60 qubits would need 80 EiB of memory"),
        (30, {"snr_db": 30}, {}, "only on ideal hardware"),
        (3, {"frequencies": [1, 2, 3]}, {}, r"redundant.*collide at 0 Hz.*rank 7 of 8"),
        (3, {"frequencies": [1, 2]}, {}, "one for each of the 3 qubits"),
        (8, {"f0": 100, "max_frequency": 2e4}, {}, "max_frequency.*25500 Hz"),
        (2, {}, {"probe": ["cx1/q0/Fc"]}, "did you mean 'cx1/q0/F_c'"),
        (2, {}, {"splice": {"cx2": Gain(gain=1)}}, "unknown step 'cx2'; did you mean 'cx1'"),
        (2, {}, {"splice": {"cx1": Gain}}, "must be a block"),
        (2, {}, {"splice": {"cx1": Gain(gain=0)}}, "silent"),
        (2, {}, {"initial": [1, 0]}, "initial must have the circuit's 2 qubits"),
        (2, {}, {"shots": -1}, "shots must be at least 0"),
        (2, {}, {"trials": 0}, "trials must be at least 1"),
        (2, {}, {"seed": 1.5}, "seed must be a whole number"),
    ],
)
def test_what_cannot_run_says_why(qubits, settings, options, message):
    with pytest.raises(dq.InputError, match=message):
        dq.run(dq.ghz(qubits), dq.Hardware(**settings), **options)
