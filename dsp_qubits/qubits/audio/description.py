"""What an export says about itself: one line of JSON in the file's comment. It never holds amplitudes."""

import json
from dataclasses import asdict, dataclass, fields

from dsp_qubits.base.errors import InputError, choice, integer, number
from dsp_qubits.base.memory import require
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.signals.audio.reader import AudioFile

VERSION = 1

_NAME = "dsp-qubits"
_KINDS = ("state", "transmission")


@dataclass(frozen=True)
class Description:
    """The plan at the file's pitch, and how the waveform was put into the file."""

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
        if not isinstance(self.harmonics, list) or not 0 < len(self.harmonics) <= 40:
            raise InputError("harmonics must be a list with one for each qubit")
        for harmonic in self.harmonics:
            integer("a harmonic", harmonic, least=1, most=2**40)
        for name in ("fundamental", "gain", "duration"):
            number(name, getattr(self, name), above=0)
        choice("kind", self.kind, _KINDS)
        number("carrier", self.carrier, least=0)
        integer("channels", self.channels, least=1, most=2)
        plan = self.plan()
        require(64 * plan.frame_size, "its state")
        plan.check_orthogonal()
        return self

    def plan(self) -> Plan:
        return Plan(self.fundamental, tuple(self.harmonics), self.encoding, self.oversample)

    def text(self) -> str:
        return json.dumps({"format": _NAME, "version": VERSION, **asdict(self)}, separators=(",", ":"))
