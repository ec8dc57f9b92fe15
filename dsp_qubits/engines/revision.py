"""Which revision of the engines made a stored result, and whether today's would give the same."""

from collections.abc import Collection

REVISION = 2
"""Raise this with any change that alters what a circuit, a hardware and a seed give."""

_TUNING = {"f0", "max_frequency", "encoding", "oversample", "full_scale", "level"}
_KEPT_SINCE = {
    1: [
        _TUNING | {"snr_db", "noise.white", "mixer.noise"},
        _TUNING | {"snr_db", "bits"},
        _TUNING | {"mixer.gain_error", "oscillator.amplitude_error", "oscillator.quadrature_error"},
    ]
}
"""For each earlier revision, the groups of settings within which any choice still gives its results."""


def is_unchanged(revision: int, keys: Collection[str]) -> bool:
    """Whether hardware that differs from the ideal in these settings still gives what it gave in that revision."""
    return revision == REVISION or any(group.issuperset(keys) for group in _KEPT_SINCE.get(revision, ()))
