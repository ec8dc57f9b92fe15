"""`dsp-qubits search`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.cli.common import Answer, progress_bar
from dsp_qubits.cli.studies import add_study, study_from
from dsp_qubits.studies.search import search


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser, "32, and at least 200 for a yield")
    parser.add_argument("--vary", required=True, metavar="KEY", help="the setting to search, such as snr_db or bits")
    aim = parser.add_mutually_exclusive_group(required=True)
    aim.add_argument("--target", type=float, metavar="F", help="the fidelity, or the score, to reach")
    aim.add_argument("--best", action="store_true", help="in place of a target, find the best value")
    parser.add_argument(
        "--yield", dest="min_yield", type=float, metavar="Y", help="judge by this share of the boards, not by the mean"
    )
    parser.add_argument("--low", type=float, metavar="X", help="the least value to try")
    parser.add_argument("--high", type=float, metavar="X", help="the greatest value to try")


def execute(args: Namespace) -> Answer:
    options = {"key": args.vary, "target": args.target, "low": args.low, "high": args.high, "min_yield": args.min_yield}
    with progress_bar("search") as progress:
        found = search(**study_from(args), **options, progress=progress)
    return Answer(found.to_dict(), str(found))
