"""Read text as editors save it, and write files without ever losing the earlier one or an input."""

import errno
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, BinaryIO

from dsp_qubits.base.errors import InputError, choice
from dsp_qubits.base.memory import size_text

PathLike = str | os.PathLike[str]

_ENCODING_RANKS = {"utf_8": 0, "utf_32": 1, "utf_16": 1, "cp1252": 2, "latin_1": 3, "utf_16_le": 4, "utf_16_be": 4}
_EXIT_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

_inputs: ContextVar[list[os.stat_result] | None] = ContextVar("inputs", default=None)
_pending: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("pending", default=None)
_unfinished: set[Path] = set()


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within this block or decorated function, a file that has been read cannot be written, under any of its names.

    Every command runs inside it. Readers take part through `open_input`, and writers through `check_writable`.
    """
    outer = _inputs.get()
    token = _inputs.set([] if outer is None else outer)
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(file: IO[Any]) -> None:
    """Count an open file among the inputs."""
    if (inputs := _inputs.get()) is not None:
        with suppress(OSError, AttributeError):  # A stream in memory has no file behind it.
            inputs.append(os.fstat(file.fileno()))


def check_regular(path: PathLike) -> None:
    """Refuse a pipe or a device, which cannot be read twice or replaced."""
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        raise InputError(f"{path} is not a regular file")


def open_input(path: PathLike) -> BinaryIO:
    """Open a file of the user's to read its bytes."""
    file = open(path, "rb")  # noqa: SIM115 - the caller closes it.
    note_input(file)
    return file


def text_encoding(data: bytes) -> str:
    """The encoding of some text: UTF-8, UTF-16, UTF-32, Windows-1252 or Latin-1."""
    from charset_normalizer import from_bytes

    # The library is tuned to prose. Source code and numbers need a higher threshold, and a ranking of our own: its
    # best guess for `t (μs),V` is Windows-1252.
    fitting = from_bytes(data, cp_isolation=list(_ENCODING_RANKS), threshold=2)
    return min((match.encoding for match in fitting), key=_ENCODING_RANKS.__getitem__, default="utf_8")


def decode_text(data: bytes, source: str) -> str:
    """The text in a file's bytes, with Unix line ends."""
    text = data.decode(text_encoding(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{source} is not a text file, or is cut off: it holds NUL bytes")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike, *, limit: int) -> str:
    """The text of a file of at most `limit` bytes."""
    with open_input(path) as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {size_text(limit)}")
    return decode_text(data, str(path))


def check_writable(path: PathLike) -> None:
    """Raise the error that writing `path` would, before any work is spent on its contents."""
    target = Path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "is a folder, not a file", str(path))
    check_regular(path)
    if target.exists() and any(os.path.samestat(target.stat(), read) for read in _inputs.get() or ()):
        raise InputError(f"{path} is an input, and an output must not overwrite its own source; choose another name")
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", str(path))
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, "permission denied", str(path))


def picture_format(path: PathLike) -> str:
    """The picture format that a file's name asks for."""
    return choice(f"the ending of {path}", Path(path).suffix.lower().removeprefix("."), ("svg", "png", "pdf"))


def make_folder(path: PathLike) -> Path:
    """The folder for some output files, made if need be."""
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def together() -> Iterator[None]:
    """Files that are written within this block take their places at its end: all of them, or after an error none."""
    if _pending.get() is not None:
        yield
        return
    pending: list[tuple[Path, Path]] = []
    token = _pending.set(pending)
    try:
        yield
        for temporary, target in pending:
            temporary.replace(target)
    finally:
        _pending.reset(token)
        for temporary, _ in pending:
            _discard(temporary)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path to write, which takes the place of `path` only if the block succeeds."""
    check_writable(path)
    target, pending = Path(path).resolve(), _pending.get()
    temporary = target.with_name(f".{target.stem[:40]}.{os.urandom(4).hex()}.part{target.suffix}")
    _unfinished.add(temporary)
    _swap_handlers(signal.SIG_DFL, _clean_up_and_exit)
    try:
        with naming(path, temporary):
            yield temporary
            _flush(temporary)
            if target.exists():
                temporary.chmod(target.stat().st_mode)
            if pending is None:
                temporary.replace(target)
            else:
                pending.append((temporary, target))
    finally:
        if (temporary, target) not in (pending or ()):
            _discard(temporary)


@contextmanager
def naming(path: PathLike, alias: Path | None = None) -> Iterator[None]:
    """Make an `OSError` name `path`, if it names no file (as for a full disk) or the temporary file `alias`."""
    try:
        yield
    except OSError as error:
        if error.errno and error.filename in (None, str(alias)):
            error.filename = os.fspath(path)
        raise


def _flush(path: Path) -> None:
    """Force the file to the disk, since a network drive may report only then that it is full."""
    with open(path, "ab") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # Some file systems cannot flush.
                raise


def _discard(temporary: Path) -> None:
    temporary.unlink(missing_ok=True)
    _unfinished.discard(temporary)
    if not _unfinished:
        _swap_handlers(_clean_up_and_exit, signal.SIG_DFL)


def _swap_handlers(old: Any, new: Any) -> None:
    """Replace the handler of each exit signal if it is `old`, so that a program's own handlers stay in place."""
    with suppress(ValueError):  # Only the main thread may set a handler.
        for number in _EXIT_SIGNALS:
            if signal.getsignal(number) == old:
                signal.signal(number, new)


def _clean_up_and_exit(number: int, _frame: object) -> None:
    """Delete the temporary files, and then let the signal end the process as it would have."""
    for temporary in list(_unfinished):
        with suppress(OSError):
            temporary.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # The first process of a container survives a signal that it does not handle.


def write_text(path: PathLike, text: str) -> Path:
    """Write UTF-8 text with Unix line ends."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode("utf-8", errors="replace"))
    return Path(path)
