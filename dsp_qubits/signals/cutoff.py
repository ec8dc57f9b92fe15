"""Tell from its container that an audio file has lost its end: decoders read it as a shorter one."""

import os
import struct
from typing import BinaryIO

_LARGEST_OGG_PAGE = 65_307
_SAMPLE_CHUNKS = (b"data", b"SSND")


def _is_placeholder(size: int) -> bool:
    """A program that writes to a pipe cannot know the size, and states one at or just below 2 or 4 GiB."""
    return 0x7F000000 <= size <= 0x7F0000FF or 0x7FFFE000 <= size <= 0x80000000 or size >= 0xFFFFFFF0


def _chunks_are_cut(file: BinaryIO, length: int, order: str) -> bool:
    """For RIFF, RF64 and AIFF: whether the samples are said to run past the end of the file."""
    position, long_size = 12, None
    while position + 8 <= length:
        file.seek(position)
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        position += 8
        if name == b"ds64" and position + 16 <= length:
            long_size = struct.unpack("<QQ", file.read(16))[1]
        if name in _SAMPLE_CHUNKS:
            if long_size is not None:
                return bool(position + long_size > length)
            return position + size > length and not _is_placeholder(size)
        position += size + size % 2
    return position != length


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
    if magic in (b"RIFF", b"RF64"):
        return _chunks_are_cut(file, length, "<")
    if magic in (b"RIFX", b"FORM"):
        return _chunks_are_cut(file, length, ">")
    return magic == b"OggS" and _ogg_is_cut(file, length)


def mp3_states_length(file: BinaryIO) -> bool:
    """Whether an MP3 has the header that counts its frames. Without it, its length is only an estimate."""
    file.seek(0)
    tag = file.read(10)
    tag_size = sum(byte << 7 * (3 - place) for place, byte in enumerate(tag[6:])) + 10
    file.seek(tag_size if tag.startswith(b"ID3") else 0)
    first_frame = file.read(64)
    return b"Xing" in first_frame or b"Info" in first_frame
