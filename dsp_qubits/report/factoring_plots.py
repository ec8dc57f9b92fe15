"""A run of Shor's algorithm as files to hear and to look at."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsp_qubits.algorithms.factoring import Factoring
from dsp_qubits.base.errors import InputError
from dsp_qubits.base.files import PathLike, make_folder, together
from dsp_qubits.report.axes import axes_or_new
from dsp_qubits.report.figures import new_figure, save_figure
from dsp_qubits.report.plots import plot_lines, plot_waveform

_TITLES = {
    "superposition": "Superposition of every x",
    "exponentiated": "With {base}^x mod {number} in the second register",
    "measured": "After the second register gave {second_register}",
    "transformed": "After the Fourier transform",
}


@together()
def write_factoring(result: Factoring, folder: PathLike) -> tuple[list[Path], list[str]]:
    """Write a WAV of each snapshot, `waveforms.png` and `spectrum.png`. Gives the files, and notes for a listener."""
    if not result.stages:
        raise InputError(f"{result.number} was factored without qubits, so there are no waveforms to write")
    folder = make_folder(folder)
    paths: list[Path] = []
    notes: dict[str, list[str]] = {}
    for place, (name, state) in enumerate(result.stages.items(), 1):
        export = state.write(folder / f"{place}-{name}.wav")
        paths.append(export.path)
        if export.message:
            notes.setdefault(export.message, []).append(export.path.name)
    paths.append(save_figure(_waveforms(result), folder / "waveforms.png"))
    paths.append(save_figure(_spectrum(result), folder / "spectrum.png"))
    return paths, [f"{', '.join(names)}: {note}" for note, names in notes.items()]


def _waveforms(result: Factoring) -> Figure:
    figure, axes = new_figure(len(result.stages), size=(9, 2.3 * len(result.stages)), squeeze=False)
    for place, (ax, (name, state)) in enumerate(zip(axes.flat, result.stages.items(), strict=True), 1):
        title = _TITLES[name].format_map(vars(result))
        plot_waveform(state, ax).set_title(f"{place}. {title} ({state.qubits} qubits)", loc="left", fontsize="medium")
    figure.align_ylabels()
    return figure


def plot_factoring(result: Factoring, ax: Axes | None = None) -> Axes:
    """The first register's probabilities at the end."""
    if result.spectrum is None:
        raise InputError(f"{result.number} was factored without qubits, so there is nothing to plot")
    chances, ax = np.array(result.spectrum), axes_or_new(ax)
    values = np.flatnonzero(chances > 1e-4 * chances.max())
    plot_lines(ax, values, chances[values])
    ax.set(xlabel="Value of the first register", ylabel="Probability", xlim=(-0.02 * len(chances), len(chances)))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _spectrum(result: Factoring) -> Figure:
    figure, ax = new_figure(size=(9, 3.6))
    plot_factoring(result, ax)
    spacing = f"{len(result.spectrum or ())} / {result.period}" if "transformed" in result.stages else result.period
    product = " x ".join(map(str, result.factors))
    found = f"Peaks {spacing} apart: the period is {result.period}, so {result.number} = {product}"
    ax.set_title(found if result.factors else f"With base {result.base}, {result.number} was not factored", loc="left")
    return figure
