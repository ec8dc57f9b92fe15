"""An analog filter's sampled model, against H(s)."""

import numpy as np
import pytest

from dsp_qubits.blocks.numerics.analog import Section
from dsp_qubits.graph.run import Run

RATE = 48_000
SECTIONS = [
    (Section("low", 30.0), lambda x: 1 / (1 + x)),
    (Section("low", 1e6), lambda x: 1 / (1 + x)),
    (Section("high", 500.0), lambda x: x / (1 + x)),
    (Section("band", 2000.0, 50.0), lambda x: x / 50 / (1 + x / 50 + x**2)),
    (Section("low", 2000.0, 0.5), lambda x: 1 / (1 + x) ** 2),
    (Section("high", 2000.0, 0.2), lambda x: x**2 / (1 + 5 * x + x**2)),
]


@pytest.mark.parametrize(("section", "formula"), SECTIONS)
def test_the_sampled_model_is_within_its_stated_error(section, formula):
    for top, limit in ((RATE / 16, 2e-4), (RATE / 8, 1e-3)):
        frequencies = np.linspace(0, top, 301)
        wanted = formula(1j * frequencies / section.frequency)
        assert section.transfer(frequencies) == pytest.approx(wanted, abs=1e-8)
        assert section.transfer.response(frequencies, RATE) == pytest.approx(wanted, abs=limit)


@pytest.mark.parametrize("section", [section for section, _ in SECTIONS])
@pytest.mark.parametrize("period", [6, 480])
def test_the_stream_settles_to_the_steady_state(section, period):
    x = np.random.default_rng(0).normal(size=(period, 2)) @ [1, 1j]
    stream = section.start(Run(RATE), periodic=False)(np.tile(x, 24_000 // period))
    assert section.start(Run(RATE, period=period), periodic=True)(x) == pytest.approx(stream[-period:], abs=1e-9)


def test_a_long_frame_is_convolved_to_the_same_samples():
    x, pole = np.random.default_rng(0).normal(size=2**17), Section("low", 1e6)
    stream = pole.start(Run(RATE), periodic=False)(np.tile(x, 2))
    assert np.abs(pole.start(Run(RATE, period=len(x)), periodic=True)(x) - stream[len(x) :]).max() < 1e-12
