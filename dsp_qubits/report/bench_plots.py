"""A capture, with the ideal waveform drawn over it."""

from pathlib import Path

from matplotlib.axes import Axes

from dsp_qubits.base.files import PathLike
from dsp_qubits.bench.comparison import Comparison
from dsp_qubits.report import markup
from dsp_qubits.report.axes import TIMES, axes_or_new, finish, parts_of, unit_for
from dsp_qubits.report.figures import BLUE, ORANGE, new_figure, save_figure
from dsp_qubits.report.plots import plot_amplitudes


def plot_comparison(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """The first two frames of the capture on the scope's own time axis, and the ideal waveform as a thin line."""
    ax, captured = axes_or_new(ax), comparison.captured
    scale, unit = unit_for(captured.duration, TIMES)
    times, parts = captured.times / scale, parts_of(captured.samples)
    for (name, part), colour in zip(parts.items(), (BLUE, ORANGE), strict=False):
        label = "captured" if len(parts) == 1 else f"captured, {name}"
        ax.plot(times, part, color=colour, linewidth=2.6, alpha=0.55, label=label)
    for name in parts:
        ideal = comparison.expected.samples.real if name == "real" else comparison.expected.samples.imag
        ax.plot(times, ideal, color="black", linewidth=0.8, label="ideal" if name == "real" else None)
    ax.margins(x=0)
    return finish(ax, f"Time ({unit})", "Level (V)", legend=True)


def write_comparison(comparison: Comparison, path: PathLike) -> Path:
    """Write the waveforms and the amplitudes as one .png, .svg or .pdf file."""
    figure, (waves, bars) = new_figure(2, 1, size=(8, 6))
    plot_comparison(comparison, waves)
    plot_amplitudes(comparison.state, bars, ideal=comparison.ideal)
    fitted = "" if comparison.delay is None else ", with a fitted delay"
    figure.suptitle(f"Fidelity {comparison.fidelity:.6f} after {comparison.stage}{fitted}", parse_math=False)
    return save_figure(figure, path)


def comparison_html(comparison: Comparison) -> str:
    rows = [
        ("Fidelity", f"{comparison.fidelity:.6f} after {comparison.stage}"),
        ("Oscillators", markup.tones(comparison.frequencies)),
        ("Power off the lines", f"{100 * comparison.unexplained:.2g}%"),
    ]
    picture = markup.picture(comparison.plot, "The capture and the ideal waveform")
    return markup.table(rows) + picture + markup.paragraph(comparison.message)
