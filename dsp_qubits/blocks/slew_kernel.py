"""The compiled loop of a slew limit."""

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.compiled import compiled


@compiled("void(f8[:, ::1], f8[::1], f8)")
def follow(samples: Array, held: Array, step: float) -> None:
    """Replace each row by an output that chases it from `held`, by at most `step` in a sample."""
    for row in range(len(samples)):
        level = held[row]
        for n in range(samples.shape[1]):
            samples[row, n] = level = min(max(samples[row, n], level - step), level + step)
        held[row] = level
