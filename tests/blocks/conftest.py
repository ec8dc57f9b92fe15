import numpy as np
import pytest

from dsp_qubits import simulate
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.scheduler import run_period


@pytest.fixture(params=["stream", "periodic"])
def settled(request):
    """One period of a wire: the fourth of a stream, or that of a periodic run. By default 0.1 s at 48 kHz."""

    def samples(wire, size=4800, *, rate=48_000, trials=None):
        if request.param == "stream":
            return simulate(wire, 4 * size / rate, rate, seed=1, trials=trials).samples[..., -size:]
        run = Run(rate, 1, None if trials is None else range(trials), start=3 * size, period=size)
        return np.broadcast_to(run_period([wire], run)[0], (*run.batch, size))

    return samples


@pytest.fixture
def phasor():
    """`a + ib` of the part `a sin(w t) + b cos(w t)`, for a tone with whole cycles in the samples."""

    def measure(samples, frequency, rate=48_000):
        turns = frequency * np.arange(samples.shape[-1]) / rate
        return 2j * np.mean(samples * np.exp(-2j * np.pi * turns), axis=-1)

    return measure
