"""`dsp-qubits sweep`."""

import re
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from dsp_qubits.base.errors import InputError
from dsp_qubits.cli.common import Answer, hardware_from, progress_bar, table
from dsp_qubits.cli.studies import add_study
from dsp_qubits.hardware.file import parse_value, split_assignment
from dsp_qubits.studies.summary import score_text as fidelity_text
from dsp_qubits.studies.sweep import Sweep, sweep
from dsp_qubits.studies.sweep_file import PLOT, TABLE
from dsp_qubits.studies.workers import dask_cluster


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument(
        "--vary", action="append", required=True, metavar="KEY=V1,V2,...", help="a setting's values; twice for a grid"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, default=1, metavar="N", help="local processes to run the points in (1)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run the points on the Dask cluster there")
    parser.add_argument("--out", metavar="DIR", help="write a CSV file and a plot, and keep points for resuming")


def execute(args: Namespace) -> Answer:
    vary, hardware = _varied(args.vary), hardware_from(args)
    options = {"trials": args.trials, "seed": args.seed, "workers": args.workers, "out": args.out}
    cluster = nullcontext() if args.scheduler is None else dask_cluster(args.scheduler)
    with cluster as executor, progress_bar("sweep") as progress:
        found = sweep(args.file, vary, hardware, **options, executor=executor, progress=progress)
    rows = [
        [
            *("none" if row[key] is None else row[key] for key in vary),
            fidelity_text(row["fidelity"], row["fidelity_error"]),
        ]
        for row in found.rows
    ]
    lines = [table([*vary, "fidelity"], rows), ""]
    if any(row["fidelity_error"] != 0 for row in found.rows):
        lines.append(f"{found.trials} trials at each point, with seed {found.seed}.")
    if found.resumed:
        lines.append(f"{found.resumed} of the points came from an earlier run.")
    files = [] if args.out is None else [str(Path(args.out, TABLE)), str(_write_plot(found, Path(args.out, PLOT)))]
    lines += [f"Wrote {file}" for file in files]
    return Answer({**found.to_dict(), "files": files}, "\n".join(lines).rstrip())


def _varied(assignments: list[str]) -> dict[str, list[Any]]:
    """Commas part the values, except in brackets.

    >>> _varied(["bits=8,none", "frequencies=[100,300],[100,400]"])
    {'bits': [8, 'none'], 'frequencies': [[100, 300], [100, 400]]}
    """
    vary: dict[str, list[Any]] = {}
    for key, values in map(split_assignment, assignments):
        if key in vary:
            raise InputError(f"--vary names {key} twice; give its values once, with commas between them")
        vary[key] = [parse_value(value) for value in re.findall(r"\s*\[[^\]]*\]|[^,]+", values) if value.strip()]
    return vary


def _write_plot(found: Sweep, path: Path) -> Path:
    from dsp_qubits.report.figures import new_figure, save_figure

    figure, ax = new_figure(size=(6.4, 4))
    found.plot(ax)
    return save_figure(figure, path)
