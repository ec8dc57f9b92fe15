"""Write WAV files.

libsndfile stamps the time into float files, and must be told before the first sample whether a file will
pass 4 GiB. The format is small enough to write here, so that equal samples give equal bytes at any length.
"""

import struct
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from dsp_qubits.base.arrays import Array

BITS = {"pcm16": 16, "pcm24": 24, "float": 32}
RIFF_LIMIT = 2**32 - 2**12  # The most bytes of samples whose file, header included, has a 32-bit size.

_SEE_DS64 = 0xFFFFFFFF
_PCM, _IEEE_FLOAT = 1, 3


def quantised(rows: Array, bits: int) -> Array:
    """The nearest integer codes of samples within +-1. The code for +1 does not exist, so it takes the last."""
    scale = 2.0 ** (bits - 1)
    return np.clip(np.rint(rows * scale), -scale, scale - 1).astype("<i4")


def _encoded(rows: Array, format: str) -> bytes:
    if format == "float":
        return rows.astype("<f4").tobytes()
    codes = quantised(rows, BITS[format])
    if format == "pcm16":
        return codes.astype("<i2").tobytes()
    return codes.reshape(-1, 1).view(np.uint8)[:, :3].tobytes()


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + b"\0" * (len(body) % 2)


def _header(frames: int, channels: int, sample_rate: int, format: str, comment: str, may_grow: bool) -> bytes:
    """Everything before the samples. Its length does not depend on `frames`, so it can be rewritten in place."""
    stride = channels * BITS[format] // 8
    size = frames * stride
    large = size > RIFF_LIMIT
    layout = struct.pack("<HIIHH", channels, sample_rate, sample_rate * stride, stride, BITS[format])
    if format == "float":
        chunks = _chunk(b"fmt ", struct.pack("<H", _IEEE_FLOAT) + layout + b"\0\0")
        chunks += _chunk(b"fact", struct.pack("<I", _SEE_DS64 if large else frames))
    else:
        chunks = _chunk(b"fmt ", struct.pack("<H", _PCM) + layout)
    if comment:
        chunks += _chunk(b"LIST", b"INFO" + _chunk(b"ICMT", comment.encode() + b"\0"))
    chunks += b"data" + struct.pack("<I", _SEE_DS64 if large else size)

    spare = _chunk(b"JUNK", bytes(28)) if may_grow else b""
    total = 4 + len(spare) + len(chunks) + size + size % 2
    if large:
        sizes = _chunk(b"ds64", struct.pack("<QQQI", total, size, frames, 0))
        return b"RF64" + struct.pack("<I", _SEE_DS64) + b"WAVE" + sizes + chunks
    return b"RIFF" + struct.pack("<I", total) + b"WAVE" + spare + chunks


def write_wav(
    file: BinaryIO,
    blocks: Iterable[Array],
    *,
    channels: int,
    sample_rate: int,
    format: str,
    comment: str = "",
    frames: int | None = None,
) -> None:
    """Write blocks of frames by channels: as RIFF, or as RF64 when they pass 4 GiB.

    Unless `frames` promises a short file, the header keeps room for RF64's 64-bit sizes.
    """
    may_grow = frames is None or frames * channels * BITS[format] // 8 > RIFF_LIMIT
    file.write(_header(0, channels, sample_rate, format, comment, may_grow))
    count = size = 0
    for rows in blocks:
        size += file.write(_encoded(rows, format))
        count += len(rows)
    file.write(b"\0" * (size % 2))
    file.seek(0)
    file.write(_header(count, channels, sample_rate, format, comment, may_grow))
