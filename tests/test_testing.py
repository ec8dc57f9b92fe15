"""Each check passes what is right, and fails what is broken with a message that says why."""

import subprocess
import sys

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits import blocks
from dsp_qubits.blocks import Gain, Qubit
from dsp_qubits.testing import (
    assert_close,
    assert_level,
    assert_settles,
    assert_snr,
    assert_state,
    assert_tone,
    check_block,
)


class Total(dq.Block):
    """A correct block with state."""

    def start(self, run):
        total = 0.0

        def process(t, x):
            nonlocal total
            out = total + np.cumsum(x, axis=-1)
            total = out[..., -1:]
            return out

        return process


class Forgets(dq.Block):
    def process(self, t, x):
        return np.cumsum(x, axis=-1)


class RemembersOnSelf(dq.Block):
    total = 1.0

    def process(self, t, x):
        self.total += 1
        return x * self.total


class ResetsSelf(dq.Block):
    def start(self, run):
        self.total = 0.0

        def process(t, x):
            out = self.total + np.cumsum(x, axis=-1)
            self.total = out[..., -1:]
            return out

        return process


class Overwrites(dq.Block):
    def process(self, t, x):
        x *= 2
        return x


class OverwritesRaw(Overwrites):
    takes_raw_arrays = True


class MixesTrials(dq.Block):
    def process(self, t, x):
        return x - x.mean(axis=0) if x.ndim > 1 else x


class Unseeded(dq.Block):
    def process(self, t, x):
        return x + np.random.default_rng().normal(size=x.shape)


class FixedSeed(dq.Block):
    def start(self, run):
        offsets = np.random.default_rng(5).normal(size=(*run.batch, 1))
        return lambda t, x: x + offsets


class SharedDraw(dq.Block):
    def start(self, run):
        offset = np.random.default_rng(run.seed).normal()
        return lambda t, x: x + offset


class Modulus(dq.Block):
    takes_raw_arrays = True

    def process(self, t, x):
        return abs(x)


class DropsImaginary(dq.Block):
    takes_raw_arrays = True

    def process(self, t, x, y):
        return x.real * y.real


class WrongResponse(dq.Block):
    def process(self, t, x):
        return 2 * x

    def response(self, frequencies, sample_rate):
        return np.full(len(frequencies), 2.001)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (Forgets, r"chunks: .* chunks of 1 .*\(sample \d+ is "),
        (RemembersOnSelf, "reuse: a second run"),
        (ResetsSelf, "reuse: a second use"),
        (Overwrites, "inputs: it writes"),
        (OverwritesRaw, "inputs: it writes"),
        (MixesTrials, "batch: a trial's row"),
        (Unseeded, "reuse: .* run.random"),
        (FixedSeed, "seed: its trials differ"),
        (SharedDraw, "seed: every trial"),
        (Modulus, "rails: a complex wire"),
        (DropsImaginary, "rails: it ignores"),
        (WrongResponse, "steady: "),
    ],
)
def test_a_broken_block_fails_on_its_clause(kind, message):
    with pytest.raises(AssertionError, match=f"{kind.__name__} breaks the contract on {message}"):
        check_block(kind())


def test_a_correct_block_passes_and_a_clause_can_be_waived():
    assert check_block(Total()) == ["inputs", "reuse", "chunks", "batch", "rails", "steady"]
    assert "rails" not in check_block(Modulus(), skip=["rails"])
    assert "steady" in check_block(WrongResponse(), tolerance=1e-3)


def test_misuse_is_an_input_error():
    with pytest.raises(dq.InputError, match="instance of a Block"):
        check_block(Gain)
    with pytest.raises(dq.InputError, match="did you mean 'rails'"):
        check_block(Gain(gain=2), skip=["rail"])


T = np.arange(8000) / 8000


def sine(frequency, amplitude=1.0, phase=0.0):
    return amplitude * np.sin(2 * np.pi * frequency * T + phase)


def test_a_tone_is_found_among_others_without_whole_cycles():
    signal = dq.Signal(sine(440.3, 0.01, 1) + sine(517.7) + 3, 8000)
    assert_tone(signal, 440.3, 0.01, phase=1 - 2 * np.pi, tolerance=1e-3)
    assert_tone(signal, 1000, 0, tolerance=1e-6)


@pytest.mark.parametrize(
    ("expected", "message"),
    [
        ({"frequency": 1000}, "strongest tones: 0.5 at 440 Hz$"),
        ({"frequency": 440, "amplitude": 0.51}, "heard amplitude 0.5 "),
        ({"frequency": 440, "amplitude": 0}, "heard amplitude 0.5 "),
        ({"frequency": 440, "amplitude": 0.5, "phase": 0.32}, "and phase 0.3 there"),
    ],
)
def test_a_wrong_tone_says_what_was_heard(expected, message):
    with pytest.raises(AssertionError, match=message):
        assert_tone(dq.Signal(sine(440, 0.5, 0.3), 8000), **expected)


def test_one_bad_trial_silence_and_nan_all_fail():
    with pytest.raises(AssertionError, match="in trial 1 heard"):
        assert_tone(dq.Signal(np.array([sine(440), sine(450)]), 8000), 440)
    with pytest.raises(AssertionError, match="silence"):
        assert_snr(dq.Signal(0 * T, 8000), 440, 0)
    with pytest.raises(AssertionError, match="NaN"):
        assert_tone(dq.Signal(T * np.nan, 8000), 440)


@pytest.mark.parametrize(
    ("signal", "frequency", "message"),
    [
        (T, 440, "must be a Signal"),
        (dq.Signal(1j * T, 8000), 440, "is complex"),
        (dq.Signal(T, 8000), 4000, "Nyquist"),
        (dq.Signal(T, 8000), 0.5, "hold a cycle"),
    ],
)
def test_a_tone_that_cannot_be_measured_is_an_input_error(signal, frequency, message):
    with pytest.raises(dq.InputError, match=message):
        assert_tone(signal, frequency)


def test_snr_counts_all_but_the_tone_and_a_constant():
    signal = dq.Signal(sine(440) + sine(50, 0.01) + 1, 8000)
    assert_snr(signal, 440, 39.999, 40.001)
    with pytest.raises(AssertionError, match=r"at least 41 dB .* heard 40.00 dB.* 0.01 at 50 Hz"):
        assert_snr(signal, 440, 41)
    with pytest.raises(AssertionError, match="20 to 30 dB"):
        assert_snr(signal, 440, 20, 30)


def test_a_state_is_compared_up_to_level_and_global_phase():
    result = dq.run(dq.Circuit(2).h(0).cx(0, 1))
    assert_state(result, [3j, 0, 0, 3j])
    assert_state(result.state, [1, 0, 0, 0], fidelity=0.499)
    with pytest.raises(AssertionError, match=r"but heard 0.7071\|00> \+ 0.7071\|11>, a fidelity of 0.5$"):
        assert_state(result, [1, 0, 0, 1j])
    with pytest.raises(AssertionError, match="heard 2 qubits"):
        assert_state(result, [1, 0])


def test_a_state_is_read_from_a_signal():
    signal = dq.simulate(Qubit(frequency=250, alpha=0.6, beta=-0.8)() * Qubit(frequency=500)(), 0.04)
    assert_state(signal, [0.6, -0.8, 0, 0], frequencies=[250, 500])
    with pytest.raises(AssertionError, match=r"heard 0.6\|00> - 0.8\|01>"):
        assert_state(signal, [0.6, 0, -0.8, 0], frequencies=[250, 500])
    with pytest.raises(dq.InputError, match="needs frequencies"):
        assert_state(signal, [1, 0, 0, 0])


def test_it_needs_no_pytest():
    code = "import sys, dsp_qubits.testing; sys.exit('pytest' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


class Accumulator(dq.Block):
    """An NCO whose tuning word is just short of 1 kHz, so that it seems to repeat from its second period on."""

    inputs = 0

    def start(self, run):
        word = round(1000 / run.sample_rate * 2**32)
        return lambda t: np.sin(2 * np.pi * ((np.rint(t * run.sample_rate).astype(int) * word % 2**32) >> 20) / 4096)


def test_an_nco_passes_alone_and_in_a_graph():
    assert check_block(Accumulator()) == ["reuse", "chunks", "batch"]
    assert "chunks" in check_block(lambda x: x * Accumulator()())


def test_a_wrong_steady_state_still_fails_beside_a_source():
    with pytest.raises(AssertionError, match="on steady"):
        check_block(lambda x: WrongResponse()(x * blocks.Oscillator(frequency=1000)()))


@pytest.mark.parametrize(
    ("kind", "advice"),
    [
        (Forgets, "Carry state"),
        (RemembersOnSelf, "Keep state"),
        (Overwrites, r"Write x = x \* 2"),
        (MixesTrials, "Work along the last axis"),
        (FixedSeed, "Take random numbers"),
        (Modulus, "Treat the real"),
        (WrongResponse, "Make response"),
    ],
)
def test_each_failed_clause_says_what_to_do(kind, advice):
    with pytest.raises(AssertionError, match=rf"contract on (\w+): .*\. {advice}.* pass skip=\['\1'\]$"):
        check_block(kind())


STEP = dq.Signal(1 - np.exp(-T / 0.1), 8000)  # It comes within 1% after 0.1 ln 100 = 0.46052 s.


def test_a_step_settles_when_its_closed_form_does():
    assert_settles(STEP, 1, within=0.4606, tolerance=0.01)
    assert_settles(STEP.between(0.4), 1, within=0.0606, tolerance=0.01)
    assert_level(STEP.between(0.4606), 1, tolerance=0.01)
    with pytest.raises(
        AssertionError, match=r"0.01 after 0.46 s, but heard 0.989948 at 0.46 s. It settles after 0.4606"
    ):
        assert_settles(STEP, 1, within=0.46, tolerance=0.01)
    with pytest.raises(AssertionError, match=r"heard 0 at 0 s. It ends at 0.99995"):
        assert_level(STEP, 2, tolerance=0.5)


def test_one_sample_of_one_trial_spoils_a_level():
    samples = np.full((3, 100), 0.5 + 0.5j)
    assert_level(dq.Signal(samples, 100), 0.5 + 0.5j, tolerance=0)
    samples[2, 70] += 0.02j
    with pytest.raises(AssertionError, match=r"in trial 2 heard 0.5\+0.52j at 0.7 s"):
        assert_level(dq.Signal(samples, 100), 0.5 + 0.5j)
    samples[2, 70] = np.nan
    with pytest.raises(AssertionError, match=r"in trial 2 heard NaN or infinity, first at 0.7 s"):
        assert_level(dq.Signal(samples, 100), 0.5 + 0.5j)


def test_closeness_is_relative_to_a_signal_an_array_or_a_file(tmp_path):
    clean = dq.Signal(sine(440, 0.5), 8000)
    trials = dq.Signal(np.array([clean.samples, clean.samples + sine(50, 0.005)]), 8000)
    for expected in (clean, clean.samples, clean.write(tmp_path / "a.wav"), str(tmp_path / "a.wav")):
        assert_close(trials, expected, error_db=-39.99)
        with pytest.raises(AssertionError, match=r"below -40.01 dB, but in trial 1 heard -40.00 dB"):
            assert_close(trials, expected, error_db=-40.01)
    assert_close(trials, trials, error_db=-300)
    for other in (clean.between(0.5), dq.Signal(clean.samples, 8001), np.tile(clean.samples, (3, 1))):
        with pytest.raises(AssertionError, match=r"expected <Signal.*but heard <Signal"):
            assert_close(trials, other)


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (lambda: assert_settles(STEP, 5, within=1), "within must be less than the signal's 1 s"),
        (lambda: assert_level(STEP, np.nan), "level must be a finite number"),
        (lambda: assert_level(STEP, 1, tolerance=np.inf), "tolerance"),
        (lambda: assert_close(STEP, T, error_db=60), "error_db must be at most 0"),
        (lambda: assert_close(STEP, 0 * T), "use assert_level"),
        (lambda: assert_close(STEP, T * np.nan), "finite samples"),
    ],
)
def test_an_assertion_that_could_not_fail_is_refused(check, message):
    with pytest.raises(dq.InputError, match=message):
        check()


@pytest.mark.parametrize("layout", ["one", "split"])
def test_a_state_is_asserted_in_every_trial_of_a_run(layout):
    result = dq.run(dq.Circuit(2).h(0).cx(0, 1), dq.Hardware(snr_db=20, layout=layout), trials=20, seed=1)
    worst = result.fidelities.argmin()
    assert worst > 0
    assert_state(result, [1, 0, 0, 1], fidelity=result.fidelities[worst] - 1e-9)
    with pytest.raises(AssertionError, match=f"in trial {worst} heard"):
        assert_state(result, [1, 0, 0, 1], fidelity=result.fidelities[worst] + 1e-9)


def test_a_state_is_asserted_in_every_trial_of_a_signal():
    signal = dq.Signal(np.array([sine(250), sine(250), sine(250, phase=np.pi / 2)]), 8000)
    assert_state(signal[:2], [1, 0], frequencies=iter([250]))
    with pytest.raises(AssertionError, match=r"in trial 2 heard 1.0\|1>"):
        assert_state(signal, [1, 0], frequencies=[250])
