"""What a CSV or NPZ file says of its samples, apart from the samples themselves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, integer, shown
from dsp_qubits.base.files import PathLike

VERSION = 1
SUFFIXES = (".csv", ".npz")
FULL_SCALE = "FS"
ONLY_WIRE = "samples"
"""The name of the wire in a file that has just one."""
STATE_DETAILS = ("fundamental", "harmonics", "encoding", "oversample", "state_size")
"""What the file of a state adds: its plan, and how many of the samples the `State` holds."""

Chunk = Mapping[str, Array]
"""Some samples of each wire, by name. Time is the last axis."""


@dataclass(frozen=True)
class Layout:
    """The times of `count` samples, and their unit. `state` has the `STATE_DETAILS`, or nothing."""

    sample_rate: float
    count: int
    start: float = 0.0
    unit: str = FULL_SCALE
    state: Mapping[str, Any] = field(default_factory=dict)

    def times(self, first: int, count: int) -> Array:
        return self.start + np.arange(first, first + count) / self.sample_rate


def checked_unit(unit: object) -> str:
    if not isinstance(unit, str) or not unit.isprintable() or len(unit) > 100:
        raise InputError(f'unit must be a short line of text, such as "V"; got {shown(unit)}')
    return unit


def check_version(version: object, path: PathLike) -> None:
    if integer(f"the format version of {path}", version, least=1) > VERSION:
        raise InputError(f"{path} is in format version {version}; upgrade dsp-qubits to read it")
