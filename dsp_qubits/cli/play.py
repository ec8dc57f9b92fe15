"""`dsp-qubits play`."""

from argparse import ArgumentParser, Namespace
from typing import Any

from dsp_qubits.circuits.qasm.load import load_circuit
from dsp_qubits.cli.common import Answer, add_hardware, add_seed, hardware_from, tell
from dsp_qubits.qubits.audio.chord import is_chord, notes_of
from dsp_qubits.qubits.audio.tuning import tuned
from dsp_qubits.qubits.plan import Plan

_MOST_LISTED = 5  # Qubits whose notes are listed.


def carrier(text: str) -> float | str:
    """argparse names this function when it refuses a value."""
    return text if is_chord(text) else float(text)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an OpenQASM file, an audio file or a scope's capture")
    add_sending(parser)
    parser.add_argument("--duration", type=float, metavar="SECONDS", help="3 for a circuit; all of a file")
    parser.add_argument("--stage", metavar="NAME", help="play the state after this step, such as h0")


def add_sending(parser: ArgumentParser) -> None:
    """The arguments that `loopback` has too."""
    add_hardware(parser)
    add_seed(parser)
    parser.add_argument("--device", metavar="NAME|NUMBER", help="the sound card; a wrong name lists them all")
    parser.add_argument("--pitch", type=float, metavar="HZ", help="the slowest qubit's frequency")
    parser.add_argument(
        "--carrier", nargs="?", type=carrier, const=True, metavar="HZ|chord", help="send mono, on a carrier"
    )


def execute(args: Namespace) -> Answer:
    from dsp_qubits.sound.listening import is_sound_file
    from dsp_qubits.sound.soundcard import play

    hardware = hardware_from(args) if args.hardware or args.set else None
    options = {key: getattr(args, key) for key in ("device", "duration", "stage", "pitch", "carrier", "seed")}
    source, data = args.file, dict[str, Any]()
    if is_chord(args.carrier) and not is_sound_file(source):
        source = load_circuit(source)
        plan = tuned(Plan.octaves(source.qubits), args.pitch, args.carrier, None)[0]
        if source.qubits <= _MOST_LISTED:
            legend = notes_of(plan.qubits, plan.fundamental)
            tell("the notes are " + ", ".join(f"{bits} at {hz:.6g} Hz" for hz, bits in legend.items()))
            data["legend"] = [{"frequency": hz, "state": bits} for hz, bits in legend.items()]
    sound = play(source, hardware, **options)
    data |= {"duration": sound.duration, "sample_rate": sound.sample_rate}
    return Answer(data, f"Played {sound.duration:.3g} s at {sound.sample_rate:.10g} Hz")
