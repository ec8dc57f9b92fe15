"""What the commands `sweep`, `budget` and `search` share."""

from argparse import ArgumentParser

from dsp_qubits.cli.common import add_circuit, add_hardware, add_seed
from dsp_qubits.studies.points import DEFAULT_TRIALS


def add_study(parser: ArgumentParser) -> None:
    add_circuit(parser)
    add_hardware(parser)
    parser.add_argument("--trials", type=int, metavar="N", help=f"draws of parts and noise ({DEFAULT_TRIALS})")
    add_seed(parser)
