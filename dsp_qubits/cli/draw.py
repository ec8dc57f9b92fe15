"""`dsp-qubits draw`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.cli.common import Answer, add_circuit, add_hardware, hardware_from, tell
from dsp_qubits.report.diagram import KINDS, picture


def add_arguments(parser: ArgumentParser) -> None:
    add_circuit(parser)
    parser.add_argument("--out", required=True, metavar="OUT.svg", help="a .svg, .png or .pdf file")
    parser.add_argument("--kind", choices=KINDS, default="blocks", help="the electronics, or qubit lines and gates")
    parser.add_argument("--only", action="append", default=[], metavar="STEP", help="draw this step, such as cx1")
    parser.add_argument("--limit", type=int, metavar="N", help="the most steps to draw (16; 200 for --kind circuit)")
    add_hardware(parser)


def execute(args: Namespace) -> Answer:
    drawing = picture(args.file, hardware_from(args), kind=args.kind, only=args.only, limit=args.limit)
    path = drawing.write(args.out)
    for note in drawing.notes:
        tell(note)
    return Answer({"files": [str(path)]}, f"Wrote {path}")
