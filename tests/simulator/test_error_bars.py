"""The truth lies within two stated errors about 19 times in 20. The benchmark tries many more seeds."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from dsp_qubits.simulator.error_bars import error_of, error_of_share

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "error_bars.py"))


@pytest.mark.parametrize("trials", [2, 3, 8, 32, 200])
@pytest.mark.parametrize("shape", [0.5, 1, 3, 100])
def test_losses_of_any_skew(shape, trials):
    """Gamma distributed, as the loss to Gaussian noise on `2 * shape` numbers is."""
    fidelities = 1 - 1e-4 * np.random.default_rng(1).gamma(shape, size=(800, trials))
    within = np.mean([abs(each.mean() - (1 - 1e-4 * shape)) <= 2 * error_of(each) for each in fidelities])
    assert (0.9 if trials > 2 else 0.88) < within < 0.98


def test_enough_trials_give_the_plain_standard_error():
    values = np.random.default_rng(1).normal(0.9, 0.01, 32)
    assert error_of(values) == pytest.approx(values.std(ddof=1) / math.sqrt(32))


@pytest.mark.parametrize("trials", [5, 32, 200])
def test_shares_however_near_to_1(trials):
    passed = np.arange(trials + 1)
    errors = np.array([error_of_share(count / trials, trials) for count in passed])
    shares = 1 - np.geomspace(1e-4, 0.5, 60)
    within = [binom.pmf(passed, trials, p) @ (abs(passed / trials - p) <= 2 * errors) for p in shares]
    assert min(within) > 0.91


@pytest.mark.filterwarnings("ignore:the sample rate")
@pytest.mark.parametrize("name", [name for name, way in SCRIPT["WAYS"].items() if way.cost <= 4])
def test_each_way_to_estimate_a_score(name):
    """With few trials, where plain standard errors miss a quarter of the time. One in 500 honest ways would fail."""
    way = SCRIPT["WAYS"][name]
    seeds = 48 // way.cost
    assert SCRIPT["coverage"](way, way.trials[0], seeds) * seeds >= binom.ppf(0.002, seeds, 0.94)
