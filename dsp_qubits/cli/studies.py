"""What the commands `sweep`, `budget` and `search` share."""

import math
from argparse import ArgumentParser

from dsp_qubits.cli.common import add_circuit, add_hardware, add_seed
from dsp_qubits.studies.points import DEFAULT_TRIALS


def add_study(parser: ArgumentParser) -> None:
    add_circuit(parser)
    add_hardware(parser)
    parser.add_argument("--trials", type=int, metavar="N", help=f"draws of parts and noise ({DEFAULT_TRIALS})")
    add_seed(parser)


def fidelity_text(fidelity: float, error: float | None) -> str:
    """With enough digits to show three of the infidelity.

    >>> fidelity_text(0.9, None), fidelity_text(0.99999876543, 2e-8)
    ('0.9000', '0.99999877 +- 0.00000002')
    """
    digits = min(max(2 - math.floor(math.log10(max(1 - fidelity, 1e-15))), 4), 12)
    return f"{fidelity:.{digits}f}" + (f" +- {error:.{digits}f}" if error else "")
