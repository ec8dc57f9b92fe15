"""Write a CSV or NPZ file chunk by chunk, or open one. Each format is imported when it is needed."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.base.files import PathLike, replacing
from dsp_qubits.signals.tables.layout import SUFFIXES, Chunk, Layout, checked_unit

if TYPE_CHECKING:
    from dsp_qubits.signals.tables.csv_file import CsvFile
    from dsp_qubits.signals.tables.npz_file import NpzFile

_BLOCK = 2**16  # Samples over all wires and trials.


def wants_table(path: PathLike) -> bool:
    """Whether the name of a file to write asks for CSV or NPZ, and not for audio."""
    if (suffix := Path(path).suffix.lower()) not in (*SUFFIXES, ".wav", ".flac"):
        raise InputError(f"the file's name must end in .wav or .flac, or in .csv or .npz; got {path}")
    return suffix in SUFFIXES


def refuse_sound_options(path: PathLike, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} applies to a .wav or .flac file; {path} keeps the samples as they are")


def refuse_table_options(path: PathLike, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} applies to a .csv or .npz file; {path} holds one sound, in full scales")


def write_table(path: PathLike, chunks: Iterable[Chunk], layout: Layout) -> Path:
    """Write successive chunks of some wires. If anything fails, the file that was there stays as it was."""
    if Path(path).suffix.lower() == ".npz":
        from dsp_qubits.signals.tables.npz_file import write_npz as write
    else:
        from dsp_qubits.signals.tables.csv_file import write_csv as write

    checked_unit(layout.unit)
    with replacing(path) as temporary:
        blocks = _blocks(chunks, layout.count)
        first = next(blocks)
        for name in first:
            if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= 100):
                raise InputError(f"the name of a wire in a file must be a short line of text, got {shown(name)}")
        write(temporary, first, itertools.chain([first], blocks), layout)
    return Path(path)


def _blocks(chunks: Iterable[Chunk], count: int) -> Iterator[Chunk]:
    """Short chunks, in which each wire keeps the type that it began with."""
    types: dict[str, np.dtype] = {}
    done = 0
    for chunk in chunks:
        for name, samples in chunk.items():
            if not samples.size:
                raise InputError("there are no samples to write")
            if types.setdefault(name, samples.dtype).kind != "c" and samples.dtype.kind == "c":
                raise InputError(f"the wire {shown(name)} began as real and went on as complex")
        length = samples.shape[-1]
        step = max(_BLOCK * length // sum(samples.size for samples in chunk.values()), 1)
        for start in range(0, length, step):
            yield {name: x[..., start : start + step].astype(types[name], copy=False) for name, x in chunk.items()}
        done += length
    if done != count:
        raise InputError(f"{count} samples were announced, but the chunks hold {done}")


def open_table(path: PathLike) -> "CsvFile | NpzFile | None":
    """An NPZ file, or a file of text that we wrote; or None for any other file."""
    if Path(path).suffix.lower() == ".npz":
        from dsp_qubits.signals.tables.npz_file import NpzFile

        return NpzFile(path)
    from dsp_qubits.signals.tables.csv_file import CsvFile, has_details

    return CsvFile(path) if has_details(path) else None
