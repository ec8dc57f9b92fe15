"""A user's subclass of a built-in block is run as it is written, and not as its parent."""

import numpy as np
import pytest

from dsp_qubits import blocks as b
from dsp_qubits.graph.instance import MANY_SAMPLES
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period


def test_a_subclass_is_not_traced_as_its_parent_is():
    """A trace has no times, so only a block that runs on arrays can read them."""

    class Tremolo(b.Gain):
        def process(self, t, x):
            return super().process(t, x) * np.cos(2 * np.pi * t)

    (frame,) = run_period([Tremolo(gain=2)(1.0)], Run(MANY_SAMPLES, period=MANY_SAMPLES))
    assert frame == pytest.approx(2 * np.cos(2 * np.pi * np.arange(MANY_SAMPLES) / MANY_SAMPLES))
