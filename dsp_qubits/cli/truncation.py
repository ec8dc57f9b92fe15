"""`dsp-qubits truncation`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.base.files import check_writable
from dsp_qubits.base.tables import write_csv
from dsp_qubits.cli.common import Answer, add_hardware, add_seed, hardware_from, progress_bar
from dsp_qubits.studies.truncation import truncation

_WINDOWS = (0.125, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999, 1.0)


def add_arguments(parser: ArgumentParser) -> None:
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


def execute(args: Namespace) -> Answer:
    hardware = hardware_from(args)
    windows = args.window or (hardware.window if "window" in hardware.changes else _WINDOWS)
    options = {"state": args.state, "qubit": args.qubit, "oversample": args.oversample, "seed": args.seed}
    if args.out is not None:
        check_writable(args.out)
    with progress_bar("truncation") as progress:
        result = truncation(args.qubits, windows, hardware=hardware, **options, progress=progress)
    header, rows = list(result.rows[0]), [list(row.values()) for row in result.rows]
    files = [] if args.out is None else [str(write_csv(args.out, header, rows))]
    return Answer({**result.to_dict(), "files": files}, "\n".join([str(result), *(f"Wrote {file}" for file in files)]))
