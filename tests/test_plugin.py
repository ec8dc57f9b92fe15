"""The pytest plugin, as another project's test run meets it."""

import os
import subprocess
import sys

import matplotlib.image
import numpy as np

import dsp_qubits as dq

FAILING = """
import numpy as np, pytest, dsp_qubits as dq
from dsp_qubits.testing import *

TONE = dq.Signal(0.5 * np.sin(2 * np.pi * np.arange(800) / 20), 8000)

class Forgets(dq.Block):
    def process(self, t, x):
        return np.cumsum(x, axis=-1)

CHECKS = {
    "tone/../$": lambda: assert_tone(TONE, 1000),
    "snr": lambda: assert_snr(TONE + TONE**3, 400, 60),
    "level": lambda: assert_level(dq.Signal(9j * TONE.samples, 12.5), 0),
    "nan": lambda: assert_level(TONE * np.where(np.arange(800) == 5, np.nan, 1), 0),
    "settles": lambda: assert_settles(1 - TONE * np.exp(-50 * TONE.times), 1, within=0.05),
    "close": lambda: assert_close(TONE, TONE + 0.01),
    "response": lambda: assert_response(dq.blocks.LowPass(cutoff=100), [10, 100, 1000], 1),
    "state": lambda: assert_state(dq.run(dq.ghz(2)), [1, 0, 0, 0]),
    "block": lambda: check_block(Forgets()),
}

@pytest.mark.parametrize("name", CHECKS)
def test_it(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    CHECKS[name]()

def test_a_failure_that_is_expected():
    with pytest.raises(AssertionError):
        assert_tone(TONE, 1000)

def test_another_failure():
    assert 1 == 2
"""


def run_pytest(folder, code, *options):
    (folder / "test_theirs.py").write_text(code)
    command = [sys.executable, "-m", "pytest", "-q", "-p", "pytest_dsp_qubits", *options]
    environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_each_failed_assertion_leaves_a_plot_and_a_sound(tmp_path):
    printed = run_pytest(tmp_path, FAILING, "--save-signals", "out/failed").stdout
    assert "10 failed, 1 passed" in printed
    assert "not saved" not in printed
    sounds = sorted((tmp_path / "out/failed").glob("*.wav"))
    assert len(sounds) == 9
    for sound in sounds:
        assert str(sound) in printed
        assert 0.01 < np.abs(dq.Signal.read(sound).samples).max() <= 1
        assert matplotlib.image.imread(sound.with_suffix(".png")).std() > 0.05
    tone = dq.Signal.read(next(sound for sound in sounds if "tone" in sound.name))
    np.testing.assert_allclose(tone, 0.5 * np.sin(2 * np.pi * 400 * tone.times), atol=1e-7)


def test_it_costs_other_projects_no_import(tmp_path):
    code = "import sys\ndef test_it():\n    assert not {'dsp_qubits', 'numpy'} & set(sys.modules)\n"
    assert run_pytest(tmp_path, code, "--save-signals", "out").returncode == 0
    assert not (tmp_path / "out").exists()


def test_a_file_is_no_folder(tmp_path):
    assert "needs a folder" in run_pytest(tmp_path, "", "--save-signals", "test_theirs.py").stderr


def test_pytest_finds_it_by_itself(pytestconfig):
    assert pytestconfig.pluginmanager.get_plugin("dsp_qubits").__name__ == "pytest_dsp_qubits"
