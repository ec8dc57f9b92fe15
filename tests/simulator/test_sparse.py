"""The sparse wire, against closed forms and Qiskit."""

import json
import math
import os
import re
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, partial_trace, random_unitary, state_fidelity

import dsp_qubits as dq
from dsp_qubits import blocks, sound
from dsp_qubits.cli.main import main
from dsp_qubits.simulator.backends.sparse.decoder import decode
from dsp_qubits.simulator.backends.sparse.plan import SparsePlan

CAMPAIGN = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "sparse_campaign.py"))
CAT = dq.Circuit(70).h(0).cx(0, 69).cx(69, 7)
ZEROS, ONES = "0" * 70, f"{2**69 + 2**7 + 1:b}"


def sparse(lines=4, **settings):
    return dq.Hardware(projector="sparse", lines=lines, **settings)


def superposed(qubits):
    circuit = dq.Circuit(30)
    for qubit in range(qubits):
        circuit.h(qubit)
    return circuit.cx(0, 29)


def test_the_decoder_finds_tones_that_were_sampled_at_the_plans_times():
    plan, tones = SparsePlan.with_room(70, 4, 1.0), {2**69 + 12345: 0.5, -(3**40): 0.25j, 0: -0.1, 7: 1e-6}
    samples = [
        sum(level * np.exp(2j * np.pi * (h * j % p / p + h % 2**k / 2**k)) for h, level in tones.items())
        for p in plan.primes.tolist()
        for j in range(p)
        for k in range(74)
    ]
    lines, remainder = decode(plan, np.array(samples))
    assert dict(zip(lines.frequencies, lines.levels, strict=True)) == pytest.approx(tones, abs=1e-12)
    assert remainder.left < 1e-24


def test_ghz_100_at_20_db():
    result = dq.run(dq.ghz(100), sparse(2, snr_db=20), seed=1)
    assert 0.999 < result.fidelity < 1 - 1e-7
    assert result.probabilities == pytest.approx({"0" * 100: 0.5, "1" * 100: 0.5}, abs=0.03)
    assert set(result.counts) == {"0" * 100, "1" * 100}
    assert result.sample_count == result.state.samples.size == (11 + 13 + 19 + 29 + 37) * 104


def test_a_register_may_span_more_octaves_than_a_float():
    result = dq.run(dq.Circuit(1500).h(0).cx(0, 1499), sparse(2), seed=1)
    assert set(result.counts) == {"0" * 1500, "1" + "0" * 1498 + "1"}
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["frequencies"][-1] is None


@pytest.mark.parametrize("lines", [64, 256], ids=["sums", "fft"])
def test_lines_that_leave_no_bin_empty_are_found_in_noise(lines):
    result = dq.run(superposed(lines.bit_length() - 1), sparse(lines, snr_db=40), seed=1)
    assert list(result.probabilities.values()) == pytest.approx([1 / lines] * lines, rel=0.02)


def test_sample_count_of_the_papers_wire():
    assert dq.run(dq.ghz(5)).sample_count == 2**5
    assert dq.run(dq.ghz(3), dq.Hardware(mixer={"offset": 0.01}, oversample=4)).sample_count == 2 * 4 * 2**3


@pytest.mark.parametrize("seed", range(24))
def test_random_circuits_agree_with_qiskit_or_warn(seed):
    _, is_right, said, _ = CAMPAIGN["verdict"](seed, widest=20)
    assert is_right or said
    _, source, hardware, amplitudes = CAMPAIGN["case"](seed, widest=20)
    if source == "ideal" and len(amplitudes) <= hardware.lines:
        assert is_right


def test_matrices_phases_and_an_initial_state_agree_with_qiskit():
    circuit, initial = QuantumCircuit(4, global_phase=0.3), np.zeros(16, complex)
    circuit.unitary(random_unitary(4, seed=1), [3, 1])
    circuit.mcx([0, 1, 3], 2)
    initial[[1, 6]] = 0.6, 0.8j
    result = dq.run(circuit, sparse(16), initial=initial)
    expected = Statevector(initial).evolve(circuit).data
    np.testing.assert_allclose(result.state.amplitudes(), expected, atol=1e-10)
    np.testing.assert_allclose(result.ideal_amplitudes, expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_random_dynamic_circuits_agree_with_qiskit(seed):
    """Qiskit defers each measurement to a fresh qubit, which then controls what the outcome would."""
    random, places = np.random.default_rng(seed), [66, 0, 31, 5]
    ours, deferred = dq.Circuit(67, 6), QuantumCircuit(7)
    for bit in range(2):
        for name, angles, targets in CAMPAIGN["random_gates"](random, 4)[:8]:
            getattr(ours, name)(*angles, *(places[target] for target in targets))
            getattr(deferred, name)(*angles, *targets)
        measured, flipped = random.choice(4, 2, replace=False).tolist()
        ours.ry(1, places[measured]).measure(places[measured], 4 + bit)
        with ours.when(4 + bit, 1):
            ours.x(places[flipped])
        deferred.ry(1, measured)
        deferred.cx(measured, 4 + bit)
        deferred.cx(4 + bit, flipped)
    ours.reset(places[measured])
    deferred.swap(measured, 6)
    for qubit, place in enumerate(places):
        ours.measure(place, qubit)
    result = dq.run(ours, sparse(16), shots=10**6, trials=1 + seed % 2, seed=seed)
    for key, chance in Statevector(deferred).probabilities_dict(range(6)).items():
        assert result.counts.get(key, 0) / 10**6 == pytest.approx(chance, abs=0.002)
    assert result.branch_fidelity == pytest.approx(1)


@pytest.mark.skipif("QASMBENCH" not in os.environ, reason="QASMBENCH names no folder")
def test_qasmbench():
    def load(name):
        return (Path(os.environ["QASMBENCH"]) / "large" / f"{name}.qasm").read_text()

    def probabilities(text, lines):
        return dq.run(dq.parse_qasm(text), sparse(lines)).probabilities

    assert probabilities(load("ghz_n40"), 2) == pytest.approx({"0" * 40: 0.5, "1" * 40: 0.5})
    one_hot = {f"{1 << k:036b}": 1 / 36 for k in range(36)}
    assert probabilities(load("wstate_n36"), 36) == pytest.approx(one_hot, rel=1e-4)

    def by_logic(text, state):
        """These circuits are made of X, CX and CCX alone."""
        for gate in re.findall(r"^c*x .*", text, re.MULTILINE):
            *controls, target = map(int, re.findall(r"\[(\d+)]", gate))
            state ^= all(state >> control & 1 for control in controls) << target
        return state

    product = probabilities(load("multiplier_n45"), 1)
    assert product == pytest.approx({f"{by_logic(load('multiplier_n45'), 0):045b}": 1})
    adder = re.sub(
        r"^(?=x )", "h q[0]; h q[1]; h q[2]; h q[12]; h q[13]; h q[14];\n", load("adder_n28"), count=1, flags=re.M
    )
    sums = {f"{by_logic(adder, a | b << 12):028b}": 1 / 64 for a in range(8) for b in range(8)}
    assert probabilities(adder, 64) == pytest.approx(sums)


def test_noise_after_a_gate_has_its_snr_in_each_sample():
    circuit = dq.Circuit(70).x(3)
    clean, noisy = (dq.run(circuit, sparse(snr_db=snr), seed=1).state.samples for snr in (None, 10))
    assert np.var(noisy - clean) / np.mean(abs(clean) ** 2) == pytest.approx(0.1, rel=0.05)


def test_ideal_gates_give_the_samples_of_their_graphs():
    circuit = dq.Circuit(70, 1).u(1, 2, 3, 0).cx(0, 69).h(7).measure(7, 0).iswap(69, 7).ccx(0, 7, 3)
    fast, graph = (dq.run(circuit, sparse(snr_db=30), seed=1, engine=engine) for engine in ("auto", "stream"))
    np.testing.assert_allclose(fast.state.samples, graph.state.samples, atol=1e-9)


def test_a_quantiser_rounds_the_samples():
    codes = dq.run(CAT, sparse(bits=8)).state.samples.view(float) * 2**7
    assert np.array_equal(codes, codes.round())
    assert np.ptp(codes) > 100


def test_a_users_mixer_and_splice_act_on_the_samples():
    circuit = dq.Circuit(70).x(3)
    lines = dq.run(circuit, sparse(mixer=lambda x, y: 0.9 * x * y), splice={"x0": lambda x: 0.5j * x}).state.lines
    assert lines == pytest.approx({f"{8:070b}": 0.9**2 * 0.5j})


def test_trials_differ_and_a_seed_repeats_them():
    first, again = (dq.run(CAT, sparse(snr_db=20, mixer={"gain_error": 0.01}), trials=3, seed=1) for _ in range(2))
    assert len(set(first.fidelities)) == 3
    assert (first.counts, first.fidelity) == (again.counts, again.fidelity)
    assert sum(first.probabilities.values()) == pytest.approx(1)


def test_density_matrix_and_fidelity_of_some_qubits_agree_with_qiskit():
    circuit = dq.Circuit(4).ry(1, 0).cx(0, 3).rx(0.7, 1).cx(1, 2).cry(2, 3, 1)
    result = dq.run(circuit, sparse(16, mixer={"gain_error": 0.002}), seed=1)
    actual = result.state.amplitudes() / np.linalg.norm(result.state.amplitudes())
    actual, ideal = (partial_trace(Statevector(state), [0, 2]) for state in (actual, result.ideal_amplitudes))
    np.testing.assert_allclose(result.density_matrix([1, 3]), actual.data, atol=1e-12)
    assert 1 - result.fidelity_on([1, 3]).fidelity == pytest.approx(1 - state_fidelity(actual, ideal), rel=0.01)
    np.testing.assert_allclose(dq.run(CAT, sparse()).density_matrix([7, 69]), np.diag([0.5, 0, 0, 0.5]), atol=1e-12)


def test_too_few_lines_are_reported():
    with pytest.warns(UserWarning, match=r"more lines than the room of lines=4. Raise lines"):
        assert dq.run(superposed(5), sparse(4)).fidelity < 0.9
    with pytest.raises(dq.InputError, match="initial has 8 occupied basis states, more than lines=4"):
        dq.run(dq.ghz(3), sparse(4), initial=np.ones(8))


def test_too_much_noise_is_reported():
    with pytest.warns(UserWarning, match=r"too much noise.*higher snr_db"):
        assert dq.run(dq.Circuit(30).ry(0.3, 0).cx(0, 1).x(5), sparse(8, snr_db=3), seed=1).fidelity < 0.99
    with pytest.raises(dq.InputError, match=r"no line is left to measure.*higher snr_db"):
        dq.run(CAT, sparse(snr_db=-20), seed=1)


def test_a_stalled_decoder_is_reported_and_other_clocks_cure_it():
    state = 11 * 13 * 19 * 29 * 37  # Its line shares every bin with that of |0>.
    circuit = dq.Circuit(22).h(0)
    for qubit in range(1, 22):
        if state >> qubit & 1:
            circuit.cx(0, qubit)
    with pytest.warns(UserWarning, match=r"decoder stalled.*Raise lines above 11"):
        dq.run(circuit, sparse(8), shots=0)
    assert dq.run(circuit, sparse(12)).fidelity == pytest.approx(1)


def test_shor_reports_lost_lines():
    with pytest.warns(UserWarning, match="Raise lines"):
        dq.shor(15, base=7, gates=True, hardware=sparse(4), seed=1)


@pytest.mark.parametrize(
    "key",
    [
        *("window", "tau", "readout", "taper", "frequencies", "oversample", "precision", "trim", "fixed_levels"),
        *("noise.pink", "noise.hum", "mixer.bandwidth", "mixer.slew", "amplifier.bandwidth", "converter.rate"),
        *("converter.jitter", "oscillator.phase_noise", "filter.tolerance", "max_frequency"),
    ],
)
def test_settings_that_it_cannot_model_are_refused_by_name(key):
    with pytest.raises(dq.InputError, match=f"^{key} cannot be used with projector sparse"):
        sparse(**{key: dq.hardware.SETTINGS[key].example})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"splice": {"h0": blocks.LowPass(cutoff=1e3)}}, "splice at h0.*earlier samples"),
        ({"splice": {"h0": blocks.Delay(time=1)}}, "splice at h0.*delays"),
        ({"splice": {"h0": lambda x: x * blocks.Oscillator(frequency=250)()}}, "changes with time"),
        ({"splice": {"h0": lambda x: x + blocks.PinkNoise(density=0.01)()}}, "not white"),
        ({"hardware": sparse(mixer=blocks.Mixer(bandwidth=1e4))}, "the mixer cannot"),
        ({"splice": {"h0/nowhere": np.tanh}}, "nowhere"),
        ({"circuit": dq.Circuit(1).custom(lambda x: x, 0, ideal=np.eye(2))}, "custom gate"),
        ({"probe": "h0"}, "probe h0"),
        ({"engine": "spice"}, "engine spice"),
        ({"hardware": sparse(2**20), "circuit": dq.Circuit(10_000)}, "lower lines"),
    ],
)
def test_requests_that_it_cannot_model_are_refused_by_name(options, message):
    with pytest.raises(dq.InputError, match=message):
        dq.run(**{"circuit": CAT, "hardware": sparse(), **options})


def test_studies_keep_the_sparse_wire():
    # Each factor of qubit 0 has eight lines, and a projector puts out twice `lines`.
    assert dq.search(superposed(4), "lines", hardware=sparse(), target=0.99, high=8, seed=1).value == 4
    rows = dq.budget(CAT, sparse(snr_db=20, bits=10), trials=2, seed=1).rows
    assert [row["source"] for row in rows[:2]] == ["snr_db", "bits"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        swept = dq.sweep(CAT, {"snr_db": [-20, 30]}, hardware=sparse(), metric=ONES, trials=2, seed=1, workers=1)
    assert [row["score"] for row in swept.rows] == pytest.approx([0, 0.5], abs=0.01)


def test_the_chord_of_a_wide_register_has_a_note_for_each_occupied_line(tmp_path):
    state = dq.run(dq.Circuit(70).ry(2 * math.asin(0.6), 0).cx(0, 69).cx(69, 7), sparse()).state
    assert state.write(tmp_path / "chord.wav", carrier="chord", duration=1).legend == {250: ONES, 375: ZEROS}
    samples, rate = soundfile.read(tmp_path / "chord.wav")
    levels = abs(np.fft.rfft(samples))
    notes = [round(hz * len(samples) / rate) for hz in (250, 375)]
    assert levels[notes] / np.linalg.norm(levels) == pytest.approx([0.6, 0.8], abs=1e-4)


def test_what_needs_every_basis_state_of_a_wide_register_is_refused():
    state = dq.run(CAT, sparse()).state
    for needs_all in (dq.State.probabilities, dq.State.spectrum, sound.legend):
        with pytest.raises(dq.InputError, match="70 qubits are too many"):
            needs_all(state)


def test_the_chord_of_a_narrow_register_reads_back(tmp_path):
    dq.run(dq.ghz(3), sparse()).state.write(tmp_path / "chord.wav", carrier="chord", duration=0.2)
    assert dq.State.read(tmp_path / "chord.wav").fidelity([1, 0, 0, 0, 0, 0, 0, 1]) == pytest.approx(1)


def test_the_command_line(tmp_path, capsys):
    (tmp_path / "cat.qasm").write_text(
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[70]; h q[0]; cx q[0], q[69]; cx q[69], q[7];'
    )
    settings = ["--set", "projector=sparse", "--set", "lines=2", "--json"]
    outputs = ["--wav", str(tmp_path / "cat.wav"), "--carrier", "chord", "--report", str(tmp_path / "cat.html")]
    assert not main(["run", str(tmp_path / "cat.qasm"), *settings, *outputs])
    answer = json.loads(capsys.readouterr().out)
    assert set(answer["counts"]) == {note["state"] for note in answer["wav"]["legend"]} == {ZEROS, ONES}


def test_a_run_that_branches_shows_its_progress_step_by_step():
    seen = []
    circuit = dq.Circuit(70, 1).x(0).measure(0, 0).x(0).x(1)
    dq.run(circuit, sparse(), shots=100, progress=lambda done, total: seen.append(done / total))
    assert seen == [0.25, 0.5, 0.75, 1]


def test_a_state_too_wide_for_a_float_is_refused_by_what_needs_an_even_wire(tmp_path):
    state = dq.run(dq.Circuit(1100).h(0), dq.Hardware(projector="sparse", lines=2), shots=0).state
    writers = (lambda state: sound.transmit(state, tmp_path / "a.wav"), lambda state: state.write(tmp_path / "a.csv"))
    for needs_all in (sound.clip, sound.render, *writers):
        with pytest.raises(dq.InputError, match="1100 qubits are too many"):
            needs_all(state)
