"""A private PulseAudio daemon with a null sink stands in for a sound card, so no real one is ever touched.

PortAudio looks for devices once, when it is loaded, so each of these runs in a process of its own.
"""

import ctypes.util
import itertools
import json
import runpy
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.cli import main
from dsp_qubits.sound.listening import sound_of

ROOT = Path(__file__).parents[2]
GHZ = str(ROOT / "examples" / "ghz4.qasm")
needs_portaudio = pytest.mark.skipif(not ctypes.util.find_library("portaudio"), reason="PortAudio is not installed")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only ALSA can be shut off from the real devices")


SINK = runpy.run_path(str(ROOT / "benchmarks" / "null_sink.py"))
private, recording = SINK["private"], SINK["recording"]


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    if not shutil.which("pulseaudio"):
        pytest.skip("pulseaudio is not installed")
    with SINK["null_sink"](tmp_path_factory.mktemp("pa")) as environment:
        yield environment


def command(environment, *words):
    program = [sys.executable, "-m", "dsp_qubits", *map(str, words)]
    return subprocess.run(program, env=environment, capture_output=True, text=True, timeout=120, check=False)


@needs_portaudio
def test_loopback_returns_ghz4(card, tmp_path):
    done = command(card, "loopback", GHZ, "--json", "--latency", 0.5, "--record", tmp_path / "heard.wav")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["fidelity"] > 0.9999
    assert dq.decode(tmp_path / "heard.wav").state.fidelity([1, *[0] * 14, 1]) > 0.9999


@needs_portaudio
def test_what_is_played_reaches_the_card(card, tmp_path):
    """A tone of 5 V at a scope's rate is turned down and resampled. The sink's own recorder listens."""
    script = (
        "import numpy as np, dsp_qubits as dq;"
        "dq.Signal(5 * np.sin(2 * np.pi * 440 * np.arange(1_000_000) / 1e6), 1e6).play()"
    )
    with recording(tmp_path / "heard", card):
        subprocess.run([sys.executable, "-c", script], env=card, check=True, timeout=120)
        time.sleep(0.3)
    heard = np.fromfile(tmp_path / "heard", np.float32)
    spectrum = dq.Signal(heard, 48_000).spectrum()
    assert spectrum.frequencies[spectrum.amplitudes.argmax()] == pytest.approx(440, abs=2)
    assert np.square(heard).sum() / 48_000 == pytest.approx(0.5, abs=0.03)


@needs_portaudio
def test_the_live_lock_in_finds_its_own_tone_and_ctrl_c_stops_it(card):
    words = [sys.executable, ROOT / "blocks" / "live_lock_in.py"]
    with subprocess.Popen(words, env=card, stdout=subprocess.PIPE, text=True) as script:
        try:
            peaks = (float(line.split()[1]) for line in itertools.islice(script.stdout, 1, 60))
            assert any(peak == pytest.approx(0.1, abs=1e-4) for peak in peaks)
            script.send_signal(signal.SIGINT)
            assert script.wait(30) == 0
        finally:
            script.kill()


@needs_portaudio
def test_a_wrong_device_lists_the_right_ones(card):
    done = command(card, "play", GHZ, "--device", "gramophone")
    assert done.returncode == 2
    assert "(default)" in done.stderr


@needs_portaudio
def test_without_a_device_the_error_says_what_to_do(tmp_path):
    done = command(private(tmp_path), "loopback", GHZ)
    assert done.returncode == 2
    assert "no sound output: connect a sound card, or write a file" in done.stderr


@pytest.mark.parametrize("name", ["play", "loopback"])
def test_without_the_extra_the_error_says_what_to_do(name, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert main([name, GHZ]) == 2
    assert 'pip install ".[audio]"' in capsys.readouterr().err


def test_a_quadrature_bell_pair_is_a_chord_until_it_is_measured():
    def notes(state):
        return int((sound_of(state, duration=1).spectrum().amplitudes > 0.01).sum())

    pair = dq.run(dq.Circuit(2).h(0).cx(0, 1), dq.Hardware(encoding="quadrature")).state
    assert (notes(pair), notes(pair.measure(0, seed=1)[1])) == (2, 1)
