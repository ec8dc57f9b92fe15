"""The widget that `explore` returns: the lab's page, whose questions go to the kernel."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import cache
from importlib.resources import files
from typing import Any
from weakref import WeakSet

import anywidget
import traitlets
from IPython import get_ipython

from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.lab.answers import Lab
from dsp_qubits.lab.document import Document
from dsp_qubits.lab.graph import GraphLab
from dsp_qubits.lab.workers import Reply
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.result import Result

_FOLDER = files(__package__).joinpath("static")
_STATIC = {file.name: file.read_text("utf-8") for file in _FOLDER.iterdir() if file.name.endswith((".js", ".css"))}
_PANELS: "WeakSet[Panel]" = WeakSet()
_INTERRUPTED = {"error": "the run was interrupted; turn a knob to start another"}


class _Cancelled(BaseException):
    """Ends a run that the page no longer waits for."""


@cache
def _follow_interrupts() -> None:
    """Let Jupyter's interrupt stop the panels' runs too. It reaches only the main thread, and only during a cell."""

    def interrupt(*_: object) -> None:
        for panel in list(_PANELS):
            panel._interrupt()

    def after_cell(outcome: Any) -> None:
        if outcome and isinstance(outcome.error_in_exec, KeyboardInterrupt):
            interrupt()

    shell = get_ipython()
    if kernel := getattr(shell, "kernel", None):
        kernel.saved_sigint_handler = interrupt  # What ipykernel installs between cells, where it would ignore SIGINT.
        shell.events.register("post_run_cell", after_cell)


class Knob:
    """A setting or a parameter. Setting its `value` turns it, as typing in its box does."""

    def __init__(self, panel: "Panel", name: str, field: str) -> None:
        self.name, self._panel, self._field = name, panel, field

    def __repr__(self) -> str:
        return f"<Knob {self.name} at {self.value!r}>"

    @property
    def value(self) -> Any:
        document, lab = self._panel.document, self._panel._lab
        if self.name in document[self._field]:
            return lab.values.value(self.name, document[self._field][self.name])
        return Hardware.load(document["preset"])[self.name]

    @value.setter
    def value(self, value: Any) -> None:
        document, text = self._panel.document, self._panel._lab.values.text(self.name, value)
        # Setting a parameter brings back the notebook's own circuit, in place of one that was edited in the panel.
        own = {"qasm": None} if self._field == "parameters" else {}
        self._panel.document = document | own | {self._field: document[self._field] | {self.name: text}}


class Panel(anywidget.AnyWidget):
    """The lab in a notebook.

    `knobs` holds the knobs by name, and `panel.knobs["window"].value = 0.9` turns one. `result` is the `Result` that is
    shown, or None while a value is refused. For a graph it is the dict that `simulate` gives.
    """

    _esm = _STATIC["widget.js"]
    _files = traitlets.Dict(_STATIC).tag(sync=True)
    _setup = traitlets.Dict().tag(sync=True)
    document = traitlets.Dict().tag(sync=True)

    def __init__(self, lab: Lab | GraphLab, start: Document) -> None:
        super().__init__(document=asdict(start), _setup=lab.setup(start) | {"isNotebook": True})
        self._lab, self._parameters = lab, list(start.parameters)
        # Runs have their own thread, so that the kernel can receive the next edit, which cancels the run.
        self._thread = ThreadPoolExecutor(1, "dsp-qubits-lab")
        self._cancels: dict[str, threading.Event] = {}
        self._interrupted: set[str] = set()
        self.on_msg(self._received)
        _PANELS.add(self)
        _follow_interrupts()

    def __repr__(self) -> str:
        return f"<Panel with the knobs {', '.join(self.knobs) or 'none'}; it shows in Jupyter>"

    @property
    def knobs(self) -> dict[str, Knob]:
        settings = {name: Knob(self, name, "settings") for name in self.document["knobs"]}
        return {name: Knob(self, name, "parameters") for name in self._parameters} | settings

    @property
    def result(self) -> Result | dict[str, Signal] | None:
        try:
            return self._lab.run(Document.of(self.document)).result
        except Exception:  # The page shows the cause.
            return None

    def _received(self, _: object, message: dict[str, Any], buffers: object) -> None:
        if "question" in message:
            self._cancels[message["id"]] = threading.Event()
            self._thread.submit(self._answer, message)
        elif "cancel" not in message:  # A heartbeat.
            self.send({"alive": True})
        elif cancelled := self._cancels.get(message["cancel"]):
            cancelled.set()

    def _interrupt(self) -> None:
        self._interrupted = set(self._cancels)

    def _answer(self, message: dict[str, Any]) -> None:
        def check(done: int, total: int) -> None:
            if self._cancels[message["id"]].is_set() or message["id"] in self._interrupted:
                raise _Cancelled

        try:
            check(0, 1)
            answer = self._lab.answer(message["question"], message["document"], check)
            if isinstance(answer, bytes):
                self.send({"id": message["id"]}, [answer])
            else:
                self.send({"id": message["id"], "answer": json.loads(Reply.of(answer).body)})
        except _Cancelled:
            if message["id"] in self._interrupted:
                self.send({"id": message["id"], "answer": _INTERRUPTED})
        finally:
            del self._cancels[message["id"]]
