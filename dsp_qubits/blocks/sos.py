"""A digital filter from scipy's designs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.errors import InputError, shown
from dsp_qubits.blocks.numerics.one_sample import biquads
from dsp_qubits.blocks.numerics.recursion import Cascade, cascade_response
from dsp_qubits.graph.block import Block, Process
from dsp_qubits.graph.jit.sample import Value
from dsp_qubits.graph.jit.sample_run import SampleRun
from dsp_qubits.graph.run import Run
from dsp_qubits.graph.settings import as_array


@dataclass(frozen=True, kw_only=True)
class SOSFilter(Block):
    """A stable digital filter, as second-order sections in series.

    sos: rows of (b0, b1, b2, a0, a1, a2), as scipy's designs give with `output="sos"`. Design it for the wire's rate.

    >>> from scipy.signal import ellip
    >>> sharp = SOSFilter(sos=ellip(7, 0.1, 60, 1000, output="sos", fs=48_000))
    >>> abs(sharp.response(np.array([0, 1500]), 48_000)).round(2)
    array([1., 0.])
    """

    sos: ArrayLike
    inputs = 1
    takes_raw_arrays = True

    def __post_init__(self) -> None:
        rows = np.atleast_2d(as_array(self.sos))
        if rows.dtype.kind not in "iuf" or rows.shape[1:] != (6,) or not rows.size or not np.isfinite(rows).all():
            raise InputError(f'sos must be rows of 6 finite real numbers, from output="sos"; got {shown(self.sos)}')
        for place, row in enumerate(rows):
            if not row[3]:
                raise InputError(f"section {place} of sos has an a0 of 0")
            if (radius := np.abs(np.roots(row[3:])).max(initial=0)) >= 1:
                raise InputError(f"section {place} of sos is not stable: it has a pole of radius {radius:.6g}")
        object.__setattr__(self, "sos", tuple(map(tuple, (rows / rows[:, 3:4]).tolist())))

    def start(self, run: Run) -> Process:
        cascade = Cascade(np.array(self.sos))
        return lambda t, x: cascade(x)

    def one_sample(self, run: SampleRun, t: Value, x: Value) -> Value:
        return biquads(x, self.sos)

    def response(self, frequencies: Array, sample_rate: float) -> Array:
        return cascade_response(np.array(self.sos), frequencies, sample_rate)
