"""Synthesis and lock-in, each against the sum of tones written out."""

import numpy as np
import pytest

from dsp_qubits.signals.lines import fit
from dsp_qubits.signals.series import Series

HARMONICS = np.array([-7, -2, 0, 1, 5])
VALUES = np.array([0.3j, -0.2, 0.1, 0.4 + 0.1j, -0.25j])


def tones(step, indices, offset=0.0):
    samples = np.exp(2j * np.pi * np.outer(indices, offset + step * HARMONICS)) @ VALUES
    return samples.real if offset else samples


@pytest.mark.parametrize("step", [1 / 192, 440 / 44_100, np.pi / 300], ids=["whole", "rational", "irrational"])
@pytest.mark.parametrize("offset", [0, 0.123456])
def test_a_period_is_played_at_any_rate_from_any_sample(step, offset):
    series = Series.of_period(tones(1 / 16, np.arange(16)))
    samples = series.samples(step, 40_000, start=1_000_003, offset=offset)
    np.testing.assert_allclose(samples, tones(step, 1_000_003 + np.arange(40_000), offset), atol=1e-9)


def test_the_nyquist_line_of_a_real_period_is_a_cosine():
    samples = Series.of_period(np.array([1.0, -1, 1, -1])).samples(1 / 16, 16)
    np.testing.assert_allclose(samples, np.cos(2 * np.pi * np.arange(16) / 8), atol=1e-12)


@pytest.mark.parametrize("count", [100, 131, 70_001])
@pytest.mark.parametrize("offset", [0, 0.123456])
def test_lines_are_read_from_any_length(count, offset):
    values = fit(lambda start, size: tones(0.01, start + np.arange(size), offset), count, HARMONICS, 0.01, offset)
    np.testing.assert_allclose(values, VALUES, atol=1e-9)
