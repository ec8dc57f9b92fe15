from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import periodogram
from scipy.stats import kstest, norm

from dsp_qubits import simulate
from dsp_qubits.blocks import Hum, Noise, PinkNoise
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period


def band_levels(samples, rate, edges, slope=0):
    """The mean of the one-sided power density times `f**slope`, between each two edges."""
    f, density = periodogram(samples, rate, "hann")
    return [(density * f**slope)[:, (low <= f) & (f < high)].mean() for low, high in pairwise(edges)]


def test_white_noise_is_gaussian(settled):
    assert kstest(settled(Noise(rms=0.3)(), trials=10).ravel(), norm(0, 0.3).cdf).pvalue > 1e-3


@pytest.mark.parametrize("rate", [8000, 48_000])
def test_a_density_is_flat_and_the_same_at_any_rate(settled, rate):
    heard = settled(Noise(density=0.01)(), rate=rate, trials=100)
    assert band_levels(heard, rate, [100, 1000, 2000, 3900]) == pytest.approx([1e-4] * 3, rel=0.06)


def test_two_rails_share_the_power_and_nothing_else(settled):
    heard = settled(Noise(rms=1, complex=True)(), trials=10).ravel()
    assert np.cov(heard.real, heard.imag) == pytest.approx(np.eye(2) / 2, abs=0.015)


def test_sources_and_trials_that_share_a_seed_are_uncorrelated(settled):
    heard = settled(Noise(rms=1)() + 1j * Noise(rms=1)(), trials=3)
    assert np.corrcoef([*heard.real, *heard.imag]) == pytest.approx(np.eye(6), abs=0.06)


def test_workers_that_share_a_seed_make_different_trials_and_frames_differ():
    def frames(trials, start=0):
        return run_period([Noise(rms=1)()], Run(48_000, 1, trials, start, 4800))[0]

    rows = [*frames(range(2)), *frames(range(2, 4)), *frames(range(2), 4800)]
    assert np.corrcoef(rows) == pytest.approx(np.eye(6), abs=0.06)
    assert np.array_equal(rows[:4], frames(range(4)))


def test_another_source_changes_nothing():
    noise = Noise(rms=1)()
    assert np.array_equal(simulate(noise, 0.01, seed=1), simulate([Noise(rms=1)(), noise], 0.01, seed=1)[1])


def test_pink_noise_falls_as_one_over_f(settled):
    heard = settled(PinkNoise(density=0.1)(), trials=150)
    assert band_levels(heard, 48_000, [50, 300, 1000, 4000, 12_000], slope=1) == pytest.approx([0.01] * 4, rel=0.1)


def test_pink_noise_is_flat_below_its_lowest_frequency(settled):
    heard = settled(PinkNoise(density=0.1, lowest=750)(), trials=150)
    assert band_levels(heard, 48_000, [20, 150, 300]) == pytest.approx([0.01 / 750] * 2, rel=0.25)


def test_settled_pink_noise_is_as_strong_at_the_start_as_long_after():
    fresh, settled = (
        simulate(PinkNoise(density=0.1, lowest=0.5, settled=flag)(), 4, 100, seed=1, trials=2000).samples.var(axis=0)
        for flag in (False, True)
    )
    assert settled[[0, 10, 100]] == pytest.approx([fresh[-100:].mean()] * 3, rel=0.1)
    assert fresh[0] < 0.7 * settled[0]


def test_hum_has_its_levels_and_any_phase(settled, phasor):
    heard = settled(Hum(amplitude=0.1, frequency=60, harmonics=(0, 0.3))(), 20, rate=1200, trials=1000)
    mains, third = phasor(heard, 60, 1200), phasor(heard, 180, 1200)
    assert abs(mains) == pytest.approx(0.1)
    assert third == pytest.approx(0.03 * (mains / 0.1) ** 3)
    assert kstest(np.angle(mains), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
