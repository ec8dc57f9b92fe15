"""The commands `draw`, `paper` and `truncation`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.base.files import check_writable
from dsp_qubits.base.tables import write_csv
from dsp_qubits.cli.common import Answer, add_circuit, add_hardware, add_seed, hardware_from, picked, progress_bar, tell

_WINDOWS = (0.125, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999, 1.0)


def draw_arguments(parser: ArgumentParser) -> None:
    from dsp_qubits.report.diagram import KINDS

    add_circuit(parser)
    parser.add_argument("--out", required=True, metavar="OUT.svg", help="a .svg, .png or .pdf file")
    parser.add_argument("--kind", choices=KINDS, default="blocks", help="the electronics, or qubit lines and gates")
    parser.add_argument("--only", action="append", default=[], metavar="STEP", help="draw this step, such as cx1")
    parser.add_argument("--limit", type=int, metavar="N", help="the most steps to draw (16; 200 for --kind circuit)")
    add_hardware(parser)


def draw_command(args: Namespace) -> Answer:
    from dsp_qubits.report.diagram import picture

    drawing = picture(args.file, hardware_from(args), kind=args.kind, only=args.only, limit=args.limit)
    path = drawing.write(args.out)
    tell(*drawing.notes)
    return Answer({}, "").with_files([path])


def paper_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the figures and their tables")


def paper_command(args: Namespace) -> Answer:
    from dsp_qubits.report.paper.reproduce import paper

    with progress_bar("paper") as progress:
        return Answer({}, "").with_files(paper(args.out, progress=progress))


def truncation_arguments(parser: ArgumentParser) -> None:
    def several(flag: str, kind: type, metavar: str, meaning: str) -> None:
        parser.add_argument(flag, type=kind, action="extend", nargs="+", metavar=metavar, help=meaning)

    several("--qubits", int, "N", "the register's size, or several")
    several("--window", float, "W", "tau as a fraction of the full window, or several (from 0.125 to 1)")
    several("--oversample", int, "K", "samples per window over 2**N; several show the convergence (as needed)")
    parser.add_argument("--state", metavar="FILE", help="an OpenQASM file that prepares the state (the paper's GHZ)")
    parser.add_argument("--qubit", type=int, metavar="Q", help="the qubit to address (the fastest)")
    add_hardware(parser)
    add_seed(parser)
    parser.add_argument("--out", metavar="FILE.csv", help="also write the rows as a table")


def truncation_command(args: Namespace) -> Answer:
    from dsp_qubits.studies.truncation import truncation

    hardware = hardware_from(args)
    windows = args.window or (hardware.window if "window" in hardware.changes else _WINDOWS)
    options = picked(args, "state", "qubit", "oversample", "seed")
    if args.out is not None:
        check_writable(args.out)
    with progress_bar("truncation") as progress:
        found = truncation(args.qubits, windows, hardware=hardware, **options, progress=progress)
    files = [] if args.out is None else [write_csv(args.out, list(found.rows[0]), map(dict.values, found.rows))]
    return Answer.of(found).with_files(files)
