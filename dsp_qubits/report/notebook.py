"""What signals, states, results and graphs show in Jupyter."""

from dataclasses import replace

import numpy as np

from dsp_qubits.qubits.state import State
from dsp_qubits.report import markup
from dsp_qubits.report.diagram import Wires, block_diagram
from dsp_qubits.report.plots import plot_counts, plot_waveform
from dsp_qubits.runs.result import Result
from dsp_qubits.signals.audio import wav_bytes
from dsp_qubits.signals.signal import Signal
from dsp_qubits.sound.loop import faded, gain_for

_RATES = (8_000, 192_000)  # What every browser plays.
_SHORTEST = 0.1  # Seconds; less is only a click.
_MOST_SAMPLES = 480_000  # A player is saved in the notebook's file.


def signal_html(signal: Signal) -> str:
    """The waveform; and a player of the first trial's start, if the signal is long enough and at an audio rate."""
    pieces = [markup.paragraph(repr(signal))]
    if not signal.samples.size or not np.isfinite(signal.samples).all():
        return pieces[0] + markup.paragraph("It is empty, or holds NaN or infinity.")
    pieces.append(markup.picture(lambda ax: plot_waveform(signal, ax), "Waveform"))
    if signal.duration >= _SHORTEST and _RATES[0] <= signal.sample_rate <= _RATES[1]:
        samples, rate = (
            signal.samples.reshape(-1, signal.samples.shape[-1])[0, :_MOST_SAMPLES],
            round(signal.sample_rate),
        )
        sound = faded(samples * gain_for(float(np.abs(samples).max())), rate // 200)
        pieces.append(markup.player(wav_bytes(sound, rate), "The signal"))
        if len(samples) < signal.samples.shape[-1]:
            pieces.append(markup.paragraph(f"The player holds the first {len(samples) / rate:.3g} s."))
    return "".join(pieces)


def state_html(state: State) -> str:
    """One frame of the waveform, and a player."""
    heading = markup.paragraph(f"A state on oscillators at {markup.tones(state.frequencies)}")
    if state.qubits > markup.WIDEST_SHOWN:
        return heading + markup.paragraph(f"Its {state.qubits} qubits take long to show: use plot() or write(path).")
    first = replace(state, samples=state.samples.reshape(-1, state.samples.shape[-1])[0])
    waveform = markup.picture(lambda ax: plot_waveform(state, ax), "Waveform")
    return heading + waveform + markup.state_player(first, "The state")


def result_html(result: Result) -> str:
    """The main figures, and the counts."""
    return markup.facts(result) + (
        markup.picture(lambda ax: plot_counts(result, ax), "Counts") if result.counts else ""
    )


def graph_svg(wires: Wires) -> str:
    """The block diagram."""
    return block_diagram(wires).svg()
