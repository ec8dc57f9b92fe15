"""Frequency plans, against the paper's appendix and against sampled products of sines and cosines."""

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits import InputError, Plan

RANKS = {
    (4, 2, 1): 8,
    (1, 3, 9): 8,
    (2, 3, 4): 8,
    (1, 2, 3): 7,
    (3, 1, 1): 6,
    (5, 2, 2): 6,
    (1, 2, 3, 4): 11,
    (3, 5, 6, 7): 16,
    (6, 9, 11, 12, 13): 32,
}

# Appendix A of arXiv:0906.5279, by the functions of its qubits 1, 2 and 3, of which 1 is the fastest.
APPENDIX = {
    "ccc": (1, 1, 1, 1, 0, 0, 0, 0),
    "ccs": (0, 0, 0, 0, 1, -1, 1, -1),
    "csc": (0, 0, 0, 0, 1, 1, -1, -1),
    "css": (-1, 1, 1, -1, 0, 0, 0, 0),
    "scc": (0, 0, 0, 0, 1, 1, 1, 1),
    "scs": (-1, 1, -1, 1, 0, 0, 0, 0),
    "ssc": (-1, -1, 1, 1, 0, 0, 0, 0),
    "sss": (0, 0, 0, 0, -1, 1, 1, -1),
}


def sampled_basis(frequencies, encoding="sincos", samples=512):
    """Each basis function over one second, in rows."""
    t = np.arange(samples) / samples
    rows = np.ones((1, samples))
    for frequency in frequencies:
        turn = np.exp(2j * np.pi * frequency * t)
        zero, one = (turn.imag, turn.real) if encoding == "sincos" else (turn / 2**0.5, turn.conj() / 2**0.5)
        rows = np.vstack([rows * zero, rows * one])
    return rows


@pytest.mark.parametrize(("frequencies", "rank"), RANKS.items())
def test_rank_and_collisions(frequencies, rank):
    plan = Plan.of([110 * frequency for frequency in frequencies])
    assert plan.rank == rank == np.linalg.matrix_rank(sampled_basis(frequencies))
    assert bool(plan.collisions()) == (rank < 2**plan.qubits)


@pytest.mark.parametrize("encoding", ["sincos", "quadrature"])
@pytest.mark.parametrize("frequencies", RANKS)
def test_gram_matrix_holds_the_integrals(frequencies, encoding):
    basis = sampled_basis(frequencies, encoding)
    expected = basis.conj() @ basis.T * len(basis) / basis.shape[1]
    np.testing.assert_allclose(Plan.of(frequencies, encoding).gram(), expected, atol=1e-12)


def test_collisions_name_the_frequency_and_the_sums():
    ((frequency, sums),) = Plan.of([300, 100, 100]).collisions()
    assert (frequency, set(sums)) == (300, {"f0 + f1 - f2", "f0 - f1 + f2"})
    assert [collision.frequency for collision in Plan.of([1, 2, 3, 4]).collisions()] == [0, 2, 4]


def test_a_line_at_zero_is_a_collision_although_the_lines_all_differ():
    plan = Plan.of([1, 2, 3])
    assert sorted(set(abs(plan.lines))) == [0, 2, 4, 6]
    assert [collision.frequency for collision in plan.collisions()] == [0]


def test_line_vectors_are_those_of_the_appendix():
    vectors = Plan.octaves(3).line_vectors()
    for functions, expected in APPENDIX.items():
        assert tuple(vectors[int(functions.replace("s", "0").replace("c", "1"), 2)]) == expected


def test_the_fundamental_is_the_greatest_common_divisor():
    plan = Plan.of([0.6, 0.9, 1.5])
    assert plan.harmonics == (2, 3, 5)
    assert (plan.fundamental, plan.window) == pytest.approx((0.3, 1 / 0.6))


def test_a_wide_octave_plan_is_checked_without_listing_its_lines():
    plan = Plan.octaves(200)
    assert (plan.rank, plan.collisions()) == (2**200, [])


@pytest.mark.parametrize("frequencies", [key for key, rank in RANKS.items() if rank == 2 ** len(key)])
def test_any_orthogonal_plan_runs_a_circuit(frequencies):
    qubits = len(frequencies)
    circuit = dq.Circuit(qubits).ry(1.0, 0)
    for qubit in range(1, qubits):
        circuit.cx(0, qubit)
    state = dq.run(circuit, dq.Hardware(frequencies=frequencies)).state
    basis = sampled_basis(frequencies, samples=len(state.frame()))
    np.testing.assert_allclose(state.frame(), np.cos(0.5) * basis[0] + np.sin(0.5) * basis[-1], atol=1e-12)


@pytest.mark.parametrize(
    "use",
    [
        lambda frequencies: dq.run(dq.Circuit(3).h(0), dq.Hardware(frequencies=frequencies)),
        lambda frequencies: dq.State.from_amplitudes(np.ones(8), frequencies),
        lambda frequencies: dq.address(dq.generator(frequencies), 0, frequencies),
    ],
)
def test_a_redundant_plan_is_refused_with_the_reason(use):
    with pytest.raises(InputError, match=r"redundant.*f0 \+ f1 - f2.*collide at 0 Hz.*rank 7 of 8"):
        use([100, 200, 300])


@pytest.mark.parametrize(
    ("frequencies", "message"),
    [([], "empty"), ("100", "a list"), (100, "a list"), ([100, -1], "above 0"), ([1, 2**0.5], "common divisor")],
)
def test_bad_frequencies(frequencies, message):
    with pytest.raises(InputError, match=message):
        Plan.of(frequencies)
