"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with the steps done and the steps in all."""


def silent(done: int, total: int) -> None:
    """The `Progress` that shows nothing."""
