"""Sweeps that release 0cc3ebb stored still resume, wherever our classes and functions are defined today.

Run in a checkout of that release, this file wrote `fixtures/sweeps`. If a test here fails, a stored sweep would run
again: a class has changed its name, or its fields or their order. Do not record the fixtures anew.
"""

import json
import shutil
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

import pytest

import dsp_qubits as dq
from dsp_qubits import blocks, ghz, run
from dsp_qubits.blocks import Gain, Mixer, Tolerance, Trim
from dsp_qubits.studies.identity import digest

FIXTURES = Path(__file__).parents[1] / "fixtures" / "sweeps"
PUBLIC = ("", ".blocks", ".algorithms", ".hardware", ".hardware.checks", ".signals", ".sound", ".testing")
SETTINGS = {
    "FIR": {"taps": [0.5, 0.5], "tolerance": 0.01},
    "BandPass": {"frequency": 100, "q": 5},
    "Chirp": {"frequency": 10, "final": 100, "duration": 1},
    "Comb": {"delay": 0.01},
    "Constant": {"value": 1},
    "Decimate": {"factor": 2},
    "Delay": {"time": 0.01},
    "ExternalLockIn": {"time_constant": 0.1},
    "Gain": {"gain": 2, "opamp": blocks.OpAmp(offset=Tolerance(1e-3)), "trim": Trim(step=1e-4, top=1e3)},
    "GainControl": {"level": 1, "period": 0.01},
    "GatedIntegrator": {"tau": 0.01},
    "HighPass": {"cutoff": 10},
    "Hum": {"amplitude": 0.1},
    "Interpolate": {"factor": 2},
    "Knob": {"value": 1},
    "LockIn": {"frequency": 100, "time_constant": 0.1},
    "LowPass": {"cutoff": 10},
    "Noise": {"rms": 0.1},
    "PinkNoise": {"density": 0.1},
    "Playback": {"source": dq.Signal([0.0, 1.0], 100)},
    "Quantiser": {"bits": 8},
    "SOSFilter": {"sos": [[1, 0, 0, 1, 0, 0]]},
    "Tolerance": {"limit": 0.1},
    "VCO": {"frequency": 100, "gain": 10},
    "Trim": {"step": 1e-4, "top": 1e3},
    **{name: {"frequency": 100} for name in ("Oscillator", "QuadratureOscillator", "Qubit", "SampleHold")},
    "Product": {"multiplier": Mixer()},
    "DecoupledProjector": {"fundamental": 100, "harmonics": (1,), "carrier": 2},
    "ResonatorProjector": {"fundamental": 100, "harmonics": (1,), "q": 5},
    **{name: {"fundamental": 100, "harmonics": (1,)} for name in ("FIRProjector", "WindowProjector")},
}
"""What each block needs, besides its defaults."""

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def teleport():
    circuit = dq.Circuit(2, 1).ry(1.0, 0).cx(0, 1).measure(0, 0).reset(0)
    with circuit.when(0):
        circuit.x(1)
    return circuit


VALUES = {
    "a circuit": teleport,
    "hardware": lambda: dq.Hardware.load("bench"),
    "a plan": lambda: dq.Plan.octaves(2),
    "a state": lambda: dq.State.from_amplitudes([1, 0]),
}


def thing(key):
    """A key is `MODULE:NAME` for a class or function, `NAME()` for a block, or one of `VALUES`."""
    if key in VALUES:
        return VALUES[key]()
    if key.endswith("()"):
        return getattr(blocks, key[:-2])(**SETTINGS.get(key[:-2], {}))
    module, name = key.split(":")
    return getattr(import_module("dsp_qubits" + module), name)


class Halve(dq.Block):
    def process(self, t, x):
        return x / 2


def amplified(wire):
    return Halve()(Gain(gain=2, opamp=blocks.OpAmp(offset=Tolerance(0.01)))(wire))


def own_run(qubits, hardware, trials, seed):
    return run(ghz(qubits), hardware, trials=trials, seed=seed, splice={"*/out": Gain(gain=0.9)})


def overlap(result):
    return result.trial_probabilities @ run(ghz(2)).trial_probabilities[0]


TRIMMED = Gain(gain=1, opamp=blocks.OpAmp(gain_error=Tolerance(0.02)), trim=Trim(step=1e-4, top=1e3))
SWEEPS = {
    "splice": {"splice": {"cx1/out": TRIMMED, "h0/q0/mix_s": Gain(gain=0.9)}},
    "mixer": {"hardware": dq.Hardware(mixer=Mixer(offset=Tolerance(0.01)))},
    "shor": {"circuit": partial(dq.shor, 15, simplified=True)},
    "own-splice": {"splice": {"h0/q0/mix_s": amplified}},
    "own-function": {"circuit": own_run, "vary": {"qubits": [1, 2]}},
    "own-metric": {"metric": overlap},
}


def swept(name, out):
    return dq.sweep(
        **{"circuit": ghz(2), "vary": {"snr_db": [20, 30]}, "trials": 2, "seed": 1, **SWEEPS[name]}, out=out
    )


@pytest.mark.parametrize("name", SWEEPS)
def test_a_stored_sweep_resumes_with_no_point_run_again(tmp_path, name):
    if name.startswith("own") and sys.version_info[:2] != (3, 11):
        pytest.skip("the digest of a user's function holds its bytecode, which was Python 3.11's")
    shutil.copy(FIXTURES / f"{name}.jsonl", tmp_path / "sweep.jsonl")
    found = swept(name, tmp_path)
    assert found.resumed == 2
    assert found.rows == [pytest.approx(row, abs=1e-9) for row in swept(name, None).rows]


def test_public_names_and_blocks_have_their_released_digests():
    released = json.loads((FIXTURES / "digests.json").read_text())
    assert [key for key in released if digest(thing(key))[:12] != released[key]] == []


@pytest.mark.parametrize("kind", [Gain, dq.Circuit, run, dq.Wire])
def test_a_digest_does_not_depend_on_where_a_name_is_defined(monkeypatch, kind):
    before = digest(kind)
    monkeypatch.setattr(kind, "__module__", "dsp_qubits.elsewhere")
    assert digest(kind) == before


if __name__ == "__main__":
    import tempfile

    FIXTURES.mkdir(exist_ok=True)
    for name in SWEEPS:
        with tempfile.TemporaryDirectory() as folder:
            swept(name, folder)
            shutil.copy(Path(folder, "sweep.jsonl"), FIXTURES / f"{name}.jsonl")
    keys = [*VALUES, *(f"{name}()" for name in blocks.__all__)]
    for module in PUBLIC:
        names = getattr(import_module("dsp_qubits" + module), "__all__", ())
        keys += [f"{module}:{name}" for name in names if callable(thing(f"{module}:{name}"))]
    digests = {key: digest(thing(key)) for key in keys}
    certain = {key: value[:12] for key, value in digests.items() if "?" not in value}
    (FIXTURES / "digests.json").write_text(json.dumps(certain, indent=0) + "\n")
