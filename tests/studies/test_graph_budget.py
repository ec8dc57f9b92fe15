"""The noise budget of a plain graph."""

import json

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.blocks import Decimate, Delay, Gain, Hum, Mixer, Noise, OpAmp, Oscillator, Playback, Tolerance, Trim

RATE = 1000
GAINS, DENSITIES = [10, 4, 2], [1e-4, 6e-4, 1e-3]
SOURCE = 2e-4


def errors(found):
    return {row["source"]: row["error"] for row in found.rows}


def chain():
    wire = Oscillator(frequency=50, amplitude=0.01)() + Noise(density=SOURCE)(name="source")
    for k, (gain, density) in enumerate(zip(GAINS, DENSITIES, strict=True)):
        wire = Gain(gain=gain, opamp=OpAmp(noise=density))(wire, name=f"amplifier {k}")
    return wire


def friis():
    """F = F1 + (F2 - 1) / G1 + (F3 - 1) / (G1 G2). Each term, times the source's noise at the output, is a row."""
    gains = np.array(GAINS, float)
    factors = 1 + ((1 + gains) / gains * DENSITIES / SOURCE) ** 2  # An op-amp's noise meets the noise gain, 1 + g.
    terms = [factors[0] - 1, (factors[1] - 1) / gains[0] ** 2, (factors[2] - 1) / (gains[0] * gains[1]) ** 2]
    source = SOURCE**2 * RATE / 2 * gains.prod() ** 2
    return {"source": source, **{f"amplifier {k}": source * term for k, term in enumerate(terms)}}


def test_the_rows_of_a_chain_of_amplifiers_are_the_terms_of_friis():
    found, expected = dq.budget(chain(), duration=4, sample_rate=RATE, seed=1), friis()
    assert list(errors(found)) == sorted(expected, key=expected.get, reverse=True)
    assert errors(found) == pytest.approx(expected, rel=0.015)
    assert found.error == pytest.approx(sum(expected.values()), abs=3 * found.error_error)
    assert found.interaction == pytest.approx(0, abs=3 * found.interaction_error)
    assert found.power == pytest.approx(0.8**2 / 2)
    assert "Improve source first" in str(found)
    assert json.loads(json.dumps(found.to_dict()))["rows"] == found.rows


def test_two_error_bars_hold_friis_about_19_times_in_20():
    expected = friis()
    rows = [row for seed in range(40) for row in dq.budget(chain(), duration=0.05, sample_rate=RATE, seed=seed).rows]
    misses = np.array([(row["error"] - expected[row["source"]]) / row["error_error"] for row in rows])
    assert 0.9 <= np.mean(abs(misses) < 2) < 1
    assert misses.std() == pytest.approx(1, abs=0.2)


class Hiss(dq.Block):
    def start(self, run):
        return lambda t, x: x + 0.1 * run.part("inner").random.normal(len(t))


class Dither(dq.Block):
    def one_sample(self, run, t, x):
        return x + run.uniform()


def loop():
    back = dq.Feedback()
    return back.connect(Dither()(0.5 * Delay(samples=1)(back)))


TRIMMED = Mixer(gain_error=Tolerance(0.3), trim=Trim(step=0.01, top=100))


@pytest.mark.parametrize(
    ("wire", "expected"),
    [
        (lambda: Hiss()(3 * Hiss()(1)), {"hiss": 0.09, "hiss_2": 0.01}),
        (lambda: Hiss()(2 * Hiss()(1, name="a/b"), name="a"), {"a/b": 0.04, "a": 0.01}),
        (loop, {"dither": 1 / 12 / (1 - 0.5**2)}),
        (lambda: Mixer(gain_error=Tolerance(0.3), offset=5)(2, 1), {"mixer": 2**2 * 0.3**2 / 3}),
        (lambda: TRIMMED(1, 1) + Noise(rms=0.1)(), {"noise": 0.01, "mixer": 0.01**2 / 12}),
        (lambda: Hum(amplitude=0.2)() + Noise(rms=0.1, complex=True)(), {"hum": 0.02, "noise": 0.01}),
        (lambda: Hiss()(Decimate(factor=2)(Oscillator(frequency=10)())), {"hiss": 0.01}),
    ],
    ids=["own block", "groups", "own block in a loop", "tolerance", "trimmer", "hum and I/Q", "two rates"],
)
def test_each_kind_of_source_is_charged_its_own_power(wire, expected):
    found = dq.budget(wire(), duration=0.6, sample_rate=RATE, settle=0.1, trials=300, seed=1)
    assert list(errors(found)) == list(expected)
    for row in found.rows:
        assert row["error"] == pytest.approx(expected[row["source"]], abs=4 * row["error_error"], rel=1e-9)
        assert row["error_error"] < row["error"] / 10


def test_a_source_draws_what_it_draws_in_simulate_and_the_start_can_be_left_out():
    wire = Delay(time=0.5)(Noise(rms=1)())
    late = dq.simulate(wire, 1, RATE, seed=3, trials=200).samples[:, 700:]
    found = dq.budget(wire, duration=1, sample_rate=RATE, settle=0.7, seed=3, trials=200)
    assert (found.error, errors(found)) == (pytest.approx(np.mean(late**2)), {"noise": found.error})


def test_on_one_board_a_tolerance_has_no_spread():
    found = dq.budget(Mixer(offset=Tolerance(0.1))(0, 0), duration=0.01, board=7)
    assert (found.error > 0, found.error_error) == (True, 0)


def test_errors_that_need_each_other_are_the_interaction():
    found = dq.budget(Noise(rms=1)() * Noise(rms=2)(), duration=0.1, seed=1)
    assert (set(errors(found).values()), found.interaction) == ({0}, pytest.approx(4, rel=0.05))
    assert "worsen each other" in str(found)


def test_a_graph_with_nothing_random_has_no_rows():
    found = dq.budget(Oscillator(frequency=100)(), duration=0.01)
    assert (found.rows, found.error, str(found)) == ([], 0, "No block's noise or tolerances reach this wire.")


class Rogue(dq.Block):
    def start(self, run):
        generator = np.random.default_rng(run.seed)
        return lambda t, x: x + generator.normal(size=x.shape)


@pytest.mark.parametrize(
    ("subject", "options", "message"),
    [
        (2 * Rogue()(Noise(rms=1)()), {"duration": 0.01}, "rogue gives other samples in each run"),
        (Noise(rms=1)(), {}, "budget needs a finite duration"),
        (Noise(rms=1)(), {"duration": 1, "settle": 1}, "settle must be shorter"),
        (Noise(rms=1)(), {"duration": 1, "trials": 0}, "trials must be at least 1"),
        (Noise(rms=1)(), {"duration": 1e9}, "give a shorter duration"),
        (Noise(rms=1)(), {"hardware": 1}, r"takes no hardware; call it as budget\(wire, duration=1\)"),
        ((Noise(rms=1)(), Noise(rms=1)()), {"duration": 1}, "needs one wire"),
    ],
)
def test_mistakes_are_named(subject, options, message):
    with pytest.raises(dq.InputError, match=message):
        dq.budget(subject, **options)


def test_a_recording_gives_the_duration():
    found = dq.budget(Playback(source=np.ones(5000))() + Noise(rms=0.1)(), seed=1)
    assert "an SNR of 20.0 dB" in str(found)
