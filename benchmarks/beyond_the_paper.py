"""Measure the success of Shor and Grover on imperfect hardware, and write the plots and tables of docs/paper.md.

python benchmarks/beyond_the_paper.py [SECTION ...]
"""

import csv
from pathlib import Path

from tables import Table, measure

import dsp_qubits as dq
from dsp_qubits.algorithms.period import register_sizes
from dsp_qubits.report.figures import new_figure, save_figure
from dsp_qubits.studies.summary import figure_text

PAGE = Path(__file__).parents[1] / "docs" / "paper.md"
SEED, MARKED = 1, 1
TOP = 2**14
"""Hz. Every register is tuned so that its fastest qubit is at half of this, and its top line just below it."""


def tuned(hardware, qubits):
    return hardware.replace(f0=TOP / 2**qubits)


def shor(number, hardware, trials, seed):
    hardware = tuned(hardware, sum(register_sizes(number, simplified=False)))
    return dq.shor(number, hardware=hardware, trials=trials if hardware.is_random else 1, seed=seed)


def grover(qubits, hardware, trials, seed):
    circuit, hardware = dq.grover(qubits, MARKED), tuned(hardware, qubits)
    result = dq.run(circuit, hardware, shots=0, trials=trials if hardware.is_random else 1, seed=seed)
    return result.trial_probabilities[:, MARKED]


def draw(name, sweeps, xlabel, scale="linear"):
    """The sweeps side by side, under their titles."""
    figure, axes = new_figure(1, len(sweeps), size=(2 + 4.2 * len(sweeps), 3.3), squeeze=False)
    for ax, (title, found) in zip(axes[0], sweeps.items(), strict=True):
        found.plot(ax)
        ax.set(title=title, xlabel=xlabel, xscale=scale, ylabel="success", yscale="linear")
        ax.get_legend().set_title(ax.get_legend().get_title().get_text().replace("oscillator.phase_noise", "linewidth"))
        ax.set_ylim(0, 1.03 if title.startswith("Grover") else 0.55)
    save_figure(figure, PAGE.parent / "images" / f"studies-{name}.png", dpi=110)


def write_values(name, sweeps, head, heads=None):
    """A CSV file beside the plot, with a row for each value of the second key, and a column for each of the first."""
    rows = {}
    for title, found in sweeps.items():
        for row in found.rows:
            what = row[found.keys[1]]
            label = f"Shor {what}" if found.keys[1] == "number" else f"{title}, {what} qubits"
            rows.setdefault(label, []).append(f"{row['score']:.3f}")
    values = dict.fromkeys(row[found.keys[0]] for row in found.rows)
    with open(PAGE.parent / "images" / f"studies-{name}.csv", "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([head, *(heads or (f"{value:g}" for value in values))])
        writer.writerows([label, *cells] for label, cells in rows.items())


def tau() -> Table:
    def shor_cut(cut, number):
        return shor(number, dq.Hardware(window=1 - cut), 1, SEED)

    def grover_cut(cut, qubits):
        return grover(qubits, dq.Hardware(window=1 - cut), 1, SEED)

    cuts = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5]
    sweeps = {
        "Shor": dq.sweep(shor_cut, {"cut": cuts, "number": [15, 21]}),
        "Grover": dq.sweep(grover_cut, {"cut": cuts, "qubits": [3, 4, 5, 6, 7]}),
    }
    draw("tau", sweeps, "share of the window that tau leaves out", "log")
    write_values("tau", sweeps, "tau in windows", [f"{1 - cut:g}" for cut in cuts])
    return []


def noise() -> Table:
    levels = [-10, 0, 10, 15, 20, 25, 30, 40, 50]
    sweeps = {
        "Shor": dq.sweep(shor, {"snr_db": levels, "number": [15, 21, 35]}, trials=8, seed=SEED),
        "Grover": dq.sweep(grover, {"snr_db": levels, "qubits": [4, 6, 8, 10]}, trials=32, seed=SEED),
    }
    draw("noise", sweeps, "snr_db")
    write_values("noise", sweeps, "snr_db")
    return []


def rate() -> Table:
    rates, hardware = [1024 * k for k in (11, 19, 25, 29, 31, 33, 48, 96)], dq.Hardware(bits=10, level=0.9)
    sweeps = {
        "Shor": dq.sweep(shor, {"converter.rate": rates, "number": [15, 21]}, hardware, seed=SEED),
        "Grover": dq.sweep(grover, {"converter.rate": rates, "qubits": [4, 6, 8]}, hardware, seed=SEED),
    }
    draw("rate", sweeps, "converter.rate (Hz)")
    write_values("rate", sweeps, "Rate in kHz", [f"{each / 1000:.1f}" for each in rates])
    return []


def qubits() -> Table:
    hardware = dq.Hardware(snr_db=25)
    grovers = {"qubits": range(2, 9), "tau": [2**qubits / TOP / 2 for qubits in (3, 5, 7)]}
    shors = {"number": [15, 21, 35], "tau": [2**qubits / TOP / 2 for qubits in (14, 17)]}
    sweeps = {
        "Shor": dq.sweep(shor, shors, hardware, trials=3, seed=SEED),
        "Grover": dq.sweep(grover, grovers, hardware, trials=8, seed=SEED),
    }
    for row in sweeps["Shor"].rows:
        row["number"] = sum(register_sizes(row["number"], simplified=False))
    draw("qubits", sweeps, "qubits")
    return []


def drift() -> Table:
    def averaged(windows, hardware, trials, seed):
        return grover(3, hardware.replace(window=windows), trials, seed)

    hardware, widths, key = dq.Hardware(snr_db=20), [2, 8, 32], "oscillator.phase_noise"
    vary = {"windows": [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64], key: widths}
    draw("drift", {"Grover": dq.sweep(averaged, vary, hardware, trials=64, seed=SEED)}, "tau in windows", "log")
    rows = [["Linewidth in Hz", "Best tau in windows", "In ms", "Success there"]]
    for width in widths:
        found = dq.search(
            averaged, "windows", None, hardware.replace({key: width}), low=1, high=64, trials=64, seed=SEED
        )
        best = f"{found.value}" + ("" if found.value_error is None else f" +- {found.value_error:.1f}")
        rows.append([width, best, f"{found.value * 4e3 / TOP:.2f}", f"{found.score:.3f} +- {found.score_error:.3f}"])
    return rows


def presets() -> Table:
    hybrid = dq.Hardware.load("hybrid")
    machines = {
        "`ideal`": None,
        "`ad633`": "ad633",
        "`hybrid`": hybrid,
        "`hybrid`, `trim=none`": hybrid.replace(trim=None),
    }
    rows = [["Hardware", "Success", "Fidelity"]]
    for name, hardware in machines.items():
        (row,) = dq.sweep(dq.shor, {"number": [21]}, hardware, trials=6, seed=SEED).rows
        rows.append([name, figure_text(row, "score"), figure_text(row, "fidelity") if hardware else 1])
    return rows


if __name__ == "__main__":
    measure(PAGE, tau, noise, rate, qubits, drift, presets)
