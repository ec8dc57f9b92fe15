"""A user's subclass of a built-in block is run as it is written, and not as its parent."""

import numpy as np
import pytest

from dsp_qubits import blocks as b
from dsp_qubits.graph.instance import MANY_SAMPLES
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period
from dsp_qubits.testing import check_block


def test_a_subclass_is_not_traced_as_its_parent_is():
    """A trace has no times, so only a block that runs on arrays can read them."""

    class Tremolo(b.Gain):
        def process(self, t, x):
            return super().process(t, x) * np.cos(2 * np.pi * t)

    (frame,) = run_period([Tremolo(gain=2)(1.0)], Run(MANY_SAMPLES, period=MANY_SAMPLES))
    assert frame == pytest.approx(2 * np.cos(2 * np.pi * np.arange(MANY_SAMPLES) / MANY_SAMPLES))


PARENTS = [
    (b.LowPass, {"cutoff": 3000, "order": 3}),
    (b.HighPass, {"cutoff": 3000, "tolerance": 0.1, "opamp": b.OpAmp(bandwidth=1e6)}),
    (b.SOSFilter, {"sos": [1, 1, 0, 1, -0.5, 0]}),
    (b.FIR, {"taps": [1, 2, 3]}),
    (b.Comb, {"delay": 1e-4 / 1.2, "feedback": 0.5}),
    (b.Delay, {"samples": 2.5}),
    (b.Integrator, {"gain": 1e4, "leak": 1e4}),
]


def tone():
    return b.Oscillator(frequency=1000)()


@pytest.mark.parametrize(("parent", "settings"), PARENTS, ids=[parent.__name__ for parent, _ in PARENTS])
def test_each_form_can_build_on_its_parents(settled, parent, settings):
    def doubled(process):
        return lambda t, x: 2 * process(t, x)

    class Doubled(parent):
        def start(self, run):
            return doubled(super().start(run))

        def start_periodic(self, run):
            return doubled(super().start_periodic(run))

        def one_sample(self, run, t, x):
            return 2 * super().one_sample(run, t, x)

    plain, double = (settled(kind(**settings)(tone(), name="part"), 480) for kind in (parent, Doubled))
    assert double == pytest.approx(2 * plain, abs=1e-9)
    assert "loop" in check_block(Doubled(**settings))


def test_a_subclass_of_a_filter_settles_by_its_own_response():
    class Inverted(b.LowPass):
        def response(self, frequencies, sample_rate):
            return -super().response(frequencies, sample_rate)

    wires = [kind(cutoff=1000)(tone()) for kind in (b.LowPass, Inverted)]
    plain, inverted = run_period(wires, Run(48_000, period=48))
    assert inverted == pytest.approx(-plain)
    assert plain.max() == pytest.approx(0.5**0.5)


def test_a_subclass_of_a_source_settles_by_its_own_start(settled):
    class Rectified(b.Oscillator):
        def start(self, run):
            process = super().start(run)
            return lambda t: abs(process(t))

    assert settled(Rectified(frequency=1000)(), 48) == pytest.approx(abs(np.sin(np.arange(48) * np.pi / 24)))
