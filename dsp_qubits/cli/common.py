"""Arguments and printing that the commands share."""

import sys
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace, _ActionsContainer
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from dsp_qubits.base.progress import Progress, silent
from dsp_qubits.hardware.file import parse_value, split_assignment
from dsp_qubits.hardware.hardware import Hardware
from dsp_qubits.qubits.audio.chord import is_chord

CIRCUIT_HELP = "an OpenQASM 2 or 3 file, or - for standard input"
MOST_ROWS = 16  # Of outcomes or amplitudes that are printed.
_BAR_DELAY = 0.5  # Seconds of work before a progress bar appears.

Arguments = _ActionsContainer  # A parser, or a group of its arguments.


class Answer(NamedTuple):
    """What a command prints: `data` with --json, and otherwise `text`."""

    data: dict[str, Any]
    text: str

    @classmethod
    def of(cls, found: Any) -> "Answer":
        """From a result that has `to_dict` and prints itself."""
        return cls(found.to_dict(), str(found))

    def with_files(self, files: Iterable[object]) -> "Answer":
        """The same answer, followed by the files that the command wrote."""
        names = [str(file) for file in files]
        lines = [self.text, *(f"Wrote {name}" for name in names)]
        return Answer({**self.data, "files": names}, "\n".join(filter(None, lines)))


def add_circuit(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=CIRCUIT_HELP)


def add_hardware(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--hardware", metavar="NAME|FILE.toml", help="ideal (the default), another preset such as ad633, or a file"
    )
    add_settings(parser)


def add_settings(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting; `hardware` lists them"
    )


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, metavar="S", help="makes the run repeatable")


def add_board(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--board", type=int, metavar="N", help="the one board that all trials share; the seed then draws only noise"
    )


def add_score_qubits(parser: ArgumentParser) -> None:
    def qubits(text: str) -> list[int]:
        try:
            return [int(word) for word in text.split(",")]
        except ValueError:
            raise ArgumentTypeError(f"takes qubits' numbers with commas between, such as 0,2; got {text!r}") from None

    parser.add_argument(
        "--score-qubits", type=qubits, metavar="Q,Q,...", help="give the fidelity of these qubits alone"
    )


def add_carrier(parser: Arguments, meaning: str) -> None:
    def carrier(text: str) -> float | str:  # argparse names this function when it refuses a value.
        return text if is_chord(text) else float(text)

    parser.add_argument("--carrier", nargs="?", type=carrier, const=True, metavar="HZ|chord", help=meaning)


def picked(holder: object, *names: str) -> dict[str, Any]:
    """Some attributes by name, such as the flags that a function takes as keyword arguments."""
    return {name: getattr(holder, name) for name in names}


def hardware_from(args: Namespace) -> Hardware:
    changes = {key: parse_value(value) for key, value in map(split_assignment, args.set)}
    return Hardware.load(args.hardware).replace(changes)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar on stderr, if that is a terminal and the work turns out to be long."""
    if not sys.stderr.isatty():
        yield silent
        return
    bar: Any = None
    started = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - started > _BAR_DELAY:
            from tqdm import tqdm  # Only now, so that a quick command does not wait for the import.

            bar = tqdm(desc=label, total=total, initial=done, leave=False, unit="step")
        if bar is not None:
            bar.total = total
            bar.update(done - bar.n)

    try:
        yield update
    finally:
        if bar is not None:
            bar.close()


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Columns lined up, with floats to six significant digits and None as a dash."""
    cells = [
        [f"{x:.6g}" if isinstance(x, float) else "-" if x is None else str(x) for x in row] for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def scored(value: float, error: float | None) -> str:
    """A fidelity or a chance, with its standard error if it has one."""
    return f"{value:.6f} +- {error:.2g}" if error and error > 1e-14 else f"{value:.6f}"


def tell(*messages: str | None) -> None:
    """Print remarks on stderr, leaving out any that are empty."""
    for message in filter(None, messages):
        print(f"dsp-qubits: {message}", file=sys.stderr)


def tell_legend(legend: Mapping[float, str], most: int) -> None:
    """Say which basis state each note of a chord stands for."""
    notes = [f"{bits} at {hz:.6g} Hz" for hz, bits in legend.items()]
    tell(f"the notes are {', '.join(notes[:most])}" + (", ..." if len(notes) > most else ""))


def legend_data(legend: Mapping[float, str]) -> list[dict[str, Any]]:
    return [{"frequency": hz, "state": bits} for hz, bits in legend.items()]
