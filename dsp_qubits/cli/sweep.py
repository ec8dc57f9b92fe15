"""`dsp-qubits sweep`."""

import re
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from dsp_qubits.base.errors import InputError
from dsp_qubits.cli.common import Answer, progress_bar
from dsp_qubits.cli.studies import add_study, study_from
from dsp_qubits.hardware.file import parse_value, split_assignment
from dsp_qubits.studies.sweep import Sweep, sweep
from dsp_qubits.studies.sweep_file import PLOT, TABLE, claimed
from dsp_qubits.studies.workers import dask_cluster


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument(
        "--vary", action="append", required=True, metavar="KEY=V1,V2,...", help="a setting's values; twice for a grid"
    )
    parser.add_argument("--target", type=float, metavar="F", help="also give the share of the boards that reach this")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, default=1, metavar="N", help="local processes to run the points in (1)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run the points on the Dask cluster there")
    parser.add_argument("--out", metavar="DIR", help="write a CSV file and a plot, and keep points for resuming")


def execute(args: Namespace) -> Answer:
    options = {"vary": _varied(args.vary), "target": args.target, "workers": args.workers, "out": args.out}
    study = study_from(args)
    cluster = nullcontext() if args.scheduler is None else dask_cluster(args.scheduler)
    with cluster as executor, progress_bar("sweep") as progress:
        found = sweep(**study, **options, executor=executor, progress=progress)
    files = []
    if args.out is not None:
        with claimed(args.out) as folder:
            files = [str(folder / TABLE), str(_write_plot(found, folder / PLOT))]
    summary = found.summary()
    notes = [*summary.notes, *(f"Wrote {file}" for file in files)]
    return Answer({**found.to_dict(), "files": files}, str(summary._replace(notes=notes)))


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
