"""Play through a sound card, and send a state out of one and back in."""

import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, from_rails
from dsp_qubits.base.errors import InputError, number, shown
from dsp_qubits.base.files import PathLike, check_writable
from dsp_qubits.base.memory import require
from dsp_qubits.bench.listening import Source, sound_of, state_of
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.signals.audio import audio_suffix
from dsp_qubits.signals.signal import Signal
from dsp_qubits.sound import Decoded, decode, transmit
from dsp_qubits.sound.loop import faded
from dsp_qubits.sound.tuning import Carrier

Device = int | str | None
"""A sound device's number, or a part of its name. None is the system's default."""

LATENCY = 0.25  # Seconds. With a tenth of it, a busy machine drops samples.

_FADE = 0.005
_PATIENCE = 10.0  # Seconds that a device may take beyond the length of the sound.


def play(
    source: Source | Signal,
    hardware: Hardware | PathLike | None = None,
    *,
    device: Device = None,
    duration: float | None = None,
    stage: str | None = None,
    pitch: float | None = None,
    carrier: Carrier = None,
    seed: int | None = None,
) -> Signal:
    """Play a state, a result, a circuit, a `Signal`, an audio file or a capture, and return the sound when it ends.

    A state sounds for `duration` seconds (3), with its slowest qubit at `pitch` Hz. The `quadrature` encoding is put on
    a carrier unless `carrier` is False. A signal is turned down if it would clip. This needs the extra `audio`.
    """
    with _sound_system() as system:
        output = _find(system, device, "output")
        sound = sound_of(source, hardware, duration=duration, stage=stage, pitch=pitch, carrier=carrier, seed=seed)
        rows = _rows(sound.samples)
        if rows.shape[1] > output["max_output_channels"]:
            raise InputError(f"the sound is stereo, and {output['name']!r} is mono; put a state on a carrier")
        try:
            system.check_output_settings(output["index"], rows.shape[1], samplerate=sound.sample_rate)
            is_taken = 8000 <= sound.sample_rate <= 192_000 and sound.sample_rate == round(sound.sample_rate)
        except system.PortAudioError:
            is_taken = False
        sound = sound if is_taken else _resampled(sound, round(output["default_samplerate"]))
        peak = float(np.abs(_rows(sound.samples)).max())
        sound = Signal(faded(sound.samples / max(peak, 1), round(_FADE * sound.sample_rate)), sound.sample_rate)
        # A stream that stops drops what is still in its buffers, so that must be silence.
        rows = np.pad(_rows(sound.samples), [(0, round(2 * LATENCY * sound.sample_rate)), (0, 0)])
        system.play(rows, sound.sample_rate, device=output["index"], latency=LATENCY)
        _wait(system, sound.duration)
    return sound


def loopback(
    source: Source,
    hardware: Hardware | PathLike | None = None,
    *,
    device: Device = None,
    input_device: Device = None,
    pitch: float | None = None,
    carrier: Carrier = None,
    sample_rate: int | None = None,
    latency: float = LATENCY,
    record: PathLike | None = None,
    seed: int | None = None,
) -> Decoded:
    """Transmit a state, or a circuit's, from a sound card's output, record its input, and decode that.

    The result's `fidelity` is against the state that was sent. `device` is both output and input, unless
    `input_device` is given. `record` names a file that keeps the recording, also if it cannot be decoded.
    """
    latency = number("latency", latency, above=0, most=10)
    if record is not None:
        check_writable(record)
        audio_suffix(record)
    with _sound_system() as system, tempfile.TemporaryDirectory() as folder:
        output = _find(system, device, "output")
        listener = _find(system, device if input_device is None else input_device, "input")
        state = state_of(source, hardware, seed=seed)
        sent = transmit(state, Path(folder, "sent.wav"), pitch=pitch, carrier=carrier, sample_rate=sample_rate)
        if sent.message:
            warnings.warn(sent.message, stacklevel=2)
        rate = sent.sample_rate
        rows = np.pad(_rows(Signal.read(sent.path).samples), [(rate // 2, round((1 + 2 * latency) * rate)), (0, 0)])
        if rows.shape[1] > min(output["max_output_channels"], listener["max_input_channels"]):
            raise InputError("a complex state needs a stereo output and input; on a carrier it needs only one channel")
        devices = (listener["index"], output["index"])
        heard = np.zeros(rows.shape, np.float32)
        system.playrec(rows, rate, out=heard, device=devices, latency=latency)
        _wait(system, len(rows) / rate + 2 * latency)
        recording = Signal(
            from_rails(*heard.T.astype(float)) if rows.shape[1] == 2 else heard[:, 0].astype(float), rate
        )
        if record is not None:
            recording.write(record)
        try:
            return decode(recording, like=sent.path)
        except InputError as error:
            raise InputError(
                f"{error}. Check that the output {output['name']!r} reaches the input {listener['name']!r}, and that "
                "neither is muted or has effects switched on; if samples were lost, give a higher latency"
            ) from None


@contextmanager
def _sound_system() -> Iterator[Any]:
    """The module `sounddevice`, with its errors turned into ours."""
    try:
        import sounddevice
    except ImportError:
        raise InputError(
            'a sound card needs the extra "audio": run pip install ".[audio]" in the clone, or pip install sounddevice'
        ) from None
    except OSError:
        raise InputError(
            "a sound card needs the PortAudio library: install it, on Debian with apt install libportaudio2"
        ) from None
    try:
        yield sounddevice
    except sounddevice.PortAudioError as error:
        raise InputError(
            f"the sound card failed: {error.args[0]}; close other programs that use it, or choose another device"
        ) from None


def _find(system: Any, device: Device, kind: str) -> dict[str, Any]:
    """The description of an "input" or "output" device."""
    devices = [one for one in system.query_devices() if one[f"max_{kind}_channels"]]
    if not devices:
        raise InputError(
            f"this machine has no sound {kind}: connect a sound card, or write a file with run --wav or "
            "run --transmit and play it elsewhere"
        )
    if device is None:
        found = [one for one in devices if one["index"] == system.default.device[kind]]
    else:
        wanted = str(device).casefold()
        found = [one for one in devices if wanted in (str(one["index"]), one["name"].casefold())][:1]
        found = found or [one for one in devices if not wanted.isdigit() and wanted in one["name"].casefold()]
    if len(found) != 1:
        cause = f"no default sound {kind}" if device is None else f"no single sound {kind} like {shown(device)}"
        listed = ", ".join(f"{one['index']} ({one['name']})" for one in devices)
        raise InputError(f"there is {cause}; give the device as one of {listed}")
    return found[0]


def _wait(system: Any, seconds: float) -> None:
    """Until the sound ends. An interrupt stops it, and a device that stalls does not hold the program for ever."""
    deadline = time.monotonic() + seconds + _PATIENCE
    try:
        while system.get_stream().active:
            if time.monotonic() > deadline:
                raise InputError("the sound card stopped taking samples; check its connection, or choose another")
            time.sleep(0.02)
    except BaseException:
        system.get_stream().abort()
        raise
    finally:
        system.stop()


def _rows(samples: Array) -> Array:
    """A row for each sample, and a column for each rail."""
    return np.stack([samples.real, samples.imag] if samples.dtype.kind == "c" else [samples], axis=1, dtype=np.float32)


def _resampled(sound: Signal, rate: int) -> Signal:
    from scipy.signal import resample_poly

    require(64 * rate * sound.duration, f"{sound.duration:.6g} s of sound", "give a shorter duration")
    ratio = Fraction(rate / sound.sample_rate).limit_denominator(max(10_000, round(100 * sound.sample_rate / rate)))
    return Signal(resample_poly(sound.samples, ratio.numerator, ratio.denominator), rate)
