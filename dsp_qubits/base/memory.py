"""Refuse work that cannot fit in memory, before any is taken."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from dsp_qubits.base.errors import InputError

_UNITS = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def size_text(size: float) -> str:
    """A count of bytes for people.

    >>> size_text(3 * 2**29), size_text(2**437)
    ('1.5 GiB', '10^132 bytes')
    """
    if size >= 1024 ** len(_UNITS):
        return f"10^{math.log10(size):.0f} bytes"
    step = max(int(size).bit_length() - 1, 0) // 10
    return f"{round(size / 1024**step, 1):g} {_UNITS[step]}"


@cache
def installed() -> int:
    """The bytes of memory in this machine or its container; 16 GiB where the system does not tell."""
    total = 16 * 2**30
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            total = min(total, int(Path(path).read_text()))
    return total


@cache
def keep_freed_arrays() -> None:
    """Spare each chunk and frame the page faults of fresh memory, which can cost as much as the arithmetic.

    glibc gives freed memory back to the system until it has seen a large block freed. This one is never touched.
    """
    np.empty(30 * 2**20, np.uint8)


def require(size: float, what: str, advice: str = "") -> None:
    """Raise unless `size` bytes fit in the machine."""
    if size > installed():
        message = f"{what} would need {size_text(size)} of memory, and this machine has {size_text(installed())}"
        raise InputError(f"{message}; {advice}" if advice else message)
