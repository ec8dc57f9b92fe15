"""Checks for your own test suite: the block contract, and assertions on signals and states.

Each raises `AssertionError` and says what it found, so any test runner will do. Under `pytest --save-signals DIR`, a
failure also leaves a plot and a sound in DIR.
"""

from dsp_qubits.testing.assertions import (
    assert_close,
    assert_level,
    assert_response,
    assert_settles,
    assert_snr,
    assert_state,
    assert_tone,
)
from dsp_qubits.testing.contract import check_block

__all__ = [
    "assert_close",
    "assert_level",
    "assert_response",
    "assert_settles",
    "assert_snr",
    "assert_state",
    "assert_tone",
    "check_block",
]
