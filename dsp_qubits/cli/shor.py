"""`dsp-qubits shor`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.algorithms.factoring import shor
from dsp_qubits.cli.common import Answer, add_seed, progress_bar, tell
from dsp_qubits.qubits.measurement import RULES


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("number", type=int, metavar="N", help="the number to factor")
    parser.add_argument("--base", type=int, metavar="A", help="the first base to try (2)")
    parser.add_argument("--simplified", action="store_true", help="real waveforms, a small first register and no QFT")
    parser.add_argument("--no-qft", action="store_true", help="the full first register, read without the QFT")
    parser.add_argument("--rule", choices=RULES, default="likely", help="how the second register is measured (likely)")
    add_seed(parser)
    parser.add_argument("--out", metavar="DIR", help="write each stage as a WAV file, with plots")


def execute(args: Namespace) -> Answer:
    options = {"simplified": args.simplified, "qft": not args.no_qft, "rule": args.rule, "seed": args.seed}
    with progress_bar("shor") as progress:
        result = shor(args.number, args.base, **options, progress=progress)
    lines = [f"{result.number} = {' x '.join(map(str, result.factors))}", *result.notes]
    if result.period is not None:
        lines += [
            f"{result.base}^x mod {result.number} has the period {result.period}, found on {result.qubits} qubits "
            f"with seed {result.seed}.",
            f"The second register gave {result.second_register}, and the first {', '.join(map(str, result.readings))}.",
        ]
    files: list[str] = []
    if args.out is not None and result.stages:
        from dsp_qubits.report.factoring import write_factoring

        paths, messages = write_factoring(result, args.out)
        files = [str(path) for path in paths]
        lines += [f"Wrote {file}" for file in files]
        for message in messages:
            tell(message)
    elif args.out is not None:
        tell(f"no waveform was made, so nothing was written to {args.out}")
    return Answer({**result.to_dict(), "files": files}, "\n".join(lines))
