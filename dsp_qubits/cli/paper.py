"""`dsp-qubits paper`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.cli.common import Answer, progress_bar
from dsp_qubits.report.paper.reproduce import paper


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the figures and their tables")


def execute(args: Namespace) -> Answer:
    with progress_bar("paper") as progress:
        files = [str(path) for path in paper(args.out, progress=progress)]
    return Answer({"files": files}, "\n".join(f"Wrote {file}" for file in files))
