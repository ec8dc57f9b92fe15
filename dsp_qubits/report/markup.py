"""Pieces of HTML that carry their pictures and sound inside them. Every argument that is text is escaped."""

import base64
import html
from collections.abc import Callable, Iterable, Sequence

from matplotlib.axes import Axes

from dsp_qubits.qubits.state import State
from dsp_qubits.report.canvas import printable
from dsp_qubits.report.figures import figure_bytes, new_figure
from dsp_qubits.runs.result import Result
from dsp_qubits.sound.loop import clip

WIDEST_SHOWN = 20
"""The most qubits on a wire that is plotted and played. A wider one takes many seconds for each."""

_WIDTH, _DPI = 4.8, 160  # Inches, of which a phone shows the text at three quarters of its size.
_SHORTEST, _LONGEST = 1.0, 2.0


def text(words: object) -> str:
    return html.escape(printable(str(words)))


def paragraph(words: str) -> str:
    return f"<p>{text(words)}</p>"


def table(rows: Iterable[Sequence[object]]) -> str:
    """Each row's first cell heads it."""
    lines = (
        f'<tr><th scope="row">{text(head)}</th>{"".join(f"<td>{text(cell)}</td>" for cell in cells)}</tr>'
        for head, *cells in rows
    )
    return f"<table>{''.join(lines)}</table>"


def picture(plot: Callable[[Axes], object], description: str, height: float = 2.2) -> str:
    """What `plot` draws, as an image. Upright labels make it taller, so that they do not squeeze the plot."""
    figure, ax = new_figure(size=(_WIDTH, height))
    plot(ax)
    upright = [
        len(label.get_text()) * float(label.get_fontsize()) for label in ax.get_xticklabels() if label.get_rotation()
    ]
    figure.set_figheight(height + 0.6 * max(upright, default=0) / 72)
    source = _uri("image/png", figure_bytes(figure, "png", dpi=_DPI))
    return f'<img alt="{text(description)}" width="{_WIDTH * 100:.0f}" style="max-width:100%" src="{source}">'


def player(wav: bytes, description: str) -> str:
    source = _uri("audio/wav", wav)
    return f'<audio controls aria-label="{text(description)}" style="display:block" src="{source}"></audio>'


def state_player(state: State, description: str) -> str:
    """A player of one frame, but of 1 to 2 seconds."""
    return player(clip(state, duration=min(max(2 * state.plan.window, _SHORTEST), _LONGEST)), description)


def facts(result: Result) -> str:
    """A run's main figures."""
    error = f" ± {result.fidelity_error:.2g}" if result.fidelity_error else ""
    fidelity = "none: there is no single ideal state" if result.fidelity is None else f"{result.fidelity:.6f}{error}"
    wire = "" if len(result.wires) == 1 else f" (the widest of {len(result.wires)} wires)"
    return table(
        [
            ("Qubits", result.qubits),
            ("Fidelity", fidelity),
            ("Oscillators", tones(result.frequencies) + wire),
            ("Shots", f"{result.shots:,}"),
            ("Trials", f"{result.trials:,}"),
            ("Seed", result.seed),
        ]
    )


def tones(frequencies: Sequence[float]) -> str:
    if len(frequencies) > 6:
        return f"{min(frequencies):.6g} to {max(frequencies):.6g} Hz"
    return f"{', '.join(f'{frequency:.6g}' for frequency in frequencies)} Hz"


def _uri(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
