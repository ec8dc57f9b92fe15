"""The commands that play a state or read one back: `play`, `loopback`, `decode` and `compare`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp_qubits.base.files import check_writable
from dsp_qubits.blocks.oscillators import ENCODINGS
from dsp_qubits.circuits.library import counted
from dsp_qubits.circuits.qasm.load import load_circuit
from dsp_qubits.cli.common import (
    MOST_ROWS,
    Answer,
    add_carrier,
    add_circuit,
    add_hardware,
    add_seed,
    hardware_from,
    legend_data,
    picked,
    table,
    tell,
    tell_legend,
)
from dsp_qubits.qubits.audio.chord import is_chord, notes_of
from dsp_qubits.qubits.audio.tuning import tuned
from dsp_qubits.qubits.plan import Plan
from dsp_qubits.qubits.state import normalised

if TYPE_CHECKING:
    from dsp_qubits.sound import Decoded

_MOST_LISTED = 5  # Qubits whose notes are listed.
_LEAST_SHOWN = 5e-5  # A smaller amplitude would print as zeros.


def play_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an OpenQASM file, an audio file or a scope's capture")
    _add_sending(parser)
    parser.add_argument("--duration", type=float, metavar="SECONDS", help="3 for a circuit; all of a file")
    parser.add_argument("--stage", metavar="NAME", help="play the state after this step, such as h0")


def play_command(args: Namespace) -> Answer:
    from dsp_qubits.sound.listening import is_sound_file
    from dsp_qubits.sound.soundcard import play

    hardware = hardware_from(args) if args.hardware or args.set else None
    source = args.file
    data: dict[str, Any] = {}
    if is_chord(args.carrier) and not is_sound_file(source):
        source = load_circuit(source)
        plan = tuned(Plan.octaves(source.qubits), args.pitch, args.carrier, None)[0]
        if source.qubits <= _MOST_LISTED:
            legend = notes_of(plan.qubits, plan.fundamental)
            tell_legend(legend, most=len(legend))
            data["legend"] = legend_data(legend)
    sound = play(source, hardware, **picked(args, "device", "duration", "stage", "pitch", "carrier", "seed"))
    data |= picked(sound, "duration", "sample_rate")
    return Answer(data, f"Played {sound.duration:.3g} s at {sound.sample_rate:.10g} Hz")


def loopback_arguments(parser: ArgumentParser) -> None:
    from dsp_qubits.sound.soundcard import LATENCY

    add_circuit(parser)
    _add_sending(parser)
    parser.add_argument("--input-device", metavar="NAME|NUMBER", help="the card that records, if it is another")
    parser.add_argument("--rate", dest="sample_rate", type=int, metavar="HZ", help="the sample rate (48000)")
    parser.add_argument("--latency", type=float, default=LATENCY, metavar="SECONDS", help=f"of the buffers ({LATENCY})")
    parser.add_argument("--record", metavar="OUT", help="keep the recording as .wav, .flac, .csv or .npz")


def loopback_command(args: Namespace) -> Answer:
    from dsp_qubits.sound.soundcard import loopback

    options = picked(args, "device", "input_device", "pitch", "carrier", "sample_rate", "latency", "record", "seed")
    return _decoded_answer(loopback(args.file, hardware_from(args), **options))


def _add_sending(parser: ArgumentParser) -> None:
    add_hardware(parser)
    add_seed(parser)
    parser.add_argument("--device", metavar="NAME|NUMBER", help="the sound card; a wrong name lists them all")
    parser.add_argument("--pitch", type=float, metavar="HZ", help="the slowest qubit's frequency")
    add_carrier(parser, "send mono, on a carrier")


def frequencies(text: str) -> list[float]:
    """argparse names this function when it refuses a value."""
    return [float(part) for part in text.split(",")]


def decode_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recording", metavar="RECORDING", help="a recording of what `run --transmit` wrote")
    parser.add_argument("--like", metavar="SENT.wav", help="the file that was sent: gives the plan, and a fidelity")
    plan = parser.add_argument_group("the plan, where neither file describes it and it is not a default one")
    plan.add_argument("--qubits", type=int, metavar="N")
    plan.add_argument("--f0", "--pitch", type=float, metavar="HZ", help="the slowest qubit's frequency")
    plan.add_argument("--frequencies", type=frequencies, metavar="HZ,HZ,...", help="one for each qubit")
    plan.add_argument("--encoding", choices=ENCODINGS)
    plan.add_argument("--carrier", nargs="?", type=float, const=True, metavar="HZ", help="as given to `run`")


def decode_command(args: Namespace) -> Answer:
    from dsp_qubits.sound import decode

    plan = picked(args, "qubits", "f0", "frequencies", "encoding", "carrier")
    return _decoded_answer(decode(args.recording, like=args.like, **plan))


def _decoded_answer(decoded: "Decoded") -> Answer:
    tell(decoded.message)
    plan = decoded.state.plan
    pitches = ", ".join(f"{frequency:.6g}" for frequency in plan.frequencies)
    lines = [f"{counted(plan.qubits, 'qubit')} at {pitches} Hz, {plan.encoding} encoding"]
    if decoded.trust is not None:
        lines.append(
            f"found at {decoded.start:.2f} s; clock error {decoded.clock_error_ppm:+z.1f} ppm, "
            f"SNR {decoded.snr_db:.0f} dB, trust {decoded.trust:.6f}"
        )
    if decoded.fidelity is not None:
        lines.append(f"fidelity {decoded.fidelity:.6f}")
    values = decoded.amplitudes.astype(complex)
    largest = [index for index in np.argsort(-np.abs(values))[:MOST_ROWS] if abs(values[index]) >= _LEAST_SHOWN]
    rows = [
        (f"{index:0{decoded.qubits}b}", f"{values[index]:+z.4f}", f"{abs(values[index]) ** 2:.4f}")
        for index in sorted(largest)
    ]
    lines += ["", _largest_table(("state", "amplitude", "probability"), rows, len(values))]
    return Answer(decoded.to_dict(), "\n".join(lines))


def compare_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("capture", metavar="CAPTURE", help="a scope's text file, an .npz or an audio file")
    parser.add_argument("file", metavar="CIRCUIT", help="an OpenQASM 2 or 3 file, or - for standard input")
    parser.add_argument("--channel", metavar="CH", help="the wire's channel, by its name or its number from 0")
    parser.add_argument("--imaginary", metavar="CH", help="the channel with the imaginary part (Q) of a complex state")
    parser.add_argument("--reference", nargs="+", default=[], metavar="CH", help="the qubits' sines, slowest first")
    parser.add_argument("--stage", metavar="NAME", help="score against the state after this step, such as h0")
    parser.add_argument("--skip", type=float, default=0.0, metavar="SECONDS", help="leave out the capture's start")
    parser.add_argument("--rate", type=float, metavar="HZ", help="the sample rate, if the file does not give it")
    parser.add_argument("--unit", metavar="UNIT", help="of the channels' numbers, such as mV, in place of the file's")
    add_hardware(parser)
    add_seed(parser)
    parser.add_argument("--out", "--plot", metavar="OUT.png", help="plot the ideal over the capture (.png, .svg, .pdf)")


def compare_command(args: Namespace) -> Answer:
    from dsp_qubits.bench.comparison import compare

    if args.out:
        check_writable(args.out)
    options = picked(args, "channel", "imaginary", "reference", "stage", "skip", "unit", "seed")
    found = compare(args.capture, args.file, hardware_from(args), sample_rate=args.rate, **options)
    tell(found.message)
    if args.out:
        from dsp_qubits.report.bench_plots import write_comparison

        write_comparison(found, args.out)
    timing = "read against the references" if found.delay is None else f"trigger delay {found.delay:.6g} s, fitted"
    lines = [
        f"qubits at {', '.join(f'{frequency:.7g}' for frequency in found.frequencies)} Hz; {timing}",
        f"level {found.level:.4g} V; {100 * found.unexplained:.2g}% of the power is on none of the lines",
        f"fidelity {found.fidelity:.6f} against the ideal state after {found.stage}",
    ]
    if found.simulated_fidelity is not None:
        lines.append(f"one simulated board of this hardware scores {found.simulated_fidelity:.6f}")
    values = np.array([found.amplitudes, normalised(found.ideal.amplitudes())], complex)
    largest = sorted(np.argsort(-np.abs(values).max(axis=0), kind="stable")[:MOST_ROWS])
    rows = [(f"{index:0{found.state.qubits}b}", *(f"{z:+z.4f}" for z in values[:, index])) for index in largest]
    lines += ["", _largest_table(("state", "captured", "ideal"), rows, values.shape[1])]
    return Answer(found.to_dict(), "\n".join(lines)).with_files([args.out] if args.out else [])


def _largest_table(header: tuple[str, ...], rows: Sequence[tuple[str, ...]], total: int) -> str:
    """The rows of the largest amplitudes, and how many of the `total` are left out."""
    rest = total - len(rows)
    return table(header, rows) + (f"\nand {rest} smaller, which --json lists" if rest else "")
