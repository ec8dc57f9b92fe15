import math

import pytest
from scipy.optimize import brentq
from scipy.special import hyp1f1

from dsp_qubits import Circuit, Hardware, InputError, run
from dsp_qubits.algorithms.standard import ghz
from dsp_qubits.hardware.hardware import FIELDS
from dsp_qubits.studies.search import search

CIRCUIT = Circuit(2).ry(1.0, 0).cx(0, 1).rx(0.7, 1)
HARMLESS = ("projector", "oscillator.phase_offset")


def noise_for(target, size, gates):
    """The noise power after each gate at which the closed form gives this fidelity."""
    return brentq(lambda e: 1 - (1 - 1 / size) * hyp1f1(1, size + 1, -size / (gates * e)) - target, 1e-6, 10)


@pytest.mark.parametrize("target", [0.6, 0.999])
def test_the_least_snr_is_that_of_the_closed_form(target):
    found = search(ghz(3), "snr_db", target, trials=1000, seed=1)
    assert found.bound == "at least"
    assert found.value == pytest.approx(-10 * math.log10(noise_for(target, 8, 3)), abs=0.3)
    assert target <= found.fidelity < target + (1 - target) / 1000


@pytest.mark.parametrize("low", [None, 0])
def test_the_most_noise_in_volts_is_that_of_the_closed_form(low):
    found = search(ghz(3), "noise.white", 0.9999, Hardware(f0=100, full_scale=10), low=low, trials=1000, seed=1)
    assert found.bound == "at most"
    assert found.value == pytest.approx(10 * math.sqrt(noise_for(0.9999, 8, 3) / 100) / 8, rel=0.03)


def test_the_least_q_is_that_of_the_resonators_law():
    found = search(ghz(2), "q", 1 - 0.056 / 100**2, Hardware(projector="resonator"))
    assert (found.value, found.fidelity_error) == (pytest.approx(100, rel=0.03), 0)


def test_bits_are_whole_and_one_fewer_misses():
    found = search(CIRCUIT, "bits", 0.99999, low=3.0)
    assert isinstance(found.value, int)
    enough, too_few = (run(CIRCUIT, Hardware(bits=found.value - less)).fidelity for less in (0, 1))
    assert too_few < 0.99999 <= enough == found.fidelity


@pytest.mark.parametrize("key", [key for key in FIELDS if FIELDS[key].metadata["fault"] and key not in HARMLESS])
def test_each_source_of_error_has_bounds_that_hold_an_answer(key):
    found = search(CIRCUIT, key, 0.9999, trials=2, seed=1)
    assert found.fidelity >= 0.9999
    assert key == "bits" or found.fidelity < 0.99991


@pytest.mark.parametrize(
    ("key", "target", "options", "message"),
    [
        ("snr_db", 0.5, {"low": 30}, "both ends of the range of snr_db: the fidelity is 0.99.* at 30 and 1 at 160"),
        ("snr_db", 0.9999, {"hardware": Hardware(bits=3)}, "neither end .* budget"),
        ("snr_db", 99, {}, "target must be at most 1"),
        ("snr_db", 0.9, {"low": 30, "high": 20}, "low must be below high"),
        ("bits", 0.9, {"low": 2.5}, "bits must be a whole number"),
        ("window", 0.9, {"low": -1}, "window must be above 0"),
        ("projector", 0.9, {}, "not a number"),
        ("q", 0.9, {}, "unless projector is resonator"),
        ("f0", 0.9, {"low": 1}, "give low and high"),
        ("bit", 0.9, {}, "did you mean 'bits'"),
    ],
)
def test_a_search_without_an_answer_says_why(key, target, options, message):
    with pytest.raises(InputError, match=message):
        search(CIRCUIT, key, target, **options, seed=1)
