"""The page's whole state, as Python reads it. `static/document.js` makes it, and keeps it in the address."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from dsp_qubits.base.errors import InputError, choice, integer, shown, unknown
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.presets import PRESETS

MOST_QUBITS, MOST_OPERATIONS, MOST_BITS, MOST_TRIALS = 16, 1000, 64, 1000
MOST_CHARACTERS = 2**16
"""The longest QASM."""
SOUNDS = ("wire", "chord")
_LONGEST_VALUE = 1000


@dataclass(frozen=True)
class Document:
    """What a user has typed stays text, so that nothing is rounded on the way and an error can quote it."""

    qasm: str | None = None
    """None stands for the circuit that a notebook has given."""
    columns: list[int] = field(default_factory=list)
    """The column of each operation on the grid, which only the page reads. Empty if they are packed to the left."""
    parameters: Mapping[str, str] = field(default_factory=dict)
    """The values of the parameters of a notebook's circuit."""
    preset: str = "ideal"
    settings: Mapping[str, str] = field(default_factory=dict)
    """What `--set` would change in the preset."""
    knobs: list[str] = field(default_factory=list)
    """The settings that have a knob even while they are unchanged."""
    seed: str = "1"
    trials: str = "1"
    board: str = ""
    at: int | None = None
    """The operation after which the probe is: -1 before the first, and None just before the final measurements."""
    inside: bool = False
    """Whether the block diagram of that operation is open."""
    wire: str = ""
    """The wire in that diagram that is probed, such as `q0/F_c`."""
    versus: str = ""
    """In a plain graph, the wire that the probed one is compared with."""
    screen: Mapping[str, str] = field(default_factory=dict)
    """In a plain graph, the values of the instruments' own knobs."""
    shot: int = 0
    """Seeds the measurements' outcomes. Shot 0 takes the branch that `run` shows."""
    outcomes: Mapping[str, int] = field(default_factory=dict)
    """Outcomes that are chosen by hand, by the numbers of their operations."""
    sound: str = "chord"
    lesson: str = ""

    @classmethod
    def of(cls, sent: object) -> "Document":
        """Check what a page has sent. Its names are looked up in tables, and none is ever taken for a path."""
        if not isinstance(sent, dict):
            raise InputError(f"the lab's document must be a JSON object, got {shown(sent)}")
        try:
            json.dumps(sent, ensure_ascii=False, default=str).encode()
        except UnicodeEncodeError as error:
            raise InputError(f"the lab takes only Unicode text, got {error.object[error.start]!a}") from None
        known = [each.name for each in fields(cls)]
        for name in sent:
            if name not in known:
                raise unknown("field", name, known)
        document = cls(**sent)
        document._check()
        return document

    @property
    def run_key(self) -> str:
        """Equal for documents that need the same run."""
        return json.dumps([self.qasm, self.parameters, self.preset, self.settings, self.seed, self.trials, self.board])

    def _check(self) -> None:
        if self.qasm is not None:
            _text("the QASM", self.qasm, MOST_CHARACTERS)
        for name in ("seed", "trials", "board", "wire", "versus", "lesson"):
            _text(name, getattr(self, name))
        kinds = dict.fromkeys(("parameters", "settings", "screen", "outcomes"), dict) | {"knobs": list, "columns": list}
        for name, kind in kinds.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be a {kind.__name__}, got {shown(getattr(self, name))}")
        for name, value in (*self.parameters.items(), *self.settings.items(), *self.screen.items()):
            _text(name, value)
        for key in (*self.settings, *self.knobs):
            if _text("a setting's name", key) not in SETTINGS:
                raise unknown("setting", key, SETTINGS)
        for outcome in self.outcomes.values():
            integer("an outcome", outcome, most=1)
        choice("preset", self.preset, PRESETS)
        choice("sound", self.sound, SOUNDS)
        integer("shot", self.shot, most=2**53)
        integer("at", 0 if self.at is None else self.at, least=-1)


def check_size(circuit: Circuit, *, is_shared: bool = True) -> None:
    """Refuse a circuit that is too large. A notebook's kernel is not shared, so there only the qubits count."""
    sizes = {"qubits": (circuit.qubits, MOST_QUBITS)}
    if is_shared:
        sizes |= {"operations": (len(circuit.operations), MOST_OPERATIONS), "bits": (circuit.bits, MOST_BITS)}
    for name, (size, most) in sizes.items():
        if size > most:
            raise InputError(f"the lab takes at most {most:,} {name}, and this circuit has {size:,}; use run for it")


def _text(name: str, value: Any, longest: int = _LONGEST_VALUE) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, got {shown(value)}")
    if len(value) > longest:
        raise InputError(f"{name} has {len(value):,} characters, and the lab takes at most {longest:,}")
    return value
