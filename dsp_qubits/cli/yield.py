"""`dsp-qubits yield`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.cli.common import Answer, progress_bar
from dsp_qubits.cli.studies import add_study, study_from
from dsp_qubits.studies.yields import YIELD_TRIALS, board_yield


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser, YIELD_TRIALS)
    parser.add_argument("--target", required=True, type=float, metavar="F", help="what a good board reaches")


def execute(args: Namespace) -> Answer:
    with progress_bar("yield") as progress:
        found = board_yield(**study_from(args), target=args.target, progress=progress)
    return Answer(found.to_dict(), str(found))
