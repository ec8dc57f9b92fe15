"""A sampled waveform with its rate."""

from dataclasses import dataclass

from dsp_qubits.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Signal:
    """Samples at a rate in Hz. Time is the last axis; leading axes are a batch of trials."""

    samples: Array
    sample_rate: float
