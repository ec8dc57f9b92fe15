"""Run the paper's experiments, and write its figures with their data."""

from collections.abc import Callable
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from dsp_qubits.algorithms.factoring import Factoring, shor
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.base.files import PathLike, check_writable, make_folder
from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.base.tables import write_csv
from dsp_qubits.report.figures import save_figure
from dsp_qubits.report.paper import results, schematics

_DPI = 200
_PRINT = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.hspace": 0.06,
}


def paper(out: PathLike, *, progress: Progress = silent) -> list[Path]:
    """Write the five figures into the folder `out`, as PNG and PDF with a CSV beside each plot, and list the files."""
    if not isinstance(out, str) and not hasattr(out, "__fspath__"):
        raise InputError(f"out must be the path of a folder, got {shown(out)}")
    folder = make_folder(out)
    check_writable(folder / "fig1-addressing.png")

    run = _factor_21()
    makers: dict[str, Callable[[], tuple[Figure, results.Table | None]]] = {
        "fig1-addressing": lambda: (schematics.addressing(), None),
        "fig2-truncation": results.truncation_curves,
        "fig3-shor": lambda: (schematics.algorithm(run), None),
        "fig4-waveforms": lambda: results.waveforms(run),
        "fig5-spectrum": lambda: results.spectra(run),
    }
    files: list[Path] = []
    with matplotlib.style.context(["default", _PRINT]):  # The layouts are made for these sizes, not for a user's.
        for done, (name, make) in enumerate(makers.items(), 1):
            figure, table = make()
            files += [save_figure(figure, folder / f"{name}.{ending}", dpi=_DPI) for ending in ("png", "pdf")]
            if table is not None:
                files.append(write_csv(folder / f"{name}.csv", *table))
            progress(done, len(makers))
    return files


def _factor_21() -> Factoring:
    """The paper's run. Its second register is a tie between 8 and 16: take the first seed that breaks it as there."""
    runs = (shor(21, 2, seed=seed) for seed in range(64))
    return next(run for run in runs if run.second_register == 16 and run.base == 2)
