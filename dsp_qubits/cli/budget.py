"""`dsp-qubits budget`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.cli.common import Answer, hardware_from, progress_bar
from dsp_qubits.cli.studies import add_study
from dsp_qubits.studies.budget import budget


def add_arguments(parser: ArgumentParser) -> None:
    add_study(parser)


def execute(args: Namespace) -> Answer:
    hardware = hardware_from(args)
    with progress_bar("budget") as progress:
        found = budget(args.file, hardware, trials=args.trials, seed=args.seed, progress=progress)
    return Answer(found.to_dict(), str(found))
