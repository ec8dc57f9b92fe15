"""`dsp-qubits selftest`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.base.errors import number
from dsp_qubits.blocks.arithmetic import Gain
from dsp_qubits.cli.common import Answer, add_board, add_seed, add_settings, hardware_from, table
from dsp_qubits.hardware.file import parse_value, split_assignment
from dsp_qubits.hardware.stage.wiring import GROUP
from dsp_qubits.studies.self_test import LIMIT, self_test


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--hardware", default="desk", metavar="NAME|FILE.toml", help="a programmable stage (desk)")
    add_settings(parser)
    add_board(parser)
    add_seed(parser)
    parser.add_argument("--limit", type=float, default=LIMIT, help=f"the largest reading that passes ({LIMIT})")
    parser.add_argument(
        "--fault", action="append", default=[], metavar="PART=GAIN", help="plant a fault, such as remix_s_re0=0"
    )


def execute(args: Namespace) -> Answer:
    splice = {
        f"{GROUP}/{part}": Gain(gain=number(f"the gain of {part}", parse_value(gain)))
        for part, gain in map(split_assignment, args.fault)
    }
    test = self_test(hardware_from(args), board=args.board, seed=args.seed, splice=splice, limit=args.limit)
    rows = [[name, *(f"{value:+.1e}" for value in own.values())] for name, own in test.readings.items()]
    verdicts = [f"{name} is {fault}." for name, fault in test.faults.items()] or [f"Board {test.board} passes."]
    return Answer(test.to_dict(), "\n".join([table(["multiplier", *test.readings[rows[0][0]]], rows), "", *verdicts]))
