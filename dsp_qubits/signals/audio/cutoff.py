"""Tell from its container that an audio file has lost its end or its length: decoders read it as a shorter one."""

import io
import os
import re
import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

_LARGEST_OGG_PAGE = 65_307
_SAMPLE_CHUNKS = (b"data", b"SSND")
_BYTE_ORDERS = {b"RIFF": "<", b"RF64": "<", b"RIFX": ">", b"FORM": ">"}
_MOST_PADDING = 4096  # Bytes that may follow the samples without being more of them.


class Size(NamedTuple):
    """The number in a header that counts the bytes of the samples, which begin at `start`."""

    value: int
    start: int
    position: int
    format: str


class Mended(io.FileIO):
    """A file that reads as if its header held `size`. The file itself is not changed."""

    def __init__(self, path: Path, size: Size) -> None:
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


def _stated_size(file: BinaryIO, length: int, order: str) -> Size:
    """For RIFF, RF64 and AIFF. If there are no samples, it is a size of 0 where the last chunk is said to end."""
    position, long_size = 12, None
    while position + 8 <= length:
        file.seek(position)
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        position += 8
        if name == b"ds64" and position + 16 <= length:
            long_size = Size(struct.unpack("<QQ", file.read(16))[1], 0, position + 8, "<Q")
        if name in _SAMPLE_CHUNKS:
            if long_size is not None:
                return long_size._replace(start=position)
            return Size(length - position if _is_placeholder(size) else size, position, position - 4, f"{order}I")
        position += size + size % 2
    return Size(0, position + 8 * (position < length), 0, "")


def unstated_size(file: BinaryIO) -> Size | None:
    """The true size, if a recorder died before it could put that in the header of a file that is not cut off."""
    length = file.seek(0, os.SEEK_END)
    file.seek(0)
    if (order := _BYTE_ORDERS.get(file.read(4))) is None:
        return None
    size = _stated_size(file, length, order)
    end = size.start + size.value
    is_empty = size.value <= 8 * (order == ">")  # AIFF counts two numbers before its samples.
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


def is_cut_off(file: BinaryIO) -> bool:
    """Whether a WAV, AIFF or Ogg file ends before its container says it does."""
    length = file.seek(0, os.SEEK_END)
    file.seek(0)
    magic = file.read(4)
    if magic in _BYTE_ORDERS:
        size = _stated_size(file, length, _BYTE_ORDERS[magic])
        return size.start + size.value > length
    return magic == b"OggS" and _ogg_is_cut(file, length)


def mp3_states_length(file: BinaryIO) -> bool:
    """Whether an MP3 has the header that counts its frames. Without it, its length is only an estimate."""
    file.seek(0)
    tag = file.read(10)
    tag_size = sum(byte << 7 * (3 - place) for place, byte in enumerate(tag[6:])) + 10
    file.seek(tag_size if tag.startswith(b"ID3") else 0)
    first_frame = file.read(64)
    return b"Xing" in first_frame or b"Info" in first_frame
