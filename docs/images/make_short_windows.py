"""Make the pictures of "How short can the window be?": `python docs/images/make_short_windows.py [FOLDER]`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import brentq

import dsp_qubits as dq
from dsp_qubits.report.axes import finish
from dsp_qubits.report.figures import BLUE, GREY, ORANGE, new_figure, save_figure

LOCK_IN = dq.Hardware(oversample=16)
FIT = dq.Hardware(projector="least_squares", readout="least_squares", oversample=8)
WINDOWS = [*np.arange(2, 20) / 20, 0.98, 1]


def ghz(qubits: int, hardware: dq.Hardware) -> float:
    return dq.run(dq.ghz(qubits), hardware, trials=200 if hardware.snr_db else 1, shots=0, seed=1).fidelity


def dense(qubits: int, hardware: dq.Hardware) -> float:
    """The mean over random states, where only the readout is cut. One exact gate brings the noise."""
    cut = hardware.replace(projector="window", window=1, readout_window=hardware.window)
    return 1 - dq.gate_error(dq.Circuit(qubits).x(0), cut, seed=1, states=256).infidelity


def against_tau(ax: Axes, title: str, score, qubits: int) -> None:
    ax.plot(
        WINDOWS, [score(qubits, LOCK_IN.replace(window=w)) for w in WINDOWS], color=ORANGE, label="lock-in, no noise"
    )
    for snr_db, style in ((None, "-"), (80, "--"), (40, ":")):
        label = f"least squares, {snr_db} dB" if snr_db else "least squares, no noise"
        fidelities = [score(qubits, FIT.replace(window=w, snr_db=snr_db)) for w in WINDOWS]
        ax.plot(WINDOWS, fidelities, style, color=BLUE, label=label)
    if score is dense:
        ax.plot(
            [0, 1], [0, 1], color=GREY, linewidth=5, alpha=0.3, zorder=0, label="time-bandwidth limit for many qubits"
        )
    finish(ax, "τ / W", "Fidelity").set(title=title, xlim=(0, 1), ylim=(0, 1.03))


def receivers_figure() -> Figure:
    figure, axes = new_figure(2, 2, size=(9, 6.6))
    against_tau(axes[0, 0], "The GHZ-4 circuit", ghz, 4)
    against_tau(axes[1, 0], "Reading a random state of 4 qubits", dense, 4)
    against_tau(axes[1, 1], "Reading a random state of 8 qubits", dense, 8)
    ax, ratios = axes[0, 1], range(10, 161, 10)
    for window, marker in ((0.9, "o"), (0.75, "s"), (0.5, "^")):
        for hardware, colour in ((LOCK_IN, ORANGE), (FIT, BLUE)):
            fidelities = [ghz(4, hardware.replace(window=window, snr_db=snr_db)) for snr_db in ratios]
            label = f"τ = {window} W" if hardware is FIT else None
            ax.plot(ratios, fidelities, marker=marker, markersize=4, linewidth=1, color=colour, label=label)
    finish(ax, "SNR after each gate (dB)", "Fidelity").set(title="The GHZ-4 circuit, against noise", ylim=(0, 1.03))
    ax.legend(frameon=False, fontsize="small", loc="center right", bbox_to_anchor=(1, 0.63))
    figure.legend(*axes[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def samples_figure() -> Figure:
    """Each point on a sparse wire is the `sample_count` of a run."""

    def count(qubits: int, lines: int) -> int:
        return dq.run(dq.Circuit(qubits), dq.Hardware(projector="sparse", lines=lines), shots=0).sample_count

    figure, ax = new_figure(size=(7, 3.8))
    widths, few = [2, 4, 8, 12, 16, 24, 40, 70, 100], range(2, 11)
    ax.plot(range(2, 25), 2 ** np.arange(2, 25), color=ORANGE, label="the paper's wire, any state")
    ax.plot(few, [count(n, 2**n) for n in few], ":", color=BLUE, label="sparse wire, a dense state")
    ax.plot(widths, [count(n, n) for n in widths], "--", color=BLUE, label="sparse wire, a W state (N lines)")
    ax.plot(widths, [count(n, 2) for n in widths], color=BLUE, label="sparse wire, a GHZ state (2 lines)")
    finish(ax, "Qubits, N", "Samples between two gates").set(yscale="log", xlim=(0, 100), ylim=(1, 1e7))
    ax.legend(frameon=False, loc="lower right")
    return figure


def shortest_windows() -> None:
    """Print the page's table: the least window at which a random state is read with a fidelity of 0.99."""
    for hardware in (LOCK_IN, FIT.replace(snr_db=40), FIT.replace(snr_db=80)):
        found = [
            brentq(lambda w, n=n, on=hardware: dense(n, on.replace(window=w)) - 0.99, 0.5, 1, xtol=5e-4)
            for n in (4, 6, 8)
        ]
        print(hardware.readout, hardware.snr_db, np.round(found, 3))


def main(folder: Path) -> None:
    save_figure(receivers_figure(), folder / "short-windows.png", dpi=100)
    save_figure(samples_figure(), folder / "short-windows-samples.png", dpi=100)
    shortest_windows()


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
