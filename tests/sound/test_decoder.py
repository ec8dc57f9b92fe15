"""Transmissions through real channels, made with sox and ffmpeg: the state comes back, or the cause is named."""

import json
import tracemalloc

import numpy as np
import pytest
from scipy.signal import fftconvolve

from dsp_qubits.base.errors import InputError
from dsp_qubits.qubits.state import State
from dsp_qubits.signals import Signal, write_chunks
from dsp_qubits.sound import decode, export, transmit


def fidelity(decoded, amplitudes):
    return abs(np.vdot(decoded.amplitudes, amplitudes)) ** 2


def ghz(qubits):
    return np.bincount([0, 2**qubits - 1]) / np.sqrt(2)


def noisy(signal, rms):
    noise = np.random.default_rng(1).normal(0, rms, (2, len(signal.samples)))
    stereo = signal.samples.dtype.kind == "c"
    return Signal(signal.samples + (noise[0] + 1j * noise[1] if stereo else noise[0]), signal.sample_rate)


@pytest.fixture
def amplitudes(shell, random_amplitudes):
    """Those of a complex state of four qubits, which has been transmitted as sent.wav."""
    transmit(State.from_amplitudes(random_amplitudes(4)), "sent.wav")
    return random_amplitudes(4)


@pytest.mark.parametrize(
    ("qubits", "kind", "delay", "ppm"),
    [
        (1, "random", 0, 100),
        (2, "ghz", 3, -100),
        (8, "random", 1.2345, 100),
        (8, "ghz", 0.4, -100),
        (8, "flat", 2, 100),
    ],
)
def test_up_to_eight_qubits_survive_a_bad_cable_and_mp3(shell, random_amplitudes, qubits, kind, delay, ppm):
    sent = {"random": random_amplitudes(qubits), "ghz": ghz(qubits), "flat": np.full(2**qubits, 2 ** (-qubits / 2))}[
        kind
    ]
    transmit(State.from_amplitudes(sent), "sent.wav")
    shell(f"sox sent.wav -e float a.wav pad {delay} 0.5 highpass 20 sinc -9000 speed {1 + ppm / 1e6} rate 44100")
    clean = Signal.read("a.wav")
    quiet = Signal(-0.1 * clean.samples, 44_100)
    noisy(quiet, 1e-3 * quiet.between(delay, quiet.duration - 0.5).rms).write("heard.wav", "pcm16")
    shell("ffmpeg -i heard.wav -b:a 192k heard.mp3")
    for name, least in [("heard.wav", 0.9999), ("heard.mp3", 0.999)]:
        decoded = decode(name, like="sent.wav")
        assert fidelity(decoded, sent) > least
        assert decoded.fidelity == pytest.approx(fidelity(decoded, sent), abs=1e-7)
        assert decoded.clock_error_ppm == pytest.approx(ppm, abs=1)
        assert decoded.trust > least


@pytest.mark.parametrize("encoding", ["sincos", "quadrature"])
def test_four_qubits_on_a_carrier_survive_a_room(shell, random_amplitudes, encoding):
    sent = random_amplitudes(4)
    transmit(State.from_amplitudes(sent, encoding=encoding), "sent.wav", carrier=True)
    times = np.arange(24_000) / 48_000
    room = np.random.default_rng(2).normal(size=len(times)) * 10 ** (-3 * times / 0.5)  # 60 dB down in 0.5 s.
    room *= 2 / np.linalg.norm(room)
    room[0] = 1
    noisy(Signal(0.1 * fftconvolve(Signal.read("sent.wav").samples, room), 48_000), 1e-3).write("room.wav")
    shell("sox room.wav -b 16 heard.wav pad 0.7 echo 0.8 0.9 60 0.5 speed 0.9998 rate 44100")
    assert fidelity(decode("heard.wav"), sent) > 0.99


@pytest.mark.parametrize(
    "effects",
    [
        "remix 2 1",
        "remix 1 2v-1",
        "remix 1v0.6,2v0.3 1v-0.2,2v0.5 delay 0 0.003",
        "rate 8000",
        "rate 192000",
        "speed 1.003",
        "dcshift 0.2 synth sine mix 50",
        "trim 0.2 -0.2",
        "repeat 1 trim 2",
    ],
)
def test_what_a_recorder_does_is_undone_even_to_the_global_phase(shell, amplitudes, effects):
    shell(f"sox sent.wav -b 16 heard.wav {effects}")
    np.testing.assert_allclose(decode("heard.wav").amplitudes, amplitudes, atol=2e-3)


def test_a_mono_transmission_recorded_on_one_of_two_channels(shell):
    transmit(State.from_amplitudes(ghz(3)), "sent.wav")
    shell("sox sent.wav heard.wav remix 0 1")
    assert fidelity(decode("heard.wav"), ghz(3)) > 0.999999


def test_like_gives_the_plan_and_the_score_but_never_the_amplitudes(shell):
    transmit(State.from_amplitudes([0.6, 0, 0, 0.8], frequencies=[300, 700]), "sent.wav")
    other = State.from_amplitudes([1, 0, 0, 0], frequencies=[300, 700])
    shell("sox sent.wav heard.wav")
    with pytest.raises(InputError, match=r"another plan.*--like"):
        decode("heard.wav")
    for like in (other, transmit(other, "other.wav").path, export(other, "plain.wav").path):
        decoded = decode("heard.wav", like=like)
        assert decoded.fidelity == pytest.approx(0.36)
        assert decoded.amplitudes == pytest.approx([0.6, 0, 0, 0.8], abs=1e-6)
    assert decode("heard.wav", frequencies=[300, 700]).fidelity is None
    with pytest.raises(InputError, match="holds 2 qubits"):
        decode("sent.wav", like=State.from_amplitudes([1, 0]))


def test_flags_give_the_plan_and_a_wrong_one_is_refused(shell, random_amplitudes):
    sent = random_amplitudes(3)
    transmit(State.from_amplitudes(sent, encoding="quadrature"), "sent.wav", pitch=110, carrier=1234.5)
    heard, flags = Signal.read("sent.wav"), {"qubits": 3, "f0": 110, "encoding": "quadrature", "carrier": 1234.5}
    assert fidelity(decode(heard, **flags), sent) > 0.999999
    for wrong in ({"qubits": 2}, {"f0": 120}, {"encoding": "sincos"}, {"carrier": 1454.5}):
        with pytest.raises(InputError, match="another plan"):
            decode(heard, **flags | wrong)


def test_the_snr_and_the_trust_follow_the_noise(tmp_path, random_amplitudes):
    sent = random_amplitudes(7)
    clean = Signal.read(transmit(State.from_amplitudes(sent), tmp_path / "sent.wav").path)
    decoded = decode(noisy(clean, 0.1))
    signal_power, band = clean.between(0.8, 5.6).rms ** 2 / 2, 128 * 62.5
    assert decoded.snr_db == pytest.approx(10 * np.log10(signal_power / (0.1**2 * band / 24_000)), abs=0.5)
    assert 1 - decoded.trust == pytest.approx(1 - fidelity(decoded, sent), rel=0.4)
    assert "noisy" in decoded.message
    assert json.loads(json.dumps(decoded.to_dict()))["amplitudes"][5] == pytest.approx(
        [sent[5].real, sent[5].imag], abs=0.02
    )


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("sox -n -b 16 heard.wav trim 0 6", "silent"),
        ("sox -n heard.wav synth 2 pluck C3 pluck E4 pluck G4 remix - repeat 3", "music"),
        ("sox -n heard.wav synth 6 pinknoise", "noise"),
        ("sox sent.wav heard.wav trim 0 4", "cut off"),
        ("sox sent.wav heard.wav trim 1.5", "cut off"),
        ("sox sent.wav heard.wav trim 0 4 pad 0 5", "cut off"),
        ("sox sent.wav heard.wav channels 1", "mono mix"),
        ("sox sent.wav heard.wav remix 1,2 1,2", "mono mix"),
        ("ffmpeg -i sent.wav -ac 1 heard.wav", "mono mix"),
        ("sox sent.wav heard.wav gain 20", "clipped"),
        ("sox sent.wav heard.wav gain 12 gain -15", "clipped"),
        ("sox sent.wav -b 16 heard.wav gain 20 gain -10 rate 44100", "clipped"),
        ("sox sent.wav -b 16 heard.wav sinc -t 200 -2500", "lost 3 of the 8 lines, between 2750 and 3750 Hz"),
        ("sox sent.wav heard.wav trim 0 =3.2 =3.2003", "lost samples"),
        ("sox sent.wav heard.wav speed 1.02", "speed"),
        ("sox sent.wav heard.wav rate 7400", "sample rate"),
    ],
)
@pytest.mark.usefixtures("amplitudes")
def test_a_recording_without_a_state_to_trust_gets_its_cause(shell, command, cause):
    shell(command)
    with pytest.raises(InputError, match=cause):
        decode("heard.wav", like="sent.wav")


def test_a_plain_export_is_read_as_it_stands_and_its_recording_is_refused(shell):
    export(State.from_amplitudes(ghz(3)), "plain.wav")
    decoded = decode("plain.wav")
    assert (fidelity(decoded, ghz(3)), decoded.trust) == (pytest.approx(1), None)
    shell("sox plain.wav heard.wav pad 0.1")
    with pytest.raises(InputError, match=r"plain export.*--transmit"):
        decode("heard.wav", like="plain.wav")


@pytest.mark.parametrize("carrier", [None, True])
def test_a_converted_plain_export_is_read_with_the_plan_of_the_original(shell, carrier):
    amplitudes = np.array([1, 2j, -3, 4]) / 30**0.5
    export(State.from_amplitudes(amplitudes), "plain.wav", carrier=carrier)
    export(State.from_amplitudes([1, 1j, 0, 0]), "other.wav", carrier=carrier)
    shell("sox plain.wav -b 16 -r 44100 copy.wav")
    assert fidelity(decode("copy.wav", like="other.wav"), amplitudes) > 0.9999
    shell("sox plain.wav late.wav pad 0.0501 trim 0 3")
    with pytest.raises(InputError, match="no transmission"):
        decode("late.wav", like="plain.wav")


def test_a_long_recording_is_read_in_pieces(tmp_path):
    sent = Signal.read(transmit(State.from_amplitudes(ghz(2)), tmp_path / "sent.wav", sample_rate=8000).path)
    path = write_chunks(tmp_path / "long.wav", [*[np.zeros(8000)] * 300, sent.samples], 8000)
    tracemalloc.start()
    decoded = decode(path, qubits=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert decoded.start == pytest.approx(300.2, abs=1e-3)
    assert peak < path.stat().st_size


def test_a_register_too_slow_to_transmit_is_refused(tmp_path):
    with pytest.raises(InputError, match="16 qubits cannot be transmitted"):
        transmit(State.from_amplitudes(ghz(16)), tmp_path / "x.wav")
    assert "carrier would lift it" in transmit(State.from_amplitudes(ghz(9)), tmp_path / "x.wav").message


@pytest.mark.parametrize("effects", ["gain 9", "overdrive 4 0", "tremolo 1.3 60"])
def test_a_single_line_that_is_distorted_is_not_trusted(shell, effects):
    """Harmonics miss the only line, so the damage shows just in the balance of the channels."""
    sent = np.array([0.9, 0.1 + np.sqrt(0.18) * 1j])
    transmit(State.from_amplitudes(sent), "sent.wav")
    shell(f"sox sent.wav heard.wav {effects}")
    try:
        decoded = decode("heard.wav")
    except InputError:
        return
    assert 1 - decoded.trust > (1 - fidelity(decoded, sent)) / 4
