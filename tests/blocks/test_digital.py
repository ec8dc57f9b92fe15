"""The parts of a digital lock-in, against integer arithmetic and the textbook."""

import itertools
import math

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits import blocks as b
from dsp_qubits.graph.run import Run
from dsp_qubits.studies.identity import digest


@pytest.mark.parametrize("table_bits", [6, 8, 12])
@pytest.mark.parametrize(("word", "dropped"), [(12_345, None), (3 << 12, 1), (3 << 12, 2)])
def test_the_ncos_worst_spur_is_the_textbooks(table_bits, word, dropped):
    """The dropped phase is a sawtooth of M levels. Its spur is `2**-table_bits (pi / M) / sin(pi / M)` of the tone."""
    levels = 2 ** (dropped or 16 - table_bits)
    word += 2 ** (16 - table_bits - dropped) if dropped else 0
    nco = b.NCO(frequency=word, phase_bits=16, table_bits=table_bits, bits=24)
    sine, cosine = dq.simulate(nco(), 1, 2**16)
    *_, spur, tone = np.sort(abs(np.fft.fft(cosine.samples + 1j * sine.samples)))
    textbook = 2.0**-table_bits * (math.pi / levels) / math.sin(math.pi / levels)
    assert 20 * math.log10(spur / tone / textbook) == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("phase_bits", [12, 32, 64])
@pytest.mark.parametrize("start", [0, 10**25])
def test_the_ncos_phase_is_an_exact_integer_for_ever(phase_bits, start):
    word = (2 * 997 * 2**phase_bits + 48_000) // (2 * 48_000)
    addresses = [n * word % 2**phase_bits >> (phase_bits - 10) for n in range(start, start + 200)]
    process = b.NCO(frequency=997, phase_bits=phase_bits, table_bits=10, bits=14).start(Run(48_000, start=start))
    found = np.concatenate([process(np.zeros(count)) for count in (77, 123)], axis=-1)
    wanted = [[round(8191 * wave(math.tau * k / 1024)) for k in addresses] for wave in (math.sin, math.cos)]
    assert (found * 8192).tolist() == wanted


def hogenauer(codes, factor, order):
    """Integrators and combs in 64-bit registers, which wrap."""
    for _ in range(order):
        codes = np.cumsum(codes)
    codes = codes[::factor]
    for _ in range(order):
        codes = np.diff(codes, prepend=0)
    return codes


@pytest.mark.parametrize(("factor", "order"), [(1, 2), (2, 1), (5, 3), (64, 6), (1000, 3)])
def test_a_cic_equals_the_integer_circuit_after_its_integrators_have_wrapped(factor, order):
    codes = np.random.default_rng(0).integers(0, 2**15, 320_000)
    wire = b.CIC(factor=factor, order=order)(b.Playback(source=codes / 2**15)())
    found = dq.simulate(wire, 1, len(codes), chunk=9001).samples
    assert np.array_equal(found, hogenauer(codes, factor, order) / factor**order / 2**15)


def test_a_cic_has_its_closed_form_response():
    frequencies = np.array([100, 1000, 2500, 7000, 20_000])
    turn = np.pi * frequencies / 48_000
    wanted = (np.sin(8 * turn) / (8 * np.sin(turn)) * np.exp(-7j * turn)) ** 3
    assert np.array(dq.response(b.CIC(factor=8, order=3), frequencies)) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize(("rounding", "overflow"), list(itertools.product(["nearest", "floor"], ["clip", "wrap"])))
@pytest.mark.parametrize("full_scale", [1, 0.3])
def test_a_quantiser_drops_bits_as_a_register_does(rounding, overflow, full_scale):
    """From 12 bits to 4, of which 4 lie above full scale, and 4 below the step."""
    codes = np.arange(-2048, 2048)
    wanted = codes >> 4 if rounding == "floor" else np.array([round(code / 16) for code in codes.tolist()])
    wanted = ((wanted + 8) & 15) - 8 if overflow == "wrap" else wanted.clip(-8, 7)
    block = b.Quantiser(bits=4, full_scale=full_scale, rounding=rounding, overflow=overflow)
    found = dq.simulate(block(b.Playback(source=codes * full_scale / 128)()), 1, len(codes)).samples
    assert found == pytest.approx(wanted * full_scale / 8, abs=1e-13)


def test_truncation_sees_the_last_bit_of_a_wide_word():
    truncated = b.Quantiser(bits=8, rounding="floor")(0.5 - 2.0**-46)
    assert dq.simulate(truncated, 1, 1).samples == [0.5 - 2**-7]


@pytest.mark.parametrize("harmonic", [1, 2, 3])
def test_a_lock_in_reads_a_harmonic_of_its_reference(harmonic):
    tones = sum(b.Oscillator(frequency=k * 331, amplitude=1 / k, phase=k)() for k in (1, 2, 3))
    lock_in = b.ExternalLockIn(time_constant=0.01, order=4, phase=0.5, harmonic=harmonic)
    i, q = dq.simulate(lock_in(tones, b.Oscillator(frequency=331)()), 0.3)
    assert i.samples[-1] + 1j * q.samples[-1] == pytest.approx(np.exp(1j * (harmonic - 0.5)) / harmonic, abs=1e-4)


def test_a_sweep_tells_the_settings_that_were_added_after_the_release_apart():
    """That their defaults leave the digests as they were is tested with the released sweeps."""
    settings = [{}, {"rounding": "floor"}, {"overflow": "wrap"}, {"rounding": "floor", "overflow": "wrap"}]
    parts = [b.Quantiser(bits=8, **given) for given in settings]
    parts += [b.NCO(frequency=1), b.NCO(frequency=2), b.NCO(frequency=1, bits=8), b.NCO(frequency=1, table_bits=8)]
    assert len(set(map(digest, parts))) == len(parts)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b.NCO(frequency=24_000)(), "nco: frequency must be below 24000"),
        (lambda: b.NCO(frequency=1, phase_bits=8)(), r"table_bits must be at most phase_bits \(8\), got 12"),
        (lambda: b.NCO(frequency=1, phase_bits=65)(), "phase_bits must be at most 64"),
        (lambda: b.CIC(factor=2.5, order=1)(1), "factor must be a whole number"),
        (lambda: b.CIC(factor=2, order=0)(1), "order must be at least 1"),
        (lambda: b.Quantiser(bits=4, overflow="fold")(1), "overflow must be one of clip, wrap"),
        (lambda: b.Quantiser(bits=None, rounding="floor")(1), "rounding floor needs bits"),
        (lambda: b.ExternalLockIn(time_constant=1, harmonic=0)(1, 1), "harmonic must be at least 1"),
    ],
)
def test_a_bad_setting_is_named(make, message):
    with pytest.raises(dq.InputError, match=message):
        dq.simulate(make(), 0.01)


@pytest.mark.parametrize(
    ("wires", "message"),
    [
        (b.NCO(frequency=1)(), "NCO, which has no SPICE form"),
        (b.CIC(factor=2, order=1)(1), "CIC, which has no SPICE form"),
        (b.Quantiser(bits=16, overflow="wrap")(1), "the overflow of Quantiser has no SPICE form"),
        (b.Quantiser(bits=16, rounding="floor")(1), "the rounding of Quantiser has no SPICE form"),
    ],
)
def test_a_netlist_refuses_them_by_name(tmp_path, wires, message):
    with pytest.raises(dq.InputError, match=message):
        dq.export_spice(wires, tmp_path / "digital.cir", duration=0.01)
