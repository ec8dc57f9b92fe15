"""The compiled loop of an imperfect mixer on long frames: its whole equation in one pass."""

from dsp_qubits.base.arrays import Array
from dsp_qubits.base.compiled import compiled

_READ = "Array(f8, 1, 'C', readonly=True)"


@compiled(f"void({_READ}, {_READ}, {_READ}, UniTuple(f8, 8), f8[::1])")
def multiply(x: Array, y: Array, noise: Array, settings: tuple[float, ...], out: Array) -> None:
    """See `Mixer`. The bends are already divided by the cubic's peak."""
    gain, offset, through_x, through_y, bend_x, bend_y, rms, limit = settings
    for n in range(len(out)):
        a, b = x[n], y[n]
        bent_a, bent_b = a * (1 + bend_x * (1 - min(a * a, 4.0))), b * (1 + bend_y * (1 - min(b * b, 4.0)))
        total = (1 + gain) * bent_a * bent_b + through_x * a + through_y * b + offset + rms * noise[n]
        out[n] = min(max(total, -limit), limit)
