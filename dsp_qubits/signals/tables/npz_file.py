"""An NPZ file: an array for each wire, and the arrays `times`, `sample_rate`, `start`, `unit` and `version`.

`numpy.savez` needs whole arrays in memory, and `numpy.load` believes the sizes that a file states. So the archive is
written and checked here, and numpy writes and reads only each array's own bytes.
"""

import math
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.caught import warnings_caught
from dsp_qubits.base.errors import InputError, number, shown
from dsp_qubits.base.files import PathLike, check_regular, open_input
from dsp_qubits.base.memory import require
from dsp_qubits.signals.tables.layout import (
    FULL_SCALE,
    STATE_DETAILS,
    VERSION,
    Chunk,
    Layout,
    check_version,
    checked_unit,
)

_DETAILS = ("version", "sample_rate", "start", "unit", *STATE_DETAILS)
_BLOCK = 2**16
_LARGEST_DETAIL = 2**12  # Bytes.
_MOST_GROWTH = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: 1032}  # Deflate cannot pack any tighter.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError)
_BAD_HEADER = (ValueError, TypeError, IndexError, SyntaxError, TokenError, MemoryError)


def write_npz(path: Path, first: Chunk, chunks: Iterable[Chunk], layout: Layout) -> None:
    """`first` is the first of the `chunks`, and gives the wires' names, types and trials."""
    for name in first:
        if name in (*_DETAILS, "times") or "\\" in name:
            raise InputError(f"an NPZ file cannot have a wire called {shown(name)}; give it another name")
    details = {"version": VERSION, "sample_rate": layout.sample_rate, "start": layout.start, "unit": layout.unit}
    with zipfile.ZipFile(path, "w") as archive, ExitStack() as stack:
        for name, value in (details | dict(layout.state)).items():
            with _new_member(archive, name) as member:
                npy.write_array(member, np.asarray(value), allow_pickle=False)
        # An archive takes one array at a time, so all wires but the first wait in temporary files.
        leading, *others = first
        waiting = {name: stack.enter_context(tempfile.TemporaryFile(dir=path.parent)) for name in others}
        with _new_member(archive, leading) as member:
            files = {leading: member, **waiting}
            for name, file in files.items():
                _write_header(file, first[name].dtype, (*first[name].shape[:-1], layout.count))
            for chunk in chunks:
                for name, file in files.items():
                    file.write(chunk[name].tobytes("F"))
        for name, file in waiting.items():
            file.seek(0)
            with _new_member(archive, name) as member:
                shutil.copyfileobj(file, member)
        with _new_member(archive, "times") as member:
            _write_header(member, np.dtype(float), (layout.count,))
            for start in range(0, layout.count, _BLOCK):
                member.write(layout.times(start, min(_BLOCK, layout.count - start)).tobytes())


def _new_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """It has no date, so that equal samples give equal bytes."""
    return archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)


def _write_header(file: IO[bytes], dtype: np.dtype[Any], shape: tuple[int, ...]) -> None:
    """In Fortran's order the last axis, time, changes slowest. So each chunk follows the one before it."""
    header = {"descr": npy.dtype_to_descr(dtype), "fortran_order": len(shape) > 1, "shape": shape}
    npy.write_array_header_1_0(file, header)


class NpzFile:
    """The `names` of a file's wires and its `details`. A file from `numpy.savez` may lack any detail."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        with self._opened() as archive:
            arrays = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
            self.details = {name: self._detail(archive, name) for name in _DETAILS if name in arrays}
        self.names = [name for name in arrays if name not in (*_DETAILS, "times")]
        if "version" in self.details:
            check_version(self.details["version"], path)
            if missing := [name for name in ("sample_rate", "start", "unit") if name not in self.details]:
                raise InputError(f"{path} is damaged: it has no array called {missing[0]}")
        if not self.names:
            raise InputError(f"{path} has no array of samples")

    def read(self, names: Sequence[str], sample_rate: float | None) -> tuple[list[Array], Layout]:
        """The samples of some wires. `sample_rate` takes the place of the file's."""
        if sample_rate is None and "sample_rate" not in self.details:
            raise InputError(f"{self.path} has no array called sample_rate; give it in Hz, with sample_rate= or --rate")
        rate = number(f"the sample_rate of {self.path}", sample_rate or self.details["sample_rate"], above=0)
        start = number(f"the start of {self.path}", self.details.get("start", 0.0))
        with self._opened() as archive:
            size = 0
            for name in names:
                shape, dtype = self._header(archive, name)
                if dtype.kind not in "biufc" or not shape or not math.prod(shape):
                    raise InputError(f"{shown(name)} in {self.path} must hold samples, got {dtype} of shape {shape}")
                size += math.prod(shape) * max(dtype.itemsize, 8)
            require(2 * size, f"reading {self.path}", "record a shorter time, or fewer trials")
            wires = [np.ascontiguousarray(self._array(archive, name)) for name in names]
        return wires, Layout(rate, wires[0].shape[-1], start, checked_unit(self.details.get("unit", FULL_SCALE)))

    def _detail(self, archive: zipfile.ZipFile, name: str) -> Any:
        shape, dtype = self._header(archive, name)
        size = math.prod(shape) * dtype.itemsize
        if dtype.kind not in "iufU" or len(shape) > 1 or not 0 < size <= _LARGEST_DETAIL:
            raise InputError(f"{name} in {self.path} must be a number or a word, got {dtype} of shape {shape}")
        value = self._array(archive, name)
        if dtype.kind == "U":  # numpy does not check that its characters are those of Unicode.
            return value.astype(dtype.newbyteorder("<")).tobytes().decode("utf-32-le").rstrip("\0")
        return value.tolist()

    def _header(self, archive: zipfile.ZipFile, name: str) -> tuple[tuple[int, ...], np.dtype[Any]]:
        """An array's shape and type, which must fit the bytes that the file really has. No sample is unpacked."""
        entry = archive.getinfo(f"{name}.npy")
        if entry.compress_type not in _MOST_GROWTH:
            raise InputError(f"{self.path} is packed by a method that numpy does not use; save it with numpy.savez")
        packed = min(entry.compress_size, Path(self.path).stat().st_size)
        if entry.file_size > _MOST_GROWTH[entry.compress_type] * packed:
            raise zipfile.BadZipFile(f"{shown(name)} is said to be larger than the file can hold")
        with archive.open(entry) as member:
            if npy.read_magic(member) != (1, 0):  # Later versions are for structures, and may have a header of 4 GiB.
                raise zipfile.BadZipFile(f"{shown(name)} is not a plain array")
            shape, _, dtype = npy.read_array_header_1_0(member)
            if dtype.hasobject:
                raise InputError(f"{shown(name)} in {self.path} holds pickled Python objects, which are never loaded")
            if min(shape, default=0) < 0 or member.tell() + math.prod(shape) * dtype.itemsize != entry.file_size:
                raise zipfile.BadZipFile(f"the shape of {shown(name)} does not fit its size")
        return shape, dtype

    def _array(self, archive: zipfile.ZipFile, name: str) -> Array:
        with archive.open(f"{name}.npy") as member:
            return npy.read_array(member, allow_pickle=False)

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        check_regular(self.path)
        with open_input(self.path) as file, warnings_caught(Warning):  # numpy warns of odd headers.
            try:
                with zipfile.ZipFile(file) as archive:
                    yield archive
            except InputError:
                raise
            except _DAMAGE + _BAD_HEADER as error:
                raise InputError(f"{self.path} is not an NPZ file, or is cut off or damaged: {error!s:.100}") from None
