"""Each fast path against the plain block graph that it replaces."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group, unitary_group

import dsp_qubits as dq
from dsp_qubits.qubits.fast import ladder
from dsp_qubits.qubits.unitary import Unitary
from dsp_qubits.simulator.backends.waveform import Site
from dsp_qubits.simulator.experiment import Experiment

ENCODINGS = ["sincos", "quadrature"]


def fused():
    return Experiment.of(dq.Circuit(1), dq.Hardware(), 0).backend(None)


def plain():
    """A backend that builds the graphs of the step `g`, since that is probed."""
    return replace(fused().experiment, probes=("g/in",)).backend(None)


def noise_frame(plan, seed, is_complex):
    """Not a state: white noise, so that what lies out of band must be treated alike too."""
    samples = np.random.default_rng(seed).normal(size=(2, plan.frame_size))
    return dq.State(samples[0] + 1j * samples[1] if is_complex else samples[0], plan)


@st.composite
def gates(draw, qubits):
    order, targets = draw(st.permutations(range(qubits))), draw(st.integers(1, 3))
    controls = draw(st.integers(0, qubits - targets))
    matrix = draw(st.sampled_from([ortho_group, unitary_group])).rvs(2**targets, random_state=draw(st.integers(0, 9)))
    return Unitary(matrix, tuple(order[:targets]), tuple(order[targets : targets + controls]))


@pytest.mark.parametrize("path", ["fft", "oversampled", "odd plan", "even plan", "ladder"])
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(unitary=gates(5), encoding=st.sampled_from(ENCODINGS), is_complex=st.booleans())
def test_a_fused_gate_equals_its_graph(path, unitary, encoding, is_complex):
    frequencies = {"odd plan": [6, 9, 11, 12, 13], "even plan": [27, 1, 3, 9, 82]}.get(path, [1, 2, 4, 8, 16])
    plan = dq.Plan.of(frequencies, encoding, 3 if path == "oversampled" else 1)
    state = noise_frame(plan, 0, is_complex)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ladder, "LEAST_QUBITS", 1 if path == "ladder" else 99)
        fast = fused().apply(state, unitary, Site())
    np.testing.assert_allclose(fast.frame(), plain().apply(state, unitary, Site("g")).frame(), atol=1e-11)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("targets", "controls"), [((0,), ()), ((15,), ()), ((3,), (14,)), ((15, 2), (7,))])
def test_the_ladder_equals_the_graph_on_a_wire_wide_enough_for_all_its_tiles(targets, controls, is_complex):
    plan = dq.Plan.octaves(16)
    assert ladder.suits(plan)
    state = noise_frame(plan, 1, is_complex)
    unitary = Unitary(
        (unitary_group if is_complex else ortho_group).rvs(2 ** len(targets), random_state=1), targets, controls
    )
    expected = plain().apply(state, unitary, Site("g")).window()
    np.testing.assert_allclose(fused().apply(state, unitary, Site()).samples, expected, atol=1e-10)


@pytest.mark.parametrize("least", [1, 99], ids=["ladder", "fft"])
@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("qubits", [2, 5, 9])
def test_readout_split_and_weights_follow_their_definitions(monkeypatch, least, encoding, qubits):
    monkeypatch.setattr(ladder, "LEAST_QUBITS", least)
    plan = dq.Plan.octaves(qubits, 1, encoding, 1)
    state = noise_frame(plan, 2, True)
    basis = np.ones((1, plan.window_size))
    for frequency in plan.frequencies:
        angle = 2 * np.pi * frequency * np.arange(plan.window_size) / plan.sample_rate
        pair = [np.sin(angle), np.cos(angle)] if encoding == "sincos" else np.exp([1j * angle, -1j * angle]) / 2**0.5
        basis = np.vstack([basis * pair[0], basis * pair[1]])
    amplitudes = basis.conj() @ state.window()
    np.testing.assert_allclose(state.amplitudes(), amplitudes, atol=1e-10)
    for qubit in (0, qubits // 2, qubits - 1):
        for bit, branch in enumerate(fused().split(state, qubit, Site())):
            expected = amplitudes.reshape(-1, 2, 2**qubit)[:, bit].ravel()
            np.testing.assert_allclose(branch.amplitudes(), expected, atol=1e-10)
            np.testing.assert_allclose(plain().split(state, qubit, Site("g"))[bit].amplitudes(), expected, atol=1e-10)
        energies = plain().energies(state, qubit, Site("g"))
        np.testing.assert_allclose(fused().energies(state, qubit, Site()), energies)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("frequencies", [[1], [1, 2, 4, 8], [2, 3, 4], [3, 5, 6, 7], [1, 3]])
def test_fused_preparation_equals_its_graph(encoding, frequencies):
    plan, labels = dq.Plan.of(frequencies, encoding, 2), range(len(frequencies))
    fast, slow = (backend.prepare(plan, Site("g", labels), 0.3) for backend in (fused(), plain()))
    np.testing.assert_allclose(fast.frame(), slow.frame(), atol=1e-13)


@pytest.mark.parametrize("settings", [{"snr_db": 20}, {"bits": 6, "noise.hum": 0.01}, {"snr_db": 20, "level": 0.5}])
def test_a_fused_gate_meets_the_same_noise_as_its_graph(settings):
    hardware = dq.Hardware(oversample=4, **settings)
    names = [[], ["prepare", "h0", "cx1", "cx2"]]
    fast, slow = (dq.run(dq.ghz(3), hardware, seed=1, trials=5, probe=probe) for probe in names)
    np.testing.assert_allclose(fast.state.window(), slow.state.window(), atol=1e-12)
    np.testing.assert_allclose(fast.fidelities, slow.fidelities)


def test_real_gates_keep_a_state_real():
    assert [dq.run(dq.ghz(n)).state.samples.dtype for n in (3, 16)] == [np.float64] * 2
