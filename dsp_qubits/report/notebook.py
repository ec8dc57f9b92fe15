"""What circuits, signals, states, results and graphs show in Jupyter."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dsp_qubits.algorithms.factoring import Factoring
from dsp_qubits.circuits.circuit import Circuit
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.qubits.audio.loop import gain_for
from dsp_qubits.qubits.state import State
from dsp_qubits.report import markup
from dsp_qubits.report.axes import axes_or_new
from dsp_qubits.report.diagram import Wires, block_diagram
from dsp_qubits.report.gate_picture import circuit_diagram
from dsp_qubits.report.markup import paragraph, picture, table
from dsp_qubits.signals.audio.writer import wav_bytes
from dsp_qubits.signals.series import faded
from dsp_qubits.signals.signal import Signal
from dsp_qubits.simulator.result import Result
from dsp_qubits.sound import Decoded
from dsp_qubits.studies.summary import Findings, value_text

_RATES = (8_000, 192_000)  # What every browser plays.
_MOST_SNAPSHOTS = 8
_SHORTEST = 0.1  # Seconds; less is only a click.
_MOST_SAMPLES = 480_000  # A player is saved in the notebook's file.


def signal_html(signal: Signal) -> str:
    """The waveform; and a player of the first trial's start, if the signal is long enough and at an audio rate."""
    if not signal.samples.size or not np.isfinite(signal.samples).all():
        return paragraph(repr(signal)) + paragraph("It is empty, or holds NaN or infinity.")
    html = paragraph(repr(signal)) + picture(signal.plot, "Waveform")
    if signal.duration >= _SHORTEST and _RATES[0] <= signal.sample_rate <= _RATES[1]:
        length, rate = signal.samples.shape[-1], round(signal.sample_rate)
        samples = signal.samples.reshape(-1, length)[0, :_MOST_SAMPLES]
        sound = faded(samples * gain_for(float(np.abs(samples).max())), rate // 200)
        html += markup.player(wav_bytes(sound, rate), "The signal")
        if len(samples) < length:
            html += paragraph(f"The player holds the first {len(samples) / rate:.3g} s.")
    return html


def state_html(state: State) -> str:
    """One frame of the waveform, and a player."""
    heading = paragraph(f"A state on oscillators at {markup.tones(state.frequencies)}")
    if state.qubits > markup.WIDEST_SHOWN:
        return heading + paragraph(f"Its {state.qubits} qubits take long to show: use plot() or write(path).")
    first = replace(state, samples=state.samples.reshape(-1, state.samples.shape[-1])[0])
    return heading + picture(state.plot, "Waveform") + markup.state_player(first, "The state")


def result_html(result: Result) -> str:
    """The main figures, and the counts."""
    return markup.facts(result) + (picture(result.plot, "Counts") if result.counts else "")


def stages_html(stages: Mapping[str, State]) -> str:
    """A waveform and a player for each of the first snapshots."""
    cards = []
    for name, state in itertools.islice(stages.items(), _MOST_SNAPSHOTS):
        cards.append(f"<div><b>{markup.text(name)}</b>{state_html(state)}</div>")
        if state.qubits > markup.WIDEST_SERIES:
            break
    rest = f"These are the first {len(cards)} of {len(stages):,} snapshots. Index them by name to see another."
    note = paragraph(rest) if len(cards) < len(stages) else ""
    return f'<div style="display:flex;flex-wrap:wrap;gap:24px">{"".join(cards)}</div>{note}'


def circuit_svg(circuit: Circuit) -> str:
    """The qubits' lines and the gates."""
    return circuit_diagram(circuit).svg()


def plot_circuit(circuit: Circuit, ax: Axes | None = None) -> Axes:
    """The qubits' lines and the gates, on matplotlib axes."""
    drawing = circuit_diagram(circuit)
    return drawing.plot(axes_or_new(ax, (drawing.width / 80, drawing.height / 80)))


def factoring_html(result: Factoring) -> str:
    """The factors, how they were found, and the first register's probabilities."""
    found = result.to_dict()
    keys = ("base", "period", "qubits", "success", "fidelity")
    rows = [(key.capitalize(), value_text(found[key])) for key in keys if found.get(key) is not None]
    heading = paragraph(f"{result.number} = {' x '.join(map(str, result.factors))}")
    plot = picture(result.plot, "The first register's probabilities") if result.spectrum else ""
    return heading + table(rows) + plot + "".join(map(paragraph, result.notes))


def hardware_html(hardware: Hardware) -> str:
    return markup.hardware_table(hardware)


def plot_html(plotted: Any) -> str:
    """Whatever its `plot` draws."""
    return picture(plotted.plot, f"A plot of the {type(plotted).__name__.lower()}", 2.8)


def decoded_html(decoded: Decoded) -> str:
    """The figures of a recording, and the amplitudes that it gave."""
    figures = {"Fidelity": "fidelity", "Trust": "trust", "SNR (dB)": "snr_db", "Clock error (ppm)": "clock_error_ppm"}
    rows = [(head, f"{value:z.6g}") for head, key in figures.items() if (value := getattr(decoded, key)) is not None]
    return table(rows) + picture(decoded.plot, "Amplitudes") + paragraph(decoded.message)


def graph_svg(wires: Wires) -> str:
    """The block diagram."""
    return block_diagram(wires).svg()


def study_html(found: Findings) -> str:
    """A study's summary, and its plot below it."""
    summary = found.summary()
    height = max(3.0, 0.2 * min(len(summary.rows), 24))
    return markup.summary_html(summary) + picture(found.plot, f"A plot of the {type(found).__name__.lower()}", height)
