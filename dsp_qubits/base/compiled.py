"""Numba, for the few loops that numpy cannot do quickly. It is slow to import, so only kernel modules import this."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numba

_OPTIONS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


def compiled(*signatures: str) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function now, or load it from Numba's cache. A cache that is broken or full costs only a compile."""

    def compile(function: Callable[..., Any]) -> Any:
        for clear_cache in (False, True):
            with suppress(Exception):  # Unpickling a damaged file can raise anything. A real fault is raised below.
                return _cached(function, signatures, clear_cache=clear_cache)
        return numba.njit(list(signatures), **_OPTIONS)(function)

    return compile


def _cached(function: Callable[..., Any], signatures: Sequence[str], *, clear_cache: bool) -> Any:
    dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    if clear_cache:
        dispatcher.recompile()  # It empties this function's cache, which mends it for the next run.
    for count, signature in enumerate(signatures, 1):
        try:
            dispatcher.compile(signature)
        except OSError:
            if len(dispatcher.signatures) < count:  # Otherwise it is compiled, and only could not be stored.
                raise
    dispatcher.disable_compile()
    return dispatcher
