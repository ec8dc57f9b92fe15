"""ngspice solves the exported circuits in continuous time, and must hear what the engine does."""

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits import blocks as b
from dsp_qubits.spice import export_spice

BELL = dq.Circuit(2).h(0).cx(0, 1)


@pytest.fixture
def disagreement(ngspice, tmp_path):
    """The largest RMS difference over the second half of the run, as a fraction of our RMS."""

    def measure(source, hardware=None, **options):
        export = export_spice(source, tmp_path / "test.cir", hardware, seed=1, **options)
        ngspice(export.path)
        wires = {"out": dq.graph(source, export.hardware)["out"]} if export.hardware else source
        ours, theirs = dq.simulate(wires, export.duration, export.sample_rate, seed=1), export.read()
        assert list(ours) == list(theirs)
        pairs = ([side[name].between(export.duration / 2).samples for side in (ours, theirs)] for name in ours)
        return max(np.linalg.norm(mine - other) / np.linalg.norm(mine) for mine, other in pairs)

    return measure


@pytest.mark.parametrize("order", [4])
def test_lock_in(disagreement, order):
    wire = b.Oscillator(frequency=1000)() * b.Oscillator(frequency=250, phase=1)()
    wires = dict(zip("iq", b.LockIn(frequency=1250, time_constant=0.005, order=order, phase=0.2)(wire), strict=True))
    assert disagreement(wires, duration=0.1) < 0.002


@pytest.mark.parametrize(
    ("circuit", "hardware", "limit"),
    [
        (BELL, "ideal", 0.001),
        (BELL, dq.Hardware(window=0.9), 0.001),
        (BELL, dq.Hardware(projector="fir", encoding="quadrature", frequencies=(100, 300)), 0.001),
        (BELL, dq.Hardware(projector="fir", window=1.5, taper="hann", oversample=4), 0.001),
        (BELL, dq.Hardware(projector="resonator", q=10), 0.01),
        (BELL, "ad633", 0.002),
        (BELL, "soundcard", 0.003),  # The coupling capacitors still hold the start, which a gain control changes.
        (dq.Circuit(3).h(0).t(0).cx(0, 2).rx(0.7, 1), dq.Hardware(projector="fir"), 0.001),
    ],
)
def test_circuit(disagreement, circuit, hardware, limit):
    assert disagreement(circuit, hardware) < limit


@pytest.mark.parametrize("more", [{"level": 0.7, "bits": 10}, {"noise": {"hum": 1}}])
def test_volts_scale_every_fault(disagreement, more):
    faults = {"offset": 0.5, "feedthrough": 0.1, "nonlinearity": 0.1, "saturation": 4}
    hardware = dq.Hardware(projector="fir", full_scale=10, mixer=faults, **more)
    assert disagreement(BELL, hardware) < 0.01


def test_a_coarse_converter_rounds_at_every_instant(disagreement, tmp_path):
    wires = {"steps": b.Quantiser(bits=3)(b.Oscillator(frequency=300, phase=1)())}
    assert disagreement(wires, duration=0.02) < 0.03  # ngspice interpolates across the steps.
    assert "have no clock" in export_spice(wires, tmp_path / "a.cir", duration=0.02).notes[0]


def test_a_loop_that_turns_complex(disagreement):
    back = dq.Feedback()
    wires = {"echoes": back.connect(b.Oscillator(frequency=300)() + 0.6j * b.Delay(time=1e-3)(back))}
    assert disagreement(wires, duration=0.04) < 0.005


def test_noise_has_its_density(ngspice, tmp_path):
    sources = [b.Noise(density=0.01)(), b.Noise(density=0.01, complex=True)(), b.Mixer(noise=0.01)(0, 0)]
    export = export_spice(
        [b.LowPass(cutoff=200, order=4)(x) for x in sources], tmp_path / "n.cir", duration=2, sample_rate=4000
    )
    ngspice(export.path)
    bandwidth = 200 * (np.pi / 8) / np.sin(np.pi / 8)
    assert [x.rms for x in export.read().values()] == pytest.approx([0.01 * bandwidth**0.5] * 3, rel=0.18)


@pytest.mark.parametrize(
    "block",
    [b.SampleHold(frequency=100), b.SOSFilter(sos=[1, 0, 0, 1, 0, 0]), b.Decimate(factor=2), b.Interpolate(factor=2)],
)
def test_a_block_that_works_on_samples_is_refused_by_name(block, tmp_path):
    with pytest.raises(dq.InputError, match=f"{type(block).__name__}, which has no SPICE form"):
        export_spice(block(b.Oscillator(frequency=300)()), tmp_path / "test.cir", duration=0.01)
