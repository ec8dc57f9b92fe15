"""Make the manual's pictures: `python docs/images/make.py [FOLDER]`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import dsp_qubits as dq
from dsp_qubits import blocks
from dsp_qubits.report import circuit_diagram, draw, plot_waveform
from dsp_qubits.report.figures import GREY, new_figure, save_figure

CAPTIONS = {
    "prepare": ("Start: |00⟩", "sin · sin"),
    "h0": ("After H", "(sin + cos) · sin / √2"),
    "cx1": ("After CNOT: a Bell pair", "(sin · sin + cos · cos) / √2"),
}


def bell_figure() -> Figure:
    """The Bell circuit beside its waveform after each step."""
    bell = dq.Circuit(2).h(0).cx(0, 1)
    result = dq.run(bell, seed=1)
    figure = Figure(figsize=(9, 2.3))
    circuit_diagram(bell).plot(figure.add_axes((0, 0.12, 0.18, 0.72)))
    slow, fast = result.frequencies
    figure.text(0.095, 0.1, f"q0 at {slow:g} Hz\nq1 at {fast:g} Hz", color=GREY, size=9, ha="center")
    axes = figure.subplots(1, 3, sharey=True, gridspec_kw={"left": 0.25, "right": 0.99, "top": 0.78, "bottom": 0.2})
    for ax, (name, state) in zip(axes, result.stages.items(), strict=True):
        title, formula = CAPTIONS[name]
        plot_waveform(state, ax).set(xlim=(0, 1000 / slow), ylim=(-1.1, 1.1), yticks=(-1, 0, 1))
        ax.lines[0].set_linewidth(2)
        ax.label_outer()
        ax.text(0, 1.22, title, transform=ax.transAxes, size=11, weight="bold")
        ax.text(0, 1.07, formula, transform=ax.transAxes, size=10, color=GREY)
    return figure


def analyser_figure() -> Figure:
    """Three of the plots that the guide makes when it measures a signal."""
    bent = blocks.Mixer(nonlinearity=0.001)(blocks.Oscillator(frequency=997, amplitude=0.9)(), 1)
    heard = dq.simulate(blocks.Quantiser(bits=16)(bent + blocks.Noise(density=1e-6)()), duration=1, seed=1)
    sweep = dq.simulate(blocks.Chirp(frequency=100, final=20_000, duration=1)(), duration=2)
    gains = dq.response(lambda x: x - blocks.LowPass(cutoff=1000, order=4)(x), np.geomspace(50, 20_000, 120))
    figure, axes = new_figure(2, 2, size=(10, 5.6))
    heard.spectrum("flattop").plot(axes[0, 0], db=True)
    sweep.spectrogram().plot(axes[1, 0])
    gains.plot(axes[:, 1])
    return figure


def main(folder: Path) -> None:
    save_figure(bell_figure(), folder / "bell.png", dpi=160)
    save_figure(analyser_figure(), folder / "analyser.png", dpi=100)
    draw(dq.Circuit(2).h(0).cx(0, 1), folder / "cnot.svg", only="cx1")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
