"""`dsp-qubits hardware`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.cli.common import Answer, add_settings, hardware_from
from dsp_qubits.hardware import SETTINGS


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("hardware", nargs="?", metavar="NAME|FILE.toml", help="a preset, such as ad633, or a file")
    add_settings(parser)
    parser.add_argument("--out", metavar="FILE.toml", help="write the file instead of printing it")


def execute(args: Namespace) -> Answer:
    hardware = hardware_from(args)
    data = {"settings": {key: hardware[key] for key, setting in SETTINGS.items() if setting.is_text}}
    if args.out is None:
        return Answer(data, hardware.to_toml().rstrip())
    hardware.write(args.out)
    return Answer({**data, "files": [args.out]}, f"Wrote {args.out}")
