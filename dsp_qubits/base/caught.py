"""Catch the warnings of one thread.

`warnings.catch_warnings` swaps the whole process's filters and puts them back. It takes the warnings of other threads
too, and two threads that overlap in it leave all warnings caught for good. Here the filter and the hook stay in place,
and act only in a thread that is catching.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple


class _Catch(NamedTuple):
    category: type[Warning]
    messages: list[str]


_CATCH: ContextVar[_Catch | None] = ContextVar("catch", default=None)


class _InThisThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        catch = _CATCH.get()
        return catch is not None and issubclass(category, catch.category)


class _Caught(Warning, metaclass=_InThisThread):
    """As a filter's category, it matches the warnings that the current thread is catching."""


@dataclass(frozen=True)
class _Hook:
    """A `warnings.showwarning` that passes the other threads' warnings on."""

    show: Callable[..., None]

    def __call__(self, message: Warning | str, *place: Any, **options: Any) -> None:
        if catch := _CATCH.get():
            catch.messages.append(str(message))
        else:
            self.show(message, *place, **options)


@contextmanager
def warnings_caught(category: type[Warning] = UserWarning) -> Iterator[list[str]]:
    """List the messages of this thread's warnings, and print none. No filter hides or raises those of `category`."""
    warnings.simplefilter("always", _Caught)
    if not isinstance(warnings.showwarning, _Hook):
        warnings.showwarning = _Hook(warnings.showwarning)
    catch = _Catch(category, [])
    token = _CATCH.set(catch)
    try:
        yield catch.messages
    finally:
        _CATCH.reset(token)
