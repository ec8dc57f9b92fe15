"""`dsp-qubits lab`."""

import json
from argparse import ArgumentParser, Namespace

from dsp_qubits.cli.common import add_hardware, hardware_from
from dsp_qubits.lab.launch import USUAL_PORT, serve


def lab_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="CIRCUIT", help="an OpenQASM file to open; else the first lesson")
    add_hardware(parser)
    parser.add_argument("--seed", type=int, default=1, metavar="S", help="the seed that a page starts with")
    parser.add_argument("--port", type=int, metavar="N", help=f"{USUAL_PORT} if it is free; 0 takes any free one")
    parser.add_argument("--host", default="127.0.0.1", metavar="H", help="the address to serve on, for a class")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def lab_command(args: Namespace) -> None:
    """Prints the address itself and returns no answer, since it serves until Ctrl-C."""

    def announce(url: str) -> None:
        print(json.dumps({"url": url}) if args.json else f"The lab is at {url}\nPress Ctrl-C to stop it.", flush=True)

    hardware = hardware_from(args) if args.hardware or args.set else None
    serve(
        args.file, hardware, seed=args.seed, port=args.port, host=args.host, browser=not args.no_browser, ready=announce
    )
