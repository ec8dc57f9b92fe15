"""Shor's algorithm, against the paper's run and plain arithmetic."""

import json

import numpy as np
import pytest

from dsp_qubits import Hardware, InputError
from dsp_qubits.algorithms import shor
from dsp_qubits.blocks import Gain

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


@pytest.mark.parametrize(("number", "success"), [(21, 0.328771254), (15, 0.5)])
def test_success_on_ideal_parts(number, success):
    result = shor(number, trials=3, seed=1)
    assert (result.success, result.success_error, result.fidelity) == pytest.approx((success, 0, 1), abs=1e-9)


def test_seeds_give_what_they_gave_in_the_first_release():
    results = [shor(21, rule="sampled", seed=seed) for seed in (0, 1, 5)]
    expected = [(11, [0, 0, 256, 427]), (4, [0, 161, 171, 427]), (16, [171, 341, 85])]
    assert [(result.second_register, result.readings) for result in results] == expected


def test_in_heavy_noise_success_falls_to_chance():
    result = shor(21, hardware=Hardware(snr_db=-30), trials=24, seed=1)
    assert abs(result.success - 0.078125) < 4 * result.success_error < 0.015


@pytest.mark.parametrize("windows", [1, 4])
def test_the_exponentiation_has_the_hardwares_window_and_is_followed_by_its_noise(windows):
    """Each of eight Hadamard gates and the exponentiation adds noise, which the lock-ins after it average."""
    noisy = shor(15, hardware=Hardware(snr_db=20, window=windows), seed=1).stages["exponentiated"]
    assert 1 - noisy.fidelity(shor(15).stages["exponentiated"]) == pytest.approx(1 - 1 / (1 + 0.09 / windows), rel=0.05)


@pytest.mark.parametrize("variant", [{}, {"qft": False}, {"simplified": True}])
def test_every_variant_runs_on_imperfect_hardware_in_batches_of_any_size(variant):
    hardware = Hardware(mixer={"offset": 1e-4}, snr_db=40, oscillator={"phase_offset": 1})
    first, second = (shor(15, hardware=hardware, trials=3, batch=batch, seed=1, **variant) for batch in (1, 3))
    np.testing.assert_allclose(first.fidelities, second.fidelities, rtol=1e-10)
    assert (first.factors, len(set(first.fidelities))) == ([3, 5], 3)
    assert 0.9 < first.fidelity < 0.9999
    assert first.success == pytest.approx(1 if variant else 0.5, abs=0.03)


def test_the_measurements_use_the_hardwares_parts():
    """With no |0> branch, the second register's lowest bit is 1, which of the powers of 2 mod 15 only 1 has."""
    results = [shor(15, rule="sampled", seed=seed, splice={"measure0/q0/F_s": Gain(gain=0)}) for seed in range(6)]
    assert {result.second_register for result in results} == {1}


def test_the_stream_agrees():
    hardware = Hardware(projector="fir", mixer={"gain_error": 0.05}, oversample=2)
    auto, stream = (shor(15, simplified=True, hardware=hardware, seed=1, engine=name) for name in ("auto", "stream"))
    assert 1 - auto.fidelity == pytest.approx(1 - stream.fidelity, rel=1e-6)
    assert auto.fidelity < 0.9999


def test_a_run_that_finds_no_factors_says_so_and_gives_its_figures():
    result = shor(21, hardware=Hardware(bits=1), seed=1)
    assert (result.factors, result.success, result.fidelity) == ([], 0, 0)
    assert result.notes[-1] == "No factors were found with 3 bases."


def test_the_readouts_own_window_spoils_only_the_last_reading():
    result = shor(15, hardware=Hardware(readout_window=0.9), seed=1)
    ideal = shor(15, seed=1).stages["exponentiated"]
    assert result.stages["exponentiated"].held().fidelity(ideal) == pytest.approx(1)
    assert result.stages["measured"].fidelity(comb(result, 256)) == pytest.approx(1)
    assert result.fidelity < 0.999
