"""`dsp-qubits shor`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from dsp_qubits.algorithms.factoring import shor
from dsp_qubits.cli.common import (
    Answer,
    Arguments,
    add_board,
    add_hardware,
    add_seed,
    hardware_from,
    picked,
    progress_bar,
    scored,
    tell,
)
from dsp_qubits.qubits.measurement import RULES
from dsp_qubits.simulator.diagnostics import limits_text


def shor_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("number", type=int, metavar="N", help="the number to factor")
    parser.add_argument("--base", type=int, metavar="A", help="the first base to try (2)")
    add_variant(parser, default_rule="likely")
    parser.add_argument("--trials", type=int, default=1, metavar="N", help="runs, each with its own parts and noise")
    add_seed(parser)
    add_board(parser)
    add_hardware(parser)
    parser.add_argument("--out", metavar="DIR", help="write each step's state as a WAV file, with plots")


def add_variant(parser: Arguments, default_rule: str | None) -> None:
    """The flags that choose a variant of the algorithm, which the studies take too."""
    parser.add_argument("--simplified", action="store_true", help="real waveforms, a small first register and no QFT")
    parser.add_argument("--no-qft", action="store_true", help="the full first register, read without the QFT")
    parser.add_argument("--gates", action="store_true", help="exponentiate with gates, in place of a patch panel")
    parser.add_argument(
        "--rule", choices=RULES, default=default_rule, help="how the second register is measured (likely)"
    )


def shor_command(args: Namespace) -> Answer:
    options = {"qft": not args.no_qft, **picked(args, "simplified", "gates", "rule", "trials", "seed", "board")}
    hardware = hardware_from(args)
    with progress_bar("shor") as progress:
        result = shor(args.number, args.base, **options, hardware=hardware, progress=progress)
    product = " x ".join(map(str, result.factors))
    lines = [f"{result.number} = {product}" if product else f"{result.number} was not factored.", *result.notes]
    if result.period is not None:
        lines += [
            f"{result.base}^x mod {result.number} has the period {result.period}, found on {result.qubits} qubits "
            f"with seed {result.seed}.",
            f"The second register gave {result.second_register}, and the first {', '.join(map(str, result.readings))}.",
        ]
    if result.success is not None and result.fidelity is not None:
        trials = f" over {result.trials} trials" if result.trials > 1 else ""
        lines.append(
            f"One reading succeeds with a chance of {scored(result.success, result.success_error)}{trials}, "
            f"and the fidelity is {scored(result.fidelity, result.fidelity_error)}."
        )
    data = result.to_dict()
    if "gates" in data:
        lines.append(f"The circuit has {data['gates']:,} gates.")
    if result.limited:
        tell(limits_text(result.limited))
    files: Sequence[object] = []
    if args.out is not None and result.stages:
        from dsp_qubits.report.factoring_plots import write_factoring

        files, messages = write_factoring(result, args.out)
        tell(*messages)
    elif args.out is not None:
        tell(f"no waveform was made, so nothing was written to {args.out}")
    return Answer(data, "\n".join(lines)).with_files(files)
