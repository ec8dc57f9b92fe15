"""A sweep's finished points on disk: a line of JSON that says which sweep it is, then a line for each point."""

import hashlib
import json
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from dsp_qubits.base.errors import InputError
from dsp_qubits.base.files import PathLike, check_writable, make_folder, write_text
from dsp_qubits.blocks.gating import taper_values
from dsp_qubits.circuits.operations import Gate
from dsp_qubits.circuits.program import Program
from dsp_qubits.graph.randomness import settle_seed
from dsp_qubits.runs.scoring import Score

FORMAT, VERSION = "dsp-qubits sweep", 1
POINTS, TABLE, PLOT = FILES = ("sweep.jsonl", "sweep.csv", "sweep.png")


def plain(value: Any) -> Any:
    """A setting's value as JSON holds it. A function is known by its name and its values."""
    if callable(value):
        return f"{getattr(value, '__name__', 'function')}#{_digest(taper_values(value, 1024))[:12]}"
    return list(value) if isinstance(value, tuple) else value


def point_name(settings: Mapping[str, Any]) -> str:
    """The same text for the same plain settings, in whatever order."""
    return json.dumps(settings, sort_keys=True)


def fingerprint(program: Program) -> str:
    """Changes with anything that a fidelity depends on. That includes the steps' names, which key their noise."""
    gates = [
        (step.name, step.clock, gate.targets, gate.controls, _digest(gate.matrix))
        for step in program.steps
        if isinstance(gate := step.operation, Gate)
    ]
    return hashlib.sha256(json.dumps([program.qubits, _digest(program.phase), gates]).encode()).hexdigest()


def _digest(values: ArrayLike) -> str:
    # In whole multiples of 2**-40, since the last digits of a sine differ between machines.
    steps = np.rint(np.array([np.real(values), np.imag(values)], dtype=float) * 2.0**40)
    return hashlib.sha256((steps + 0.0).astype("<f8").tobytes()).hexdigest()  # Adding 0 turns -0 into 0.


class Journal:
    """The points that a sweep has finished, by `point_name`, and the seed that they were run with."""

    def __init__(self, seed: int, scores: dict[str, Score], file: BinaryIO | None = None) -> None:
        self.seed, self.scores, self._file = seed, scores, file

    def add(self, name: str, score: Score) -> None:
        self.scores[name] = score
        if self._file is not None:
            record = {"settings": json.loads(name), "fidelity": score.fidelity, "fidelity_error": score.error}
            self._file.write(json.dumps(record).encode() + b"\n")
            self._file.flush()


@contextmanager
def journal(out: PathLike | None, identity: Mapping[str, Any], seed: int | None) -> Iterator[Journal]:
    """Resume the sweep in the folder `out` if it has this `identity` and seed; None stands for whatever seed it has."""
    if out is None:
        yield Journal(settle_seed(seed), {})
        return
    folder, path = make_folder(out), Path(out, POINTS)
    for name in FILES:
        check_writable(folder / name)
    lines = path.read_bytes().split(b"\n") if path.exists() else [b""]
    stored = _header(path, lines[0])
    header = {"format": FORMAT, "version": VERSION, **identity, "seed": stored.get("seed") if seed is None else seed}
    if differing := [key for key in (*identity, "seed") if not stored or stored.get(key) != header[key]]:
        _set_aside(folder, f"a sweep that differs in {' and '.join(differing)}" if stored else "unknown results")
        header["seed"], lines = settle_seed(seed), [b""]
        write_text(path, json.dumps(header) + "\n")
    with path.open("ab") as file:
        if lines[-1]:
            file.write(b"\n")  # Ends a record that was cut off, so that it cannot spoil the next.
        yield Journal(header["seed"], dict(filter(None, map(_record, lines[1:]))), file)


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        content = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _header(path: Path, line: bytes) -> dict[str, Any]:
    """Empty unless the line is a sweep's header."""
    header = _parsed(line)
    if header.get("format") != FORMAT or not isinstance(version := header.get("version"), int):
        return {}
    if version > VERSION:
        raise InputError(f"{path} has format version {version}, and this release reads up to {VERSION}: upgrade")
    return header if type(header.get("seed")) is int and header["seed"] >= 0 else {}


def _record(line: bytes) -> tuple[str, Score] | None:
    """None for a damaged record, whose point then runs again."""
    match _parsed(line):
        case {"settings": dict(settings), "fidelity": float(fidelity), "fidelity_error": float() | None as error}:
            if math.isfinite(fidelity + (error or 0)):
                return point_name(settings), Score(fidelity, error)
    return None


def _set_aside(folder: Path, what: str) -> None:
    if files := [folder / name for name in FILES if (folder / name).exists()]:
        earlier = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
        earlier.mkdir()
        for file in files:
            file.rename(earlier / file.name)
        warnings.warn(f"{folder} held {what}; those files are now in {earlier}", stacklevel=5)
