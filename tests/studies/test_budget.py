import json

import pytest

from dsp_qubits import Circuit, Hardware, grover, run
from dsp_qubits.blocks import Gain, Mixer, QuadratureOscillator
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.studies.budget import budget

CIRCUIT = Circuit(2).ry(1.0, 0).cx(0, 1).rx(0.7, 1)
SMALL = {"snr_db": 80, "mixer.gain_error": 1e-4, "oscillator.quadrature_error": 1e-4, "noise.hum": 1e-5}
PLANTED = {
    "projector": "resonator",
    "window": 0.8,
    "readout_window": 0.8,
    "tau": 0.0016,
    "mixer": Mixer(offset=0.05),
    "oscillator": lambda frequency: QuadratureOscillator(frequency=frequency, quadrature_error=0.1)(),
    "converter.rate": 1000,
    "snr_db": 20,
    "bits": 4,
    "oscillator.frequency_error": 0.05,
    "oscillator.phase_noise": 10,
    "oscillator.amplitude_error": 0.3,
    "oscillator.harmonics": (0.1, 0.1),
    "oscillator.quadrature_error": 0.1,
    "mixer.gain_error": 0.1,
    "mixer.offset": 0.05,
    "mixer.feedthrough": 0.1,
    "mixer.feedthrough_y": 0.1,
    "mixer.nonlinearity": 0.2,
    "mixer.nonlinearity_y": 0.2,
    "mixer.saturation": 0.3,
    "mixer.bandwidth": 2000,
    "mixer.noise": 1e-3,
    "integrator.leak": 200,
    "integrator.offset": 0.05,
    "integrator.window_error": 0.2,
    "integrator.jitter": 2e-4,
    "converter.jitter": 2e-5,
    "converter.noise": 1e-3,
    "converter.gain_error": 0.2,
    "converter.highpass": 50,
    "noise.white": 1e-3,
    "noise.pink": 0.03,
    "noise.hum": 0.1,
}


def costs(hardware, circuit=CIRCUIT, trials=4):
    return {row["source"]: row["infidelity"] for row in budget(circuit, hardware, trials=trials, seed=1).rows}


def loss(trials=1, **settings):
    return pytest.approx(1 - run(CIRCUIT, Hardware(**settings), trials=trials, seed=1).fidelity, rel=1e-6, abs=1e-13)


@pytest.mark.parametrize("key", [key for key, field in SETTINGS.items() if field.place])
def test_a_fault_planted_among_small_ones_ranks_first(key):
    if key == "oscillator.phase_offset":  # Preparation, gates and readout share the oscillator.
        assert costs(Hardware(**SMALL, **{key: 0.5}))[key] < 1e-12
        return
    small = {name: value for name, value in SMALL.items() if not name.startswith(f"{key}.")}
    host = {"projector": "decoupled"} if SETTINGS[key].needs_projector else {}
    leaky = {"q": 3} if key == "projector" else {}
    leaky |= {"resistor.tempco_spread": 1e-3, "capacitor.tempco": -2e-4} if key == "temperature" else {}
    found = costs(Hardware(**{**small, **host, **leaky, key: PLANTED.get(key, SETTINGS[key].example)}))
    assert set(found) == {key, *small, *host}
    assert list(found.values()) == sorted(found.values(), reverse=True)
    first, second, *_ = found
    assert first == key
    assert found[first] > 10 * found[second]


def test_independent_noises_cost_what_theory_says_and_add_up():
    # A density D on N qubits is a noise of D**2 f0 4**N against the state, and 3/4 of it is orthogonal to the state.
    hardware = Hardware(f0=250, snr_db=40, noise={"white": 3e-4})
    found = budget(CIRCUIT, hardware, trials=1000, seed=2)
    for row, source, noise in zip(found.rows, ["noise.white", "snr_db"], [9e-8 * 250 * 16, 1e-4], strict=True):
        assert row["source"] == source
        assert row["infidelity"] == pytest.approx(3 * noise * 0.75, abs=4 * row["infidelity_error"])
        assert row["infidelity_error"] == pytest.approx(row["infidelity"] / (3 * 1000) ** 0.5, rel=0.15)
    assert abs(found.interaction) < 4 * found.interaction_error < 0.1 * (1 - found.fidelity)
    assert sum(row["infidelity"] for row in found.rows) + found.interaction == pytest.approx(1 - found.fidelity)


def test_the_whole_and_each_row_are_what_run_gives():
    hardware = Hardware(bits=5, window=0.99)
    assert 1 - budget(CIRCUIT, hardware).fidelity == loss(bits=5, window=0.99)
    assert costs(hardware) == {"bits": loss(bits=5), "window": loss(window=0.99)}


def test_companions_go_with_their_source():
    hardware = Hardware(bits=6, converter={"dither": True}, window=1.5, taper="hann", snr_db=300, oversample=16)
    assert costs(hardware) == {
        "window": loss(window=1.5, taper="hann", oversample=16),
        "bits": loss(4, bits=6, converter={"dither": True}, oversample=16),
        "snr_db": loss(),
    }
    assert costs(Hardware(projector="resonator", q=5, bits=20))["projector"] == loss(projector="resonator", q=5)


def test_the_readouts_window_is_counted_once():
    assert costs(Hardware(window=0.9, readout_window=0.8)) == {
        "window": loss(window=0.9, readout_window=1),
        "readout_window": loss(readout_window=0.8),
    }
    assert costs(Hardware(window=0.9, readout_window=0.9)) == {"window": loss(window=0.9)}
    tapered = {"window": 2, "readout_window": 1.9, "taper": "hann"}
    assert costs(Hardware(**tapered)) == {"window": loss(**tapered)}
    assert costs(Hardware(window=0.9, projector="resonator"))["window"] == loss(readout_window=0.9)


def test_a_fault_that_only_feeds_another_shows_as_interaction():
    chain = Circuit(6).h(0).cx(0, 1).cx(1, 2).cx(2, 3).cx(3, 4).cx(4, 5)
    found = budget(chain, Hardware(projector="fir", snr_db=30), trials=16, seed=1)
    assert found.rows[-1] == {"source": "projector", "infidelity": pytest.approx(0, abs=1e-12), "infidelity_error": 0}
    assert found.interaction > 3 * found.interaction_error


def test_ideal_hardware_has_no_rows():
    found = json.loads(json.dumps(budget(CIRCUIT, "ideal").to_dict()))
    assert (found["rows"], found["fidelity"], found["trials"]) == ([], pytest.approx(1), 1)


def test_the_reported_seed_repeats_it_and_progress_reaches_its_end():
    calls = []
    first = budget(CIRCUIT, "soundcard", trials=3, progress=lambda *call: calls.append(call))
    assert budget(CIRCUIT, "soundcard", trials=3, seed=first.seed) == first
    assert calls == sorted(calls)
    assert calls[-1][0] == calls[-1][1]


def test_a_splice_is_a_source_and_so_is_a_flawed_custom_gate():
    splice = {"*/F_c": Gain(gain=0.9)}
    found = budget(CIRCUIT, Hardware(bits=8), splice=splice)
    assert {row["source"]: row["infidelity"] for row in found.rows} == {
        "splice */F_c": pytest.approx(1 - run(CIRCUIT, splice=splice).fidelity),
        "bits": loss(bits=8),
    }
    idle = Circuit(1).custom(lambda psi: psi, 0, ideal=[[0.8, -0.6], [0.6, 0.8]])
    assert costs(Hardware(snr_db=60), idle) == pytest.approx({"circuit": 0.36, "snr_db": 0}, abs=2e-3)


def test_with_a_metric_the_sources_are_ranked_by_what_they_take_from_the_ideal_score():
    hardware = Hardware(snr_db=30, mixer={"gain_error": 1e-3})
    found = budget(grover(3, 5), hardware, metric="101", trials=20, seed=1)
    noisy = run(grover(3, 5), Hardware(snr_db=30), trials=20, seed=1)
    assert found.ideal_score == pytest.approx(121 / 128)
    assert found.rows[0]["loss"] == pytest.approx(121 / 128 - noisy.probabilities["101"])
    assert found.rows[0]["infidelity"] == pytest.approx(1 - noisy.fidelity)
    assert sum(row["loss"] for row in found.rows) + found.interaction == pytest.approx(121 / 128 - found.score)
    assert str(found).startswith("Chance of 101 0.9")


def test_the_table_names_the_preset_and_the_units():
    summary = budget(CIRCUIT, "ad633", trials=2, seed=1).summary()
    assert "on ad633 (2 trials, seed 1)" in summary.heading
    assert ["mixer.bandwidth", "1e+06 Hz"] in [row[:2] for row in summary.rows]


def test_a_budget_can_start_from_a_state():
    circuit, hardware = Circuit(1).h(0), Hardware(mixer={"gain_error": 0.1})
    own, usual = (budget(circuit, hardware, initial=initial, seed=1).fidelity for initial in ([0.6, 0.8j], None))
    assert own == run(circuit, hardware, initial=[0.6, 0.8j], trials=32, seed=1).fidelity != usual
