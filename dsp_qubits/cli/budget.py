"""`dsp-qubits budget`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.cli.common import Answer, progress_bar
from dsp_qubits.cli.studies import add_study, study_from
from dsp_qubits.studies.budget import budget


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser)


def execute(args: Namespace) -> Answer:
    with progress_bar("budget") as progress:
        found = budget(**study_from(args), progress=progress)
    return Answer(found.to_dict(), str(found))
