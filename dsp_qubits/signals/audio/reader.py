"""Read any part of an audio file, without holding the whole in memory."""

import os
import sys
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array, from_rails
from dsp_qubits.base.errors import InputError, integer
from dsp_qubits.base.files import PathLike, check_regular, open_input
from dsp_qubits.base.memory import require
from dsp_qubits.signals.audio import cutoff

_BLOCK = 2**16
_UNKNOWN_LENGTH = 2**62


def native_name(path: PathLike) -> str | bytes:
    """A name as libsndfile takes it, also when it is not valid UTF-8."""
    return os.fspath(path) if sys.platform == "win32" else os.fsencode(path)


class _Spool:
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
            if cutoff.is_cut_off(raw):
                raise self._cut_off()
            mp3_states_length = cutoff.mp3_states_length(raw)
            self._true_size = cutoff.unstated_size(raw)
        if self._true_size:
            warnings.warn(f"the header of {path} was left unfinished; reading to the end of the file", stacklevel=2)
        with self._opened() as file:
            self.sample_rate: int = file.samplerate
            self.channels: int = file.channels
            self.frames: int = file.frames
            self.comment: str = file.comment
            self._check_channels(most_channels)
            states_length = self.frames < _UNKNOWN_LENGTH and (file.format != "MP3" or mp3_states_length)
            can_seek = file.seekable() and states_length and file.format not in ("MP3", "OGG")
            self._spool = None if can_seek else _Spool(file)
        if self._spool and not states_length:
            self.frames = self._spool.frames
        self.rows(max(self.frames - 1, 0), 1)  # A cut-off FLAC or MP3 shows only when its end is decoded.

    def __repr__(self) -> str:
        return f"AudioFile({str(self.path)!r})"

    def __reduce__(self) -> tuple[Any, tuple[Path]]:
        return partial(AudioFile, most_channels=max(self.channels, 2)), (self.path,)

    def read(self, start: int, count: int) -> Array:
        """`count` samples from index `start`, or as many as come before the end. Stereo is complex."""
        self._check_channels(2)
        rows = self.rows(start, count)
        return from_rails(rows[:, 0], rows[:, 1]) if self.channels == 2 else rows[:, 0]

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
        if self._spool:
            return self._spool.read(start, count)
        with self._opened() as file:
            file.seek(start)
            return np.asarray(file.read(count, always_2d=True))

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import soundfile

        with ExitStack() as stack:
            mended = self._true_size and stack.enter_context(cutoff.Mended(self.path, self._true_size))
            try:
                file = stack.enter_context(soundfile.SoundFile(mended or native_name(self.path)))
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
