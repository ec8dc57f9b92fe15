"""Find a sound card, and a sample rate that it takes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown

Device = int | str | None
"""A sound device's number, or a part of its name. None is the system's default."""

PATIENCE = 10.0  # Seconds for which a device may stall.
STALLED = "the sound card stopped taking samples; check its connection, or choose another"


@contextmanager
def sound_system() -> Iterator[Any]:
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


def find(system: Any, device: Device, kind: str) -> dict[str, Any]:
    """The description of an "input" or "output" device.

    Windows lists a card once for each host API. A name then means the default API's, and a number any of them.
    """
    devices = [one for one in system.query_devices() if one[f"max_{kind}_channels"]]
    if not devices:
        raise InputError(
            f"this machine has no sound {kind}: connect a sound card, or write a file with run --wav or "
            "run --transmit and play it elsewhere"
        )
    wanted = str(device).casefold()
    if device is None or wanted.isdigit():
        index = system.default.device[kind] if device is None else wanted
        found = [one for one in devices if str(one["index"]) == str(index)]
    else:
        named = [one for one in devices if _is_named(one["name"].casefold(), wanted)]
        apis = sorted({one["hostapi"] for one in named}, key=lambda api: api != system.default.hostapi)
        found = [one for one in named if one["hostapi"] == apis[0]]
        found = [one for one in found if one["name"].casefold() == wanted][:1] or found
    if len(found) != 1:
        cause = f"no default sound {kind}" if device is None else f"no single sound {kind} like {shown(device)}"
        has_several = len({one["hostapi"] for one in devices}) > 1
        apis = [f", {api['name']}" if has_several else "" for api in system.query_hostapis()]
        listed = ", ".join(f"{one['index']} ({one['name']}{apis[one['hostapi']]})" for one in devices)
        raise InputError(f"there is {cause}; give the device as one of {listed}")
    return found[0]


def _is_named(name: str, wanted: str) -> bool:
    return wanted in name or (len(name) == 31 and wanted.startswith(name))  # Windows' MME cuts names short.


def rate_for(system: Any, wanted: float, channels: int, **devices: dict[str, Any]) -> int:
    """`wanted`, if an `input` or `output` device or both take it, and else a rate that they do take."""
    own = [wanted] if 8000 <= wanted <= 192_000 and wanted == round(wanted) else []
    rates = dict.fromkeys(map(round, [*own, *(one["default_samplerate"] for one in devices.values()), 48_000, 44_100]))
    for rate in rates:
        with suppress(system.PortAudioError):
            for kind, one in devices.items():
                getattr(system, f"check_{kind}_settings")(one["index"], channels, samplerate=rate)
            return rate
    names = " and ".join(f"the {kind} {one['name']!r}" for kind, one in devices.items())
    raise InputError(
        f"{names} cannot be opened at any of {', '.join(map(str, rates))} Hz; close other programs that use "
        "the card, or choose another device"
    )


def rows_of(samples: Array) -> Array:
    """A row for each sample, and a column for each channel: the real part, and the imaginary part if there is one."""
    return np.stack([samples.real, samples.imag] if samples.dtype.kind == "c" else [samples], axis=1, dtype=np.float32)
