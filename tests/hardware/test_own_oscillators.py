"""A user's oscillators in a circuit, and a user's projector that asks for the sample rate."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import butter

import dsp_qubits as dq
from dsp_qubits import blocks as b
from dsp_qubits.blocks import Tolerance

CIRCUIT = dq.Circuit(2).ry(1.0, 0).cx(0, 1).h(1)


def run(oscillator, circuit=CIRCUIT, settings=(), **options):
    return dq.run(circuit, dq.Hardware(oscillator=oscillator, **{"oversample": 16, **dict(settings)}), **options)


@pytest.mark.parametrize(
    "faults",
    [
        {"amplitude_error": 0.1, "phase_offset": 1.0, "quadrature_error": 0.2, "harmonics": (0.1, 0.2)},
        {"frequency_error": 0.01, "phase_noise": 1.0},
    ],
)
@pytest.mark.parametrize("layout", ["one", "split"])
def test_the_built_in_block_as_ones_own_gives_the_built_in_result(faults, layout):
    given = {key: value if key in ("harmonics", "phase_noise") else Tolerance(value) for key, value in faults.items()}
    own, built_in = (
        run(oscillator, settings={"layout": layout}, trials=3, seed=1)
        for oscillator in (partial(b.QuadratureOscillator, **given), faults)
    )
    assert own.fidelity < 0.9999
    assert own.trial_probabilities == pytest.approx(built_in.trial_probabilities, abs=1e-9)
    assert own.fidelity == pytest.approx(built_in.fidelity, abs=1e-9)


@pytest.mark.parametrize("options", [{}, {"engine": "stream"}, {"probe": "h0/q0/F_s"}])
def test_a_weak_cosine_costs_what_the_closed_form_says(options):
    """H makes `(sin + 0.8 cos) / sqrt 2`, at any phase of the oscillator."""

    def weak(f):
        return b.Oscillator(frequency=f, phase=1)(), 0.8 * b.Oscillator(frequency=f, phase=1 + np.pi / 2)()

    assert run(weak, dq.Circuit(1).h(0), **options).fidelity == pytest.approx(1.8**2 / (2 * 1.64), abs=1e-9)


@pytest.mark.parametrize("engine", ["auto", "stream"])
def test_an_oscillator_that_takes_time_to_start_is_waited_for(engine):
    def filtered(f):
        return [b.BandPass(frequency=f, q=10)(wire) for wire in b.QuadratureOscillator(frequency=f)()]

    assert run(filtered, engine=engine).fidelity == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    "oscillator",
    [
        lambda f: b.NCO(frequency=f, table_bits=3, bits=4)(),
        lambda f: b.NCO(frequency=f * (1 - 1e-8), table_bits=3)(),  # It repeats from its second frame on, for long.
        lambda f: [b.VCO(frequency=f, gain=1, phase=phase)(2) for phase in (0, np.pi / 2)],
        lambda f: [wire + b.Noise(rms=0.1)() for wire in reversed(b.QuadratureOscillator(frequency=f)())][::-1],
    ],
)
def test_the_default_engine_gives_what_the_stream_gives(oscillator):
    quick, streamed = (run(oscillator, seed=1, engine=engine).fidelity for engine in ("auto", "stream"))
    assert quick == pytest.approx(streamed, abs=1e-9)
    assert 0.8 < quick < 1 - 1e-7


def test_the_least_squares_readout_refuses_only_oscillators_that_drift():
    fitted = {"projector": "least_squares", "readout": "least_squares", "window": 0.75}
    assert run(b.NCO, settings=fitted).fidelity > 1 - 1e-6
    with pytest.raises(dq.InputError, match="cannot follow oscillators that are detuned"):
        run(lambda f: b.NCO(frequency=1.001 * f), settings=fitted)


def test_the_tools_take_ones_own_oscillators(tmp_path):
    hardware = dq.Hardware(oscillator=lambda f: b.NCO(frequency=f, bits=3)(), snr_db=80)
    assert dq.budget(CIRCUIT, hardware).rows[0]["source"] == "oscillator"
    assert "2 blocks of the class NCO are not counted." in dq.inventory(CIRCUIT, hardware).notes
    amplified = dq.Hardware(oscillator=lambda f: [2 * wire for wire in b.QuadratureOscillator(frequency=f)()])
    assert dq.inventory(CIRCUIT, amplified).op_amps == dq.inventory(CIRCUIT).op_amps + 4
    dq.draw(CIRCUIT, tmp_path / "own.svg", hardware=hardware)
    assert "NCO" in (tmp_path / "own.svg").read_text()
    with pytest.raises(dq.InputError, match="q0/nco is a NCO, which has no SPICE form"):
        dq.export_spice(CIRCUIT, tmp_path / "own.cir", hardware)
    assert hardware.replace({"oscillator.phase_noise": 1}).changes == {"snr_db": 80, "oscillator.phase_noise": 1}


@pytest.mark.parametrize(
    ("oscillator", "settings", "message"),
    [
        (3, {}, "oscillator is a group of settings such as .*, or a function"),
        (b.NCO(frequency=1), {}, "or a function from a frequency"),
        (lambda: 0, {}, "oscillator must take a frequency"),
        (b.Oscillator, {}, "oscillator must return two wires"),
        (lambda f: [1j * wire for wire in b.NCO(frequency=f)()], {}, "must be real wires"),
        (lambda f: [b.Decimate(factor=2)(wire) for wire in b.NCO(frequency=f)()], {}, "an oscillator must run at"),
        (b.NCO, {"architecture": "stage"}, "oscillator cannot be used with architecture stage"),
        (b.NCO, {"oscillator.phase_noise": 1}, "cannot both be set"),
    ],
)
def test_a_bad_oscillator_is_named(oscillator, settings, message):
    with pytest.raises(dq.InputError, match=message):
        run(oscillator, settings=settings)


def butterworth(fundamental, harmonics, sample_rate):
    """A poor projector, whose loss shows where its corner lies."""
    low_pass = b.SOSFilter(sos=butter(2, 4.5 * fundamental, fs=sample_rate, output="sos"))
    return lambda x: 2 * low_pass(x)


def test_a_projector_that_asks_for_the_sample_rate_gets_that_of_the_run():
    circuit = dq.ghz(2)
    found = dq.run(circuit, dq.Hardware(projector=butterworth))  # At oversample 1 scipy would refuse this design.
    assert found.fidelity < 0.99
    fixed = dq.Hardware(projector=lambda fundamental, harmonics: lambda x: 2 * b.LowPass(cutoff=1125, order=2)(x))
    assert found.fidelity == pytest.approx(dq.run(circuit, fixed).fidelity, abs=1e-9)


def test_address_and_a_custom_gate_pass_the_sample_rate_on():
    def flip(psi, frequencies, hardware, sample_rate):
        f_s, f_c = dq.address(psi, 0, frequencies, hardware, sample_rate=sample_rate)
        sine, cosine = b.QuadratureOscillator(frequency=frequencies[0])()
        return f_c * sine + f_s * cosine

    hardware = dq.Hardware(projector=butterworth)
    own, built_in = dq.Circuit(2).custom(flip, 0, ideal=np.array([[0, 1], [1, 0]])), dq.Circuit(2).x(0)
    assert dq.run(built_in, hardware).fidelity < 0.99
    assert dq.run(own, hardware).fidelity == pytest.approx(dq.run(built_in, hardware).fidelity, abs=1e-9)
    with pytest.raises(dq.InputError, match="address needs sample_rate"):
        dq.address(b.Qubit(frequency=250)(), 0, [250], hardware)
