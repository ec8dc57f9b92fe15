"""The description that an export carries, and how a state is read back from a file or a signal.

The waveform's timing must be known: it starts at a known time, and has passed through no channel.
"""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, below_nyquist, choice, integer, number, shown
from dsp_qubits.base.files import PathLike
from dsp_qubits.base.memory import require
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.signals.audio.reader import AudioFile
from dsp_qubits.signals.lines import Reader, fit
from dsp_qubits.signals.series import Series
from dsp_qubits.signals.signal import Signal

VERSION = 1

_NAME = "dsp-qubits"
_KINDS = ("state", "transmission")


Frame = tuple[Array, Plan]
"""The samples and the plan of a `State`."""

MONO_MIX = (
    "it is a mono mix, or one channel, of a stereo signal, whose channels are the state's real and imaginary parts; "
    "keep both, or send the state on a carrier, which needs only one"
)


@dataclass(frozen=True)
class Description:
    """The plan at the file's pitch, and how the waveform was put into the file. It never holds amplitudes.

    It is stored as one line of JSON in the file's comment.
    """

    kind: str
    fundamental: float
    harmonics: tuple[int, ...]
    encoding: str
    oversample: int
    carrier: float
    gain: float
    channels: int
    duration: float

    @classmethod
    def of(cls, kind: str, plan: Plan, carrier: float, gain: float, channels: int, duration: float) -> "Description":
        harmonics = tuple(map(int, plan.harmonics))
        return cls(kind, plan.fundamental, harmonics, plan.encoding, plan.oversample, carrier, gain, channels, duration)

    @classmethod
    def read(cls, file: AudioFile) -> "Description | None":
        """A file's description, or None where its comment is something else."""
        try:
            stored = json.loads(file.comment)
        except (ValueError, RecursionError):
            return None
        if not isinstance(stored, dict) or stored.get("format") != _NAME:
            return None
        version = stored.get("version")
        if isinstance(version, int) and version > VERSION:
            raise InputError(f"{file.path} is in format version {version}; upgrade dsp-qubits to read it")
        try:
            integer("version", version, least=1)
            return cls(**{field.name: stored.get(field.name) for field in fields(cls)})._checked()  # type: ignore[arg-type]
        except InputError as error:
            raise InputError(f"the description in {file.path} is damaged: {error}") from None

    def _checked(self) -> "Description":
        for name in ("fundamental", "gain", "duration"):
            number(name, getattr(self, name), above=0)
        choice("kind", self.kind, _KINDS)
        number("carrier", self.carrier, least=0)
        integer("channels", self.channels, least=1, most=2)
        stored_plan(self.fundamental, self.harmonics, self.encoding, self.oversample)
        return self

    def plan(self) -> Plan:
        return Plan(self.fundamental, tuple(self.harmonics), self.encoding, self.oversample)

    def text(self) -> str:
        return json.dumps({"format": _NAME, "version": VERSION, **asdict(self)}, separators=(",", ":"))


def stored_plan(fundamental: Any, harmonics: Any, encoding: Any, oversample: Any) -> Plan:
    """The plan that a file states, checked."""
    if not isinstance(harmonics, list) or not 0 < len(harmonics) <= 40:
        raise InputError("harmonics must be a list with one for each qubit")
    for harmonic in harmonics:
        integer("a harmonic", harmonic, least=1, most=2**40)
    plan = Plan(fundamental, tuple(harmonics), encoding, oversample)
    require(64 * plan.frame_size, "its state")
    plan.check_orthogonal()
    return plan


def frame_on(signal: Signal, frequencies: Iterable[float], encoding: str = "sincos") -> Frame:
    """The state on a signal, by lock-in on its lines. Its level is kept, not normalised."""
    plan, samples = Plan.of(frequencies, encoding), signal.samples
    if samples.size != samples.shape[-1]:
        raise InputError(f"a state is read from one trial, got samples of shape {samples.shape}: choose one")
    if not np.isfinite(samples).all():
        raise InputError("the signal holds samples that are NaN or infinite")
    require(64 * plan.frame_size, f"a state on the frequencies {shown(plan.frequencies)}")
    plan.check_orthogonal()
    row = samples.reshape(-1)
    lines = np.sort(plan.lines)
    values = _lock_in(lambda start, count: row[start : start + count], len(row), signal.sample_rate, plan, lines)
    values = values * np.exp(-2j * np.pi * lines * (signal.start * plan.fundamental % 1))  # Back to t = 0.
    return Series.of_lines(lines, values, real=row.dtype.kind != "c").period(plan.frame_size), plan


def frame_in(path: PathLike) -> Frame:
    """The state in a file that `export` wrote, with whatever noise and distortion it had."""
    file = AudioFile(path)
    description = Description.read(file)
    if description is None:
        raise InputError(
            f"{path} has no description of a state (sox, for one, drops it); "
            "give the frequencies to State.from_signal, or use decode for a recording of a transmission"
        )
    if description.kind != "state":
        raise InputError(f"{path} is a transmission, with sync and pilots; read it with decode")
    return described_frame(file, description)


def described_frame(file: AudioFile, description: Description) -> Frame:
    """The state in a plain export."""
    if file.channels < description.channels:
        raise InputError(f"cannot read {file.path}: {MONO_MIX}")
    if not is_whole(file, description):
        raise InputError(
            f"{file.path} lasts {file.frames / file.sample_rate:.6g} s but was written as "
            f"{description.duration:.6g} s: it was cut off or edited, so its phases are unknown; "
            "a transmission survives editing"
        )

    def read(start: int, count: int) -> Array:
        samples = file.read(start, count)
        if max(np.abs(samples.real).max(), np.abs(samples.imag).max()) > 0.99:  # An export stays below 0.71.
            raise InputError(f"{file.path} is clipped: it reaches full scale, so it was amplified after its export")
        return samples if description.channels == 2 else samples.real

    plan, carrier = description.plan(), description.carrier
    # Besides the lines, take every harmonic that fits both the frame and the file.
    room = min(file.sample_rate / 2 - carrier, carrier or np.inf) / plan.fundamental - 0.5
    top = max(int(min(plan.window_size - 1, room)), plan.top)
    values = _lock_in(read, file.frames, file.sample_rate, plan, np.arange(-top, top + 1), carrier)
    if not values.any():
        raise InputError(f"{file.path} is silent")
    series = Series(values / description.gain, real=description.channels == 1 and not carrier)
    return series.period(plan.frame_size), plan


def is_whole(file: AudioFile, description: Description) -> bool:
    return abs(file.frames - description.duration * file.sample_rate) <= 1.5


def _lock_in(read: Reader, count: int, sample_rate: float, plan: Plan, harmonics: Array, carrier: float = 0) -> Array:
    below_nyquist("the state's highest line", carrier + plan.top * plan.fundamental, sample_rate)
    step = plan.fundamental / sample_rate
    gap = int(np.diff(harmonics).min())
    if count + 1 <= 1 / (gap * step):
        raise InputError(
            f"the signal lasts {count / sample_rate:.6g} s, but telling lines {gap * plan.fundamental:.6g} Hz apart "
            f"takes {1 / (gap * plan.fundamental):.6g} s"
        )
    if count * step >= 1:  # Over whole frames an offset, or any other harmonic, cancels.
        frames = math.floor((count + 0.5) * step)
        count = min(count, math.ceil(frames / step - 1e-6))
    return fit(read, count, harmonics, step, carrier / sample_rate)
