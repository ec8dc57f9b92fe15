"""Which revision of the engines made a stored result, and whether today's would give the same."""

from collections.abc import Iterable

REVISION = 2
"""Raise this with any change that alters what a circuit, a hardware and a seed give."""

_KEPT_SINCE: dict[int, set[str]] = {
    1: {"f0", "snr_db", "oscillator.harmonics"},
}
"""For each earlier revision, the settings that still give its results, alone and together."""


def is_unchanged(revision: int, changed_settings: Iterable[str]) -> bool:
    """Whether hardware that differs from the ideal in these settings still gives what it gave in that revision."""
    return revision == REVISION or (revision in _KEPT_SINCE and _KEPT_SINCE[revision].issuperset(changed_settings))
