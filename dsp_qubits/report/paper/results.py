"""Figures 2, 4 and 5: the plots, each with the table of what it shows."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator

from dsp_qubits.algorithms.factoring import Factoring
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.report.figures import BLUE, GREY, ORANGE, new_figure
from dsp_qubits.report.plots import plot_waveform
from dsp_qubits.studies.truncation import truncation

WIDTH = 7.0
"""Inches: the width of a journal's page."""

_FASTEST = 8000.0  # Hz. Five qubits then have a window of 1 ms.
_SIZES = range(5, 10)
_POINTS_PER_OCTAVE = 32
_OVERSAMPLE = 16  # Its error is less than a line's width.
_ZOOMS = {"b": 1, "c": 2, "d": 3}  # The peak that each panel shows.
_ZOOM_REACH = 5
_PEAKS_WITHOUT_QFT = 8


class Table(NamedTuple):
    header: Sequence[str]
    rows: Iterable[Iterable[object]]


def truncation_curves() -> tuple[Figure, Table]:
    """Fig. 2: delta and r against tau. The fastest qubit stays put, so each qubit more doubles the window."""
    figure, (error, ratio) = new_figure(2, size=(WIDTH, 5.2), sharex=True)
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(_SIZES)))
    rows: list[dict[str, Any]] = []
    for qubits, colour in zip(_SIZES, colours, strict=True):
        hardware = Hardware(f0=_FASTEST / 2 ** (qubits - 1), oversample=_OVERSAMPLE)
        curve = truncation(qubits, _windows(qubits), hardware=hardware, seed=0).rows
        taus = [1e3 * row["tau"] for row in curve]
        for ax, key in ((error, "delta"), (ratio, "r")):
            values, label = [row[key] for row in curve], f"N = {qubits}"
            ax.plot(taus, values, "-o", markevery=[-1], color=colour, lw=1.1, ms=4, clip_on=False, label=label)
        rows += curve
    error.set(ylabel=r"Error $\delta$ (dimensionless)", ylim=(0, None))
    error.set_title("(a) The rebuilt state is exact only at the full window (dots), which doubles with each qubit")
    ratio.axhline(1, color=GREY, linestyle="--", linewidth=0.8, label="exact ratio")
    ratio.set_title("(b) The energy of the sine branch over that of the cosine branch")
    ratio.set_xscale("log", base=2)
    ratio.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ratio.set(ylabel="Ratio $r$ (dimensionless)", ylim=(0, None))
    ratio.set_xlabel(rf"Integration time $\tau$ (ms), addressing the fastest qubit at {_FASTEST / 1e3:g} kHz")
    figure.legend(*ratio.get_legend_handles_labels(), loc="outside upper center", ncols=len(_SIZES) + 1)
    figure.align_ylabels()
    cells = [[row[key] for key in ("qubits", "window", "tau", "delta", "r")] for row in rows]
    return figure, Table(("qubits", "window", "tau_s", "delta", "r"), cells)


def _windows(qubits: int) -> list[float]:
    """Even steps in log tau from one period of the fastest qubit, and fine ones in the steep last period."""
    octaves = qubits - 2
    even = np.exp2(np.linspace(-octaves, 0, octaves * _POINTS_PER_OCTAVE + 1))
    return np.union1d(even, 1 - np.linspace(0, even[0], 17)).tolist()


def waveforms(run: Factoring) -> tuple[Figure, Table]:
    """Fig. 4: one period of the waveform in each snapshot."""
    titles = {
        "superposition": "(a) After the Hadamard gates",
        "exponentiated": f"(b) With ${run.base}^x$ mod {run.number} in the second register",
        "measured": f"(c) After the second register gave {run.second_register} and left the wire",
        "transformed": "(d) The real part after the QFT",
    }
    figure, axes = new_figure(len(titles), size=(WIDTH, 7.6))
    rows: list[Iterable[object]] = []
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        state = run.stages[name]
        plot_waveform(state, ax).set_title(f"{title}: {state.qubits} qubits from {min(state.frequencies):.4g} Hz")
        samples = enumerate(state.frame().astype(complex).tolist())
        rows += [(name, index / state.sample_rate, value.real, value.imag) for index, value in samples]
    figure.align_ylabels()
    return figure, Table(("stage", "time_s", "real", "imaginary"), rows)


def spectra(run: Factoring) -> tuple[Figure, Table]:
    """Fig. 5: the first register's probabilities after the QFT, three of their peaks, and those without the QFT."""
    assert run.period is not None
    after, before = (run.stages[name].probabilities() for name in ("transformed", "measured"))
    values, spacing = np.arange(len(after)), len(after) / run.period
    figure = Figure(figsize=(WIDTH, 6.4), layout="constrained")
    axes = figure.subplot_mosaic("aaa;bcd;eee")
    top = 1.2 * after.max()

    axes["a"].bar(values, after, width=1, color=BLUE)
    axes["a"].set(xlim=(-20, len(after)), ylim=(0, top), xlabel=r"Value $\tilde{x}$ of the first register")
    axes["a"].set_title(f"(a) After the QFT: the peaks are {len(after)} / {run.period} apart")
    for peak in range(run.period):
        tip = (peak * spacing, after[round(peak * spacing)])
        axes["a"].annotate(rf"$\kappa$ = {peak}", tip, xytext=(0, 3), textcoords="offset points", ha="center")

    for panel, peak in _ZOOMS.items():
        ax, near = axes[panel], np.abs(values - peak * spacing) <= _ZOOM_REACH
        ax.bar(values[near], after[near], color=BLUE)
        ax.axvline(peak * spacing, color=ORANGE, linestyle="--", linewidth=1, label=f"{peak * spacing:.5g}")
        ax.set(ylim=(0, top), xlabel=r"Value $\tilde{x}$", title=rf"({panel}) The peak $\kappa$ = {peak}")
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.legend(loc="upper right", title="exact", handlelength=1.2, handletextpad=0.4, borderpad=0, fontsize="small")

    peaks = values[before > before.max() / 2][:_PEAKS_WITHOUT_QFT]
    part = values < peaks[-1] + run.period - 1
    axes["e"].bar(values[part], before[part], color=BLUE)
    axes["e"].set(xticks=peaks, xlim=(0, values[part][-1]), xlabel="Value $x'$ of the first register")
    axes["e"].set_title(f"(e) Without the QFT: the first {len(peaks)} values, one period apart")
    for panel in "abe":
        axes[panel].set_ylabel("Probability")
    figure.align_ylabels([axes[panel] for panel in "abe"])
    rows = zip(values.tolist(), after.tolist(), before.tolist(), strict=True)
    return figure, Table(("value", "probability", "probability_without_qft"), rows)
