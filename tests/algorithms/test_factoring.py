"""Shor's algorithm, against the paper's run and plain arithmetic."""

import json

import numpy as np
import pytest

from dsp_qubits import InputError
from dsp_qubits.algorithms import shor

FACTORS = {15: [3, 5], 21: [3, 7], 33: [3, 11], 35: [5, 7], 55: [5, 11]}
SPECTRUM = {
    (0, 256): 0.166015625,
    (85, 171, 341, 427): 0.113897265,
    (86, 170, 342, 426): 0.028883104,
    (84, 172, 340, 428): 0.007021339,
}


def order(base, number):
    return next(x for x in range(1, number) if pow(base, x, number) == 1)


def comb(result, size):
    """The first register's amplitudes once the second is measured."""
    teeth = np.array([pow(result.base, x, result.number) == result.second_register for x in range(size)])
    return teeth / np.sqrt(teeth.sum())


def test_the_papers_run():
    result = shor(21, seed=0)
    assert (result.factors, result.base, result.period, result.second_register) == ([3, 7], 2, 6, 16)
    assert [state.qubits for state in result.stages.values()] == [14, 14, 9, 9]
    for values, probability in SPECTRUM.items():
        assert [result.spectrum[value] for value in values] == pytest.approx([probability] * len(values), abs=1e-9)
    assert np.flatnonzero(result.stages["measured"].probabilities() > 1e-12).tolist() == list(range(4, 509, 6))


def test_exponentiation_pairs_each_x_with_its_power():
    expected = np.zeros((512, 32))
    for x in range(512):
        expected[x, pow(2, x, 21)] = 512**-0.5
    np.testing.assert_allclose(shor(21, seed=0).stages["exponentiated"].amplitudes(), expected.ravel(), atol=1e-12)


@pytest.mark.parametrize("rule", ["likely", "sampled"])
@pytest.mark.parametrize(("number", "factors"), FACTORS.items())
def test_factors_period_and_spectrum(number, factors, rule):
    result = shor(number, rule=rule, seed=number)
    assert (result.factors, result.period) == (factors, order(result.base, number))
    expected = abs(np.fft.fft(comb(result, len(result.spectrum)), norm="ortho")) ** 2
    np.testing.assert_allclose(result.spectrum, expected, atol=1e-9)


def test_the_likely_rule_ends_in_a_tie_and_sampling_reaches_every_power():
    assert {shor(21, seed=seed).second_register for seed in range(12)} == {8, 16}
    assert {shor(21, rule="sampled", seed=seed).second_register for seed in range(40)} == {1, 2, 4, 8, 11, 16}


def test_without_the_qft_the_period_is_the_spacing():
    result = shor(21, qft=False, seed=0)
    assert (result.period, result.qubits, list(result.stages)[-1]) == (6, 14, "measured")
    np.testing.assert_allclose(result.spectrum, comb(result, 512) ** 2, atol=1e-12)


def test_the_simplified_variant_is_small_and_real():
    result = shor(21, simplified=True, seed=0)
    assert (result.factors, result.period, result.qubits) == ([3, 7], 6, 10)
    assert not any(np.iscomplexobj(state.samples) for state in result.stages.values())


@pytest.mark.parametrize("rule", ["likely", "sampled"])
@pytest.mark.parametrize("number", [15, 33, 35, 45, 55, 63, 253])  # The period for 253 is 110, in a register of 256.
def test_the_simplified_register_always_holds_two_peaks(number, rule):
    for seed in range(4):
        result = shor(number, simplified=True, rule=rule, seed=seed)
        assert 1 < result.factors[0] == number / result.factors[1]
        assert result.period == order(result.base, number)
        assert np.count_nonzero(np.array(result.spectrum) > 1e-9) >= 2


@pytest.mark.parametrize(("base", "reasons", "lucky"), [(4, ["3 is odd", "5^3 = -1"], 8), (20, ["20^1 = -1"], 2)])
def test_an_unlucky_base_gives_way_to_the_next(base, reasons, lucky):
    result = shor(21, base, seed=0)
    assert (result.factors, result.base) == ([3, 7], lucky)
    assert all(reason in note for reason, note in zip(reasons, result.notes, strict=True))


@pytest.mark.parametrize(
    ("arguments", "factors", "note"),
    [
        ((22,), [2, 11], "even"),
        ((27,), [3, 9], "3^3"),
        ((49,), [7, 7], "7^2"),
        (((2**31 - 1) ** 2,), [2**31 - 1] * 2, "^2"),
        ((21, 14), [3, 7], "shares the factor 7"),
    ],
)
def test_numbers_that_need_no_qubits(arguments, factors, note):
    result = shor(*arguments)
    assert (result.factors, result.period, result.stages) == (factors, None, {})
    assert note in result.notes[0]


@pytest.mark.parametrize(
    ("number", "options", "message"),
    [
        (2, {}, "prime"),
        (2**61 - 1, {}, "prime"),
        (1, {}, "at least 2"),
        (21.0, {}, "whole number"),
        (21, {"base": 21}, "base must be at most 20"),
        (21, {"rule": "best"}, "rule must be one of"),
        (1009 * 1013, {}, "on 60 qubits would need .* of memory"),
    ],
)
def test_refusals(number, options, message):
    with pytest.raises(InputError, match=message):
        shor(number, **options)


def test_the_reported_seed_repeats_a_run():
    first = shor(21, rule="sampled")
    assert json.dumps(shor(21, rule="sampled", seed=first.seed).to_dict()) == json.dumps(first.to_dict())
