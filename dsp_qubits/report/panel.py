"""The widget that `explore` returns."""

import warnings
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from dsp_qubits.base.errors import InputError
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.qasm.load import CircuitSource, load_circuit
from dsp_qubits.report.figures import figure_bytes
from dsp_qubits.report.knobs import Knob
from dsp_qubits.report.markup import text
from dsp_qubits.report.view import END, View, Views
from dsp_qubits.runs.result import Result
from dsp_qubits.signals.audio import wav_bytes

_LOOPED = "The qubits are on several wires, so the sound and the spectrum repeat the noise of one frame."


class Panel(widgets.VBox):
    """Knobs over a scope, a spectrum, the amplitudes and a player.

    `knobs` holds the knobs by name, and `panel.knobs["window"].value = 0.9` turns one. `result` is the `Result` that is
    shown, or None while a value is refused. `view` is the list of stages and wires.
    """

    def __init__(
        self,
        build: Callable[..., CircuitSource],
        hardware: Hardware,
        parameters: list[Knob],
        settings: list[Knob],
        *,
        seed: int,
        trials: int,
        duration: float,
    ) -> None:
        self._build, self._hardware, self._parameters, self._settings = build, hardware, parameters, settings
        self._seed, self._trials, self._duration = seed, trials, duration
        self._views: Views | None = None
        self.knobs = {knob.name: knob for knob in (*parameters, *settings)}
        self.view = widgets.Dropdown(options=[END], description="Stage or wire", style={"description_width": "190px"})
        self.view.layout.width = "460px"
        self.listen = widgets.ToggleButton(
            description="Listen", icon="volume-up", tooltip="Play on as knobs are turned"
        )
        self.fidelity, self.message = widgets.HTML(), widgets.HTML()
        self.plots = widgets.Image(format="png", layout={"max_width": "min(100%, 1150px)", "object_fit": "contain"})
        self.player = widgets.Audio(format="wav", autoplay=False, loop=True, layout={"height": "32px"})
        self._readings = widgets.VBox([self.fidelity, self.plots, widgets.HBox([self.listen, self.player])])
        super().__init__([*self.knobs.values(), self.view, self.message, self._readings])
        self._update(rerun=True)  # Here a refusal is raised, since there is no panel yet to show it in.
        for knob in self.knobs.values():
            knob.on_turn = lambda: self._guarded(rerun=True)
        self.view.observe(self._viewed, "value")
        self.listen.observe(lambda change: setattr(self.player, "autoplay", change.new), "value")

    @property
    def result(self) -> Result | None:
        return self._views.result if self._views else None

    def __repr__(self) -> str:
        return f"<Panel with the knobs {', '.join(self.knobs) or 'none'}; it shows in Jupyter>"

    def _viewed(self, change: Any) -> None:
        if not self.view.disabled:
            self._guarded(rerun=self._views is None)

    def _guarded(self, *, rerun: bool) -> None:
        """Jupyter would put an error from here in a log that nobody reads, and leave old plots under new values."""
        try:
            self._update(rerun=rerun)
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            self.message.value = f'<div role="alert" style="color:#c62828"><b>Refused:</b> {text(cause)}</div>'
            self._views, self.fidelity.value, self.player.value = None, "", b""
            self._readings.layout.visibility = "hidden"

    def _update(self, *, rerun: bool) -> None:
        with warnings.catch_warnings(record=True) as caught:
            views = self._views = self._run() if rerun or self._views is None else self._views
            view = views.at(self.view.value, self._duration)
            picture, sound = figure_bytes(view.figure(), "png", dpi=110), view.sound()
        notes = [*dict.fromkeys(str(warning.message) for warning in caught), *[_LOOPED] * view.is_looped]
        self.fidelity.value, self.plots.value = _scores(views.result, view), picture
        self.player.value = wav_bytes(sound.samples, sound.sample_rate)
        self.message.value = "".join(f"<div>{text(note)}</div>" for note in notes)
        self._readings.layout.visibility = "visible"

    def _run(self) -> Views:
        circuit = load_circuit(self._build(**{knob.name: knob.value for knob in self._parameters}))
        hardware = self._hardware.replace({knob.name: knob.value for knob in self._settings if knob.is_touched})
        views = Views(circuit, hardware, seed=self._seed, trials=self._trials)
        if (names := tuple(views.names)) != self.view.options:
            chosen, self.view.disabled = self.view.value, True
            self.view.options = names
            self.view.value, self.view.disabled = chosen if chosen in names else END, False
        return views


def _scores(result: Result, view: View) -> str:
    fidelity, error = result.branch_fidelity, result.branch_fidelity_error
    score = "unknown" if fidelity is None else f"{fidelity:.6f}" + (f" ± {error:.2g}" if error else "")
    remarks = ["a mean over the branches"] * (result.fidelity is None)
    if result.hardware.is_random:
        remarks.append(f"{result.trials} trial{'s' * (result.trials > 1)}, seed {result.seed}")
    if view.stage != END and view.ideal is not None:
        remarks.append(f"{view.state.fidelity(view.ideal):.6f} after {view.stage}")
    return f'<b style="font-size:1.3em">Fidelity {score}</b> &nbsp; {text("; ".join(remarks))}'
