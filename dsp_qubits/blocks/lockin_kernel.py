"""The compiled loop of a lock-in on long chunks: both mixers and all their poles in one pass."""

import numpy as np

from dsp_qubits.base.arrays import Array, from_rails
from dsp_qubits.base.compiled import compiled

_READ = "Array(f8, 1, 'C', readonly=True)"


class Demodulator:
    """Streams one wire through two mixers, and each product through up to four first-order `sections` of one pole."""

    def __init__(self, sections: Array) -> None:
        now, last, self._pole = sections[:, 0], sections[:, 1], -float(sections[0, 4])
        # With its gain taken out, a section is two multiply-adds: y = u + tap * w, then w = u + pole * w.
        self._gain, self._taps = float(now.prod()), np.pad(self._pole + last / now, (0, 4 - len(sections)))
        self._memories = [np.zeros((2, 4))]

    def __call__(self, x: Array, sine: Array, cosine: Array) -> tuple[Array, Array]:
        if x.dtype.kind == "c" and len(self._memories) == 1:
            self._memories.append(np.zeros((2, 4)))
        out = np.empty((len(self._memories), 2, len(x)))
        for rail, (memory, (i, q)) in enumerate(zip(self._memories, out, strict=True)):
            samples = np.ascontiguousarray(x.imag if rail else x.real, float)
            _demodulate(samples, sine, cosine, self._gain, self._pole, self._taps, memory, i, q)
        i, q = out[0] if len(out) == 1 else from_rails(*out)
        return i, q


@compiled(f"void({_READ}, {_READ}, {_READ}, f8, f8, f8[::1], f8[:, ::1], f8[::1], f8[::1])")
def _demodulate(
    x: Array, sine: Array, cosine: Array, gain: float, pole: float, taps: Array, memory: Array, i: Array, q: Array
) -> None:
    # Tuples stay in registers, so the eight recursions overlap in the processor.
    tap = taps[0], taps[1], taps[2], taps[3]

    def arm(a: float, w: tuple[float, ...]) -> tuple[float, tuple[float, ...]]:
        b = a + tap[0] * w[0]
        c = b + tap[1] * w[1]
        d = c + tap[2] * w[2]
        return d + tap[3] * w[3], (a + pole * w[0], b + pole * w[1], c + pole * w[2], d + pole * w[3])

    of_i: tuple[float, ...] = memory[0, 0], memory[0, 1], memory[0, 2], memory[0, 3]
    of_q: tuple[float, ...] = memory[1, 0], memory[1, 1], memory[1, 2], memory[1, 3]
    for n in range(len(x)):
        i[n], of_i = arm(gain * x[n] * sine[n], of_i)
        q[n], of_q = arm(gain * x[n] * cosine[n], of_q)
    for place in range(4):
        memory[0, place], memory[1, place] = of_i[place], of_q[place]
