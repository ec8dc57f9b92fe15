import json
from pathlib import Path

import numpy as np
import pytest

import dsp_qubits as dq
from dsp_qubits.base.errors import InputError
from dsp_qubits.blocks import Qubit
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import State
from dsp_qubits.signals import AudioFile, Signal, write_chunks
from dsp_qubits.sound import decode, export, read_state, state_from_signal, transmit

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("encoding", ["sincos", "quadrature"])
@pytest.mark.parametrize(
    "options",
    [{}, {"pitch": 261.6255653, "sample_rate": 44_100}, {"carrier": True}, {"carrier": 4321.7, "pitch": 100}],
    ids=["default", "pitch", "carrier", "odd carrier"],
)
def test_an_export_loads_back(tmp_path, random_amplitudes, encoding, options):
    amplitudes = random_amplitudes(4)
    written = export(State.from_amplitudes(amplitudes, encoding=encoding), tmp_path / "x.wav", duration=0.3, **options)
    state = read_state(written.path)
    assert (tuple(state.plan.frequencies), state.plan.encoding) == (written.frequencies, encoding)
    np.testing.assert_allclose(state.amplitudes(), amplitudes, atol=1e-6)


def test_an_offset_and_distortion_load_back_with_the_state(tmp_path):
    plan = Plan.of([250, 500], oversample=4)
    phase = 2 * np.pi * np.arange(plan.frame_size) / plan.frame_size
    frame = 0.1 + np.cos(phase) + 0.2 * np.sin(6 * phase)
    state = read_state(export(State(frame, plan), tmp_path / "x.wav", duration=0.1).path)
    np.testing.assert_allclose(state.frame(), frame, atol=1e-6)


@pytest.mark.parametrize(
    ("frequencies", "rate", "count"),
    [
        ([250, 500, 1000], 48_000, 4800),
        ([250, 500, 1000], 48_000, 96),
        ([440, 880, 1760], 48_000, 1234),
        ([1000, 310, 2207], 44_100, 3000),
        ([100.5, 201, 402], 976.5625 * 3, 777),
    ],
)
def test_a_signal_of_any_rate_and_length_gives_its_amplitudes(waveform, random_amplitudes, frequencies, rate, count):
    amplitudes = 0.3 * random_amplitudes(3)
    signal = Signal(waveform(amplitudes, frequencies, np.arange(count) / rate), rate)
    np.testing.assert_allclose(state_from_signal(signal, frequencies).amplitudes(), amplitudes, atol=1e-9)


@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        (Signal(np.ones(50), 48_000), "takes 0.002 s"),
        (Signal(np.ones(5000), 1500), "Nyquist"),
        (Signal(np.ones((2, 5000)), 48_000), "one trial"),
        (Signal(np.full(5000, np.nan), 48_000), "NaN"),
    ],
)
def test_a_signal_that_cannot_hold_the_state_is_refused(signal, cause):
    with pytest.raises(InputError, match=cause):
        state_from_signal(signal, [250, 500])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("sox x.wav y.wav", "no description"),
        ("ffmpeg -i x.wav -ac 1 y.wav", "mono mix"),
        ("ffmpeg -i x.wav -af volume=4 y.wav", "clipped"),
        ("ffmpeg -i x.wav -ss 0.001 y.wav", "cut off or edited"),
    ],
)
def test_an_edited_export_is_refused(shell, random_amplitudes, command, cause):
    export(State.from_amplitudes(random_amplitudes(2)), "x.wav", duration=0.2)
    shell(command)
    with pytest.raises(InputError, match=cause):
        read_state("y.wav")


def test_an_export_that_ffmpeg_converted_still_loads(shell, random_amplitudes):
    export(State.from_amplitudes(random_amplitudes(2)), "x.wav", duration=0.5)
    shell("ffmpeg -i x.wav -ar 44100 y.wav")
    np.testing.assert_allclose(read_state("y.wav").amplitudes(), random_amplitudes(2), atol=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "upgrade"),
        ({"version": "1"}, "damaged"),
        ({"gain": 0}, "damaged: gain"),
        ({"fundamental": None}, "damaged: fundamental"),
        ({"harmonics": "12"}, "damaged: harmonics"),
        ({"harmonics": []}, "damaged"),
        ({"encoding": "morse"}, "damaged: encoding"),
        ({"oversample": -1}, "damaged: oversample"),
    ],
)
def test_a_description_that_cannot_be_used_is_named(tmp_path, change, cause):
    file = AudioFile(export(State.from_amplitudes([1, 0]), tmp_path / "x.wav", duration=0.1).path)
    comment = json.dumps(json.loads(file.comment) | change)
    write_chunks(file.path, [file.read(0, file.frames)], file.sample_rate, comment=comment)
    with pytest.raises(InputError, match=cause):
        read_state(file.path)


def test_a_transmission_is_sent_on_to_decode(tmp_path):
    with pytest.raises(InputError, match="read it with decode"):
        read_state(transmit(State.from_amplitudes([1, 0]), tmp_path / "x.wav").path)


@pytest.mark.parametrize("name", ["state-v1.wav", "transmission-v1.flac"])
def test_files_of_format_version_1_still_read(name):
    """These files hold the amplitudes below, and are never written again."""
    np.testing.assert_allclose(decode(FIXTURES / name).amplitudes, [0.5, 0.1j, -0.7, 0.3 + 0.4j], atol=1e-3)


def test_a_product_of_qubit_blocks_comes_back_through_a_wav(tmp_path):
    pairs = {440: (0.6, 0.8j), 880: (0.28, -0.96), 1760: (0.5**0.5, 0.5**0.5)}
    a, b, c = (Qubit(frequency=frequency, alpha=alpha, beta=beta)() for frequency, (alpha, beta) in pairs.items())
    path = dq.simulate({"psi": a * b * c}, duration=0.0731, sample_rate=48_000)["psi"].write(tmp_path / "x.wav")
    state = State.from_signal(Signal.read(path), frequencies=list(pairs))
    np.testing.assert_allclose(state.amplitudes(), np.kron(pairs[1760], np.kron(pairs[880], pairs[440])), atol=1e-7)


@pytest.mark.parametrize("write", [export, transmit])
def test_further_gates_run_on_a_state_from_a_file(tmp_path, write):
    path = write(dq.run(dq.Circuit(2).h(0).cx(0, 1)).state, tmp_path / "bell.wav").path
    result = dq.run(dq.Circuit(2).cx(0, 1).h(0), initial=decode(path).state)
    assert result.probabilities["00"] == pytest.approx(1)
