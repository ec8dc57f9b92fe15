"""`dsp-qubits run`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from dsp_qubits.base.errors import InputError
from dsp_qubits.base.files import check_writable
from dsp_qubits.circuits.library import counted
from dsp_qubits.circuits.qasm.load import load_circuit
from dsp_qubits.cli.common import (
    MOST_ROWS,
    Answer,
    add_board,
    add_carrier,
    add_circuit,
    add_hardware,
    add_score_qubits,
    add_seed,
    hardware_from,
    legend_data,
    picked,
    progress_bar,
    scored,
    tell,
    tell_legend,
)
from dsp_qubits.signals.audio.writer import FORMATS, audio_suffix
from dsp_qubits.signals.tables.files import refuse_sound_options, wants_table
from dsp_qubits.simulator.diagnostics import limits_text
from dsp_qubits.simulator.experiment import ENGINES
from dsp_qubits.simulator.result import Result
from dsp_qubits.simulator.runner import run

_BAR_WIDTH = 40  # Characters, for the commonest outcome.
_RECORD_SECONDS = 3.0
_SOUNDS = ("wav", "stages", "transmit", "record")
_APPLIES_TO = {
    "pitch": ("wav", "stages", "transmit"),
    "duration": ("wav", "stages", "record"),
    "rate": _SOUNDS,
    "format": _SOUNDS,
    "carrier": ("wav", "stages", "transmit"),
}


def run_arguments(parser: ArgumentParser) -> None:
    add_circuit(parser)
    parser.add_argument("--shots", type=int, default=1024, metavar="N", help="measurements to draw (1024)")
    parser.add_argument("--trials", type=int, default=1, metavar="N", help="runs, each with its own parts and noise")
    add_seed(parser)
    add_board(parser)
    add_hardware(parser)
    parser.add_argument(
        "--engine", choices=ENGINES, default="auto", help="auto, the causal stream from rest, or ngspice"
    )
    add_score_qubits(parser)
    parser.add_argument("--trace", action="store_true", help="also give the fidelity after each gate")
    parser.add_argument("--report", metavar="OUT.html", help="write one page with pictures and players")
    parser.add_argument(
        "--report-stages", nargs="+", default=[], metavar="STAGE", help="the steps that --report shows, such as h0 cx1"
    )
    sound = parser.add_argument_group("sound (.wav or .flac; --wav and --record also take .csv and .npz)")
    sound.add_argument("--wav", metavar="OUT", help="write the final state, plain and loopable")
    sound.add_argument("--stages", metavar="OUT", help="write the state gate by gate, with labels for Audacity")
    sound.add_argument("--transmit", metavar="OUT", help="write the final state with sync and pilots, for decode")
    sound.add_argument("--record", metavar="OUT", help="write the last wire as it would go on, with fresh noise")
    sound.add_argument("--pitch", type=float, metavar="HZ", help="the slowest qubit's frequency in the file")
    sound.add_argument(
        "--duration", type=float, metavar="SECONDS", help="of --wav and --record, and of each of --stages"
    )
    sound.add_argument("--rate", type=int, metavar="HZ", help="the file's sample rate (48000)")
    sound.add_argument("--format", choices=FORMATS, help="of the samples")
    add_carrier(sound, "write mono, on a carrier")


def run_command(args: Namespace) -> Answer:
    hardware, circuit = hardware_from(args), load_circuit(args.file)
    _check_outputs(args)
    options = picked(args, "shots", "seed", "board", "trials", "score_qubits", "engine")
    with progress_bar("run") as progress:
        result = run(circuit, hardware, **options, progress=progress)
    data, lines = (result.to_dict(), []) if args.json else ({}, _summary(result))
    if args.json and result.fidelity is None and _scores_branches(result):
        data |= picked(result, "branch_fidelity", "branch_fidelity_error")
    if args.json and hardware.trim is not None:
        data["trims"] = result.board.trims
    if args.trace:
        data["trace"] = [{"step": name, "fidelity": f, "fidelity_error": e} for name, (f, e) in result.trace.items()]
        lines += ["", *(f"after {name:<12} {scored(*score)}" for name, score in result.trace.items())]
    files = _write_sounds(args, result, data)
    if args.report:
        from dsp_qubits.report.page import write_report

        write_report(circuit, result, args.report, stages=args.report_stages)
        files.append(args.report)
    return Answer(data, "\n".join(lines)).with_files(files)


def _check_outputs(args: Namespace) -> None:
    """Find a bad path before the run, not after it."""
    paths = [path for flag in (*_SOUNDS, "report") if (path := getattr(args, flag)) is not None]
    if args.report_stages and not args.report:
        raise InputError("--report-stages needs --report")
    taken = {Path(path).resolve() for path in (args.file, args.hardware) if path}
    for path in paths:
        check_writable(path)
        if path in (args.stages, args.transmit):
            audio_suffix(path)
        elif path != args.report and wants_table(path):
            carrier = args.carrier if path == args.wav else None
            refuse_sound_options(path, **{"--rate": args.rate, "--format": args.format, "--carrier": carrier})
        if Path(path).resolve() in taken:
            raise InputError(f"{path} is named twice: an output must not replace an input or another output")
        taken.add(Path(path).resolve())
    for flag, outputs in _APPLIES_TO.items():
        if getattr(args, flag) is not None and not any(getattr(args, output) for output in outputs):
            raise InputError(f"--{flag} needs one of {', '.join(f'--{output}' for output in outputs)}")


def _write_sounds(args: Namespace, result: Result, data: dict[str, Any]) -> list[str]:
    """Write the sound files that were asked for, describe each in `data`, and return their paths."""
    if not any(getattr(args, flag) for flag in _SOUNDS):
        return []
    from dsp_qubits import sound
    from dsp_qubits.sound.files import export_recording

    options = {"pitch": args.pitch, "sample_rate": args.rate, "format": args.format, "carrier": args.carrier}
    writers = {
        "wav": lambda path: result.state.write(path, duration=args.duration, **options),
        "stages": lambda path: sound.export_stages(result.stages, path, duration=args.duration, **options),
        "transmit": lambda path: sound.transmit(result.state, path, **options),
        "record": lambda path: export_recording(
            result.recording(_RECORD_SECONDS if args.duration is None else args.duration),
            result.frequencies,
            path,
            sample_rate=args.rate,
            format=args.format,
        ),
    }
    exports = {flag: write(path) for flag, write in writers.items() if (path := getattr(args, flag))}
    tell(*dict.fromkeys(export.message for export in exports.values()))
    for flag, export in exports.items():
        data[flag] = picked(export, "gain", "frequencies", "sample_rate", "duration", "carrier")
        if export.legend:
            data[flag]["legend"] = legend_data(export.legend)
    if legend := next((export.legend for export in exports.values() if export.legend), None):
        tell_legend(legend, most=MOST_ROWS)
    return [str(path) for export in exports.values() for path in (export.path, export.labels) if path]


def _scores_branches(result: Result) -> bool:
    """Scoring a circuit that branches takes another run, so it is done only with --trials or --score-qubits."""
    return (result.trials > 1 or result.score_qubits is not None) and result.branch_fidelity is not None


def _summary(result: Result) -> list[str]:
    band = " to ".join(f"{hz:.6g}" for hz in sorted({min(result.frequencies), max(result.frequencies)}))
    wires = "one wire" if len(result.wires) == 1 else f"{len(result.wires)} wires, the widest"
    lines = [
        f"{counted(result.qubits, 'qubit')} on {wires} at {band} Hz, "
        f"sampled at {result.sample_rate:.10g} Hz; {result.seconds:.3g} s, seed {result.seed}"
    ]
    if result.fidelity is not None or _scores_branches(result):
        assert result.branch_fidelity is not None
        error, chosen = result.branch_fidelity_error, result.score_qubits
        name = "fidelity of the branches" if result.fidelity is None else "fidelity"
        if chosen:
            name += f" on {'qubits' if len(chosen) > 1 else 'qubit'} {', '.join(map(str, chosen))}:"
        trials = f" over {result.trials} trials" if result.trials > 1 else ""
        advice = " in one trial; --trials gives a mean and its error" if error is None else ""
        lines.append(f"{name} {scored(result.branch_fidelity, error)}{trials}{advice}")
    if result.hardware.readout == "least_squares":
        lines.append(f"the readout's noise gain is {result.noise_gain:.3g}")
    if result.limited:
        lines.append(limits_text(result.limited))
    if result.latency:
        lines.append(f"as a stream it settles in {result.latency:.4g} s")
    if trimmers := sum(map(len, result.board.trims.values())):
        lines.append(f"the board has {trimmers} trimmers, whose settings --json lists")
    commonest = sorted(result.counts.items(), key=lambda item: -item[1])
    for key, count in sorted(commonest[:MOST_ROWS]):
        bar = "#" * round(_BAR_WIDTH * count / commonest[0][1])
        lines.append(f"  {key}  {count:>{len(str(result.shots))}}  {bar}".rstrip())
    if len(commonest) > MOST_ROWS:
        lines.append(f"  and {len(commonest) - MOST_ROWS} rarer outcomes, which --json lists")
    return lines
