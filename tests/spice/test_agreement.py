"""ngspice solves the exported circuits in continuous time, and must hear what the engine does."""

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits import blocks as b
from dsp_qubits.blocks import Tolerance, rails
from dsp_qubits.spice import export_spice
from dsp_qubits.spice.registry import FORMS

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


@pytest.mark.parametrize("order", [1, 4])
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
        (BELL, dq.Hardware(projector="resonator", q=20, oversample=32), 0.01),
        (BELL, "ad633", 0.002),
        (BELL, "soundcard", 0.002),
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


SOURCE = {"frequency_error": Tolerance(0.1), "amplitude_error": Tolerance(0.3), "phase_offset": Tolerance(1)}
MIXER = ("gain_error", "offset", "feedthrough", "feedthrough_y", "nonlinearity", "nonlinearity_y")
BLOCKS = [
    b.Oscillator(frequency=300, amplitude=2, phase=1, harmonics=(0.2, 0, -0.1), **SOURCE),
    b.QuadratureOscillator(frequency=300, quadrature_error=Tolerance(0.5), **SOURCE),
    b.Qubit(frequency=300, alpha=0.6, beta=0.8j),
    b.Qubit(frequency=300, alpha=0.6, beta=0.8, encoding="quadrature"),
    b.Constant(value=1 - 2j),
    b.Hum(amplitude=1, harmonics=(0, 0.3)),
    b.Hum(amplitude=1, complex=True),
    b.Gain(gain=0.6 - 2j),
    b.Summer(),
    b.Mixer(),
    b.Mixer(**dict.fromkeys(MIXER, Tolerance(0.2)), saturation=0.5, bandwidth=500),
    b.LockIn(frequency=300, time_constant=0.002, order=2),
    b.LowPass(cutoff=300, order=5),
    b.HighPass(cutoff=300, order=3),
    b.BandPass(frequency=310, q=10, order=2),
    b.FIR(taps=[0, 1, *[0] * 20, -2, 0.5]),
    b.Comb(delay=1e-3),
    b.Comb(delay=1e-3, feedforward=-0.3, feedback=0.6),
    b.Delay(time=1.01e-3),
    b.Delay(samples=0),
    b.VCO(frequency=500, gain=200, phase=1),
    b.Chirp(frequency=100, final=900, duration=0.013, amplitude=2, phase=1),
    b.Chirp(frequency=900, final=100, duration=0.013, logarithmic=True),
    b.Comparator(threshold=0.1, low=0, high=3),
    b.Comparator(threshold=-0.2, hysteresis=0.4),
    *(kind() for kind in (rails.Real, rails.Imaginary, rails.Conjugate, rails.Magnitude)),
    b.Integrator(gain=1000),
    b.Integrator(gain=1000, leak=200, offset=Tolerance(0.5)),
    b.Quantiser(bits=None, full_scale=0.5, gain_error=Tolerance(0.3), highpass=200),
    b.Quantiser(bits=3),
    b.FIRProjector(fundamental=1000, harmonics=(2,), window=0.8),
    b.ResonatorProjector(fundamental=100, harmonics=(1, 2, 3), q=4),
]


@pytest.mark.parametrize("block", BLOCKS, ids=lambda block: type(block).__name__)
def test_block_on_complex_wires(disagreement, block):
    tones = [b.Qubit(frequency=frequency, alpha=0.6 + 0.3j, beta=0.2 - 0.7j)() for frequency in (300, 200)]
    outputs = block(*tones[: block.inputs])
    wires = dict(zip(block.outputs, outputs if isinstance(outputs, tuple) else [outputs], strict=True))
    # ngspice interpolates across a converter's steps, and a comparator's larger ones.
    limit = 0.05 if isinstance(block, b.Comparator) else 0.03 if getattr(block, "bits", None) else 0.005
    assert disagreement(wires, duration=0.04) < limit


def test_every_form_is_compared():
    assert {type(block) for block in BLOCKS} | {b.Noise, b.PinkNoise} == set(FORMS)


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
