"""Pieces of HTML that carry their pictures and sound inside them. Every argument that is text is escaped."""

import base64
import html
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from dsp_qubits.base.arrays import Array, power
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.hardware.presets import PRESETS
from dsp_qubits.qubits.audio.loop import clip, render
from dsp_qubits.qubits.audio.tuning import joined, tuned, usual_carrier
from dsp_qubits.qubits.state import State
from dsp_qubits.report.canvas import printable
from dsp_qubits.report.figures import figure_bytes, new_figure
from dsp_qubits.signals.audio.writer import wav_bytes
from dsp_qubits.signals.series import faded
from dsp_qubits.simulator.diagnostics import limits_text
from dsp_qubits.simulator.result import Result
from dsp_qubits.studies.summary import Summary, unit_of, value_text

WIDEST_SHOWN = 20
"""The most qubits on a wire that is plotted and played. A wider one takes many seconds for each."""
WIDEST_SERIES = 16
"""The most qubits of which a series of snapshots is shown unasked."""

_WIDTH, _DPI = 4.8, 160  # Of a plot, in inches. A phone then shows its text at three quarters of the size.
_SHORTEST, _LONGEST = 1.0, 2.0  # The seconds that a player holds.
_LONGEST_SEARCHED = 140.0  # The seconds of a frame that is rendered whole, to find its loudest part.
_RATE = 48_000
_MOST_OUTCOMES, _MOST_ROWS = 64, 60


def text(words: object) -> str:
    return html.escape(printable(str(words)))


def paragraph(words: str | None) -> str:
    """No words give no paragraph."""
    return f"<p>{text(words)}</p>" if words else ""


def table(rows: Sequence[Sequence[object]], columns: Sequence[str] = ()) -> str:
    """Each row's first cell heads it. A table with `columns` may be wide, so it scrolls. No rows give no table."""
    if not rows:
        return ""
    body = ""
    for head, *cells in rows:
        body += f'<tr><th scope="row">{text(head)}</th>' + "".join(f"<td>{text(cell)}</td>" for cell in cells) + "</tr>"
    if not columns:
        return f"<table>{body}</table>"
    heads = "".join(f'<th scope="col">{text(column)}</th>' for column in columns)
    return f'<div class="scrolls" style="overflow-x:auto"><table><thead><tr>{heads}</tr></thead>{body}</table></div>'


def counts_table(counts: Mapping[str, int], groups: Sequence[str]) -> str:
    """Whole outcomes with their shots, the most frequent first. `groups` heads the parts of an outcome."""
    shots, ranked = sum(counts.values()), Counter(counts).most_common()
    shown, rest = ranked[:_MOST_OUTCOMES], [count for _, count in ranked[_MOST_OUTCOMES:]]
    rows = [(*bits.split(" ", len(groups) - 1), f"{count:,}", f"{100 * count / shots:.3g}%") for bits, count in shown]
    note = f"{len(rest):,} more outcomes share the other {sum(rest):,} shots. "
    note += "The result's counts, and --json, list all."
    return table(rows, (*groups, "Shots", "Share")) + paragraph(note if rest else None)


def picture(plot: Callable[[Axes], object], description: str, height: float = 2.2) -> str:
    """What `plot` draws, as an image. Upright labels make it taller, so that they do not squeeze the plot."""
    figure, ax = new_figure(size=(_WIDTH, height))
    plot(ax)
    upright = [label for label in ax.get_xticklabels() if label.get_rotation()]
    points = max((0.6 * len(label.get_text()) * float(label.get_fontsize()) for label in upright), default=0)
    figure.set_figheight(height + points / 72)
    source = _uri("image/png", figure_bytes(figure, "png", dpi=_DPI))
    return f'<img alt="{text(description)}" width="{_WIDTH * 100:.0f}" style="max-width:100%" src="{source}">'


def player(wav: bytes, description: str) -> str:
    source = _uri("audio/wav", wav)
    return f'<audio controls aria-label="{text(description)}" style="display:block" src="{source}"></audio>'


def state_player(state: State, description: str) -> str:
    """A player of one frame, repeated to fill a second. Of a frame over 2 s it has the loudest part, and says so."""
    carrier = usual_carrier(state.plan)
    heard, tuning, remark = tuned(state.plan, None, carrier, _RATE, for_player=True)
    frame = 1 / tuning.fundamental
    if frame <= _LONGEST or frame > _LONGEST_SEARCHED:
        wav = clip(state, duration=min(max(frame, _SHORTEST), _LONGEST), sample_rate=_RATE, carrier=carrier)
        cut = f"The player is cut to the first {_LONGEST:g} s of a frame of {frame:.3g} s."
    else:
        whole = render(state, pitch=min(heard.frequencies), duration=frame, sample_rate=_RATE, carrier=carrier).samples
        count = round(_LONGEST * _RATE)
        middle = _loudest(whole, count)
        wav = wav_bytes(faded(whole.take(middle - count // 2 + np.arange(count), mode="wrap"), _RATE // 100), _RATE)
        cut = f"The player is cut to the loudest {_LONGEST:g} s of a frame of {frame:.3g} s, "
        cut += f"around {middle / _RATE:.1f} s."
    shifted = f"The sound is on a carrier of {tuning.carrier:.6g} Hz, so each basis state has its own note."
    note = joined(shifted if carrier else None, remark, cut if frame > _LONGEST else None)
    return player(wav, description) + paragraph(note)


def _loudest(period: Array, count: int) -> int:
    """The middle of the `count` samples of a looped sound that hold the most energy. A lone click is centred."""
    stride = count // 100
    energies = np.add.reduceat(power(period), np.arange(0, len(period), stride))
    smooth = np.convolve(np.pad(energies, 50, mode="wrap"), np.bartlett(101), "valid")
    return stride * int(smooth.argmax())


def facts(result: Result) -> str:
    """A run's main figures."""
    wire = "" if len(result.wires) == 1 else f" (the widest of {len(result.wires)} wires)"
    rows = {
        "Qubits": result.qubits,
        "Hardware": hardware_text(result.hardware),
        "Board": result._experiment.board,
        "Fidelity": _fidelity_text(result),
        "Limits": limits_text(result.limited) if result.limited else None,
        "Oscillators": tones(result.frequencies) + wire,
        "Shots": f"{result.shots:,}",
        "Trials": f"{result.trials:,}",
        "Seed": result.seed,
    }
    return table([(name, value) for name, value in rows.items() if value is not None])


def _fidelity_text(result: Result) -> str:
    if result.branch_fidelity is None:
        return "none: there is no single ideal state"
    error, qubits = result.branch_fidelity_error, result.score_qubits
    words = f"{result.branch_fidelity:.6f}" + (f" ± {error:.2g}" if error and error > 1e-14 else "")
    words += " in one trial" if result.trials == 1 and result.is_random else ""
    words += f", of {', '.join(f'q{qubit}' for qubit in qubits)}" if qubits else ""
    return f"{words}, as a mean over the branches" if result.fidelity is None else words


def nearest_preset(hardware: Hardware) -> tuple[str, list[str]]:
    """The name of the preset from which the hardware differs in the fewest settings, and the keys of those."""
    presets = {name: Hardware.load(name) for name in PRESETS}
    differing = {name: [key for key in SETTINGS if hardware[key] != each[key]] for name, each in presets.items()}
    return min(differing.items(), key=lambda item: len(item[1]))


def hardware_text(hardware: Hardware) -> str:
    """The nearest preset, and how the hardware differs from it.

    >>> hardware_text(Hardware.load("soundcard").replace(bits=8))
    'The preset soundcard, with bits = 8 (was 16)'
    """
    name, keys = nearest_preset(hardware)
    preset, changes = Hardware.load(name), []
    for key in keys:
        was = "" if name == "ideal" else f" (was {value_text(preset[key], unit_of(key))})"
        changes.append(f"{key} = {value_text(hardware[key], unit_of(key))}{was}")
    title = "Ideal parts" if name == "ideal" else f"The preset {name}"
    listed = f"{', '.join(changes[:-1])} and {changes[-1]}" if len(changes) > 1 else "".join(changes)
    return f"{title}, with {listed}" if changes else title


def hardware_table(hardware: Hardware) -> str:
    """The settings that are not at their defaults, with their units and meanings."""
    rows = [(key, value_text(value, unit_of(key)), SETTINGS[key].meaning) for key, value in hardware.changes.items()]
    return paragraph(f"{hardware_text(hardware)}.") + table(rows, ("Setting", "Value", "Meaning"))


def summary_html(summary: Summary) -> str:
    """A study's heading, its table and its remarks."""
    pieces = [paragraph(summary.heading), table(summary.rows[:_MOST_ROWS], summary.columns)]
    if len(summary.rows) > _MOST_ROWS:
        pieces.append(paragraph(f"These are the first {_MOST_ROWS} of {len(summary.rows)} rows."))
    return "".join([*pieces, *map(paragraph, summary.notes)])


def tones(frequencies: Sequence[float]) -> str:
    if len(frequencies) > 6:
        return f"{min(frequencies):.6g} to {max(frequencies):.6g} Hz"
    return f"{', '.join(f'{frequency:.6g}' for frequency in frequencies)} Hz"


def _uri(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
