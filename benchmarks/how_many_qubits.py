"""Measure the tables and plots of docs/how-many-qubits.md, and those on the fir projector in docs/errors.md.

python benchmarks/how_many_qubits.py [--quick] [--out DIR]
"""

import argparse
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from dsp_qubits import Circuit, Hardware, run
from dsp_qubits.algorithms.standard import ghz
from dsp_qubits.blocks.projectors import FIRProjector
from dsp_qubits.hardware import SETTINGS
from dsp_qubits.hardware.presets import PRESETS
from dsp_qubits.report.figures import BLUE, GREY, ORANGE, new_figure, save_figure
from dsp_qubits.report.study_plots import draw_infidelity
from dsp_qubits.runs.scoring import Score
from dsp_qubits.studies.budget import budget

SEED = 1
TARGETS = (0.99, 0.9)
COLOURS = {"ideal": GREY, "ad633": ORANGE, "soundcard": BLUE, "window": BLUE, "fir": ORANGE}

Curves = Mapping[str, Mapping[int, Score]]
"""For each line's label, the score at each count of qubits or gates."""


def score(circuit: Circuit, hardware: Hardware, trials: int, seed: int) -> Score:
    result = run(circuit, hardware, shots=0, trials=trials if hardware.is_random else 1, seed=seed)
    return Score(result.fidelity, result.fidelity_error)


def random_circuit(qubits: int, gates: int) -> Circuit:
    """By turns a random rotation of a random qubit, and a CX from that qubit to another."""
    random, circuit = np.random.default_rng(SEED), Circuit(qubits)
    for _ in range(gates // 2):
        control, target = random.choice(qubits, 2, replace=False).tolist()
        circuit.gate("u", [control], random.uniform(0, 2 * math.pi, 3)).cx(control, target)
    return circuit


def against_width(hardware: Hardware, widths: Iterable[int], trials: int) -> dict[int, Score]:
    return {qubits: score(ghz(qubits), hardware, trials, SEED) for qubits in widths}


def against_depth(hardware: Hardware, qubits: int, gates: int, trials: int) -> dict[int, Score]:
    trace = run(random_circuit(qubits, gates), hardware, trials=trials if hardware.is_random else 1, seed=SEED).trace
    return {depth: point for depth, point in enumerate(trace.values()) if depth}


def reach(curve: Mapping[int, Score], target: float) -> str:
    """The last count before the fidelity first falls below the target."""
    first_miss = next((count for count, point in curve.items() if point.fidelity < target), None)
    return f"{max(curve)} or more" if first_miss is None else str(first_miss - 1)


def first_to_improve(name: str, qubits: int, trials: int) -> list[object]:
    hardware = Hardware.load(name)
    found = budget(ghz(qubits), hardware, trials=trials, seed=SEED)
    first, second = (f"`{row['source']}`, {row['infidelity']:.2g}" for row in found.rows[:2])
    source = found.rows[0]["source"]
    mended = score(ghz(qubits), hardware.replace({source: SETTINGS[source].default}), trials, SEED)
    return [f"`{name}`", qubits, f"{1 - found.fidelity:.2g}", first, second, f"{1 - mended.fidelity:.2g}"]


def fir_peak_gain(qubits: int) -> float:
    """The greatest gain of any qubit's fir projector, over its gain on the lines, which is 2."""
    peaks = []
    for addressed in range(qubits):
        others = tuple(2**qubit for qubit in range(qubits) if qubit != addressed)
        taps = FIRProjector(fundamental=1.0, harmonics=others).impulse_response(8.0 * 2**qubits)
        peaks.append(np.abs(np.fft.rfft(taps, 16 * len(taps))).max() / 2)
    return max(peaks)


def print_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def print_curves(curves: Curves, counts: Sequence[int], unit: str) -> None:
    def cell(point: Score) -> str:
        return f"{point.fidelity:.4f}" + (f" ± {point.error:.4f}" if (point.error or 0) >= 5e-5 else "")

    rows = [[count, *(cell(curve[count]) for curve in curves.values())] for count in counts]
    limits = [[f"Most at {target}", *(reach(curve, target) for curve in curves.values())] for target in TARGETS]
    print_table([unit, *curves], rows + limits)


def draw(ax: Axes, curves: Curves, unit: str, counts: Sequence[int]) -> None:
    """Lines of one preset share a colour, and all but its first are dashed."""
    seen = set()
    for label, curve in curves.items():
        family = label.partition(",")[0].strip("`")
        style = {"color": COLOURS[family], "linestyle": "--" if family in seen else "-"}
        seen.add(family)
        points = [(count, 1 - curve[count].fidelity, curve[count].error or 0) for count in counts]
        draw_infidelity(ax, *zip(*points, strict=True), label=label.replace("`", ""), **style)
    ax.set_xlabel(unit)
    ax.legend(fontsize="small", loc="upper left", handlelength=3)


def measure_presets(widest: int, deepest: int, depth_widths: Sequence[int], trials: int, out: Path) -> None:
    widths, depths = range(2, widest + 1), [2**power for power in range(1, deepest.bit_length())]
    presets = {name: Hardware.load(name) for name in PRESETS}
    real = [name for name, hardware in presets.items() if hardware.faults]

    wide = {f"`{name}`": against_width(hardware, widths, trials) for name, hardware in presets.items()}
    # A slow clock keeps the top line far below the multipliers' corner.
    wide["`ad633`, top line 1 kHz"] = {
        qubits: score(ghz(qubits), presets["ad633"].replace(f0=1000 / 2**qubits), trials, SEED) for qubits in widths
    }
    print_curves(wide, widths[::2], "Qubits")
    deep = {f"`ideal`, {depth_widths[-1]} qubits": against_depth(presets["ideal"], depth_widths[-1], deepest, 1)}
    for name in real:
        deep |= {f"`{name}`, {n} qubits": against_depth(presets[name], n, deepest, trials) for n in depth_widths}
    print_curves(deep, depths[1::2], "Gates")
    figure, (left, right) = new_figure(1, 2, size=(10, 4.2), sharey=True)
    draw(left, wide, "qubits of a GHZ state", widths)
    draw(right, deep, "gates of a random circuit", depths)
    right.set_xscale("log")
    save_figure(figure, out / "how-many-qubits.png", dpi=110)

    print_table(
        ["Preset", "Qubits", "Infidelity", "Largest source", "Next", "Without the largest"],
        [first_to_improve(name, qubits, trials) for name in real for qubits in widths[2::4]],
    )


def measure_fir(widest: int, trials: int, out: Path) -> None:
    noisy = {
        kind: against_width(Hardware(projector=kind, snr_db=30), range(2, min(widest, 12) + 1, 2), trials)
        for kind in ("window", "fir")
    }
    print_table(
        ["Qubits", "Peak gain of `fir`", "Infidelity with `window`", "With `fir`"],
        [
            [qubits, f"{fir_peak_gain(qubits):.2f}", *(f"{1 - curve[qubits].fidelity:.2g}" for curve in noisy.values())]
            for qubits in noisy["fir"]
        ],
    )
    noiseless = against_depth(Hardware(projector="fir"), min(widest, 8), 200, trials=1)
    print(f"With fir and no noise, the most gates at 0.99 on {min(widest, 8)} qubits: {reach(noiseless, 0.99)}")
    figure, ax = new_figure(size=(6.4, 3.6))
    qubits = min(widest, 10)
    traces = {
        kind: run(ghz(qubits), Hardware(projector=kind, snr_db=30), trials=trials, seed=SEED).trace for kind in noisy
    }
    steps = {kind: dict(enumerate(trace.values())) for kind, trace in traces.items()}
    draw(ax, steps, f"gates done of a GHZ circuit on {qubits} qubits, at snr_db = 30", range(1, qubits + 1))
    save_figure(figure, out / "fir-compounds.png", dpi=110)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few qubits, gates and trials")
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the plots (out)")
    args = parser.parse_args(argv)
    args.out.mkdir(parents=True, exist_ok=True)
    widest, deepest, trials, depth_widths = (4, 8, 4, (3,)) if args.quick else (14, 256, 32, (4, 8))
    measure_presets(widest, deepest, depth_widths, trials, args.out)
    measure_fir(widest, trials, args.out)


if __name__ == "__main__":
    main()
