"""`dsp-qubits loopback`."""

from argparse import ArgumentParser, Namespace

from dsp_qubits.cli.common import Answer, add_circuit, hardware_from
from dsp_qubits.cli.decode import answer
from dsp_qubits.cli.play import add_sending
from dsp_qubits.sound.soundcard import LATENCY, loopback


def add_arguments(parser: ArgumentParser) -> None:
    add_circuit(parser)
    add_sending(parser)
    parser.add_argument("--input-device", metavar="NAME|NUMBER", help="the card that records, if it is another")
    parser.add_argument("--rate", dest="sample_rate", type=int, metavar="HZ", help="the sample rate (48000)")
    parser.add_argument("--latency", type=float, default=LATENCY, metavar="SECONDS", help=f"of the buffers ({LATENCY})")
    parser.add_argument("--record", metavar="OUT", help="keep the recording as a .wav or .flac file")


def execute(args: Namespace) -> Answer:
    keys = ("device", "input_device", "pitch", "carrier", "sample_rate", "latency", "record", "seed")
    return answer(loopback(args.file, hardware_from(args), **{key: getattr(args, key) for key in keys}))
