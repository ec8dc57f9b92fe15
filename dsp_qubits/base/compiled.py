"""Numba, for the few loops that numpy cannot do quickly. It is slow to import, so only kernel modules import this."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(*signatures: str) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function now, or load it from Numba's cache."""

    def compile(function: Callable[..., Any]) -> Any:
        options = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
        try:
            return numba.njit(list(signatures), cache=True, **options)(function)
        except RuntimeError:  # There is no folder to keep the cache in.
            return numba.njit(list(signatures), **options)(function)

    return compile
