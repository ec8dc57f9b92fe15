"""Read any part of an audio file, without holding the whole in memory.

libsndfile reads a file that is cut off, or whose header was never finished, as a shorter one. So the sizes that the
container states are checked here.
"""

import io
import os
import re
import struct
import sys
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from dsp_qubits.base.arrays import Array, from_parts
from dsp_qubits.base.errors import InputError, integer
from dsp_qubits.base.files import PathLike, check_regular, open_input
from dsp_qubits.base.memory import require

_BLOCK = 2**16
_UNKNOWN_LENGTH = 2**62

_LARGEST_OGG_PAGE = 65_307
_SAMPLE_CHUNKS = (b"data", b"SSND")
_BYTE_ORDERS = {b"RIFF": "<", b"RF64": "<", b"RIFX": ">", b"FORM": ">"}
_MOST_PADDING = 4096  # Bytes that may follow the samples without being more of them.


def native_name(path: PathLike) -> str | bytes:
    """A name as libsndfile takes it, also when it is not valid UTF-8."""
    return os.fspath(path) if sys.platform == "win32" else os.fsencode(path)


class _DecodedCopy:
    """A file decoded once, from start to end, into a temporary file that goes when this object does.

    libsndfile cannot seek cleanly in MP3, whose frames borrow bits from earlier ones, nor in Vorbis' last page.
    """

    def __init__(self, source: Any) -> None:
        self._file, self._lock = tempfile.TemporaryFile(), Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._channels, self.frames = source.channels, 0
        source.seekable = lambda: False  # Or soundfile would seek after each read.
        while len(block := source.read(_BLOCK, dtype="float32")):
            self._file.write(block.tobytes())
            self.frames += len(block)

    def read(self, start: int, count: int) -> Array:
        with self._lock:
            self._file.seek(4 * self._channels * start)
            data = self._file.read(4 * self._channels * count)
        return np.frombuffer(data, np.float32).reshape(-1, self._channels).astype(float)


class AudioFile:
    """A mono or stereo file in any format that libsndfile reads. It is open only while it is being read.

    A recording with more channels can be read by `rows`, if `most_channels` allows them.
    """

    def __init__(self, path: PathLike, *, most_channels: int = 2) -> None:
        self.path = Path(path)
        check_regular(path)
        with open_input(path) as raw:
            if _is_cut_off(raw):
                raise self._cut_off()
            has_frame_count = _mp3_states_length(raw)
            self._true_size = _unstated_size(raw)
        if self._true_size:
            warnings.warn(f"the header of {path} was left unfinished; reading to the end of the file", stacklevel=2)
        with self._opened() as file:
            self.sample_rate: int = file.samplerate
            self.channels: int = file.channels
            self.frames: int = file.frames
            self.comment: str = file.comment
            self._check_channels(most_channels)
            states_length = self.frames < _UNKNOWN_LENGTH and (file.format != "MP3" or has_frame_count)
            can_seek = file.seekable() and states_length and file.format not in ("MP3", "OGG")
            self._copy = None if can_seek else _DecodedCopy(file)
        if self._copy and not states_length:
            self.frames = self._copy.frames
        self.rows(max(self.frames - 1, 0), 1)  # A cut-off FLAC or MP3 shows only when its end is decoded.

    def __repr__(self) -> str:
        return f"AudioFile({str(self.path)!r})"

    def __reduce__(self) -> tuple[Any, tuple[Path]]:
        return partial(AudioFile, most_channels=max(self.channels, 2)), (self.path,)

    def read(self, start: int, count: int) -> Array:
        """`count` samples from index `start`, or as many as come before the end. Stereo is complex."""
        self._check_channels(2)
        rows = self.rows(start, count)
        return from_parts(rows[:, 0], rows[:, 1]) if self.channels == 2 else rows[:, 0]

    def rows(self, start: int, count: int) -> Array:
        """The same samples, with a column for each channel."""
        start = integer("start", start)
        count = max(min(integer("count", count), self.frames - start), 0)
        require(16 * count * self.channels, f"reading {self.path}", "read it in pieces with AudioFile")
        rows = self._rows(start, count) if count else np.zeros((0, self.channels))
        if len(rows) < count:
            raise self._cut_off()
        if not np.isfinite(rows).all():
            raise InputError(f"{self.path} holds samples that are NaN or infinite")
        return rows

    def _check_channels(self, most: int) -> None:
        if self.channels > most:
            readable = "only mono and stereo" if most == 2 else f"at most {most}"
            raise InputError(f"{self.path} has {self.channels} channels; {readable} can be read")

    def _rows(self, start: int, count: int) -> Array:
        if self._copy:
            return self._copy.read(start, count)
        with self._opened() as file:
            file.seek(start)
            return np.asarray(file.read(count, always_2d=True))

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import soundfile

        with ExitStack() as stack:
            patched = self._true_size and stack.enter_context(_PatchedFile(self.path, self._true_size))
            try:
                file = stack.enter_context(soundfile.SoundFile(patched or native_name(self.path)))
            except (soundfile.LibsndfileError, TypeError):  # The second is for a name in .raw, which has no header.
                if self.path.stat().st_size == 0:
                    raise InputError(f"{self.path} is empty") from None
                raise InputError(f"{self.path} is not a WAV, FLAC, AIFF, MP3 or Ogg file; convert it to one") from None
            try:
                yield file
            except soundfile.LibsndfileError:
                raise self._cut_off() from None

    def _cut_off(self) -> InputError:
        return InputError(f"{self.path} is cut off or damaged: it ends before its header says it does")


class _Size(NamedTuple):
    """The number in a header that counts the bytes of the samples, which begin at `start`."""

    value: int
    start: int
    position: int
    format: str


class _PatchedFile(io.FileIO):
    """A file that reads as if its header held `size`. The file itself is not changed."""

    def __init__(self, path: Path, size: _Size) -> None:
        super().__init__(path)
        self._bytes = dict(enumerate(struct.pack(size.format, size.value), size.position))

    def readinto(self, buffer: Any) -> int:
        first, count = self.tell(), super().readinto(buffer) or 0
        for position, byte in self._bytes.items():
            if first <= position < first + count:
                memoryview(buffer)[position - first] = byte
        return count


def _is_placeholder(size: int) -> bool:
    """A program that writes to a pipe cannot know the size, and states one at or just below 2 or 4 GiB."""
    return 0x7F000000 <= size <= 0x7F0000FF or 0x7FFFE000 <= size <= 0x80000000 or size >= 0xFFFFFFF0


def _stated_size(file: BinaryIO, length: int, order: str) -> _Size:
    """For RIFF, RF64 and AIFF. If there are no samples, it is a size of 0 where the last chunk is said to end."""
    position, long_size = 12, None
    while position + 8 <= length:
        file.seek(position)
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        position += 8
        if name == b"ds64" and position + 16 <= length:
            long_size = _Size(struct.unpack("<QQ", file.read(16))[1], 0, position + 8, "<Q")
        if name in _SAMPLE_CHUNKS:
            if long_size is not None:
                return long_size._replace(start=position)
            return _Size(length - position if _is_placeholder(size) else size, position, position - 4, f"{order}I")
        position += size + size % 2
    return _Size(0, position + 8 if position < length else position, 0, "")


def _unstated_size(file: BinaryIO) -> _Size | None:
    """The true size, if a recorder died before it could put that in the header of a file that is not cut off."""
    length = file.seek(0, os.SEEK_END)
    file.seek(0)
    if (order := _BYTE_ORDERS.get(file.read(4))) is None:
        return None
    size = _stated_size(file, length, order)
    end = size.start + size.value
    is_empty = size.value <= (8 if order == ">" else 0)  # AIFF counts two numbers before its samples.
    if length - end <= (0 if is_empty else _MOST_PADDING):
        return None
    file.seek(end)
    after = file.read(9)
    for rest in (after, after[size.value % 2 :]):  # Some writers leave out the byte that pads an odd size.
        is_chunk = re.match(rb"(?s)[ -~]{4}.{4}", rest) and struct.unpack_from(f"{order}4xI", rest)[0] <= length - end
        if is_chunk or rest.startswith((b"ID3", b"TAG", b"APETAGEX")):
            return None
    return size._replace(value=min(length - size.start, 256 ** struct.calcsize(size.format) - 1))


def _ogg_is_cut(file: BinaryIO, length: int) -> bool:
    """Whether the file lacks a whole last page that is marked as the end of its stream."""
    file.seek(max(length - _LARGEST_OGG_PAGE, 0))
    tail = file.read()
    page = tail[tail.rfind(b"OggS\0") :]
    if len(page) < 27:
        return True
    body = 27 + page[26]
    return not page[5] & 4 or len(page) < body + sum(page[27:body])


def _is_cut_off(file: BinaryIO) -> bool:
    """Whether a WAV, AIFF or Ogg file ends before its container says it does."""
    length = file.seek(0, os.SEEK_END)
    file.seek(0)
    magic = file.read(4)
    if magic in _BYTE_ORDERS:
        size = _stated_size(file, length, _BYTE_ORDERS[magic])
        return size.start + size.value > length
    return magic == b"OggS" and _ogg_is_cut(file, length)


def _mp3_states_length(file: BinaryIO) -> bool:
    """Whether an MP3 has the header that counts its frames. Without it, its length is only an estimate."""
    file.seek(0)
    tag = file.read(10)
    tag_size = sum(byte << 7 * (3 - place) for place, byte in enumerate(tag[6:])) + 10
    file.seek(tag_size if tag.startswith(b"ID3") else 0)
    first_frame = file.read(64)
    return b"Xing" in first_frame or b"Info" in first_frame
