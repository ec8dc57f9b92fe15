"""The commands `sweep`, `budget`, `search` and `yield`."""

import re
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from functools import partial
from typing import Any

from dsp_qubits.algorithms.factoring import shor
from dsp_qubits.base.errors import InputError
from dsp_qubits.cli.common import (
    CIRCUIT_HELP,
    Answer,
    add_board,
    add_hardware,
    add_score_qubits,
    add_seed,
    hardware_from,
    picked,
    progress_bar,
)
from dsp_qubits.cli.shor import add_variant
from dsp_qubits.hardware.file import parse_value, split_assignment
from dsp_qubits.studies.outcomes import Outcomes
from dsp_qubits.studies.study import DEFAULT_TRIALS, YIELD_TRIALS


def sweep_arguments(parser: ArgumentParser) -> None:
    _add_study(parser)
    parser.add_argument(
        "--vary", action="append", required=True, metavar="KEY=V1,V2,...", help="a setting's values; twice for a grid"
    )
    parser.add_argument("--target", type=float, metavar="F", help="also give the share of the boards that reach this")
    _add_minimise(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, default=1, metavar="N", help="local processes to run the points in (1)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run the points on the Dask cluster there")
    parser.add_argument("--out", metavar="DIR", help="write a CSV file and a plot, and keep points for resuming")


def sweep_command(args: Namespace) -> Answer:
    from dsp_qubits.studies.sweep import sweep
    from dsp_qubits.studies.sweep_file import PLOT, TABLE, locked
    from dsp_qubits.studies.workers import dask_cluster

    options = {"vary": _varied(args.vary), **picked(args, "target", "minimise", "workers", "out"), **_study_from(args)}
    cluster = nullcontext() if args.scheduler is None else dask_cluster(args.scheduler)
    with cluster as executor, progress_bar("sweep") as progress:
        found = sweep(**options, executor=executor, progress=progress)
    files = []
    if args.out is not None:
        from dsp_qubits.report.figures import new_figure, save_figure

        with locked(args.out) as folder:
            figure, ax = new_figure(size=(6.4, 4))
            found.plot(ax)
            files = [str(folder / TABLE), str(save_figure(figure, folder / PLOT))]
    summary = found.summary()
    notes = [*summary.notes, *(f"Wrote {file}" for file in files)]
    return Answer({**found.to_dict(), "files": files}, str(summary._replace(notes=notes)))


def _varied(assignments: list[str]) -> dict[str, list[Any]]:
    """Commas separate the values, except in brackets.

    >>> _varied(["bits=8,none", "frequencies=[100,300],[100,400]"])
    {'bits': [8, 'none'], 'frequencies': [[100, 300], [100, 400]]}
    """
    vary: dict[str, list[Any]] = {}
    for key, values in map(split_assignment, assignments):
        if key in vary:
            raise InputError(f"--vary names {key} twice; give its values once, with commas between them")
        vary[key] = [parse_value(value) for value in re.findall(r"\s*\[[^\]]*\]|[^,]+", values) if value.strip()]
    return vary


def budget_arguments(parser: ArgumentParser) -> None:
    _add_study(parser)


def budget_command(args: Namespace) -> Answer:
    from dsp_qubits.studies.budget import budget

    with progress_bar("budget") as progress:
        return Answer.of(budget(**_study_from(args), progress=progress))


def search_arguments(parser: ArgumentParser) -> None:
    _add_study(parser, "32, and at least 200 for a yield")
    parser.add_argument("--vary", required=True, metavar="KEY", help="the setting to search, such as snr_db or bits")
    aim = parser.add_mutually_exclusive_group(required=True)
    aim.add_argument("--target", type=float, metavar="F", help="the fidelity, or the score, to reach")
    aim.add_argument("--best", action="store_true", help="in place of a target, find the best value")
    parser.add_argument(
        "--yield", dest="min_yield", type=float, metavar="Y", help="judge by this share of the boards, not by the mean"
    )
    _add_minimise(parser)
    parser.add_argument("--low", type=float, metavar="X", help="the least value to try")
    parser.add_argument("--high", type=float, metavar="X", help="the greatest value to try")


def search_command(args: Namespace) -> Answer:
    from dsp_qubits.studies.search import search

    options = picked(args, "target", "low", "high", "min_yield", "minimise")
    with progress_bar("search") as progress:
        return Answer.of(search(**_study_from(args), key=args.vary, **options, progress=progress))


def yield_arguments(parser: ArgumentParser) -> None:
    _add_study(parser, YIELD_TRIALS)
    parser.add_argument("--target", required=True, type=float, metavar="F", help="what a good board reaches")
    _add_minimise(parser)


def yield_command(args: Namespace) -> Answer:
    from dsp_qubits.studies.yields import board_yield

    with progress_bar("yield") as progress:
        return Answer.of(board_yield(**_study_from(args), **picked(args, "target", "minimise"), progress=progress))


def _add_minimise(parser: ArgumentParser) -> None:
    parser.add_argument("--minimise", action="store_true", help="a lower score is better, and a target is the most")


def _add_study(parser: ArgumentParser, trials: object = DEFAULT_TRIALS) -> None:
    subject = parser.add_mutually_exclusive_group(required=True)
    subject.add_argument("file", nargs="?", metavar="FILE", help=CIRCUIT_HELP)
    subject.add_argument("--shor", type=int, metavar="N", help="in place of a file, Shor's algorithm on this number")
    add_hardware(parser)
    parser.add_argument("--trials", type=int, metavar="N", help=f"Monte Carlo draws of parts and noise ({trials})")
    add_seed(parser)
    add_board(parser)
    parser.add_argument("--engine", default="auto", metavar="NAME", help="auto (the default), stream or spice")
    score = parser.add_mutually_exclusive_group()
    score.add_argument(
        "--expect", action="append", metavar="BITS", help="score by the chance of this outcome; x is either bit"
    )
    score.add_argument("--metric", choices=("fidelity", "success"), help="what to score by; for --shor it is success")
    add_score_qubits(parser)
    variant = parser.add_argument_group("with --shor")
    variant.add_argument("--base", type=int, metavar="A", help="the base whose period is found (2)")
    add_variant(variant, default_rule=None)


def _study_from(args: Namespace) -> dict[str, Any]:
    """The arguments that all studies take."""
    # Only the flags that were given are bound to `shor`, since they are part of a stored sweep's identity.
    flags = {
        "base": args.base,
        "simplified": args.simplified or None,
        "qft": False if args.no_qft else None,
        "gates": args.gates or None,
        "rule": args.rule,
    }
    variant = {name: value for name, value in flags.items() if value is not None}
    if variant and args.shor is None:
        raise InputError("--base, --simplified, --no-qft, --gates and --rule need --shor")
    if args.expect and args.shor is not None:
        raise InputError("--expect needs a circuit's file; Shor's algorithm is scored by its success")
    if args.score_qubits and args.shor is not None:
        raise InputError("--score-qubits needs a circuit's file; Shor's algorithm is scored on its first register")
    outcomes = [each for listed in args.expect or () for each in listed.split(",")]
    try:
        metric = Outcomes.of(outcomes).patterns if outcomes else args.metric
    except InputError:
        raise InputError(f"--expect takes outcomes of 0, 1 and x, such as 0101; got {','.join(outcomes)!r}") from None
    return {
        "circuit": args.file if args.shor is None else partial(shor, number=args.shor, **variant),
        "hardware": hardware_from(args),
        "metric": metric,
        **picked(args, "score_qubits", "trials", "seed", "board", "engine"),
    }
