"""Find the command, run it, and print its answer or its error."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from dsp_qubits.base.errors import InputError, unknown
from dsp_qubits.base.files import protecting_inputs
from dsp_qubits.base.version import __version__

COMMANDS = {
    "run": ("run", "run a circuit, and give its counts, fidelity and sound"),
    "lab": ("lab", "build a circuit in the browser, probe any wire, and hear it"),
    "shor": ("shor", "factor a number by Shor's algorithm"),
    "decode": ("sound", "read a state back from a recording"),
    "hardware": ("boards", "print a preset as a file to edit"),
    "sweep": ("studies", "fidelity or success against one or two settings"),
    "budget": ("studies", "rank the sources of error"),
    "search": ("studies", "find the value of a setting that just reaches a target, or is best"),
    "yield": ("studies", "the share of the boards that reach a fidelity"),
    "truncation": ("figures", "the paper's delta and r for a cut window"),
    "paper": ("figures", "reproduce the paper's figures"),
    "draw": ("figures", "draw a circuit's block diagram"),
    "inventory": ("boards", "count and price the components that run a circuit"),
    "design": ("boards", "find the cheapest board that reaches a fidelity"),
    "spice": ("boards", "export a circuit as an ngspice netlist"),
    "selftest": ("boards", "test a programmable stage's multipliers"),
    "compare": ("sound", "score a capture from a scope or a sound card against a circuit"),
    "play": ("sound", "play a circuit's state or a file on the sound card"),
    "loopback": ("sound", "send a state out of the sound card, record it and decode it"),
}
"""Each command's module and summary. The module has `NAME_arguments(parser)` and `NAME_command(args) -> Answer`.

A command imports its tool inside those functions, so that it does not wait for the tools of the others."""

BAD_INPUT = 2
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in ("stdout", "stderr"):
        if getattr(sys, stream) is None:  # It was closed before the program started.
            setattr(sys, stream, open(os.devnull, "w"))  # noqa: SIM115 - it stays open to the end.
    try:
        with warnings.catch_warnings(), protecting_inputs():
            warnings.showwarning = lambda message, *_: print(f"dsp-qubits: warning: {message}", file=sys.stderr)
            if (text := _dispatch(words)) is not None:
                _print(text)
    except BrokenPipeError:  # The reader, such as `head`, has closed the pipe.
        pass
    except InputError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError as error:
        return _fail(f"out of memory. {error}")
    except KeyboardInterrupt:
        print("dsp-qubits: interrupted", file=sys.stderr)
        return INTERRUPTED
    return 0


def _dispatch(words: list[str]) -> str | None:
    parser = argparse.ArgumentParser(prog="dsp-qubits", description="Quantum circuits as analog electronics.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    chosen = next((word for word in words if not word.startswith("-")), None)
    if chosen is not None and chosen not in COMMANDS:
        raise unknown("command", chosen, COMMANDS)
    for name, (module_name, summary) in COMMANDS.items():
        # Without abbreviations, a new flag can never break a script.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"dsp_qubits.cli.{module_name}")
            getattr(module, f"{name}_arguments")(command)
            command.add_argument("--json", action="store_true", help="print one JSON object, and nothing else")
            command.set_defaults(execute=getattr(module, f"{name}_command"))
    args = parser.parse_args(words)
    if (answer := args.execute(args)) is None:  # A server has printed its own, before it began to serve.
        return None
    return json.dumps(answer.data, allow_nan=False) if args.json else answer.text


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python would try again as it exits.
        error.filename = "standard output"
        raise


def _fail(message: str) -> int:
    print(f"dsp-qubits: error: {message}", file=sys.stderr)
    return BAD_INPUT
