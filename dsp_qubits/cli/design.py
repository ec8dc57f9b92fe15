"""`dsp-qubits design`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.base.files import check_writable
from dsp_qubits.circuits.qasm.load import load_circuit
from dsp_qubits.cli.common import Answer, add_circuit, add_seed, add_settings, hardware_from, progress_bar
from dsp_qubits.studies.design import DESIGN_TRIALS, design


def add_arguments(parser: ArgumentParser) -> None:
    add_circuit(parser)
    parser.add_argument(
        "--target", required=True, type=float, metavar="F", help="the fidelity that a good board reaches"
    )
    parser.add_argument("--share", type=float, default=0.9, metavar="Y", help="of the boards, that must be good (0.9)")
    parser.add_argument("--hardware", default="bench", metavar="NAME|FILE.toml", help="the board to vary (bench)")
    add_settings(parser)
    parser.add_argument(
        "--trials", type=int, default=DESIGN_TRIALS, metavar="N", help=f"boards for each variant ({DESIGN_TRIALS})"
    )
    add_seed(parser)
    parser.add_argument("--out", metavar="FILE.toml", help="write the hardware that was found")


def execute(args: Namespace) -> Answer:
    circuit, hardware = load_circuit(args.file), hardware_from(args)
    if args.out is not None:
        check_writable(args.out)
    with progress_bar("design") as progress:
        options = {"share": args.share, "trials": args.trials, "seed": args.seed, "progress": progress}
        found = design(circuit, args.target, hardware, **options)
    if args.out is None:
        return Answer(found.to_dict(), str(found))
    found.hardware.write(args.out)
    return Answer({**found.to_dict(), "files": [args.out]}, f"{found}\nWrote {args.out}")
