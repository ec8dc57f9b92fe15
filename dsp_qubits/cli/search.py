"""`dsp-qubits search`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.cli.common import Answer, hardware_from, progress_bar
from dsp_qubits.cli.studies import add_study
from dsp_qubits.studies.search import search
from dsp_qubits.studies.summary import score_text as fidelity_text


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument("--vary", required=True, metavar="KEY", help="the setting to search, such as snr_db or bits")
    parser.add_argument("--target", required=True, type=float, metavar="F", help="the fidelity to reach")
    parser.add_argument("--low", type=float, metavar="X", help="the least value to try")
    parser.add_argument("--high", type=float, metavar="X", help="the greatest value to try")


def execute(args: Namespace) -> Answer:
    options = {"low": args.low, "high": args.high, "trials": args.trials, "seed": args.seed}
    with progress_bar("search") as progress:
        found = search(args.file, args.vary, args.target, hardware_from(args), **options, progress=progress)
    draws = "" if found.fidelity_error == 0 else f" ({found.trials} trials, seed {found.seed})"
    return Answer(
        found.to_dict(),
        f"For a fidelity of {found.target}, {found.key} must be {found.bound} {found.value:.6g}.\n"
        f"There it is {fidelity_text(found.fidelity, found.fidelity_error)}{draws}.",
    )
