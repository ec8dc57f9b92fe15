"""Filters, the delay line and playback."""

import numpy as np
import pytest

from dsp_qubits import Feedback, Signal, simulate
from dsp_qubits.blocks import FIR, BandPass, Comb, Delay, HighPass, LowPass, Oscillator, Playback
from dsp_qubits.graph.run import Run


@pytest.fixture
def gain(settled, phasor):
    return lambda block, frequency: phasor(settled(block(Oscillator(frequency=frequency)())), frequency)


def warped(frequency, corner):
    """The ratio of two frequencies under the bilinear transform."""
    return np.tan(np.pi * frequency / 48_000) / np.tan(np.pi * corner / 48_000)


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("frequency", [300, 1000, 4000])
def test_butterworth(gain, order, frequency):
    ratio = warped(frequency, 1000) ** (2 * order)
    assert abs(gain(LowPass(cutoff=1000, order=order), frequency)) ** 2 == pytest.approx(1 / (1 + ratio))
    assert abs(gain(HighPass(cutoff=1000, order=order), frequency)) ** 2 == pytest.approx(ratio / (1 + ratio))


@pytest.mark.parametrize("frequency", [500, 950, 1000, 1050])
def test_band_pass(gain, frequency):
    ratio = warped(frequency, 1000)
    assert gain(BandPass(frequency=1000, q=10, order=2), frequency) == pytest.approx(
        (1 + 10j * (ratio - 1 / ratio)) ** -2
    )


def test_narrow_filters_of_high_order_are_stable():
    """As one (b, a) polynomial, either would diverge."""
    wires = LowPass(cutoff=5, order=8)(1), BandPass(frequency=50, q=10, order=6)(Oscillator(frequency=50)())
    low, band = (signal.between(3.9) for signal in simulate(wires, 4))
    assert [low.rms, band.rms] == pytest.approx([1, 0.5**0.5], rel=1e-6)


@pytest.mark.parametrize(
    "block", [LowPass(cutoff=100, order=3), FIR(taps=[1, 2]), FIR(taps=range(40)), Comb(delay=0.001, feedback=0.5)]
)
def test_an_empty_chunk_leaves_the_memory_alone(block):
    x = np.cos(np.arange(200.0))
    process = block.start(Run(48_000))
    pieces = [process(piece, piece) for piece in (x[:0], x[:70], x[:0], x[70:])]
    assert np.concatenate(pieces) == pytest.approx(block.start(Run(48_000))(x, x))


@pytest.mark.parametrize("length", [1, 5, 100])
def test_fir_convolves(length):
    taps, x = (np.random.default_rng(size).normal(size=size) for size in (length, 300))
    assert simulate(FIR(taps=taps)(Playback(source=x)()), 299 + length, 1).samples == pytest.approx(
        np.convolve(x, taps)
    )


def test_comb(gain):
    assert [gain(Comb(delay=1e-3), frequency) for frequency in (2000, 2500)] == pytest.approx([2, 0], abs=1e-9)
    ringing = Comb(delay=2, feedforward=1, feedback=0.5)(Playback(source=[1])())
    assert simulate(ringing, 7, 1).samples == pytest.approx([1, 0, 1.5, 0, 0.75, 0, 0.375])


@pytest.mark.parametrize(("samples", "limit"), [(0, 1e-9), (5000, 1e-9), (0.3, 3e-3), (1.5, 3e-3), (10.37, 1e-8)])
def test_delay_turns_the_phase(gain, samples, limit):
    turned = np.exp(-2j * np.pi * 1000 * samples / 48_000)
    assert gain(Delay(samples=samples), 1000) == pytest.approx(turned, abs=limit)
    assert gain(Delay(time=samples / 48_000), 1000) == pytest.approx(turned, abs=limit)


def test_a_fractional_delay_closes_a_loop(gain):
    def echoes(x):
        back = Feedback()
        return back.connect(x + 0.8 * Delay(samples=20.5)(back))

    assert gain(echoes, 1000) == pytest.approx(1 / (1 - 0.8 * np.exp(-2j * np.pi * 20.5 / 48)), rel=1e-6)


def test_playback_ends_in_silence_or_loops(tmp_path):
    signal = Signal(np.array([0.5, 0.25j, -0.5]), 8000)
    for source in (signal.samples, signal, signal.write(tmp_path / "tape.wav")):
        once, looped = simulate([Playback(source=source, loop=loop)() for loop in (False, True)], 7 / 8000, 8000)
        assert once.samples.tolist() == [0.5, 0.25j, -0.5, 0, 0, 0, 0]
        assert looped.samples.tolist() == [0.5, 0.25j, -0.5] * 2 + [0.5]


def test_playback_gives_each_trial_its_row():
    assert simulate(Playback(source=[[1, 2], [3, 4]])(), 3, 1, trials=2).samples.tolist() == [[1, 2, 0], [3, 4, 0]]
