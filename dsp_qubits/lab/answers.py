"""What Python computes for the lab's page, in the server's workers or in a notebook's kernel.

A request is a `Document` and a question, which is one of a lab's `questions`. Its method `_<question>` answers it.
"""

import re
import struct
import tempfile
import tomllib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dsp_qubits.base.caught import warnings_caught
from dsp_qubits.base.errors import InputError, choice, integer
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.circuits.library import DEFINITIONS
from dsp_qubits.circuits.qasm.load import CircuitSource, load_circuit, parse_qasm
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.presets import PRESETS
from dsp_qubits.lab import instruments
from dsp_qubits.lab.document import MOST_BITS, MOST_OPERATIONS, MOST_QUBITS, MOST_TRIALS, Document, check_size
from dsp_qubits.lab.knobs import Knob, Values, setting_knob
from dsp_qubits.lab.listing import listing
from dsp_qubits.lab.shot import Shot
from dsp_qubits.report import canvas
from dsp_qubits.report.diagram import chain_diagram
from dsp_qubits.report.page import write_report
from dsp_qubits.signals.audio.writer import wav_bytes
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.result import Result
from dsp_qubits.simulator.runner import run
from dsp_qubits.studies.budget import budget

Answer = dict[str, Any] | bytes
"""JSON, or a file's bytes. A refusal has an `error`, and perhaps the `line` of the QASM that caused it."""

_WAV_SECONDS = 4
_LOOPED = "The qubits are on several wires, so the sound and the spectrum repeat the noise of one frame."
_ROLES = {getattr(canvas, name): name.lower() for name in ("INK", "MUTED", "ACCENT", "PAPER", "TINT", "PANEL", "RULE")}


class _Run(NamedTuple):
    key: str
    circuit: Circuit
    result: Result
    notes: list[str]


@dataclass(kw_only=True)
class BaseLab(ABC):
    """What the labs for circuits and for graphs share. It holds no page's state: each question brings its document."""

    parameters: list[Knob] = field(default_factory=list)
    values: Values = field(default_factory=Values)
    duration: float = 1.0

    questions: ClassVar[tuple[str, ...]]

    def setup(self, start: Document) -> dict[str, Any]:
        """`Setup` in `static/types.js`: what a page needs to know once."""
        return {"start": asdict(start), "parameters": self.parameters}

    def answer(self, question: str, sent: object, progress: Progress = silent) -> Answer:
        """`progress` is called between steps, and may raise to cancel the work."""
        try:
            method = getattr(self, f"_{choice('the question', question, self.questions)}")
            with warnings_caught():  # Only the view shows warnings. None may reach the server's terminal.
                return method(Document.of(sent), progress)
        except InputError as error:
            if place := re.match(r"QASM, line (\d+): (.*)", str(error), re.DOTALL):
                return {"error": f"Line {place[1]}: {place[2]}", "line": int(place[1])}
            return {"error": str(error)}
        except MemoryError:
            return {"error": "this run needs more memory than there is; try fewer qubits or gates"}
        except Exception as error:  # A notebook's own function may raise anything, and the page must not wait for ever.
            return {"error": f"{type(error).__name__}: {error}"}

    @abstractmethod
    def _loop(self, document: Document, progress: Progress, duration: float) -> Signal:
        """The sound of the probed wire."""

    def _sound(self, document: Document, progress: Progress) -> Answer:
        """The rate and the number of channels, and then each channel: all as little-endian floats."""
        sound = self._loop(document, progress, self.duration)
        channels = [sound.samples.real, sound.samples.imag] if np.iscomplexobj(sound.samples) else [sound.samples]
        return struct.pack("<ff", sound.sample_rate, len(channels)) + np.array(channels, "<f4").tobytes()

    def _heard(self, document: Document, progress: Progress) -> Answer:
        sound = self._loop(document, progress, max(self.duration, _WAV_SECONDS))
        return wav_bytes(sound.samples, sound.sample_rate)


@dataclass
class Lab(BaseLab):
    """The lab for circuits. Only a notebook sets the fields."""

    build: Callable[..., CircuitSource] | None = None
    """Makes the circuit of a document that has no QASM."""
    spans: Mapping[str, Any] = field(default_factory=dict)
    """The ranges or choices of some settings' knobs."""
    _last: _Run | None = None

    questions: ClassVar = (
        "circuit",
        "knobs",
        "view",
        "sound",
        "budget",
        "wav",
        "heard",
        "hardware",
        "report",
        "python",
    )

    def setup(self, start: Document) -> dict[str, Any]:
        return super().setup(start) | {
            "presets": {name: " ".join(preset.summary.split()) for name, preset in PRESETS.items()},
            "settings": {key: setting.meaning for key, setting in SETTINGS.items() if setting.is_text},
            "lessons": lessons(),
            "definitions": {name: f"gate {name}{text}" for name, text in DEFINITIONS.items()},
            "mostQubits": MOST_QUBITS,
            "mostOperations": MOST_OPERATIONS,
            "mostBits": MOST_BITS,
        }

    def run(self, document: Document, progress: Progress = silent) -> _Run:
        """Run the document's circuit. The last run is cached, so that moving the probe does not repeat it."""
        if (last := self._last) is None or last.key != document.run_key:
            with warnings_caught() as notes:
                circuit = self.circuit(document)
                result = run(circuit, self.hardware(document), **self._options(document), progress=progress)
            last = self._last = _Run(document.run_key, circuit, result, notes)
        return last

    def circuit(self, document: Document) -> Circuit:
        if document.qasm is None and self.build:
            circuit = load_circuit(self.build(**self.values.of(document.parameters)))
        else:  # Without a folder, the text can include no file.
            circuit = parse_qasm(document.qasm or "", "QASM", name="Circuit")
        check_size(circuit, is_shared=self.build is None)
        return circuit

    def hardware(self, document: Document) -> Hardware:
        return Hardware.load(document.preset).replace(self.values.of(document.settings))

    def _options(self, document: Document) -> dict[str, Any]:
        texts = {"seed": document.seed, "trials": document.trials, "board": document.board.strip() or "any"}
        seed, trials, board = self.values.of(texts).values()
        options = {"seed": integer("seed", seed)}
        if trials != 1:
            options["trials"] = integer("trials", trials, least=1, most=None if self.build else MOST_TRIALS)
        if board not in ("any", None):
            options["board"] = integer("board", board)
        return options

    def _shot(self, document: Document, progress: Progress) -> Shot:
        _, circuit, result, _ = self.run(document, progress)
        if result.hardware.projector == "sparse":
            raise InputError("projector sparse has no evenly sampled wire for the lab's instruments; use run for it")
        return Shot.of(circuit, result, document, progress)

    def _circuit(self, document: Document, progress: Progress) -> Answer:
        return listing(self.circuit(document))

    def _knobs(self, document: Document, progress: Progress) -> Answer:
        preset, keys = Hardware.load(document.preset), dict.fromkeys([*document.knobs, *document.settings])
        return {"knobs": [setting_knob(key, preset, self.spans.get(key), self.values) for key in keys]}

    def _view(self, document: Document, progress: Progress) -> Answer:
        _, circuit, result, earlier = self.run(document, progress)
        with warnings_caught() as notes:
            shot = self._shot(document, progress)
            diagram = _diagram(circuit, shot) if document.inside else None
            plan, wire = shot.state.plan, _wire(document, diagram)
            recording = shot.recording(instruments.frames_shown(plan), wire)
            fidelity, error = result.branch_fidelity, result.branch_fidelity_error
        if shot.experiment.is_split and result.is_random:
            notes.append(_LOOPED)
        return {
            "fidelity": fidelity,
            "fidelityError": error,
            "trials": result.trials,
            "branches": result.fidelity is None,
            "frequencies": plan.frequencies,
            "steps": shot.steps,
            "place": shot.place,
            "wire": wire,
            "diagram": diagram,
            "scope": instruments.scope(recording, plan, result.hardware.full_scale),
            "spectrum": instruments.spectrum(recording, plan),
            "amplitudes": instruments.amplitudes(shot),
            "counts": instruments.counts(circuit, result),
            "notes": list(dict.fromkeys([*earlier, *notes])),
            "heard": instruments.heard_note(shot.state, wire, document.sound),
            "command": self._command(document, result),
        }

    def _command(self, document: Document, result: Result) -> str:
        """The command that repeats the page's figures from the files that are taken away."""
        words = [f"--{name} {value}" for name, value in self._options(document).items()]
        if result.fidelity is None and result.trials == 1:  # Otherwise `run` does not score a circuit that branches.
            words.append(f"--score-qubits {','.join(map(str, range(result.qubits)))}")
        return f"dsp-qubits run circuit.qasm --hardware hardware.toml {' '.join(words)}"

    def _loop(self, document: Document, progress: Progress, duration: float) -> Signal:
        shot = self._shot(document, progress)
        diagram = _diagram(self.run(document).circuit, shot) if document.inside and document.wire else None
        return instruments.sound(shot, _wire(document, diagram), document.sound, duration)

    def _wav(self, document: Document, progress: Progress) -> Answer:
        """The state at the probe, as `run --wav` writes it."""
        with tempfile.TemporaryDirectory() as folder:
            return self._shot(document, progress).state.write(Path(folder) / "sound.wav").path.read_bytes()

    def _budget(self, document: Document, progress: Progress) -> Answer:
        found = budget(self.circuit(document), self.hardware(document), **self._options(document), progress=progress)
        summary = found.summary()
        rows = [row | {"value": found.values.get(row["source"], "")} for row in found.rows if summary.rows]
        advice = list(summary.notes)
        if rows and found.trials > self._options(document).get("trials", 1):
            drawn = "boards" if found.board is None else "trials"
            advice.append(
                f"This advice is for the mean of {found.trials} {drawn}. The page shows one, whose faults may cancel "
                f"by chance; set trials to {found.trials} to see the mean."
            )
        return {"heading": summary.heading, "rows": rows, "advice": advice}

    def _hardware(self, document: Document, progress: Progress) -> Answer:
        return self.hardware(document).to_toml().encode()

    def _report(self, document: Document, progress: Progress) -> Answer:
        _, circuit, result, _ = self.run(document, progress)
        with tempfile.TemporaryDirectory() as folder:
            return write_report(circuit, result, Path(folder) / "report.html").read_bytes()

    def _python(self, document: Document, progress: Progress) -> Answer:
        hardware = self.hardware(document)
        hardware.to_toml()  # It refuses a setting that is Python code, which a script could not spell either.
        self.circuit(document)  # It refuses bad QASM.
        return _script(document.qasm or "", document.preset, hardware, self._options(document)).encode()


def lessons() -> list[dict[str, Any]]:
    """`Lesson` in `static/types.js`."""
    return tomllib.loads(files(__package__).joinpath("lessons.toml").read_text("utf-8"))["lesson"]


def _diagram(circuit: Circuit, shot: Shot) -> dict[str, Any]:
    """The step before the probe."""
    name = shot.step["name"]
    whole, drawing = chain_diagram(circuit, shot.experiment.chain, [name], 1), canvas.Drawing()
    has_wires = any(line.wire for line in whole.lines)
    for strip in whole.strips():
        is_oscillators = has_wires and strip.lines and not any(line.wire for line in strip.lines)
        if not is_oscillators:  # The page has their frequencies already.
            drawing.stack(strip, margin=0)
    return drawing_data(drawing, lambda wire: "" if shot.step.get("skipped") else wire.removeprefix(f"{name}/"))


def drawing_data(drawing: canvas.Drawing, rename: Callable[[str], str] = str) -> dict[str, Any]:
    """`Diagram` in `static/types.js`. Each colour is named by its role, so that the page's theme can choose it."""
    lines = [
        {
            "points": " ".join(f"{x:.1f},{y:.1f}" for x, y in line.points),
            "colour": _ROLES.get(line.colour, "ink"),
            "fill": line.fill and _ROLES.get(line.fill, "tint"),
            "wire": rename(line.wire),
        }
        for line in drawing.lines
    ]
    texts = [asdict(text) | {"y": text.baseline, "colour": _ROLES.get(text.colour, "ink")} for text in drawing.texts]
    return {"width": drawing.width, "height": drawing.height, "lines": lines, "texts": texts}


def _wire(document: Document, diagram: dict[str, Any] | None) -> str:
    """The probed wire; or "", for the step's output, if an edit has taken that wire out of the diagram."""
    return document.wire if diagram and any(line["wire"] == document.wire for line in diagram["lines"]) else ""


def _script(qasm: str, preset: str, hardware: Hardware, options: dict[str, int]) -> str:
    """Python that prints the page's figures. Whatever a user wrote appears in it only as a string literal."""
    base = Hardware.load(preset)
    changes = {key: hardware[key] for key in {**base.changes, **hardware.changes} if hardware[key] != base[key]}
    lines = "".join(f"    {line!r}\n" for line in qasm.splitlines(keepends=True))
    arguments = ", ".join(f"{name}={value}" for name, value in options.items())
    return (
        "import dsp_qubits as dq\n\n"
        f"circuit = dq.parse_qasm(\n{lines})\n"
        f"hardware = dq.Hardware.load({preset!r}){f'.replace({changes!r})' if changes else ''}\n"
        f"result = dq.run(circuit, hardware, {arguments})\n\n"
        'print("Fidelity:", result.branch_fidelity)\n'
        'print("Counts:", result.counts)\n'
        "amplitudes = result.state.amplitudes()  # Just before the final measurements.\n"
        'print("Amplitudes:", amplitudes / (abs(amplitudes) ** 2).sum() ** 0.5)\n'
    )
